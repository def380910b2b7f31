// Every canvas and output, drawn live from the decoded waveforms. `#outputs/text` searches for the text.
import { el, refill } from "../lib/dom.js";
import { choiceOf } from "../lib/words.js";
import { canvasCard } from "./grids/canvases.js";
import { OutputCard } from "./output_card.js";
import { searchBar } from "./search.js";
import { Sight } from "./grids/sight.js";
import { testAll } from "./testing.js";

const FILTERS = {
  All: () => true,
  "Not running": (output) => output.state !== "running" || output.waiting_for_sync,
  "Under test": (output) => output.test,
  Chains: (output) => !output.sent_as && !["dmx512", "ucs512a1"].includes(output.type),
  Lines: (output) => ["dmx512", "ucs512a1"].includes(output.type),
  Network: (output) => output.sent_as,
};

export function outputsView(text) {
  const list = el("div.outputs");
  const nothing = el("p.card.dim", { hidden: true }, "No output matches.");
  const search = searchBar("output", "Name, chip, universe", FILTERS, narrow, text);
  const sight = new Sight((part) => part.draw({ lamps: {}, canvases: {} }));
  let status;
  let cards = [];
  let canvases = [];

  function about({ name, type, driver, supply, universes, sent_as: sentAs }) {
    const on = status.canvases.filter((canvas) => canvas.outputs.includes(name)).map((canvas) => canvas.name);
    return { texts: [name, type, driver, choiceOf(driver), supply, sentAs, ...on], numbers: universes };
  }

  // A card that has the focus stays, though a change of state may have taken it out of the filter.
  function narrow() {
    if (!status) return;
    const found = new Set(search.narrow(status.outputs, about).map((output) => output.name));
    const show = ({ element }, is) => element.toggleAttribute("hidden", !is && !element.contains(document.activeElement));
    for (const card of cards) show(card, found.has(card.output.name));
    canvases.forEach((card, at) => show(card, status.canvases[at].outputs.some((name) => found.has(name))));
    nothing.hidden = found.size > 0;
  }

  function take(now) {
    status = now;
    // A map file can change the lamps without changing the rig's revision.
    refill(list, [status.revision, status.outputs.map((output) => [output.lamps, output.universes])], () => {
      canvases = status.canvases.map(canvasCard);
      cards = status.outputs.map((output) => new OutputCard(output));
      sight.watch([...canvases, ...cards]);
      return [...canvases, ...cards].map((card) => card.element);
    });
    cards.forEach((card, at) => card.take(status.outputs[at]));
    narrow();
  }

  return {
    element: el("div.stack", {}, el("section.card.tools", {}, search.element, testAll(() => status.outputs)), list, nothing),
    update(now, live) {
      if (now !== status) take(now);
      sight.draw(live);
    },
    wish: () => sight.wish(),
    leave: () => sight.watch([]),
  };
}
