// One output: its lamps, its figures, and its tests. All but the heading is built when it first comes into sight.
import { get, outputPath } from "../lib/api.js";
import { amperes, counted, el, named, pill, put, refill, setText, universesText } from "../lib/dom.js";
import { chipOf, choiceOf } from "../lib/words.js";
import { Lamps, MOST_DRAWN } from "./grids/lamps.js";
import { pulseRows } from "./pulses.js";
import { isPlainDmx, PATTERNS, testButtons } from "./testing.js";

export const stateOf = (output) => (output.test && output.state !== "failed" ? "test" : output.state);

function folded(title, build) {
  const body = el("div.stack");
  return el("details", { ontoggle: async () => body.firstChild ?? put(body, await build()) }, el("summary", {}, title), body);
}

export class OutputCard {
  constructor(output) {
    this.output = output;
    this.wants = ["outputs", output.name];
    this.state = el("span");
    const wire = output.driver === "virtual" ? ", no pin" : output.sent_as ? "" : ` on ${choiceOf(output.driver)}`;
    const facts = [`${chipOf(output.type)}${wire}, ${universesText(output.universes)}`, output.supply && [", supply ", named(output.supply)]];
    this.element = el("section.card.output.unbuilt", {},
      el("div.row", {}, el("h2", {}, named(output.name)), this.state, el("span.dim.push", {}, facts)));
  }

  // Also out of sight, where a screen reader may be reading.
  take(output) {
    this.output = output;
    refill(this.state, stateOf(output), () => pill(stateOf(output)));
  }

  build() {
    const { output } = this;
    this.lamps = new Lamps(output, { fixtures: output.type === "ucs512a1" ? null : [] });
    this.figures = el("p.dim");
    this.notes = el("div.stack");
    const trace = el("a", { href: `${outputPath(output.name)}/trace.vcd`, download: "trace.vcd" }, "Download the last frame for PulseView");
    const timing = async () => (await this.loadWire()) && [pulseRows(this.wire.pulses), trace];
    this.element.classList.remove("unbuilt");
    this.element.append(this.notes, this.lamps.element, this.figures,
      el("div.folds", {}, folded("Test patterns", () => testButtons(output)), !output.sent_as && folded("Pulses against the datasheet", timing),
        el("a", { href: `#setup/outputs/${encodeURIComponent(output.name)}` }, "Edit")));
  }

  async loadWire() {
    this.wireRequest ??= get(`${outputPath(this.output.name)}/wire`);
    const wire = await this.wireRequest;
    if (wire.error) return (this.wireRequest = null);
    if (!this.wire) this.lamps.setFixtures(wire.fixtures);
    return (this.wire = wire);
  }

  testNote({ pattern, position }) {
    if (pattern !== "walk") return PATTERNS[pattern]?.[1];
    const fixture = this.wire?.fixtures[position];
    return fixture ? `Now lit: fixture ${position + 1}, address ${fixture.address}.` : `Now lit: lamp ${position + 1}.`;
  }

  figuresText() {
    const { output } = this;
    const rate = `${output.fps.toFixed(0)} frames/s${output.skipped ? `, ${output.skipped} skipped` : ""}`;
    if (output.sent_as) return `${output.sent_as}, ${rate}${output.lamps > MOST_DRAWN ? `. The first ${MOST_DRAWN / 512} universes are drawn` : ""}`;
    const current = isPlainDmx(output) ? "" : `, ${amperes(this.drawing?.current_ma ?? 0)}`;
    return `${counted(output.lamps, "lamp")}, ${rate}, wire ${Math.round(output.wire_use * 100)}% used${current}`;
  }

  draw(live) {
    const { output } = this;
    if (!this.lamps) this.build();
    if (!this.lamps.fixtures) this.loadWire();
    this.drawing = live.lamps[output.name] ?? this.drawing;
    this.lamps.draw(this.drawing);
    setText(this.figures, this.figuresText());
    const notes = [
      ["bad", output.error],
      ["warn", output.waiting_for_sync && "Frozen: it waits for sACN sync packets."],
      ["warn", output.state === "stopped" && `Nothing is sent, as no console is there${output.sent_as ? "" : " and the loss mode is stop"}.`],
      ["warn", output.test && this.testNote(this.drawing?.test ?? output.test)],
    ].filter(([, text]) => text);
    refill(this.notes, notes, () => notes.map(([tone, text]) => el(`p.note.${tone}`, {}, text)));
  }
}
