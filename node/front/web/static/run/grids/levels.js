// One universe's sources, and its 512 levels, coloured by the source that wins each.
import { el, pill, refill, sourceName, table } from "../../lib/dom.js";
import { steer, straightBelow } from "./cursor.js";

const SLOTS = 512;
const NUMBERS_PX = 24; // the margin with each row's first channel
const ROW_PX = 24;
const HUES = [210, 35, 140, 310, 0, 180, 265, 70];
const colourOf = (source, share = 1) => `hsl(${HUES[source % HUES.length]} 60% ${11 + 19 * share}%)`;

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

// On a canvas, as 512 elements that all change are more than a phone can lay out in a frame.
function levelGrid(tapped) {
  const canvas = el("canvas");
  const cursor = el("div.cursor");
  const element = el("div.levels", {}, canvas, cursor);
  const context = canvas.getContext("2d");
  let width;
  let cell;
  let drawn;

  const columns = () => (width > 700 ? 32 : 16);
  const cornerOf = (slot) => [NUMBERS_PX + (slot % columns()) * cell, Math.floor(slot / columns()) * ROW_PX];

  function layOut() {
    width = element.clientWidth;
    cell = (width - NUMBERS_PX) / columns();
    const [height, scale] = [(SLOTS / columns()) * ROW_PX, Math.min(devicePixelRatio, 2)];
    Object.assign(canvas, { width: width * scale, height: height * scale });
    Object.assign(cursor.style, { width: `${cell - 1}px`, height: `${ROW_PX - 1}px` });
    context.scale(scale, scale);
    Object.assign(context, { font: `${cell > 22 ? 11 : 9}px ui-monospace, monospace`, textAlign: "center", textBaseline: "middle", fillStyle: "#aab" });
    for (let slot = 0; slot < SLOTS; slot += columns()) context.fillText(slot + 1, NUMBERS_PX / 2, cornerOf(slot)[1] + ROW_PX / 2);
    drawn = null;
  }

  function draw({ levels, winners }) {
    if (width !== element.clientWidth) layOut();
    levels.forEach((level, slot) => {
      if (drawn?.levels[slot] === level && drawn.winners[slot] === winners[slot]) return;
      const [x, y] = cornerOf(slot);
      context.fillStyle = winners[slot] === null ? "#14161a" : colourOf(winners[slot], level / 255);
      context.fillRect(Math.round(x), y, Math.round(x + cell) - Math.round(x) - 1, ROW_PX - 1);
      context.fillStyle = level ? "#fff" : "#aab";
      context.fillText(level, x + cell / 2 - 0.5, y + ROW_PX / 2);
    });
    drawn = { levels, winners };
  }

  function mark(slot) {
    [cursor.style.left, cursor.style.top] = cornerOf(slot).map((px) => `${px}px`);
    return cursor;
  }

  canvas.onclick = ({ offsetX: x, offsetY: y }) =>
    tapped(Math.floor(y / ROW_PX) * columns() + Math.min(Math.max(Math.floor((x - NUMBERS_PX) / cell), 0), columns() - 1));
  return { element, draw, mark, columns };
}

export function levelsCard() {
  const heading = el("div.row");
  const sources = el("div");
  const detail = el("p", { id: "channel" });
  const grid = levelGrid((slot) => moveTo(slot));
  const element = el("section.card", { id: "universe", hidden: true }, heading, sources, detail, grid.element);
  let universe;
  let chosen = 0;

  function words(slot) {
    const winner = universe.sources[universe.winners[slot]];
    return [`Channel ${slot + 1} is at ${universe.levels[slot]}: `, winner ? sourceName(winner) : "no source drives it", "."];
  }

  function choose(slot) {
    const winner = universe.sources[universe.winners[(chosen = slot)]];
    refill(detail, [slot, universe.levels[slot], winner?.protocol, winner?.name, winner?.address], () => words(slot));
    return grid.mark(slot);
  }

  const moveTo = steer(grid.element, "Channels", {
    count: SLOTS,
    valueText: (slot) => el("p", {}, words(slot)).textContent,
    moved: choose,
    below: (slot, rows) => straightBelow(slot, rows, grid.columns(), SLOTS),
  });

  function show(now) {
    universe = now;
    element.hidden = false;
    grid.draw(now);
    refill(heading, [now.number, now.state, facts(now)], () =>
      [el("h2", {}, `Universe ${now.number}`), pill(now.state), el("span.dim", {}, facts(now))]);
    refill(sources, now.sources.map((source) => ({ ...source, rate_hz: Math.round(source.rate_hz) })), () =>
      now.sources.length
        ? table(["Source", "Priority", "Rate", "Missed"], now.sources.map(sourceRow))
        : el("p.dim", {}, "No console sends to this universe."));
    choose(chosen);
  }

  return { element, show };
}
