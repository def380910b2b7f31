// One lamp's whole path, from the consoles to the wire, kept up to date while it is open.
import { get, outputPath } from "../../lib/api.js";
import { $, amperes, el, named, put, refill, sourceName } from "../../lib/dom.js";

const RULES = { htp: "HTP: the highest level wins", ltp: "LTP: the latest change wins" };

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

export function showPath(name, first, count) {
  const dialog = $("lamp");
  const title = el("h2", { ariaLive: "polite" });
  const body = el("div.stack");
  const step = (by, label, text) => el("button", { ariaLabel: label, onclick: () => show(lamp + by) }, text);
  const [previous, next] = [step(-1, "Previous lamp", "‹"), step(1, "Next lamp", "›")];
  let lamp;
  let timer;

  function show(wanted) {
    if (wanted < 1 || wanted > count) return;
    lamp = wanted;
    put(title, named(name), `, lamp ${lamp}`);
    previous.ariaDisabled = lamp === 1; // a disabled button would drop the focus
    next.ariaDisabled = lamp === count;
    refresh();
  }

  async function refresh() {
    const asked = lamp;
    const path = await get(`${outputPath(name)}/lamps/${asked}`);
    if (!dialog.open || !body.isConnected || asked !== lamp) return;
    refill(body, path, () => describe(path));
    clearTimeout(timer);
    if (!path.error) timer = setTimeout(() => dialog.open && refresh(), 500);
  }

  const close = el("button", { onclick: () => dialog.close(), autofocus: true }, "Close");
  dialog.replaceChildren(el("div.stack", {}, el("div.row.path-title", {}, title, previous, next, close), body));
  show(first);
  if (!dialog.open) dialog.showModal();
}
