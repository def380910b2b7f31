// A canvas in two dimensions, as the waveforms of its outputs light it.
import { get } from "../../lib/api.js";
import { counted, el, named, toast } from "../../lib/dom.js";
import { steer, straightBelow } from "./cursor.js";
import { bytesOf, Dots } from "./dots.js";
import { showPath } from "./path.js";

const LARGEST_CELL_PX = 32;
const MOST_HEIGHT_PX = 400;

export function canvasCard({ name, width, height, step, universe, outputs }) {
  const [columns, rows] = [width, height].map((pixels) => Math.ceil(pixels / step));
  const placeOf = (cell) => [(cell % columns) * step, Math.floor(cell / columns) * step];
  const dots = new Dots(layOut, (column, row) => (moveTo(row * columns + column), open(row * columns + column)));
  const moveTo = steer(dots.element, `Canvas ${name}. Enter shows a lamp's path`, {
    count: columns * rows,
    open,
    valueText: (cell) => `x ${placeOf(cell).join(", y ")}, ${dots.colourText(cell)}`,
    moved: (cell) => dots.place(dots.cursor, cell),
    below: (cell, by) => straightBelow(cell, by, columns, columns * rows),
  });
  let picture = "";

  async function open(cell) {
    const [x, y] = placeOf(cell);
    const found = await get(`/api/canvases/${encodeURIComponent(name)}/${x}/${y}`);
    if (found.output) showPath(found.output, found.lamp, found.lamps);
    else toast(found.error ?? `No output shows x ${x}, y ${y}.`);
  }

  function paint() {
    const bytes = bytesOf(picture);
    if (bytes.length !== dots.image?.data.length) return; // it is of a rig that has just changed
    dots.image.data.set(bytes);
    dots.show();
  }

  function layOut() {
    const fits = Math.min(dots.width / columns, Math.max(MOST_HEIGHT_PX / rows, 1), LARGEST_CELL_PX);
    dots.resize(columns, rows, fits >= 6 ? Math.floor(fits) : fits);
    paint();
  }

  const facts = `${width} × ${height} from universe ${universe}, on ${counted(outputs.length, "output")}`;
  return {
    element: el("section.card.canvas", {},
      el("div.row", {}, el("h2", {}, named(name)), el("span.dim.push", {}, facts)),
      dots.element,
      step > 1 && el("p.dim", {}, `One lamp in every ${step} × ${step} is drawn.`)),
    wants: ["canvases", name],
    draw({ canvases }) {
      if (!canvases[name] || canvases[name] === picture) return;
      picture = canvases[name];
      paint();
    },
  };
}
