// The fixtures that RDM shows to consoles.
import { act } from "../lib/api.js";
import { counted, el, named, refill, table } from "../lib/dom.js";

const MOST_ROWS = 64;

function rowOf(fixture, control) {
  const { uid, label, model, output, universe, address, footprint, identifying } = fixture;
  const onclick = () => act("rdm", { uid, identify: !identifying });
  return [
    [el("div", {}, named(label || model || output)), el("div.dim", {}, uid)],
    [el("div", {}, address ? `${universe}/${address}, ${counted(footprint, "slot")}` : "none"), el("div.dim", {}, "on ", named(output))],
    control ? el("button", { onclick, ariaPressed: identifying }, "Identify") : identifying && "flashing",
  ];
}

export function fixturesCard() {
  const element = el("section.card", { id: "fixtures", hidden: true });

  function update(rdm) {
    element.hidden = !rdm;
    refill(element, rdm, () => rdm && [
      el("div.row", {}, el("h2", {}, "RDM"), el("span.dim.push", {}, rdm.discovering ? "searching…" : counted(rdm.fixtures.length, "fixture"))),
      rdm.fixtures.length > 0 &&
        table(["Fixture", "Address", ""], rdm.fixtures.slice(0, MOST_ROWS).map((each) => rowOf(each, rdm.control))),
      rdm.fixtures.length > MOST_ROWS && el("p.dim", {}, `These are the first ${MOST_ROWS}. \`ucsnode rdm\` lists them all.`),
    ]);
  }

  return { element, update };
}
