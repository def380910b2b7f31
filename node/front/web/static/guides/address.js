// The addresses of UCS512A1 fixtures, one after another, into a fixture table's list.
import { counted } from "../lib/dom.js";
import { halve } from "./halving.js";

const SLOTS = 4096;

export const someOf = (addresses) => (addresses.length > 8 ? [...addresses.slice(0, 4), "…", ...addresses.slice(-3)] : addresses).join(", ");
const inWords = (addresses) => `${addresses.length > 1 ? "addresses" : "address"} ${someOf(addresses)}`;

// The changes that give a table this list. A table that begins "after the last" stays where it is.
export function listed({ fixtures, settings }, at, addresses) {
  const next = settings.fixture[at + 1];
  const follows = next && next.address == null && !next.addresses?.length;
  return [
    ...["count", "address", "step"].map((key) => [["fixture", at, key], null]),
    [["fixture", at, "addresses"], addresses],
    ...(follows ? [[["fixture", at + 1, "address"], fixtures[at + 1].addresses[0]]] : []),
  ];
}

// The first slot that lights the fixture. On a short wire, one more place stands for "beyond".
export const firstSlot = (channels) =>
  halve(0, Math.min(channels + 1, SLOTS), (low, middle) => ({
    question: "Is your fixture lit?",
    text: "Any colour counts, in any part of it. Never mind the other fixtures.",
    probe: { channels, lit: [[low, middle, 1]] },
  }));

function* chooseTable({ fixtures }) {
  if (fixtures.length === 1) return 0;
  const kind = ({ fields, forward }) => counted(fields, "field") + (forward ? ` and ${counted(forward, "dot")}` : "");
  return yield {
    question: "Which kind of fixture is it?",
    choices: fixtures.map((table, value) => ({ label: `${value + 1}: ${kind(table)}, at ${someOf(table.addresses)}`, value, wide: true })),
  };
}

export function* addressGuide(output) {
  const at = yield* chooseTable(output);
  const { fields, forward, width, addresses } = output.fixtures[at];
  const { channels, limit } = output.reach;
  const slots = fields + forward * width;
  const offset = forward && (yield {
    question: "Which lamps does such a fixture have?",
    text: "A UCS512A1 drives lamps on its own pins, and passes further slots on to a chain of dots.",
    choices: [{ label: "Lamps on its own pins, too", value: 0, wide: true }, { label: "Only the dots", value: fields, wide: true }],
  });
  let list = yield {
    question: "Pick the first fixture to find",
    text: [
      "Twelve answers at most find its address. The console's channels go to the fixtures in the order in which you find them.",
      `The list now has ${inWords(addresses)}. A new list replaces that when you save its first address.`,
      "The search raises any slot of this line. Unplug anything on it that is not a lamp.",
    ],
    choices: [{ label: "Add to the list", value: addresses }, { label: "Start a new list", value: [], primary: true }],
  };
  for (;;) {
    const address = (yield* firstSlot(channels)) - offset;
    if (address < 0 || address + slots > channels) {
      yield {
        question: "No fixture fits these answers",
        text: `A fixture of ${counted(slots, "slot")} can have addresses 0 to ${channels - slots} here. ${limit}`,
        needsHelp: true,
        choices: [{ label: "Search again", primary: true }],
      };
      continue;
    }
    const longer = [...list, address];
    const isKnown = list.includes(address);
    const isAdded = yield {
      question: `Its address is ${address}`,
      text: [
        "All its colours are on now, and other fixtures are dark. If not, an answer was wrong.",
        isKnown && "The list has this address already. Add it only if this is a second fixture, which then mirrors the first.",
      ],
      probe: { channels, lit: [[address, address + slots, 1]] },
      choices: [{ label: "Search again", value: false }, { label: isKnown ? "Save as a mirror" : "Save", value: true, primary: true, changes: listed(output, at, longer) }],
    };
    if (!isAdded) continue;
    list = longer;
    yield {
      question: `Saved as fixture ${list.length}`,
      text: `The list now has ${inWords(list)}.`,
      choices: [{ label: "Finish", leaves: true }, { label: "Next fixture", primary: true }],
    };
  }
}
