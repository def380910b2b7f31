// One universe's sources, and its 512 levels, coloured by the source that wins each.
import { el, pill, refill, setText, sourceName, table } from "../lib/dom.js";
import { steer, straightBelow } from "./cursor.js";

const SLOTS = 512;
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

export function levelsCard() {
  const title = el("h2");
  const heading = el("div.row");
  const sources = el("div");
  const detail = el("p", { id: "channel" });
  const cells = Array.from({ length: SLOTS }, (_, slot) => {
    const cell = el("div", { title: `Channel ${slot + 1}`, onclick: () => moveTo(slot) });
    cell.dataset.channel = slot + 1;
    return cell;
  });
  const grid = el("div.levels", {}, cells);
  let universe;
  let chosen = 0;

  function words(slot) {
    const winner = universe.sources[universe.winners[slot]];
    return [`Channel ${slot + 1} is at ${universe.levels[slot]}: `, winner ? sourceName(winner) : "no source drives it", "."];
  }

  function choose(slot) {
    cells[chosen].classList.remove("chosen");
    cells[(chosen = slot)].classList.add("chosen");
    const winner = universe.sources[universe.winners[slot]];
    refill(detail, [slot, universe.levels[slot], winner?.protocol, winner?.name, winner?.address], () => words(slot));
    return cells[slot];
  }

  const moveTo = steer(grid, "Channels", {
    count: SLOTS,
    valueText: (slot) => el("p", {}, words(slot)).textContent,
    moved: choose,
    below: (slot, rows) => straightBelow(slot, rows, +getComputedStyle(grid).getPropertyValue("--columns"), SLOTS),
  });

  function show(now) {
    const before = universe;
    universe = now;
    element.hidden = false;
    setText(title, `Universe ${now.number}`);
    refill(heading, [now.state, facts(now)], () => [title, pill(now.state), el("span.dim", {}, facts(now))]);
    refill(sources, now.sources.map((source) => ({ ...source, rate_hz: Math.round(source.rate_hz) })), () =>
      now.sources.length
        ? table(["Source", "Priority", "Rate", "Missed"], now.sources.map(sourceRow))
        : el("p.dim", {}, "No console sends to this universe."));
    cells.forEach((cell, slot) => {
      const [level, winner] = [now.levels[slot], now.winners[slot]];
      if (before?.levels[slot] === level && before.winners[slot] === winner) return;
      (cell.firstChild ?? cell.appendChild(new Text())).data = level;
      cell.style.background = winner === null ? "" : colourOf(winner, level / 255);
    });
    choose(chosen);
  }

  const element = el("section.card", { id: "universe", hidden: true }, heading, sources, detail, grid);
  return { element, show };
}
