// Canvases, and placing chains on them.
import { counted, el, named, options, refill } from "../lib/dom.js";
import { freeName } from "../lib/words.js";
import { live, place } from "./form.js";
import { freeUniverse, isChain } from "./output.js";

const REPLACED_BY_AREA = ["pixels", "universe", "channel", "packing", "zigzag", "map"];
const MOST_LINES_DRAWN = 64;
const BARE = { help: "", filled: true };
const dotsOf = ({ area, group = 1 }) => area?.width * area?.height * group || 0;
const dotsBefore = new WeakMap(); // of a chain that was placed: an area changes the number, and the real chain stays
const colourOf = (at) => `hsl(${(210 + at * 137) % 360} 65% 52%)`;

// Every chain, or each of its segments if it has some.
function runs(form) {
  return (form.draft.rig.output ?? []).flatMap((output, at) => {
    if (!isChain(form, output)) return [];
    if (!output.segment?.length) return { path: ["output", at], run: output, title: output.name ?? "" };
    return output.segment.map((run, number) => ({ path: ["output", at, "segment", number], run, title: `${output.name}, segment ${number + 1}` }));
  });
}

// Whole rows below those that are taken, as far as its dots and the canvas go.
function putOn(canvas, run, others) {
  const dots = Math.ceil((Number(run.pixels) || canvas.width) / (run.group ?? 1));
  const below = Math.max(0, ...others.map(({ run: { area } }) => (area.y ?? 0) + area.height));
  const y = below < canvas.height ? below : 0;
  const width = Math.min(dots, canvas.width);
  dotsBefore.set(run, run.pixels);
  for (const key of REPLACED_BY_AREA) delete run[key];
  run.area = { canvas: canvas.name, ...(y && { y }), width, height: Math.min(Math.ceil(dots / width), canvas.height - y) };
}

function takeOff(form, run) {
  Object.assign(run, { pixels: dotsBefore.get(run) ?? (dotsOf(run) || 1), universe: freeUniverse(form) });
  delete run.area;
}

function share(canvas, placed, [from, size, across, breadth]) {
  const edge = (at) => Math.round((at * canvas[size]) / placed.length);
  placed.forEach(({ run }, at) => {
    Object.assign(run.area, { [from]: edge(at), [size]: edge(at + 1) - edge(at), [across]: 0, [breadth]: canvas[breadth] });
    delete run.pixels;
  });
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Both ends of each row or column, in the order of the wire.
function wireOf({ x = 0, y = 0, width, height, start = "top-left", direction, serpentine }) {
  const [lines, length] = direction === "columns" ? [width, height] : [height, width];
  return Array.from({ length: Math.min(lines, MOST_LINES_DRAWN) }, (_, line) =>
    (serpentine && line % 2 ? [length - 1, 0] : [0, length - 1]).map((along) => {
      const [right, down] = direction === "columns" ? [line, along] : [along, line];
      return [x + 0.5 + (start.endsWith("right") ? width - 1 - right : right), y + 0.5 + (start.startsWith("bottom") ? height - 1 - down : down)];
    })).flat();
}

function picture({ width, height }, areas) {
  const areSizes = (...numbers) => numbers.every((number) => Number.isInteger(number) && number > 0);
  if (!areSizes(width, height)) return [];
  const drawn = areas.flatMap((area, at) => {
    const { x = 0, y = 0 } = area;
    if (!areSizes(area.width, area.height, x + 1, y + 1)) return [];
    const wire = wireOf(area);
    return svg("g", { color: colourOf(at) },
      svg("rect", { x, y, width: area.width, height: area.height }),
      svg("polyline", { points: wire.join(" ") }),
      svg("path", { d: `M${wire[0]}h0` }));
  });
  const label = `${width} by ${height} pixels, with ${counted(drawn.length, "chain")}`;
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, svg("rect", { width, height }), ...drawn);
}

function areaForm(form, canvasPath, { path, run, title }, at) {
  const area = [...path, "area"];
  const swatch = el("span.area-swatch");
  swatch.style.background = colourOf(at);
  const sized = { ...BARE, after: () => delete run.pixels };
  return place(area, el("div.item", { role: "group", ariaLabel: title },
    el("div.row", {},
      el("h3", {}, swatch, named(title)),
      live(el("span"), (span) => {
        const before = dotsBefore.get(run) ?? dotsOf(run);
        span.className = before === dotsOf(run) ? "dim" : "warn";
        span.textContent = counted(dotsOf(run), "dot") + (before === dotsOf(run) ? "" : `, but the chain had ${before}`);
      }),
      el("button.push", { onclick: () => form.reshape(() => takeOff(form, run), [...canvasPath, "place"]) }, "Take off")),
    el("div.fields.short", {}, ["x", "y", "width", "height", "start", "direction", "serpentine"].map((key) => form.field([...area, key], sized)))));
}

function canvasForm(form, path) {
  const canvas = form.at(path);
  const placed = runs(form).filter(({ run }) => run.area && run.area.canvas === canvas.name);
  const free = runs(form).filter(({ run }) => !run.area);
  const rename = (name) => name && placed.forEach(({ run }) => (run.area.canvas = name));
  let chosen = 0;
  const sharing = (text, keys) => el("button", { name: `${path}.${text}`, onclick: () => form.reshape(() => share(canvas, placed, keys)) }, text);
  const drawing = live(el("div.picture"), (element) => {
    const areas = placed.map(({ run }) => run.area);
    refill(element, [canvas, areas], () => picture(canvas, areas));
  });
  return [
    el("div.fields.short.name-first", {},
      form.field([...path, "name"], { ...BARE, after: rename }),
      ["width", "height", "universe", "channel"].map((key) => form.field([...path, key], BARE))),
    form.fold(path, "More", form.keysOf(path).filter((key) => !["name", "width", "height", "universe", "channel"].includes(key))),
    drawing,
    placed.length > 0 && el("p.dim", {}, "Seen from the front. A dot marks where each wire starts."),
    free.length > 0 && el("div.placing", {},
      form.select([...path, "place"], options(free.map(({ title }, at) => [at, title])), chosen, (at) => (chosen = at), { label: "Chain to place" }),
      el("button", { name: `${path}.put`, onclick: () => form.reshape(() => putOn(canvas, free[chosen].run, placed)) }, "Place")),
    placed.length > 0 && el("div.actions", {},
      placed.length > 1
        ? [sharing("Share side by side", ["x", "width", "y", "height"]), sharing("Share top to bottom", ["y", "height", "x", "width"])]
        : sharing("Fill the canvas", ["x", "width", "y", "height"])),
    placed.map((each, at) => areaForm(form, path, each, at)),
  ];
}

export function canvasesSection(form) {
  // The first canvas is likely to take the place of the chains' own addresses.
  const make = (all = form.draft.rig.canvas ?? []) =>
    ({ name: freeName("canvas 1", all), width: 16, height: 16, universe: all.length ? freeUniverse(form) : 1 });
  const release = ({ name }) => runs(form).forEach(({ run }) => run.area && run.area.canvas === name && takeOff(form, run));
  return el("section.card", {},
    el("h2", {}, "Canvases"),
    el("p.dim", {}, "A canvas is one picture that the console sends row by row. Each chain shows a part of it, however it is wired."),
    form.list(["canvas"], "canvas", make, (path) => canvasForm(form, path), release));
}
