// Fields made from the rig's JSON Schema. Each is named by its path, and writes to the draft.
import { get } from "../lib/api.js";
import { el, options, put } from "../lib/dom.js";
import { valueAt } from "../lib/values.js";
import { choiceOf, helpOf, labelOf, placeOf } from "../lib/words.js";

const NEW_TABLES = { patch: { to: 1 }, segment: { pixels: 10 }, fixture: { fields: 3 }, range: { first: 1, last: 512, mode: "ltp" } };
const SUGGESTED = { supply: "None", canvas: "None" }; // keys that name a table of this kind
const kindsOf = (property) => [property, ...(property.anyOf ?? [])];
const nameOf = (path) => path.join(".");
export const startsWith = (path, start) => start.every((part, at) => path[at] === part);

// The node explains what is no plain number, such as 5.000.
function typed(padded) {
  const text = padded.replace(/^0+(?=\d+$)/, ""); // DMX addresses are often written like 001
  if (/^[1-9]\d{0,2}\.\d{3}$/.test(text)) return text;
  return /^(false|-?(0|[1-9]\d{0,14})(\.\d+)?)$/.test(text) ? JSON.parse(text) : text;
}

// Where spaces or semicolons part a list of fractions, a comma between digits is a decimal one: 48,2 16,4.
function itemsOf(text, areFractions) {
  const pointed = areFractions && /[;\s]/.test(text) && !text.includes(".") ? text.replace(/(?<=\d),(?=\d)/g, ".") : text;
  return pointed.split(/[,;\s]+/).filter(Boolean);
}

// An element that follows the draft, the figures and the status without being made anew.
export function live(element, refresh) {
  element.classList.add("live");
  element.refresh = () => refresh(element);
  return element;
}

// Problems of this path, and of those below it that have no field on the page, are shown here.
export function place(path, element) {
  element.dataset.path = nameOf(path);
  return element;
}

export class Form {
  open = new Set(); // folds
  sought = null; // a path whose folds open by themselves
  figures = new WeakMap(); // of outputs and supplies, from the last check that found no error
  problems = [];
  status = null;
  presentPassword = "";
  hasBegun = false; // on a blank node

  // `view` has changed(), refresh(), redraw(nameToFocus), unsaved() and saveThenOpen(hash).
  constructor(schema, machine, view) {
    Object.assign(this, { schema, machine, view });
  }

  at = (path) => this.draft.at(path);

  set(path, value) {
    this.draft.set(path, value);
    this.view.changed();
  }

  // For a change that adds or takes away fields.
  reshape(change, focus) {
    change();
    this.view.redraw(focus && nameOf(focus));
    this.view.changed();
  }

  add(path, table) {
    const at = this.at(path)?.length ?? 0;
    this.reshape(() => this.draft.set([...path, at], table), [...path, at, Object.keys(table)[0]]);
  }

  // Problems and folds are known by the numbers of their tables.
  renumber(list) {
    this.problems = this.problems.filter((problem) => !startsWith(problem.path, list));
    for (const id of this.open) if (id.startsWith(`${nameOf(list)}.`)) this.open.delete(id);
  }

  remove(path) {
    const list = path.slice(0, -1);
    this.renumber(list);
    this.reshape(() => this.draft.set(path, null), ["add", ...list]);
  }

