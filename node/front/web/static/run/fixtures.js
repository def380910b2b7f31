// The fixtures that RDM shows to consoles.
import { act } from "../lib/api.js";
import { counted, el, named, pill, refill } from "../lib/dom.js";
import { searchBar } from "./search.js";

const MOST_ROWS = 16;
const FILTERS = { All: () => true, "On a line": (each) => each.kind === "wired", "Of this node": (each) => each.kind !== "wired" };

const about = ({ uid, label, model, output, universe, address }) => ({ texts: [uid, label, model, output], numbers: [universe, address] });

function rowOf(fixture, control) {
  const { uid, label, model, output, universe, address, footprint, identifying } = fixture;
  const name = label || model || output;
  const onclick = () => act("rdm", { uid, identify: !identifying });
  return el("li", {},
    el("span", {}, named(name)),
    control ? el("button", { onclick, ariaPressed: identifying, ariaLabel: `Identify ${name}` }, "Identify") : identifying && pill("flashing"),
    el("div.dim", {}, address ? `${universe}/${address}, ${counted(footprint, "slot")}` : "No address", " on ", named(output), `, UID ${uid}`));
}

export function fixturesCard() {
  const search = searchBar("fixture", "Label, UID, address", FILTERS, show);
  const rows = el("ul.listing");
  const discover = el("button.push", { onclick: () => act("rdm", { discover: true }) });
  const element = el("section.card", { id: "fixtures", hidden: true },
    el("div.row", {}, el("h2", {}, "RDM fixtures"), discover), search.element, rows);
  let rdm;

  function show() {
    const found = search.narrow(rdm.fixtures, about);
    refill(discover, rdm.discovering, () => (rdm.discovering ? "Discovering…" : "Discover"));
    refill(rows, [found, rdm.control], () => [
      found.slice(0, MOST_ROWS).map((each) => rowOf(each, rdm.control)),
      found.length > MOST_ROWS && el("li.dim", {}, `These are the first ${MOST_ROWS}. Search for the others.`),
    ]);
  }

  function update(status) {
    ({ rdm } = status);
    element.hidden = !rdm;
    if (rdm) show();
  }

  return { element, update };
}
