// The recent log, the newest line first.
import { get } from "../lib/api.js";
import { el, put, refill } from "../lib/dom.js";
import { hasWords } from "../lib/values.js";
import { choice, field } from "./transfer.js";

const EVERY_MS = 3000;
const RANKS = { warning: 1, error: 2, critical: 2 };
const TONES = ["dim", "warn", "bad"];

export function logCard() {
  const words = el("input", { type: "search", oninput: draw });
  const least = choice(["Everything", "Warnings and errors", "Errors"], { onchange: draw });
  const list = el("div.log.scrolls", { tabIndex: 0, role: "region", ariaLabel: "Lines of the log" });
  const count = el("span.dim.push");
  let lines = [];
  let askedAt = -Infinity;

  function draw() {
    const rank = (line) => RANKS[line.level] ?? 0;
    const shown = lines.filter((line) => rank(line) >= least.value && hasWords(Object.values(line), words.value));
    put(count, `${shown.length} of ${lines.length} lines`);
    refill(list, shown, () =>
      shown.map((line) => el("div", {},
        el("small.dim", {}, `${line.at.slice(0, 19).replace("T", " ")} · ${line.process} · `, el(`span.${TONES[rank(line)]}`, {}, line.level)),
        line.text.split("\n").map((part) => el("p", {}, part)))));
    list.hidden = !shown.length;
  }

  // New lines would move what is being read or copied.
  async function update() {
    if (performance.now() - askedAt < EVERY_MS || list.scrollTop || !getSelection().isCollapsed) return;
    askedAt = Infinity;
    lines = (await get("/api/log")).lines?.reverse() ?? lines;
    askedAt = performance.now();
    draw();
  }

  const heading = el("div.row", {}, el("h2", {}, "Recent log"), count);
  return { element: el("section.card", {}, heading, el("div.fields", {}, field("Filter", words), field("Show", least)), list), update };
}
