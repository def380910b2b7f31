// One lamp's whole path, from the consoles to the wire, kept up to date while it is open.
import { get, outputPath } from "../lib/api.js";
import { $, amperes, el, named, refill, sourceName } from "../lib/dom.js";

const RULES = { htp: "HTP: the highest level wins", ltp: "LTP: the latest change wins" };
let timer;

function sourceLine(source) {
  const text =
    source.priority === null
      ? "does not drive this channel"
      : `sends ${source.level} at priority ${source.priority}${source.wins ? ", and wins" : ""}`;
  return el(source.wins ? "p.good" : "p.dim", {}, sourceName(source), ` ${text}`);
}

function inputLines(input) {
  const silence = input.state === "lost" ? `The console has gone; the loss mode is ${input.on_loss}.` : "No console has sent to it yet.";
  return [
    el("p", {}, `Universe ${input.universe}, channel ${input.channel} is at ${input.level}. ${RULES[input.rule]}.`),
    ...(input.sources.length ? input.sources.map(sourceLine) : [el("p.warn", {}, silence)]),
  ];
}

function describe(path) {
  if (path.error) return el("p.bad", {}, path.error);
  return [
    el("p", {}, `This is ${path.place}.`),
    path.canvas && el("p", {}, "It shows canvas ", named(path.canvas.name), ` at x ${path.canvas.x}, y ${path.canvas.y}.`),
    path.supply && el("p", {}, "Its supply ", named(path.supply.name), ` gives ${amperes(path.supply.current_ma)} of ${amperes(path.supply.limit_ma)}.`),
    path.changed_by.length > 0 && el("p.warn", {}, `On the way to the wire: ${path.changed_by.join(", ")}.`),
    ...path.channels.map((channel) =>
      el("div.channel", {},
        el("h3", {}, `${channel.colour}: ${channel.wire_value} of ${2 ** path.bits - 1} on the wire`),
        channel.inputs.length ? channel.inputs.flatMap(inputLines) : el("p.dim", {}, channel.without_input))),
    path.dimmer && el("div.channel", {}, el("h3", {}, `dimmer: ${path.dimmer.level} of 255`), inputLines(path.dimmer)),
  ];
}

export function showPath(name, lamp, count) {
  const dialog = $("lamp");
  const body = el("div.stack");
  const step = (by, label, text) =>
    el("button", { disabled: lamp + by < 1 || lamp + by > count, ariaLabel: label, onclick: () => showPath(name, lamp + by, count) }, text);
  dialog.replaceChildren(
    el("div.stack", {},
      el("div.row", {},
        el("h2", {}, named(name), `, lamp ${lamp}`),
        el("span.push"),
        step(-1, "Previous lamp", "‹"),
        step(1, "Next lamp", "›"),
        el("button", { onclick: () => dialog.close() }, "Close")),
      body));
  if (!dialog.open) dialog.showModal();

  async function refresh() {
    const path = await get(`${outputPath(name)}/lamps/${lamp}`);
    if (!dialog.open || !body.isConnected) return;
    refill(body, path, () => describe(path));
    if (!path.error) timer = setTimeout(refresh, 500);
  }
  clearTimeout(timer);
  refresh();
}
