// One output: a row of the table, or a card on a phone. Its rare keys are under More.
import { amperes, ask, el, named, options, put, refill } from "../lib/dom.js";
import { choiceOf, freeName } from "../lib/words.js";
import { live, place } from "./form.js";
import { pinField, setDriver, takeFreePin } from "./pins.js";

export const HEADINGS = ["Name", "Chip", "Dots", "Pin or device", "Universe", "Channel", "Colour order"];
const USUAL_FPS = 40;
const FOLDS = {
  "Layout and segments": ["reverse", "zigzag", "group", "null_pixels", "map", "pixels", "universe", "channel", "packing", "ddp_offset", "area", "segment", "patch"],
  "Colour and brightness": ["brightness", "gamma", "white_balance", "white_from_rgb", "input_bits", "dither", "master", "dimmer"],
  Power: ["supply", "current_limit_ma", "channel_ma"],
};
const NEEDED = {
  custom: { timing: { t0h_ns: 400, t1h_ns: 800, period_ns: 1250 } },
  ucs512a1: { fixture: [{}] },
};
const ONLY_FOR = { clock_hz: "clocked", gap_safe: "chain" };
const setAside = new WeakMap(); // keys of an earlier chip, which return with it
const orderIsTyped = new WeakSet();

export function kindOf(form, { type }) {
  if (["sacn", "artnet"].includes(type)) return "network";
  return ["dmx512", "ucs512a1"].includes(type) ? "line" : form.machine.chips[type]?.clocked ? "clocked" : "chain";
}
export const isChain = (form, output) => ["chain", "clocked"].includes(kindOf(form, output));
export const runsOf = (output) => (output.segment?.length ? output.segment : [output]);

export function freeUniverse(form) {
  const { output = [], canvas = [] } = form.draft.rig;
  const last = (each) => Math.max(form.figures.get(each)?.last[0] ?? 0, (Number(each.universe) || 1) + Math.ceil((Number(each.pixels) || 1) / 170) - 1);
  return Math.max(0, ...output.map(last), ...canvas.map((each) => last({ ...each, pixels: each.width * each.height }))) + 1;
}

function suits(form, output, key) {
  const { keys_by_kind: byKind } = form.draft.file;
  if (ONLY_FOR[key] && ONLY_FOR[key] !== kindOf(form, output)) return false;
  return (byKind[output.type] ?? byKind.chain).includes(key) || !Object.values(byKind).some((keys) => keys.includes(key));
}

function setType(form, output, type) {
  const wasNetwork = kindOf(form, output) === "network";
  const all = { pixels: output.area || output.map || output.segment ? undefined : 50, ...structuredClone(NEEDED[type]), ...setAside.get(output), ...output, type };
  const aside = {};
  for (const [key, value] of Object.entries(all)) {
    delete output[key];
    (suits(form, all, key) ? output : aside)[key] = value;
  }
  if (output.pixels === undefined) delete output.pixels;
  setAside.set(output, aside);
  const kind = kindOf(form, output);
  if (wasNetwork !== (kind === "network") || !form.machine.drivers[output.driver ?? "virtual"].includes(kind)) {
    setDriver(form, output, "virtual");
    delete output.driver;
  }
}

function chipField(form, path, output) {
  const types = form.property([...path, "type"]).enum;
  const group = (label, ...kinds) => el("optgroup", { label },
    options(types.filter((type) => kinds.includes(kindOf(form, { type }))).map((type) => [type, form.machine.chips[type]?.label ?? choiceOf(type)])));
  const choices = [group("One wire", "chain"), group("Data and clock", "clocked"), group("DMX", "line", "network")];
  return form.select([...path, "type"], choices, output.type, (type) => form.reshape(() => setType(form, output, type)));
}

const orders = (letters) => (letters.length < 2 ? [letters] : [...letters].flatMap((first) => orders(letters.replace(first, "")).map((rest) => first + rest)));

function orderField(form, path, output) {
  const own = form.machine.chips[output.type]?.order ?? (output.timing?.channels === 4 ? "rgbw" : "rgb");
  const usual = own.length > 4 ? [] : [...(own.length === 3 ? orders("rgb") : []), ...orders("rgbw")];
  if (orderIsTyped.has(output) || (output.order && !usual.includes(output.order))) return form.field([...path, "order"], { help: "", fallback: own.toUpperCase() });
  const others = usual.filter((order) => order !== own || order === output.order).map((order) => [order, order.toUpperCase()]);
  const choices = [
    el("optgroup", { label: "The chip's own" }, options([["", own.toUpperCase()]])),
    el("optgroup", { label: "Others" }, options([...others, ["other", "Type one…"]])),
  ];
  const choose = (value) => (value === "other" ? form.reshape(() => orderIsTyped.add(output)) : form.set([...path, "order"], value || null));
  return form.select([...path, "order"], choices, output.order ?? "", choose);
}

