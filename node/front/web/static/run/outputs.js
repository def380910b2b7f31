// Every output, drawn live from its decoded waveform. Only those in sight are asked for.
import { act, get, outputPath } from "../lib/api.js";
import { amperes, counted, el, named, pill, refill, universesText } from "../lib/dom.js";
import { Lamps, MOST_DRAWN } from "./lamps.js";
import { plotPulses } from "./pulses.js";

const MOST_IN_SIGHT = 16;
const PATTERNS = {
  red: ["Red"],
  green: ["Green"],
  blue: ["Blue"],
  white: ["White"],
  order: ["Colour order", "One lamp should be red, two green, three blue. Anything else tells the true order."],
  chase: ["Chase"],
  ruler: ["Ruler", "Every 10th lamp is red, every 50th green, every 100th blue, and the last one white."],
  walk: ["Walk"],
};

class Card {
  constructor(output) {
    const { name } = output;
    this.lamps = new Lamps(output, { fixtures: output.type === "ucs512a1" ? null : [] });
    this.state = el("span");
    this.figures = el("p.dim");
    this.notes = el("div.stack");
    const plot = el("canvas.pulses", { role: "img", ariaLabel: "Pulse widths" });
    const timing = el("details", { ontoggle: async () => timing.open && (await this.loadWire()) && plotPulses(plot, this.wire.pulses) },
      el("summary", {}, "Pulses against the datasheet"),
      plot,
      el("a", { href: `${outputPath(name)}/trace.vcd`, download: "trace.vcd" }, "Download the last frame for PulseView"));
    const buttons = Object.entries(PATTERNS).map(([pattern, [label]]) =>
      el("button", { onclick: () => act("test", { output: name, pattern, seconds: pattern === "walk" ? 300 : 60 }) }, label));
    this.element = el("section.card.output", {},
      el("div.row", {},
        el("h2", {}, named(name)),
        this.state,
        el("span.dim.push", {}, `${output.type} on ${output.driver}, ${universesText(output.universes)}`)),
      this.notes,
      this.lamps.canvas,
      this.figures,
      el("div", {}, el("details", {}, el("summary", {}, "Test patterns"), el("div.row", {}, buttons)), !output.sent_as && timing));
  }

  async loadWire() {
    this.wireRequest ??= get(`${outputPath(this.lamps.name)}/wire`);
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

  update(output, drawing) {
    this.lamps.draw(drawing);
    this.currentMa = drawing?.current_ma ?? this.currentMa ?? 0;
    const current = output.type === "dmx512" ? "" : `, ${amperes(this.currentMa)}`;
    const drawn = output.lamps > MOST_DRAWN ? `. The first ${MOST_DRAWN / 512} universes are drawn` : "";
    this.figures.textContent = output.sent_as
      ? `${output.sent_as}, ${output.fps.toFixed(0)} frames/s${drawn}`
      : `${counted(output.lamps, "lamp")}, ${output.fps.toFixed(0)} frames/s, wire ${Math.round(output.wire_use * 100)}% used${current}`;
    const state = output.test ? "test" : output.state;
    refill(this.state, state, () => pill(state));
    const notes = [
      ["bad", output.error],
      ["warn", output.waiting_for_sync && "Frozen: it waits for sACN sync packets."],
      ["warn", output.state === "stopped" && `Nothing is sent, as no console is there${output.sent_as ? "" : " and the loss mode is stop"}.`],
      ["warn", output.test && this.testNote(drawing?.test ?? output.test)],
    ].filter(([, text]) => text);
    refill(this.notes, notes, () => notes.map(([tone, text]) => el(`p.note.${tone}`, {}, text)));
  }
}

export function outputsView() {
  const element = el("div.stack");
  const inSight = new Set();
  const observer = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) inSight[isIntersecting ? "add" : "delete"](target);
  });
  let cards = [];

  function update(status, live) {
    // A map file can change the lamps without changing the rig's revision.
    refill(element, [status.revision, status.outputs.map((output) => [output.lamps, output.universes])], () => {
      observer.disconnect();
      inSight.clear();
      cards = status.outputs.map((output) => new Card(output));
      for (const card of cards) observer.observe(card.element);
      return cards.map((card) => card.element);
    });
    status.outputs.forEach((output, at) => {
      if (!inSight.has(cards[at].element)) return;
      if (!cards[at].lamps.fixtures) cards[at].loadWire();
      cards[at].update(output, live.lamps[output.name]);
    });
  }

  const namesInSight = () => cards.filter((card) => inSight.has(card.element)).map((card) => card.lamps.name);
  return {
    element,
    update,
    wish: () => ({ outputs: namesInSight().slice(0, MOST_IN_SIGHT) }),
    leave: () => observer.disconnect(),
  };
}
