// Building the page. Strings only ever become text nodes, so nothing from the network is markup.

const RTL_LETTER = /(?=\p{L})[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;

// Text that cannot turn round what follows it, by the rule of `without_bidi` in words.py.
export function withoutBidi(text) {
  const escaped = (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(/\p{Bidi_Control}/gu, (control) =>
    RTL_LETTER.test(text) && !"\u202d\u202e".includes(control) ? "" : escaped(control));
}

// A name reads in its own direction, and leaves the words and numbers around it in theirs.
export const named = (name) => Object.assign(document.createElement("bdi"), { textContent: withoutBidi(name) });

// The node's sentences have their names in quotes.
function nodesOf(child) {
  if (typeof child !== "string") return child;
  if (!RTL_LETTER.test(child)) return withoutBidi(child);
  return child.split(/"([^"]*)"/).flatMap((part, at) => (at % 2 ? ['"', named(part), '"'] : withoutBidi(part)));
}

// All text enters the page here.
export function put(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0).flatMap(nodesOf));
  return element;
}

export function el(tag, properties, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = Object.assign(document.createElement(name), properties);
  element.classList.add(...classes);
  return put(element, children);
}

export const $ = (id) => document.getElementById(id);

const CONTROLS = "a, button, input, select, summary, [tabindex]";

// Replaces the children only when `data` has changed, so a selection or a tap is not lost.
// The focus passes to the control that takes the place of the one that had it.
export function refill(element, data, build) {
  const key = JSON.stringify(data);
  if (element.shownKey === key) return;
  element.shownKey = key;
  const controls = () => [...element.querySelectorAll(CONTROLS)];
  const focused = element.contains(document.activeElement) ? controls().indexOf(document.activeElement) : -1;
  put(element, build());
  if (focused >= 0 && !element.contains(document.activeElement)) controls()[focused]?.focus({ preventScroll: true });
}

export const setText = (element, ...parts) => refill(element, parts, () => parts);

export const options = (pairs) => pairs.map(([value, text]) => el("option", { value }, text));

export function table(headings, rows) {
  const row = (cell, cells) => el("tr", {}, cells.map((content) => el(cell, {}, content)));
  return el("table", {}, row("th", headings), rows.map((cells) => row("td", cells)));
}

const TONES = { ok: "good", running: "good", live: "good", connected: "good", playing: "good", listening: "good", off: "dim", idle: "dim", failing: "bad", failed: "bad" };
export const toneOf = (state, otherwise = "warn") => TONES[state] ?? otherwise;
export const pill = (state, otherwise) => el(`span.pill.${toneOf(state, otherwise)}`, {}, state);

export function sourceName(source) {
  const protocol = { artnet: "Art-Net", sacn: "sACN", ddp: "DDP", dmx: "DMX", playback: "Playback" }[source.protocol] ?? source.protocol;
  return [source.name && [named(source.name), ", "], `${protocol} from ${source.address}`];
}

export const plural = (noun, count) => (count === 1 ? noun : `${noun}s`);
export const counted = (count, noun) => `${count} ${plural(noun, count)}`;

export function universesText(numbers) {
  const runs = [];
  for (const number of numbers) {
    if (runs.at(-1)?.[1] === number - 1) runs.at(-1)[1] = number;
    else runs.push([number, number]);
  }
  const text = runs.map(([first, last]) => (first === last ? first : `${first}–${last}`));
  return `${plural("universe", numbers.length)} ${text.join(", ")}`;
}

let toastTimer;
export function toast(text) {
  const { length } = put($("toast"), text).textContent;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => put($("toast")), 3000 + 60 * length);
}

// For screen readers alone.
export const announce = (text) => put($("spoken"), text);

export const amperes = (milliamps) => `${(milliamps / 1000).toFixed(2)}\u00a0A`;

// Gives the value of the button that has closed it.
export function inDialog(properties, content) {
  const dialog = document.body.appendChild(el("dialog", properties, content));
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => (dialog.remove(), resolve(dialog.returnValue))));
}

// Asks before something that cannot be undone. Escape answers no.
export async function ask(question, yes, no = "Cancel") {
  const form = el("form.stack", { method: "dialog" },
    el("p", {}, question),
    el("div.row.end", {}, el("button", { value: "", autofocus: true }, no), el("button.primary", { value: "yes" }, yes)));
  return (await inDialog({ role: "alertdialog", ariaLabel: withoutBidi(question) }, form)) === "yes";
}
