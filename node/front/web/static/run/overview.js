// Health at a glance, the first canvases and outputs, the master controls, and all else that the node does.
import { counted, el, named, pill, plural, refill, setText, universesText } from "../lib/dom.js";
import { chipOf } from "../lib/words.js";
import { canvasCard } from "./grids/canvases.js";
import { fixturesCard } from "./fixtures.js";
import { Lamps } from "./grids/lamps.js";
import { inputsCard, onwardCard, sendersCard, servicesCard, suppliesCard } from "./listing.js";
import { masterCard } from "./master.js";
import { stateOf } from "./output_card.js";
import { Sight } from "./grids/sight.js";

const MOST_CANVASES = 2;
const MOST_STRIPS = 10;
const MOST_NOTES = 6;

function duration(seconds) {
  const [unit, size] = [["d", 86400], ["h", 3600], ["min", 60]].find(([, s]) => seconds >= 2 * s) ?? ["s", 1];
  return `${Math.floor(seconds / size)} ${unit}`;
}

function notesOf(status) {
  const inState = (wanted) => status.universes.filter(([, state]) => state === wanted).map(([n]) => n);
  const [waiting, lost] = [inState("waiting").filter((n) => !status.dimmer_universes.includes(n)), inState("lost")];
  const gone = lost.filter((n) => !status.playback.played_universes.includes(n));
  const { universes, long_name: longName } = status.overrides;
  const changed = Object.entries(universes).map(
    ([number, changes]) => `universe ${number} (${Object.entries(changes).map((c) => c.join(" ")).join(", ")})`,
  );
  if (status.overrides.rdm) changed.push(`the address or label of ${counted(status.overrides.rdm.length, "RDM fixture")}`);
  if (longName) changed.push(`the long name ("${longName}")`);
  return [
    ...status.warnings.map((text) => ["warn", text]),
    status.locate && ["warn", "A console is locating this node."],
    gone.length && ["warn", `The console has gone from ${universesText(gone)}.`],
    waiting.length && ["dim", `No console has sent to ${universesText(waiting)} yet.`],
    changed.length && ["dim", `A console has overridden the rig: ${changed.join("; ")}.`],
    ...status.rig_warnings.map((text) => ["dim", text]),
  ].filter(Boolean);
}

function tilesOf({ counts, packets, uptime, version }) {
  return [
    [`${counts.live_universes} of ${counts.universes}`, `${plural("universe", counts.universes)} live, from ${counted(counts.sources, "sender")}`],
    [`${counts.outputs - counts.failed_outputs} of ${counts.outputs}`, `${plural("output", counts.outputs)} working`],
    [Math.round(packets.rate_hz), `packets/s; ${packets.rejected}\u00a0rejected, ${packets.dropped}\u00a0dropped`],
    [duration(uptime), `running, version ${version}`],
  ];
}

function strip(output) {
  const lamps = new Lamps(output, { oneRow: true });
  const state = el("span");
  const link = el("a", { href: `#outputs/${encodeURIComponent(output.name)}` }, named(output.name));
  return {
    element: el("div.strip", {}, el("div.row", {}, el("h3", {}, link), el("span.dim.push", {}, chipOf(output.type)), state), lamps.element),
    wants: ["outputs", output.name],
    draw: (live) => lamps.draw(live.lamps[output.name]),
    showState: (now) => refill(state, stateOf(now), () => pill(stateOf(now))),
  };
}

export function overviewView() {
  const welcome = el("section.card.welcome", { id: "welcome", hidden: true },
    el("h2", {}, "This node is not set up yet"),
    el("p", {}, "It runs an example on virtual wires, so no lamp lights. Tell it which lamps are connected, and where."),
    el("div.row", {}, el("a.button.primary", { href: "#setup" }, "Add your lamps"), el("a.button", { href: "#files" }, "Import or restore")));
  const [firstNotes, furtherNotes, furtherCount] = [el("div.stack"), el("div.stack"), el("summary")];
  const further = el("details", { hidden: true }, furtherCount, furtherNotes);
  const notes = el("section.card", { id: "notes" }, firstNotes, further);
  const tiles = el("section.tiles");
  const lamps = el("div.stack");
  const cards = [masterCard(), suppliesCard(), sendersCard(), inputsCard(), onwardCard(), servicesCard(), fixturesCard()];
  const sight = new Sight();
  let status;
  let strips = [];

  function take(now) {
    status = now;
    welcome.hidden = !status.blank;
    const found = notesOf(status);
    const [first, rest] = [found.length ? found.slice(0, MOST_NOTES) : [["good", "All is well."]], found.slice(MOST_NOTES)];
    for (const [place, own] of [[firstNotes, first], [furtherNotes, rest]]) refill(place, own, () => own.map(([tone, text]) => el(`p.note.${tone}`, {}, text)));
    further.hidden = !rest.length;
    setText(furtherCount, rest.length > 0 && `${rest.length} more`);
    const figures = tilesOf(status);
    refill(tiles, figures, () => figures.map(([figure, text]) => el("div.card", {}, el("b", {}, figure), el("span.dim", {}, text))));
    const shown = status.outputs.slice(0, MOST_STRIPS);
    refill(lamps, [status.revision, shown.map((output) => output.lamps)], () => {
      const canvases = status.canvases.slice(0, MOST_CANVASES).map(canvasCard);
      strips = shown.map(strip);
      sight.watch([...canvases, ...strips]);
      const heading = el("div.row", {}, el("h2", {}, "Outputs"), el("a.push", { href: "#outputs" }, `Show all ${status.outputs.length}`));
      return [canvases.map((card) => card.element), el("section.card", {}, heading, strips.map((each) => each.element))];
    });
    strips.forEach((each, at) => each.showState(shown[at]));
    for (const card of cards) card.update(status);
  }

  return {
    element: el("div.stack", {}, welcome, notes, tiles, el("div.columns", {}, lamps, el("div.stack", {}, cards.map((card) => card.element)))),
    update(now, live) {
      if (now !== status) take(now);
      sight.draw(live);
    },
    wish: () => sight.wish(),
    leave: () => sight.watch([]),
  };
}
