// Health at a glance, the master controls, and a strip of every output.
import { act } from "../lib/api.js";
import { amperes, counted, el, named, pill, plural, refill, universesText } from "../lib/dom.js";
import { fixturesCard } from "./fixtures.js";
import { Lamps } from "./lamps.js";
import { playbackCard } from "../files/playback.js";

const MOST_STRIPS = 12;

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

function tilesOf({ counts, packets, uptime, version, supplies }) {
  return [
    [`${counts.live_universes} of ${counts.universes}`, `${plural("universe", counts.universes)} live, from ${counted(counts.sources, "sender")}`],
    [`${counts.outputs - counts.failed_outputs} of ${counts.outputs}`, `${plural("output", counts.outputs)} working`],
    [Math.round(packets.rate_hz), `packets/s; ${packets.rejected}\u00a0rejected, ${packets.dropped}\u00a0dropped`],
    [duration(uptime), `running, version ${version}`],
    ...supplies.map(({ name, current_ma: now, limit_ma: limit, factor }) =>
      [amperes(now), `of ${amperes(limit)}${factor < 1 ? `, dimmed to ${Math.round(factor * 100)}%,` : ""} on supply `, name]),
  ];
}

export function overviewView() {
  const notes = el("section.card", { id: "notes" });
  const tiles = el("section.tiles");
  const strips = el("section.card");
  const playback = playbackCard();
  const fixtures = fixturesCard();
  const percent = el("span");
  const slider = el("input", { type: "range", min: 0, max: 100, ariaLabel: "Master brightness" });
  let touchedAt = -Infinity;
  let lamps = [];
  slider.oninput = () => {
    touchedAt = performance.now();
    percent.textContent = `${slider.value}%`;
    act("brightness", { value: slider.value / 100 });
  };
  const reset = () => confirm("Forget ArtAddress and RDM changes, scenes and brightness?") && act("reset", {}, "Back to the rig.");
  const controls = el("section.card", {},
    el("div.row", {}, el("h2", {}, "Master"), slider, percent),
    el("div.row", {},
      el("button", { onclick: () => act("scene", {}, "The present look is now the scene.") }, "Record scene"),
      el("button", { onclick: reset }, "Reset stored changes")));

  function update(status, live) {
    const found = notesOf(status);
    refill(notes, found, () =>
      found.length
        ? found.map(([tone, text]) => el(`p.note.${tone}`, {}, text))
        : el("p.note.good", {}, "All is well."));
    playback.update(status.playback);
    fixtures.update(status.rdm);
    const figures = tilesOf(status);
    refill(tiles, figures, () =>
      figures.map(([figure, text, name]) => el("div.card", {}, el("b", {}, figure), el("span.dim", {}, text, name && named(name)))));
    const shown = status.outputs.slice(0, MOST_STRIPS);
    refill(strips, [status.revision, shown.map((output) => [output.state, output.lamps])], () => {
      lamps = shown.map((output) => new Lamps(output, { rows: 1 }));
      const more = status.outputs.length > shown.length;
      return [
        ...shown.flatMap((output, at) => [
          el("div.row", {}, el("h3", {}, named(output.name)), el("span.dim.push", {}, output.type), pill(output.state)),
          lamps[at].canvas,
        ]),
        more && el("a", { href: "#outputs" }, `All ${status.outputs.length} outputs`),
      ];
    });
    for (const each of lamps) each.draw(live.lamps[each.name]);
    if (performance.now() - touchedAt > 1500) {
      slider.value = Math.round(status.brightness * 100);
      percent.textContent = `${slider.value}%`;
    }
  }

  return {
    element: el("div.stack", {}, notes, tiles, strips, playback.element, controls, fixtures.element),
    update,
    wish: () => ({ outputs: lamps.map((each) => each.name) }),
  };
}
