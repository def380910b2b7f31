// The number of dots on a chain, which may be more than the rig says.
import { counted } from "../lib/dom.js";
import { halve, YES_NO } from "./halving.js";

const MOST_DOTS = 16384;

// The wire grows by doubling, because a long one is slow. Gives null if the chain outruns it.
function* countDots(now, most, width) {
  let sent = now;
  const screen = (low, high) => ({
    question: "Is the very last dot lit?",
    text: "Look at the far end of the chain. Never mind the other dots.",
    probe: { channels: sent * width, lit: [[low * width, high * width, 1]] },
    choices: YES_NO,
  });
  let low = 0;
  while (!(yield screen(low, sent))) {
    if (sent >= most) return null;
    [low, sent] = [sent, Math.min(Math.max(2 * sent, 64), most)];
  }
  if (low) return 1 + (yield* halve(low, sent, screen));
  const isShorter = now > 1 && (yield screen(0, now - 1)); // most often the rig is right
  return isShorter ? 1 + (yield* halve(0, now - 1, screen)) : now;
}

// The chain's last part takes up the difference. Gives the changes, or the reason for none.
function resized({ settings, segments }, dots) {
  const last = segments.length - 1;
  const [key, part] = settings.segment?.length ? [["segment", last], settings.segment[last]] : [[], settings];
  const before = segments[last].first + (part.null_pixels ?? 0);
  const own = dots - before;
  const total = key.length ? [[["pixels"], null]] : [];
  if (own < 1) return { why: `Null pixels and earlier segments take ${counted(before, "dot")} already. Shorten them under Set up.` };
  if (part.map) return { why: `Its map sets the number of dots. Give that ${counted(own / (part.group ?? 1), "number")}.` };
  if (!part.area) return { changes: [[[...key, "pixels"], own], ...total], how: before > 0 && `${own} of them follow the null pixels or earlier segments.` };
  const [along, across, line] = part.area.direction === "columns" ? ["height", "width", "column"] : ["width", "height", "row"];
  const each = part.area[along] * (part.group ?? 1);
  if (own % each) return { why: `Its area of the canvas has ${line}s of ${counted(each, "dot")}, which do not add up to ${own}. Change the area under Set up.` };
  return { changes: [[[...key, "area", across], own / each], ...total], how: `Its area of the canvas gets ${counted(own / each, line)}.` };
}

export function* countGuide(output) {
  const { width, end: now } = output.segments.at(-1);
  const most = Math.min(Math.floor(output.reach.channels / width), MOST_DOTS);
  for (;;) {
    const dots = yield* countDots(now, most, width);
    if (dots === null) {
      yield {
        question: "The light never reached the end",
        text: [`This output can send ${counted(most, "dot")}. ${output.reach.limit}`, "If the light always stopped at one place, the chain is broken there."],
        needsHelp: true,
        choices: [{ label: "Count again", primary: true }],
      };
      continue;
    }
    const { changes, how, why } = dots === now ? {} : resized(output, dots);
    const isSaved = yield {
      question: `The chain has ${counted(dots, "dot")}`,
      text: [
        "Only its last dot is lit now. If not, an answer was wrong.",
        dots === now ? "The rig says so already." : `The rig says ${now}.`,
        how ?? why,
      ],
      probe: { channels: dots * width, lit: [[(dots - 1) * width, dots * width, 1]] },
      choices: [{ label: "Count again", value: false }, changes ? { label: "Save", value: true, primary: true, changes } : { label: "Finish", leaves: true, primary: true }],
    };
    if (isSaved) return `The chain has ${counted(dots, "dot")}.`;
  }
}
