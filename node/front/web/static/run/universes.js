// What comes in: the universes, one of them with its levels, and who sends them.
import { el, refill, table, toneOf } from "../lib/dom.js";
import { levelsCard } from "./grids/levels.js";
import { inputsCard, sendersCard } from "./listing.js";
import { searchBar } from "./search.js";
import { Sight } from "./grids/sight.js";

const MOST_LISTED = 120;
const FILTERS = {
  All: () => true,
  Live: ({ state }) => state === "live",
  "Not live": ({ state }) => state !== "live",
  Merged: ({ senders }) => senders > 1,
};

function universesOf(status) {
  const all = new Map(status.universes.map(([number, state]) => [number, { number, state, senders: 0, texts: [] }]));
  for (const { name, universes } of status.outputs) for (const number of universes) all.get(number)?.texts.push(name);
  for (const { name, address, protocol, universes } of status.senders) {
    for (const universe of universes.map((number) => all.get(number))) {
      universe.senders++;
      universe.texts.push(name, address, protocol === "artnet" ? "artnet art-net" : protocol);
    }
  }
  return [...all.values()];
}

function packetRows({ received, dropped, length_mismatches: mismatches, rejected_by_reason: rejected, ignored_by_reason: ignored }) {
  const reasons = (what, counts) => Object.entries(counts).map(([reason, count]) => [`${what}: ${reason.replaceAll("_", " ")}`, count]);
  return [["Received", received], ["Dropped by the kernel", dropped], ["Of another length than they state", mismatches],
    ...reasons("Rejected", rejected), ...reasons("Ignored", ignored)];
}

export function universesView(argument) {
  const search = searchBar("universe", "Number, sender, output", FILTERS, () => narrow(true));
  const choices = el("div.universes", { role: "radiogroup", ariaLabel: "Universe" });
  const packets = el("div");
  const levels = levelsCard();
  const cards = [sendersCard(), inputsCard()];
  const frame = { element: el("div", {}, levels.element) };
  const sight = new Sight();
  let number = Number.parseInt(argument);
  let status;
  let universes = [];

  function choose(wanted) {
    number = wanted;
    history.replaceState(null, "", `#universes/${number}`);
  }

  function choice({ number: own, state }) {
    const radio = el("input", { type: "radio", name: "universe", value: own, ariaLabel: `Universe ${own}, ${state}`, onchange: () => choose(own) });
    return el(`label.${toneOf(state)}`, { title: state }, radio, `${own}`, state !== "live" && el("small", {}, state));
  }

  // A number alone means that universe, whatever else has it in its name.
  function narrow(byUser) {
    const found = search.narrow(universes, (each) => ({ texts: each.texts, numbers: [each.number] }), { numbersFirst: true });
    if (byUser && found.length && !found.some((each) => each.number === number)) choose(found[0].number);
    const listed = found.slice(0, MOST_LISTED);
    refill(choices, [found.length, listed.map((each) => [each.number, each.state])], () =>
      [listed.map(choice), found.length > MOST_LISTED && el("span.dim", {}, "Search for the others.")]);
    for (const radio of choices.querySelectorAll("input")) radio.checked = +radio.value === number;
  }

  function take(now) {
    status = now;
    universes = universesOf(status);
    if (!universes.some((each) => each.number === number)) number = universes[0]?.number;
    narrow(false);
    for (const card of cards) card.update(status);
    refill(packets, status.packets, () => table(["Since the start", "Packets"], packetRows(status.packets)));
  }

  sight.watch([frame]);
  return {
    element: el("div.stack", {},
      el("section.card", {}, search.element, choices),
      frame.element,
      cards.map((card) => card.element),
      el("section.card", { id: "packets" }, el("h2", {}, "Packets"), packets)),
    update(now, { universe }) {
      if (now !== status) take(now);
      if (universe && universe.number === number) levels.show(universe);
    },
    wish: () => ({ universe: (sight.seen.size && number) || null }),
    leave: () => sight.watch([]),
  };
}
