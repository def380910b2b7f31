// The colour order. One channel of the wire after another is lit, so the present order is no matter.
import { listed, someOf } from "./address.js";

const NAMES = { r: "Red", g: "Green", b: "Blue", w: "White" };
const COLOURS = { 3: "rgb", 4: "rgbw", 5: "rgbwc" };
const KINDS = { 1: "One colour", 3: "Red, green and blue", 4: "Red, green, blue and white", 5: "With warm and cold white" };
const MOST_RUNS = 256;
const DIFFERENT = "different";

const nameOf = (colour, width) => (width === 5 && { w: "Warm white", c: "Cold white" }[colour]) || NAMES[colour];

// A part has one order. `runs(width)` are its [first, end] channels, each with the channel at which
// its chips begin; `changes(order, width)` saves an order.
function chainParts({ segments, settings }) {
  const part = (label, dots, first, end, changes) => ({ ...dots, label, changes, runs: (width) => [[first * width, end * width, 0]] });
  const withOwn = (settings.segment ?? []).flatMap((each, at) => (each.order ? [at] : []));
  const whole = part("The whole chain", segments[0], 0, segments.at(-1).end, (order, width) => [
    [["order"], order],
    ...withOwn.map((at) => [["segment", at, "order"], null]),
    ...(width < 4 ? [[["white_from_rgb"], null]] : []),
  ]);
  if (segments.some((each) => each.order !== whole.order)) whole.order = null;
  const each = segments.map((dots, at) =>
    part(`Segment ${at + 1}: dots ${dots.first + 1} to ${dots.end}`, { ...dots, widths: [dots.width] }, dots.first, dots.end, (order) => [[["segment", at, "order"], order]]));
  return segments.length > 1 ? [whole, ...each] : [whole];
}

function lineParts(output) {
  return output.fixtures.flatMap((table, at) => {
    const { addresses, fields, forward } = table;
    const runs = (offset, channels) => addresses.slice(0, MOST_RUNS).map((address) => address + offset).map((first) => [first, first + channels, first]);
    const pins = {
      label: `Own pins, at ${someOf(addresses)}`,
      ...{ order: table.pin_order, width: fields, widths: [fields], chip: fields },
      runs: () => runs(0, fields),
      changes: (order) => [[["fixture", at, "pin_order"], order]],
    };
    const dots = {
      ...table,
      label: `Forwarded dots, at ${someOf(addresses)}`,
      runs: (width) => runs(fields, forward * width),
      // Wider dots would move fixtures whose addresses follow from their size.
      changes: (order, width) => [[["fixture", at, "order"], order], ...(width === table.width ? [] : listed(output, at, addresses))],
    };
    return [table.pin_order && pins, forward && dots].filter(Boolean);
  });
}

// Every `span`th channel, from the `channel`th of a chip on.
function probeOf(part, reach, width, span, channel) {
  const runs = part.runs(width);
  const lit = runs.map(([first, end, origin]) => [first + ((((origin + channel - first) % span) + span) % span), end, span]);
  return { channels: Math.min(Math.max(...runs.map(([, end]) => end)), reach), lit };
}

// Gives the order, DIFFERENT, or null after a contradiction. The last colour is asked too, as a check.
function* askColours(part, reach, width, span) {
  const dots = [];
  for (let channel = 0; channel < span; channel++) {
    if (channel % width === 0) dots.push("");
    const colour = yield {
      progress: `Colour ${channel + 1} of ${span}`,
      question: "What colour do you see?",
      text: span > width && `One dot in ${span / width} is lit: the one that is number ${dots.length} on its chip.`,
      probe: probeOf(part, reach, width, span, channel),
      choices: [
        ...[...COLOURS[width]].map((value) => ({ label: nameOf(value, width), value, swatch: width === 5 && value === "w" ? "warm" : value })),
        { label: "Several colours", value: DIFFERENT },
      ],
    };
    if (colour === DIFFERENT) return DIFFERENT;
    if (dots.at(-1).includes(colour)) {
      yield {
        question: `${nameOf(colour, width)} came twice`,
        text: "A dot has each colour once. Go back if you mistook one. If not, the chip or the address under Set up is wrong, or two wires touch.",
        choices: [{ label: "Start again", primary: true }],
      };
      return null;
    }
    dots.push(dots.pop() + colour);
  }
  return new Set(dots).size > 1 ? dots.join(" ") : dots[0];
}

function askKind({ widths, chip }, width) {
  const canDiffer = chip > width && chip % width === 0;
  return {
    question: "Which colours does one dot have?",
    text: [
      "Dots differ when they have more or fewer colours than the rig says, or are wired in several ways.",
      "If a whole stretch or fixture differs, give it a segment or a fixture table of its own under Set up. If yours is not listed, check the chip, or a fixture's fields.",
    ],
    choices: [
      ...widths.map((each) => ({ label: KINDS[each], value: [each, each], wide: true })),
      canDiffer && { label: `The ${chip / width} dots of a chip are wired differently`, value: [width, chip], wide: true },
    ].filter(Boolean),
  };
}

export function* orderGuide(output) {
  const parts = output.segments ? chainParts(output) : lineParts(output);
  if (!parts.length) yield { question: "These fixtures have no colour order", text: "That takes 3 or 4 fields, or forwarded dots.", choices: [{ label: "Finish", leaves: true }] };
  const part = parts[parts.length > 1 ? yield { question: "Which lamps?", choices: parts.map(({ label }, value) => ({ label, value, wide: true })) } : 0];
  let width = part.width === 1 ? part.widths[0] : part.width;
  let span = width;
  for (;;) {
    const found = width === 1 ? "w" : yield* askColours(part, output.reach.channels, width, span);
    if (found === DIFFERENT) [width, span] = yield askKind(part, width);
    if (found === DIFFERENT || !found) continue;
    const [order, isSet] = [found.toUpperCase(), found.replaceAll(" ", "") === part.order];
    const isSaved = yield {
      question: `The order is ${order}`,
      text: isSet ? "The rig says so already." : [
        part.order && `The rig says ${part.order.toUpperCase()}.`,
        width !== part.width && "The dots will take another number of console channels.",
      ],
      choices: [
        { label: "Start again", value: false },
        isSet ? { label: "Finish", leaves: true, primary: true } : { label: "Save", value: true, primary: true, changes: part.changes(order, width) },
      ],
    };
    if (isSaved) return `The colour order is ${order}.`;
    if (width === 1) span = width = part.widths[0];
  }
}
