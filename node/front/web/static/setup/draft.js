// The rig as it is being edited. Its changes are whatever tells it from the rig that was loaded.
import { same, valueAt } from "../lib/values.js";

// Stands for a password that the node has, and does not tell.
export const KEPT = "\0kept";

const isTable = (value) => value?.constructor === Object;
const areTables = (...lists) => lists.every((list) => list === undefined || Array.isArray(list)) && lists.flat().some(isTable);
const keysOf = (...tables) => [...new Set(tables.flatMap((table) => Object.keys(table)))];

export class Draft {
  // For each table, the loaded one that it began as. It holds while others are removed or renamed.
  #origins = new WeakMap();

  constructor(file) {
    this.#take(file);
    this.rig = this.#copy(this.base);
  }

  #take(file) {
    this.file = file;
    this.base = structuredClone(file.rig);
    for (const [name, kind] of Object.entries(file.secrets)) if (kind === "text") (this.base[name] ??= {}).password = KEPT;
  }

  #copy(value) {
    if (Array.isArray(value)) return value.map((each) => this.#copy(each));
    if (!isTable(value)) return value;
    const table = Object.fromEntries(Object.entries(value).map(([key, each]) => [key, this.#copy(each)]));
    this.#origins.set(table, value);
    return table;
  }

  at = (path) => valueAt(this.rig, path);
  saved = (table) => this.#origins.get(table);
  isChanged = (table) => !this.saved(table) || !this.#differences(this.saved(table), table, []).next().done;
  changes = () => [...this.#differences(this.base, this.rig, [])];

  // Null removes. So goes a dimmer, an area or a timing whose last key is cleared.
  set(path, value) {
    const [within, last] = [path.slice(0, -1), path.at(-1)];
    if (value !== null) {
      within.reduce((table, part, at) => (table[part] ??= typeof path[at + 1] === "number" ? [] : {}), this.rig)[last] = value;
      return;
    }
    const parent = this.at(within);
    if (Array.isArray(parent)) parent.splice(last, 1);
    else if (parent) delete parent[last];
    const isOptional = within.length > 1 && typeof within.at(-1) === "string";
    if (parent && isOptional && !Object.keys(parent).length) this.set(within, null);
  }

  *#differences(old, now, path) {
    for (const name of keysOf(old, now)) {
      const [was, is, key] = [old[name], now[name], [...path, name]];
      if (areTables(was, is)) yield* this.#listDifferences(was ?? [], is ?? [], key);
      else if (isTable(is) && (isTable(was) || !path.length)) yield* this.#differences(was ?? {}, is, key);
      else if (!same(was, is) && !(was === undefined && is.length === 0)) yield { key, value: is ?? null };
    }
  }

  // Tables are removed, then changed or added at the end, and last put in their order.
  *#listDifferences(old, now, path) {
    const staying = new Map(now.map((table) => [this.saved(table), table]));
    for (let at = old.length - 1; at >= 0; at--) if (!staying.has(old[at])) yield { key: [...path, at], value: null };
    const kept = old.flatMap((table) => staying.get(table) ?? []);
    const places = new Map([...new Set([...kept, ...now])].map((table, at) => [table, at]));
    for (const [table, at] of places) {
      if (at < kept.length) yield* this.#differences(this.saved(table), table, [...path, at]);
      else yield { key: [...path, at], value: table };
    }
    const order = now.map((table) => places.get(table));
    if (order.some((from, at) => from !== at)) yield { key: path, order };
  }

  // Carries the edits over to a rig that someone else has changed. Where both changed a key, ours wins.
  rebase(file) {
    const old = this.base;
    this.#take(file);
    this.rig = this.#merged(old, this.rig, this.base);
  }

  #merged(old, ours, theirs) {
    const table = this.#copy(theirs);
    for (const name of keysOf(old, ours)) {
      const [was, is, other] = [old[name], ours[name], theirs[name]];
      if (areTables(was, is)) table[name] = this.#mergedList(was ?? [], is ?? [], other ?? []);
      else if (isTable(is) && isTable(other)) table[name] = this.#merged(was ?? {}, is, other);
      else if (is === undefined) delete table[name];
      else if (!same(was, is)) table[name] = structuredClone(is);
    }
    return table;
  }

  #mergedList(old, ours, theirs) {
    const identity = (table, at) => table.name ?? table.number ?? at;
    const olds = new Map(old.map((table, at) => [identity(table, at), table]));
    const edited = new Map(ours.map((table) => [this.saved(table), table]));
    const left = new Set(ours);
    const pairs = theirs.flatMap((other, at) => {
      const was = olds.get(identity(other, at));
      if (!was) return [[this.#copy(other), ours.length]];
      const own = edited.get(was);
      return left.delete(own) ? [[this.#merged(was, own, other), ours.indexOf(own)]] : [];
    });
    // What we added stays, and so does what they removed while we changed it.
    pairs.push(...[...left].filter(this.isChanged).map((own) => [structuredClone(own), ours.indexOf(own)]));
    const hasMoved = [...this.#listDifferences(old, ours, [])].some((change) => change.order);
    return (hasMoved ? pairs.sort((a, b) => a[1] - b[1]) : pairs).map(([table]) => table);
  }
}