// The cells by their class, and the keys that they edit.
function cellsOf(form, path, output, rivalOf) {
  const keys = ["type"];
  const field = (key, given) => (keys.push(key), form.field([...path, key], { help: "", ...given }));
  const fact = (label, text) => el("div.fact", {}, el("span.label", {}, label), live(el("span"), (span) => put(span, text())));
  const lamps = (label) => fact(label, () => form.figures.get(output)?.lamps ?? "…");
  const kind = kindOf(form, output);
  const cells = { name: field("name"), chip: chipField(form, path, output) };
  if (kind === "network") {
    cells.dots = field("count", { label: "Universes", filled: true });
    cells.pin = field("host", { fallback: output.type === "sacn" ? "multicast" : "broadcast" });
  } else {
    if (output.type === "dmx512") cells.dots = field("slots", { fallback: "all" });
    else if (output.fixture?.length === 1 && !output.fixture[0].addresses && !form.open.has(`${path.join(".")}:More`)) {
      cells.dots = form.field([...path, "fixture", 0, "count"], { label: "Fixtures", help: "", filled: true });
    } else if (kind === "line") cells.dots = lamps("Lamps");
    else cells.dots = output.area || output.map || output.segment?.length ? lamps("Dots") : field("pixels");
    const pin = pinField(form, path, kind, rivalOf);
    keys.push("driver", pin.key);
    Object.assign(cells, { pin: pin.select, below: pin.below });
  }
  if (runsOf(output).every((run) => run.area)) cells.source = fact("Universe", () => ["On ", named(runsOf(output)[0].area?.canvas ?? "")]);
  else if (output.patch?.length) cells.source = fact("Universe", () => "Soft patch");
  else {
    cells.universe = field("universe", { filled: true });
    cells.channel = kind === "network" ? field("to", { label: "Sent as" }) : field("channel", { filled: true });
  }
  if (isChain(form, output)) (cells.order = orderField(form, path, output)), keys.push("order");
  for (const [name, cell] of Object.entries(cells).filter(([, each]) => each)) {
    cell.dataset.cell = name;
    cell.classList.toggle("headed", HEADINGS.includes(cell.firstChild.textContent));
  }
  return [Object.values(cells), keys];
}

function figuresLine(form, output) {
  const running = () => form.status?.outputs.find((each) => each.name === form.draft.saved(output)?.name);
  const twin = (own) => form.draft.rig.output.find((other) => {
    const theirs = other !== output && kindOf(form, other) !== "network" && form.figures.get(other);
    return theirs && `${theirs.first} ${theirs.last}` === `${own.first} ${own.last}`;
  });
  return live(el("div.figures"), (line) => {
    const own = form.figures.get(output);
    const isWire = kindOf(form, output) !== "network";
    const lacksPin = isWire && (output.driver ?? "virtual") === "virtual";
    const [error, mirror] = [running()?.error, own && isWire && twin(own)?.name];
    refill(line, [own, error, mirror, lacksPin], () => {
      if (!own) return [];
      const use = Math.round((own.wire_ms * USUAL_FPS) / 10);
      return [
        el("span", {}, `Ends at universe ${own.last[0]}, channel ${own.last[1]}`),
        isWire && el(use > 100 ? "span.warn" : "span", {},
          el("meter", { max: 100, value: use, ariaHidden: true }),
          use > 100 ? `Wire full: ${own.max_fps} fps at most` : `Wire ${use}% at ${USUAL_FPS} fps`),
        own.worst_case_ma > 0 && el("span", {}, `${amperes(own.worst_case_ma)} at full`),
        lacksPin && el("span.warn.no-pin", {}, "No pin, so no lamp lights"),
        mirror && el("span.warn", {}, "Same channels as ", named(mirror)),
        error && el("span.bad", {}, `Failed: ${error}`),
      ];
    });
  });
}

