// Starting test patterns. A plain DMX line may carry anything, so it is tested only when named, and after a warning.
import { post } from "../lib/api.js";
import { ask, el, named, put, toast } from "../lib/dom.js";

const MOST_NAMED = 8;

export const PATTERNS = {
  red: ["Red"],
  green: ["Green"],
  blue: ["Blue"],
  white: ["White"],
  order: ["Colour order", "One lamp should be red, two green, three blue. Anything else tells the true order."],
  chase: ["Chase"],
  ruler: ["Ruler", "Every 10th lamp is red, every 50th green, every 100th blue, and the last one white."],
  walk: ["Walk"],
};

export const isPlainDmx = (output) => output.type === "dmx512" || Boolean(output.sent_as);

function buttons(start) {
  return el("div.row", {}, Object.entries(PATTERNS).map(([pattern, [label]]) =>
    el("button", { onclick: () => start({ pattern, seconds: pattern === "walk" ? 300 : 60 }) }, label)));
}

async function run(test) {
  const answer = await post("/api/test", test);
  if (!answer.ok) toast(answer.error);
  return answer.ok;
}

export function testButtons(output) {
  const warning = `A test drives the channels of "${output.name}" up to full, whatever is on them. Moving heads may move, and smoke machines may fire.`;
  let isAllowed = !isPlainDmx(output);
  return buttons(async (test) => {
    isAllowed ||= await ask(warning, "Test this line");
    if (isAllowed) run({ ...test, output: output.name });
  });
}

export function testAll(outputsNow) {
  const outcome = el("p.dim", { role: "status", id: "spared" });

  async function start(test) {
    if (!(await run({ ...test, spare_dmx: true }))) return;
    const spared = outputsNow().filter(isPlainDmx);
    const names = spared.slice(0, MOST_NAMED).map(({ name }, at) => [at > 0 && ", ", named(name)]);
    const more = spared.length > MOST_NAMED && ` and ${spared.length - MOST_NAMED} more`;
    put(outcome, spared.length > 0 && ["Spared, as plain DMX may move heads or make smoke: ", names, more, "."]);
  }

  return el("details", { id: "test-all" }, el("summary", {}, "Test all outputs"), el("div.stack", {}, buttons(start), outcome));
}
