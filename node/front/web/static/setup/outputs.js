// The table of outputs: searching it, adding to it, and addressing it.
import { post } from "../lib/api.js";
import { amperes, counted, el, named, options, put, refill, toast } from "../lib/dom.js";
import { hasWords } from "../lib/values.js";
import { freeName } from "../lib/words.js";
import { live, place, startsWith } from "./form.js";
import { freeUniverse, HEADINGS, isChain, kindOf, outputRow, runsOf } from "./output.js";
import { pinText, rivals } from "./pins.js";

const PAGE = matchMedia("(max-width: 900px)").matches ? 10 : 25; // cards, or rows
const PAUSE_MS = 150;
const FILTERS = {
  "All outputs": () => true,
  "With problems": (form, _, at) => form.problems.some(({ path }) => startsWith(path, ["output", at])),
  "Not saved": (form, output) => form.draft.isChanged(output),
  "Without a pin": (form, output) => kindOf(form, output) !== "network" && (output.driver ?? "virtual") === "virtual",
  Chains: isChain,
  "Lines": (form, output) => !isChain(form, output),
};

// It outlives the view, so that a guide leads back to the output that it began at.
const table = { search: "", filter: "All outputs", page: 0, start: { universe: 1, channel: 1, new_universes: true } };

function matches(form, output, search) {
  const [, universe] = search.match(/^u(?:niverse)? ?(\d+)$/) ?? [];
  const { first, last } = form.figures.get(output) ?? {};
  if (universe && first?.[0] <= universe && universe <= last[0]) return true;
  const words = [output.name, output.type, pinText(form, output), output.supply, output.host, runsOf(output).map((run) => run.area?.canvas)];
  return hasWords(words, search);
}

export function supplyLoad(form, supply) {
  const { worst_case_ma: load, limit_ma: limit } = form.figures.get(supply) ?? {};
  return limit && el(load > limit ? "p.warn" : "p", {},
    el("meter", { max: limit, value: load, ariaHidden: true }),
    named(supply.name ?? ""), `: ${amperes(load)} of ${amperes(limit)} at full white`,
    load > limit && `, so it is dimmed to ${Math.floor((100 * limit) / load)}%`);
}

function welcome(form) {
  // The built-in rig's further outputs are only examples.
  const begin = () => form.reshape(() => {
    form.hasBegun = true;
    form.draft.rig.output = form.draft.rig.output.filter((output, at) => !at || form.draft.isChanged(output));
  }, ["output", 0, "type"]);
  return live(el("section.card.first-step", {},
    el("h2", {}, "Start here: tell the node about your lamps"),
    el("ol", {},
      el("li", {}, "Choose the chip, the number of dots and the pin of your first chain."),
      el("li", {}, "Save. The lamps then follow your console."),
      el("li", {}, "Unsure of the colours or the length? Tap Find order or Count dots.")),
    el("div.row", {}, el("button.primary", { onclick: begin }, "Set up my first chain"), el("a.button", { href: "#files" }, "Import or restore"))),
  (card) => (card.hidden = form.hasBegun || !form.status?.blank));
}

function addressing(form, shown) {
  const number = (label, key) => el("label", {}, label,
    el("input", { name: `address.${key}`, value: table.start[key], inputMode: "numeric", oninput: ({ target }) => (table.start[key] = target.value) }));
  const note = el("p.bad", { role: "status" });
  async function fill() {
    const isUpTo = (key, most) => /^\s*\d+\s*$/.test(table.start[key]) && table.start[key] >= 1 && table.start[key] <= most;
    if (!isUpTo("universe", 63999) || !isUpTo("channel", 512)) return put(note, "Type a universe from 1 to 63999, and a channel from 1 to 512.");
    const [{ file }, changes] = [form.draft, form.draft.changes()];
    const answer = await post("/api/rig/address", { revision: file.revision, changes, outputs: shown(), ...table.start });
    if (!answer.ok) return put(note, answer.error);
    if (JSON.stringify(changes) !== JSON.stringify(form.draft.changes())) return put(note, "The form has changed meanwhile. Try again.");
    form.reshape(() => answer.changes.forEach(({ key, value }) => form.draft.set(key, value === 1 && form.at(key) === undefined ? null : value)));
    toast(answer.changes.length ? "The addresses are filled in." : "None of these outputs has a start address of its own.");
  }
  return form.fold(["addressing"], "Address one after another", [], () => el("div.stack", {},
    el("p.dim", {}, "Addresses the listed outputs from the top. A canvas counts once; soft patches and network outputs stay."),
    el("div.fields.short", {}, number("First universe", "universe"), number("First channel", "channel")),
    el("label", {},
      el("input", { type: "checkbox", checked: table.start.new_universes, onchange: ({ target }) => (table.start.new_universes = target.checked) }),
      "Each output begins a universe"),
    el("div", {}, live(el("button", { name: "address.fill", onclick: fill }), (button) => (button.textContent = `Address ${counted(shown().length, "output")}`))),
    note));
}

