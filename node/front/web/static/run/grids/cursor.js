// One tab stop for a whole grid: arrow keys choose a cell, and a screen reader says which.

// `grid` has count, valueText(at), moved(at), below(at, rows) and perhaps open(at). Cells count from 0.
export function steer(element, label, grid) {
  let at = 0;
  Object.assign(element, { role: "slider", tabIndex: 0, ariaLabel: label, ariaValueMin: 1, ariaValueMax: grid.count, ariaValueNow: 1 });

  // The text is set here alone, or a screen reader would read out every change of level.
  function moveTo(wanted) {
    at = Math.max(0, Math.min(wanted, grid.count - 1));
    Object.assign(element, { ariaValueNow: at + 1, ariaValueText: grid.valueText(at) });
    return grid.moved(at);
  }

  const KEYS = {
    ArrowLeft: () => at - 1,
    ArrowRight: () => at + 1,
    ArrowUp: () => grid.below(at, -1),
    ArrowDown: () => grid.below(at, 1),
    PageUp: () => at - 100,
    PageDown: () => at + 100,
    Home: () => 0,
    End: () => grid.count - 1,
  };
  element.onfocus = () => moveTo(at);
  element.onkeydown = (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key in KEYS) moveTo(KEYS[event.key]())?.scrollIntoView({ block: "nearest" });
    else if (["Enter", " "].includes(event.key)) grid.open?.(at);
    else return;
    event.preventDefault();
  };
  return moveTo;
}

export function straightBelow(at, rows, columns, count) {
  const wanted = at + rows * columns;
  return wanted >= 0 && wanted < count ? wanted : at;
}