// A guide lights what runs, so it begins with saving.
function guideLinks(form, output) {
  const guides = output.type === "ucs512a1" ? { address: "Find addresses", order: "Find order" }
    : isChain(form, output) ? { order: "Find order", count: "Count dots" } : {};
  function open(event) {
    if (!form.view.unsaved()) return;
    event.preventDefault();
    form.view.saveThenOpen(event.target.hash);
  }
  return Object.entries(guides).map(([kind, text]) =>
    live(el("a.button", { onclick: open }, text), (link) => (link.href = `#guide/${kind}/${encodeURIComponent((output.name ?? "").normalize())}`)));
}

function positionField(form, path, move) {
  const places = form.draft.rig.output.map((_, at) => [at, at + 1]);
  const words = { label: "Place in the list", help: "The order counts for DDP, and for addressing one after another." };
  return places.length > 1 && el("div.fields", {}, form.select([...path, "place"], options(places), path[1], (to) => move(path[1], +to), words));
}

function more(form, path, output, rest) {
  const signal = rest.filter((key) => key !== "fixture" && !Object.values(FOLDS).flat().includes(key));
  const folds = [...Object.entries(FOLDS).map(([title, keys]) => [title, keys.filter((key) => rest.includes(key))]), ["Signal", signal]];
  const given = kindOf(form, output) === "network" ? { driver: { fallback: "network" } } : {};
  return [
    rest.includes("fixture") && form.fields(path, ["fixture"]),
    folds.map(([title, keys]) => keys.length > 0 && form.fold(path, title, keys, () => form.fields(path, keys, given))),
  ];
}

// The next of its kind: on the next free pin, and in the next free universe or beside it on its canvas.
function duplicate(form, output) {
  const copy = { ...structuredClone(output), name: freeName(output.name ?? "output", form.draft.rig.output) };
  if (copy.driver && kindOf(form, copy) !== "network") takeFreePin(form, copy, kindOf(form, copy));
  const canvas = form.draft.rig.canvas?.find(({ name }) => name === copy.area?.canvas);
  if (canvas) {
    const { x = 0, y = 0, width, height } = copy.area;
    if (x + 2 * width <= canvas.width) copy.area.x = x + width;
    else if (y + 2 * height <= canvas.height) Object.assign(copy.area, { x: 0, y: y + height });
  } else if (!runsOf(copy).some((run) => run.area) && !copy.patch) {
    copy.universe = freeUniverse(form);
    delete copy.channel;
  }
  return copy;
}

// `list` has add(output) and move(from, to).
export function outputRow(form, at, rivalOf, list) {
  const path = ["output", at];
  const output = form.at(path);
  const [id, isOpen] = form.isOpen(path, "More", form.sought ? [form.sought[2]].filter((key) => !cellsOf(form, path, output, rivalOf)[1].includes(key)) : []);
  const [cells, keys] = cellsOf(form, path, output, rivalOf);
  const suitsDriver = (key) => key in output || (form.draft.file.drivers_of_key[key]?.includes(output.driver) ?? true);
  const rest = form.keysOf(path).filter((key) => !keys.includes(key) && (key in output || suits(form, output, key)) && suitsDriver(key));
  const remove = async () => {
    if (!form.draft.saved(output) || (await ask(`Remove the output "${output.name}"?`, "Remove"))) form.remove(path);
  };
  const toggle = () => {
    form.open.add(`${path.join(".")}:Fixtures`)[isOpen ? "delete" : "add"](id);
    const anew = outputRow(form, at, rivalOf, list);
    row.replaceWith(anew);
    form.view.refresh();
    anew.querySelector("[aria-expanded]").focus({ preventScroll: true });
  };
  const row = live(place(path, el("div.setup-output", { role: "group" },
    el("div.cells", {}, cells),
    el("div.notes"),
    el("div.foot", {},
      figuresLine(form, output),
      el("div.actions", {},
        guideLinks(form, output),
        el("button", { name: `duplicate.${at}`, onclick: () => list.add(duplicate(form, output)) }, "Duplicate"),
        el("button.danger", { name: `remove.${at}`, onclick: remove }, "Remove")),
      el("button", { name: `more.${at}`, ariaExpanded: isOpen, onclick: toggle }, "More")),
    isOpen && el("div.folded", {}, more(form, path, output, rest), positionField(form, path, list.move)))),
  () => {
    row.ariaLabel = output.name ?? "Output without a name";
    row.classList.toggle("edited", form.draft.isChanged(output));
  });
  return row;
}
