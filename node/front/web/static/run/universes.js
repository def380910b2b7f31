// One universe's 512 levels, coloured by the source that wins each.
import { el, pill, put, refill, sourceName, table } from "../lib/dom.js";

const HUES = [210, 35, 140, 310, 0, 180, 265, 70];
const colourOf = (source, share = 1) => `hsl(${HUES[source % HUES.length]} 60% ${9 + 29 * share}%)`;

function sourceRow(source, at) {
  const swatch = el("span.swatch");
  swatch.style.background = colourOf(at);
  const priority = source.per_address_priority ? "per address" : source.priority;
  return [
    [swatch, sourceName(source)],
    source.outranked ? el("span.warn", {}, `${priority}, outranked`) : priority,
    `${source.rate_hz.toFixed(0)}\u00a0Hz`,
    source.missed,
  ];
}

function facts(universe) {
  return [
    universe.artnet !== null && `Art-Net ${universe.artnet}`,
    universe.sacn !== null && `sACN ${universe.sacn}`,
    universe.mode.toUpperCase(),
    `on loss ${universe.on_loss}`,
    universe.sync !== "none" && `sync ${universe.sync}`,
  ].filter(Boolean).join(" · ");
}

export function universesView(argument) {
  let number = Number.parseInt(argument);
  let chosen = 0;
  const picker = el("select", { ariaLabel: "Universe", onchange: () => (location.hash = `universes/${picker.value}`) });
  const heading = el("div.row");
  const sources = el("div");
  const detail = el("p.dim");
  const cells = Array.from({ length: 512 }, (_, slot) => el("div", { title: `Channel ${slot + 1}`, onclick: () => (chosen = slot) }));

  function update(status, { universe }) {
    const numbers = status.universes.map(([each]) => each);
    if (!numbers.includes(number)) [number] = numbers;
    refill(picker, numbers, () => numbers.map((each) => el("option", { value: each, selected: each === number }, `Universe ${each}`)));
    if (universe?.number !== number) return;
    refill(heading, [universe.state, facts(universe)], () => [pill(universe.state), el("span.dim", {}, facts(universe))]);
    refill(sources, universe.sources, () =>
      universe.sources.length
        ? table(["Source", "Priority", "Rate", "Missed"], universe.sources.map(sourceRow))
        : el("p.dim", {}, "No console sends to this universe."));
    cells.forEach((cell, slot) => {
      const [level, winner] = [universe.levels[slot], universe.winners[slot]];
      refill(cell, [level, winner], () => {
        cell.style.background = winner === null ? "" : colourOf(winner, level / 255);
        return `${level}`;
      });
      cell.className = `${level ? "" : "dim"} ${slot === chosen ? "chosen" : ""}`;
    });
    const winner = universe.sources[universe.winners[chosen]];
    put(detail, `Channel ${chosen + 1} is at ${universe.levels[chosen]}: `, winner ? sourceName(winner) : "no source drives it", ".");
  }

  return {
    element: el("div.stack", {},
      el("section.card", {}, el("div.row", {}, picker, heading), sources),
      el("section.card", {}, detail, el("div.levels", {}, cells))),
    update,
    wish: () => ({ universe: number || null }),
  };
}