export function outputsSection(form) {
  const outputs = (form.draft.rig.output ??= []);
  const rows = el("div.rows");
  const pager = el("div.row");
  let shown;

  const turnTo = (at) => Object.assign(table, { search: "", filter: "All outputs", page: Math.floor(at / PAGE) });
  const add = (output) => (turnTo(outputs.length), form.add(["output"], { name: output.name, ...output }));
  const move = (from, to) => form.reshape(() => {
    outputs.splice(to, 0, ...outputs.splice(from, 1));
    form.renumber(["output"]);
    form.open.add(`output.${to}:More`);
    turnTo(to);
  }, ["output", to, "place"]);
  const addNew = () => {
    const like = outputs.findLast((output) => form.machine.chips[output.type]);
    add({ name: freeName(`output ${outputs.length + 1}`, outputs), type: like?.type ?? "ws2812b", pixels: like?.pixels ?? 50, universe: freeUniverse(form) });
  };

  // Only a search or a turn of the page decides anew what is shown: a row never vanishes while it is typed in.
  function fill() {
    const search = table.search.trim().toLowerCase();
    shown = [...outputs.keys()].filter((at) => FILTERS[table.filter](form, outputs[at], at) && (!search || matches(form, outputs[at], search)));
    table.page = Math.max(0, Math.min(table.page, Math.ceil(shown.length / PAGE) - 1));
    const from = table.page * PAGE;
    const page = shown.slice(from, from + PAGE);
    const rivalOf = rivals(form);
    const turn = (text, by, disabled) => el("button", { disabled, onclick: () => ((table.page += by), form.view.redraw(`output.${shown[from + by * PAGE]}.type`)) }, text);
    refill(rows, page, () => [
      page.map((at) => outputRow(form, at, rivalOf, { add, move })),
      !page.length && el("p.dim", {}, outputs.length ? "No output matches." : "There is no output yet."),
    ]);
    put(pager, shown.length > PAGE && [turn("Previous", -1, !from), `${from + 1}–${from + page.length} of ${shown.length}`, turn("Next", 1, from + PAGE >= shown.length)]);
  }

  let timer;
  const narrow = (key) => ({ target }) => {
    Object.assign(table, { [key]: target.value, page: 0 });
    clearTimeout(timer);
    timer = setTimeout(() => (fill(), form.view.refresh()), key === "search" ? PAUSE_MS : 0);
  };
  if (form.sought?.[0] === "output" && form.sought.length > 1) turnTo(form.sought[1]);
  fill();
  const filter = el("select", { name: "filter", ariaLabel: "Show", onchange: narrow("filter") }, options(Object.keys(FILTERS).map((name) => [name, name])));
  filter.value = table.filter;
  return [
    welcome(form),
    place(["output"], el("section.card.outputs", {},
      el("div.row", {},
        el("h2", {}, "Outputs"),
        live(el("span.dim", { role: "status" }), (span) => refill(span, shown.length, () => (shown.length < outputs.length ? `${shown.length} of ${outputs.length}` : outputs.length))),
        form.machine.board && el("span.dim.push", {}, form.machine.board)),
      (outputs.length > 4 || table.search || filter.selectedIndex > 0) && el("div.searching", {},
        el("input", { type: "search", name: "search", value: table.search, ariaLabel: "Search the outputs", placeholder: "Name, pin, u12", oninput: narrow("search") }),
        filter),
      outputs.length > 1 && addressing(form, () => shown),
      live(el("div.stack"), (loads) => {
        const supplies = form.draft.rig.supply ?? [];
        refill(loads, supplies.map((supply) => form.figures.get(supply)), () => supplies.map((supply) => supplyLoad(form, supply)));
      }),
      el("div.cells.headings", { ariaHidden: true }, HEADINGS.map((heading) => el("span", {}, heading))),
      rows,
      el("div.row.ends", {}, el("button", { name: "add.output", onclick: addNew }, "Add output"), pager))),
  ];
}