  #tableOf(property) {
    const reference = [property.items, ...kindsOf(property)].find((each) => each?.$ref)?.$ref;
    return reference && this.schema.$defs[reference.split("/").at(-1)];
  }

  property(path) {
    const names = path.filter((part) => typeof part === "string");
    return names.slice(1).reduce((above, name) => this.#tableOf(above).properties[name], this.schema.properties[names[0]]);
  }

  #fileOnly = (path) => (path.length === 1 && this.draft.file.file_only[path[0]]) || [];

  keysOf(path) {
    return Object.keys(this.#tableOf(this.property(path)).properties).filter((key) => !this.#fileOnly(path).includes(key));
  }

  labelled(path, control, { label = labelOf(path.at(-1)), help } = {}) {
    const id = (control.id = control.name = nameOf(path));
    if (help) control.setAttribute("aria-describedby", (control.helpId = `${id}-help`));
    const parts = control.type === "checkbox"
      ? el("label", {}, control, label)
      : [el("label", { htmlFor: id }, label), control];
    return place(path, el("div.field", {}, parts, help && el("small", { id: control.helpId }, help)));
  }

  select(path, choices, value, choose, words) {
    const select = el("select", {}, choices);
    select.value = value;
    select.onchange = () => choose(select.value);
    return this.labelled(path, select, words);
  }

  // `given` may have a label, help, a fallback to show, `filled` to show it as the value, and after(value).
  field(path, given = {}) {
    const property = this.property(path);
    const { fallback = property.default, after } = given;
    const words = { help: helpOf(property), ...given };
    const value = this.at(path);
    const set = (now) => {
      const isImplied = now === property.default && now === fallback && valueAt(this.draft.saved(this.at(path.slice(0, -1))), path.slice(-1)) === undefined;
      this.draft.set(path, isImplied ? null : now);
      after?.(now);
      this.view.changed();
    };
    if (property.type === "boolean") {
      return this.labelled(path, el("input", { type: "checkbox", checked: value ?? fallback, onchange: ({ target }) => set(target.checked) }), words);
    }
    const choices = this.#choicesOf(path, property);
    if (path.at(-1) === "map") return this.#mapField(path, this.#input(path, property, fallback, given, set));
    if (!choices) return this.labelled(path, this.#input(path, property, fallback, given, set), words);
    const pairs = [...new Set([...choices, value ?? choices[0]])].filter((each) => each !== undefined)
      .map((each) => [each, path.at(-1) in SUGGESTED ? each : (this.machine.chips[each]?.label ?? choiceOf(each))]);
    if ((fallback ?? null) === null) pairs.unshift(["", SUGGESTED[path.at(-1)] ?? "Default"]);
    return this.select(path, options(pairs), value ?? fallback ?? "", (text) => set(text ? pairs.find(([each]) => `${each}` === text)[0] : null), words);
  }

  #mapField(path, input) {
    const field = this.labelled(path, input, { help: "A map uploaded under Files, or each dot's console pixel: 1, 2, 0, 3." });
    const maps = field.appendChild(el("datalist", { id: `${input.id}-maps` }));
    input.setAttribute("list", maps.id);
    this.maps ??= get("/api/files").then(({ files = [] }) => files.filter(({ kind }) => kind === "map").map(({ file }) => [file, file]));
    this.maps.then((pairs) => put(maps, options(pairs)));
    return field;
  }

  #choicesOf(path, property) {
    if (path.at(-1) in SUGGESTED) return (this.draft.rig[path.at(-1)] ?? []).map((table) => table.name);
    const kinds = kindsOf(property);
    return kinds.find((kind) => kind.enum)?.enum ?? (kinds.some((kind) => kind.type === "boolean" && !("const" in kind)) ? [true, false] : null);
  }

  #input(path, property, fallback, { filled, parse }, set) {
    const kinds = kindsOf(property).filter((kind) => kind.type && kind.type !== "null");
    const types = kinds.flatMap((kind) => [kind, kind.items, ...(kind.prefixItems ?? [])]).map((kind) => kind?.type);
    const read = types.includes("number") ? (text) => typed(text.replace(/^(-?\d+),(\d\d?)$/, "$1.$2")) : types.includes("integer") ? typed : String;
    const isList = (text) => kinds.some((kind) => kind.type === "array") && (kinds.length === 1 || /^[\d,\s]*$/.test(text));
    const shown = (value) => [value ?? []].flat().join(", ");
    const input = el("input", {
      value: shown(this.at(path) ?? (filled ? fallback : null)),
      placeholder: shown(fallback),
      inputMode: (kinds.length === 1 && { integer: "numeric", number: "decimal" }[kinds[0].type]) || "text",
      dir: "auto", autocapitalize: "off", autocomplete: "off", spellcheck: false,
    });
    input.oninput = () => {
      const text = input.value.trim();
      set(!text ? null : isList(text) ? itemsOf(text, types.includes("number")).map(read) : (parse ?? read)(text));
    };
    return input;
  }

  // The keys of one table: plain ones side by side, and tables below them.
  fields(path, keys = this.keysOf(path), given = {}) {
    const nested = keys.filter((key) => this.#tableOf(this.property([...path, key])));
    return [
      el("div.fields", {}, keys.filter((key) => !nested.includes(key)).map((key) => this.field([...path, key], given[key]))),
      nested.map((key) => this.fold(path, labelOf(key), [key], () => this.#nested([...path, key]))),
    ];
  }

  #nested(path) {
    const help = el("p.dim", {}, helpOf(this.property(path)));
    if (this.property(path).type !== "array") {
      const remove = el("button.danger", { onclick: () => this.reshape(() => this.draft.set(path, null)) }, `Remove the ${path.at(-1)}`);
      return place(path, el("div", {}, help, this.fields(path), live(el("div", {}, remove), (row) => (row.hidden = !this.at(path)))));
    }
    return [help, this.list(path, path.at(-1), () => ({ ...NEW_TABLES[path.at(-1)] }), (item) => this.fields(item))];
  }

  // `release` frees whatever names a table that is removed.
  list(path, noun, make, build, release) {
    const item = (_, at, __, own = [...path, at], title = placeOf(own.slice(-2))) =>
      place(own, el("div.item", { role: "group", ariaLabel: title },
        build(own),
        el("button.danger", { onclick: () => (release?.(this.at(own)), this.remove(own)) }, `Remove this ${noun}`)));
    return place(path, el("div.stack", {},
      (this.at(path) ?? []).map(item),
      el("div", {}, el("button", { name: nameOf(["add", ...path]), onclick: () => this.add(path, make()) }, `Add ${noun}`))));
  }

  isOpen(path, title, keys) {
    const id = `${nameOf(path)}:${title}`;
    if (this.sought && startsWith(this.sought, path) && keys.includes(this.sought[path.length])) this.open.add(id);
    return [id, this.open.has(id)];
  }

  // A closed fold holds nothing, so a large rig costs only what is in sight.
  fold(path, title, keys, build = () => this.fields(path, keys)) {
    const [id, open] = this.isOpen(path, title, keys);
    const count = live(el("span.dim"), (span) => {
      const set = keys.filter((key) => [this.at([...path, key]) ?? []].flat().length).length;
      span.textContent = set ? ` · ${keys.length > 1 ? `${set} ` : ""}set` : "";
    });
    const body = el("div.folded", {}, open && build());
    const details = el("details", { open }, el("summary", { id }, title, count), body);
    details.ontoggle = () => {
      if (details.open === this.open.has(id)) return;
      this.open[details.open ? "add" : "delete"](id);
      put(body, details.open && build());
      this.view.refresh();
    };
    return details;
  }

  // The usual keys of a table, and the rest in a fold.
  table(path, usual, given, others = []) {
    const rare = this.keysOf(path).filter((key) => !usual.includes(key) && !others.includes(key));
    const fileOnly = this.#fileOnly(path).map((key) => labelOf(key).toLowerCase()).join(", ");
    const more = () => [this.fields(path, rare, given), fileOnly && el("p.dim", {}, `Only in the rig file, for safety: ${fileOnly}.`)];
    return [this.fields(path, usual, given), rare.length > 0 && this.fold(path, "More", rare, more)];
  }

  card(path, title, ...content) {
    return place(path, el("section.card", {}, el("h2", {}, title), content));
  }
}
