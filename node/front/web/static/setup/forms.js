// Forms made from the rig's JSON Schema. Each input changes a draft and records the change.
import { el, named } from "../lib/dom.js";

const FIRST_KEYS = ["name", "type", "driver", "device", "gpio", "universe", "channel", "pixels", "count", "to", "host"];
const NEW_TABLES = {
  output: (count) => ({ name: `output ${count + 1}`, type: "ucs2912", pixels: 170 }),
  input: (count) => ({ name: `input ${count + 1}`, driver: "enttec", device: `/dev/ttyUSB${count}` }),
  universe: (count) => ({ number: count + 1 }),
  canvas: (count) => ({ name: `canvas ${count + 1}`, width: 16, height: 16 }),
  supply: (count) => ({ name: `supply ${count + 1}`, limit_ma: 10000 }),
  playback: (count) => ({ name: `playback ${count + 1}`, file: "recordings/show.fseq" }),
  patch: () => ({ to: 1 }),
  segment: () => ({ pixels: 10 }),
  fixture: () => ({ fields: 3 }),
  range: () => ({ first: 1, last: 512, mode: "ltp" }),
};

export class Forms {
  constructor(schema, { rig, keys_by_kind: keysByKind, drivers_of_key: driversOfKey }, onChange) {
    Object.assign(this, { schema, keysByKind, driversOfKey, onChange, draft: rig, changes: [] });
  }

  valueAt(key) {
    return key.reduce((value, part) => value?.[part], this.draft);
  }

  // A null value removes the key.
  change(key, value) {
    let parent = this.draft;
    key.slice(0, -1).forEach((part, at) => (parent = parent[part] ??= typeof key[at + 1] === "number" ? [] : {}));
    if (value !== null) parent[key.at(-1)] = structuredClone(value);
    else if (Array.isArray(parent)) parent.splice(key.at(-1), 1);
    else delete parent[key.at(-1)];
    if (value !== null && `${this.changes.at(-1)?.key}` === `${key}` && this.changes.at(-1).value !== null) this.changes.pop();
    this.changes.push({ key, value });
    // An area or a dimmer whose last key is cleared is gone.
    if (["area", "dimmer"].includes(key.at(-2)) && !Object.keys(parent).length) this.change(key.slice(0, -1), null);
    this.onChange();
  }

  tableOf(property) {
    const reference = [property, property.items, ...(property.anyOf ?? [])].find((each) => each?.$ref)?.$ref;
    return reference && this.schema.$defs[reference.split("/").at(-1)];
  }

  section(key, property, title) {
    const table = this.tableOf(property);
    if (key.at(-1) === "when") return this.when(key, table);
    return property.type === "array" ? this.list(key, table) : this.folded(title, () => this.fields(key, table));
  }

  // A word, or a table.
  when(key, table) {
    const times = el("div");
    const now = () => (typeof this.valueAt(key) === "object" ? "scheduled" : (this.valueAt(key) ?? "manual"));
    const fill = () => times.replaceChildren(now() === "scheduled" ? this.fields(key, table) : "");
    const select = el("select", { name: key.join(".") }, ["manual", "always", "scheduled"].map((word) => el("option", {}, word)));
    select.value = now();
    select.oninput = () => (this.change(key, select.value === "scheduled" ? { from: "18:00", until: "23:00" } : select.value), fill());
    fill();
    return el("div", {}, el("div.fields", {}, el("label", {}, "when", select)), times);
  }

  folded(title, build) {
    const details = el("details", {}, el("summary", {}, title));
    details.addEventListener("toggle", () => details.append(build()), { once: true });
    return details;
  }

  list(key, table) {
    const element = el("div");
    const kind = key.at(-1);
    const fill = (opened) => {
      const items = this.valueAt(key) ?? [];
      const remove = (at) => el("button", { onclick: () => (this.change([...key, at], null), fill()) }, `Remove this ${kind}`);
      const add = () => (this.change([...key, items.length], NEW_TABLES[kind](items.length)), fill(this.valueAt(key).length - 1));
      element.replaceChildren(
        ...items.map((item, at) =>
          Object.assign(
            this.folded(item.name ? named(`${item.name}`) : `${kind} ${item.number ?? at + 1}`, () => el("div.nested", {}, this.fields([...key, at], table), remove(at))),
            { open: at === opened })),
        el("button", { onclick: add }, `Add ${kind}`));
    };
    fill();
    return element;
  }

  suitsType(output, name) {
    const own = this.keysByKind[output.type] ?? this.keysByKind.chain;
    return own.includes(name) || !Object.values(this.keysByKind).flat().includes(name);
  }

  namesOf(key, table) {
    const names = Object.keys(table.properties).filter((name) => name !== "state_dir");
    if (table.title !== "Output") return names;
    const output = this.valueAt(key);
    const suitsDriver = (name) => name in output || (this.driversOfKey[name]?.includes(output.driver) ?? true);
    return [...new Set([...FIRST_KEYS, ...names])].filter((name) => this.suitsType(output, name) && suitsDriver(name));
  }

  fields(key, table) {
    const element = el("div");
    const reshape = () => {
      const output = this.valueAt(key);
      for (const name of Object.keys(output)) if (!this.suitsType(output, name)) this.change([...key, name], null);
      fill();
    };
    const fill = () => {
      const entries = this.namesOf(key, table).map((name) => [name, table.properties[name]]);
      const [plain, nested] = [false, true].map((is) => entries.filter(([, property]) => Boolean(this.tableOf(property)) === is));
      const afterChange = (name) => (table.title === "Output" && ["type", "driver"].includes(name) ? reshape : null);
      element.replaceChildren(
        el("div.fields", {}, plain.map(([name, property]) => this.field([...key, name], property, afterChange(name)))),
        ...nested.map(([name, property]) => el("div.nested", {}, this.section([...key, name], property, name))));
    };
    fill();
    return element;
  }

  field(key, property, afterChange) {
    const kinds = [property, ...(property.anyOf ?? [])];
    const choices = property.type === "boolean" ? [true, false] : kinds.find((kind) => kind.enum)?.enum;
    const value = `${this.valueAt(key) ?? ""}`;
    const sends = key.at(-1) === "driver" && key[0] === "output" && ["sacn", "artnet"].includes(this.valueAt(key.slice(0, -1)).type);
    const fallback = sends ? "network" : `${property.default ?? ""}`;
    const input = choices
      ? el("select", {}, el("option", { value: "" }, fallback ? `${fallback} (default)` : "(default)"), choices.map((choice) => el("option", {}, `${choice}`)))
      : el("input", { placeholder: fallback, dir: "auto", autocapitalize: "off", spellcheck: false });
    Object.assign(input, { name: key.join("."), value });
    const isText = [...kinds, ...kinds.map((kind) => kind.items)].every((kind) => !["integer", "number", "boolean"].includes(kind?.type));
    const typed = (text) => (!isText && /^(true|false|-?(0|[1-9]\d*)(\.\d{1,2})?)$/.test(text) ? JSON.parse(text) : text);
    input.oninput = () => {
      const text = input.value.trim();
      const isList = property.type === "array" || key.at(-1) === "location" || (key.at(-1) === "map" && /^[\d,\s]*$/.test(text));
      const parsed = isList ? text.split(/[,\s]+/).filter(Boolean).map(typed) : typed(text);
      this.change(key, text ? parsed : null);
      afterChange?.();
    };
    return el("label", {}, key.at(-1), input, el("small", {}, property.description));
  }
}
