// Choosing a driver with its pin or device, from what this machine has.
import { el, options } from "../lib/dom.js";
import { choiceOf } from "../lib/words.js";

const typedByHand = new WeakSet();
const HINTS = { spi: "such as /dev/spidev0.0", dpi: "4 to 27", uart: "such as /dev/ttyAMA0", enttec: "such as /dev/ttyUSB0" };
const PIN_KEY = { ws281x: "gpio", dpi: "gpio" };

function pinOf(form, table) {
  const gpio = table.gpio ?? (table.driver === "ws281x" ? form.property(["output", "gpio"]).default : null);
  return form.machine.pins.find(({ driver, keys, alias }) =>
    driver === table.driver && ("gpio" in keys ? keys.gpio === gpio : [keys.device, alias].includes(table.device)));
}

const labelOf = (pin) => (pin.label.endsWith(")") ? pin.label : `${pin.label} (${choiceOf(pin.driver)})`);
export const pinText = (form, table) => `${table.driver ?? "virtual"} ${pinOf(form, table)?.label ?? table.device ?? `GPIO ${table.gpio ?? ""}`}`;

// For a table, a function that names whoever else has a pin.
export function rivals(form) {
  const { output = [], input = [] } = form.draft.rig;
  const holders = [...output, ...input].map((table) => [table, pinOf(form, table)?.claims]).filter(([, claims]) => claims);
  const clash = (ours, theirs) => Object.entries(ours).some(([what, shared]) => what in theirs && !(shared && shared === theirs[what]));
  return (own, pin) => holders.find(([table, claims]) => table !== own && clash(pin.claims, claims))?.[0];
}

export function setDriver(form, table, driver, keys) {
  for (const [key, drivers] of Object.entries(form.draft.file.drivers_of_key)) {
    const stays = drivers.includes(driver) && !["device", "gpio"].includes(key);
    if (driver !== table.driver && !stays) delete table[key];
  }
  Object.assign(table, { driver }, keys);
}

// A duplicate takes the next free pin of its driver, if there is one.
export function takeFreePin(form, table, kind) {
  const rivalOf = rivals(form);
  const own = form.machine.pins.filter((pin) => pin.driver === table.driver && pin.drives.includes(kind));
  const from = own.indexOf(pinOf(form, table)) + 1;
  const pin = [...own.slice(from), ...own].find((each) => !rivalOf(table, each));
  setDriver(form, table, pin?.driver ?? "virtual", pin?.keys);
}

// The select, and what goes below it: the pin's lack, or the field for one that is typed. `key` is that field's.
export function pinField(form, path, kind, rivalOf = rivals(form)) {
  const table = form.at(path);
  const { pins, drivers } = form.machine;
  const able = Object.keys(drivers).filter((name) => drivers[name].includes(kind) && name !== "virtual");
  const isVirtual = (table.driver ?? "virtual") === "virtual";
  const found = !typedByHand.has(table) && pinOf(form, table);
  const chosen = found && found.drives.includes(kind) && found;
  const option = (pin, at, _, rival = rivalOf(table, pin)) =>
    [at, `${labelOf(pin)}${rival ? `: in use by ${rival.name}` : pin.lack ? ": off" : ""}`];
  const group = (label, pairs) => pairs.length > 0 && el("optgroup", { label }, options(pairs));
  const choices = [
    path[0] === "output" && options([["virtual", "None yet (virtual)"]]),
    able.map((name) => group(choiceOf(name), pins.map(option).filter(([at]) => pins[at].driver === name && pins[at].drives.includes(kind)))),
    group("Typed by hand", [...new Set([...able, ...(isVirtual ? [] : [table.driver])])].map((name) => [name, `${choiceOf(name)}: other ${PIN_KEY[name] ? "GPIO" : "device"}`])),
  ];
  const choose = (value) => form.reshape(() => {
    typedByHand[pins[value] ? "delete" : "add"](table);
    setDriver(form, table, pins[value]?.driver ?? value, pins[value]?.keys);
  });
  const key = PIN_KEY[table.driver] ?? "device";
  const isTyped = !isVirtual && !chosen;
  const select = form.select([...path, "driver"], choices, chosen ? pins.indexOf(chosen) : (table.driver ?? "virtual"), choose, { label: "Pin or device" });
  // A clash is reported at the key that the choice has set.
  if (chosen) select.dataset.alsoPath = [...path, key].join(".");
  return {
    select,
    key: !isVirtual && key,
    below: isTyped
      ? form.field([...path, key], { help: "", fallback: HINTS[table.driver] })
      : chosen?.lack && el("p.note.warn", {}, chosen.lack),
  };
}
