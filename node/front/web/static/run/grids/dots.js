// A grid of lamps. The bitmap has one pixel for each, and the stylesheet enlarges and rounds them.
import { el } from "../../lib/dom.js";

const LEAST_ROUND_PX = 6;

export function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

export class Dots {
  // `layOut` is called when the width changes, and `tapped` with a column and a row.
  constructor(layOut, tapped) {
    this.canvas = el("canvas");
    this.cursor = el("div.cursor");
    this.labels = el("div");
    this.grid = el("div.grid", { hidden: true }, this.canvas, this.labels, this.cursor);
    this.element = el("div.dots", {}, this.grid);
    this.grid.onclick = ({ clientX, clientY }) => {
      const { left, top } = this.grid.getBoundingClientRect();
      const within = (px, count) => Math.max(0, Math.min(Math.floor(px / this.cell), count - 1));
      tapped(within(clientX - left, this.canvas.width), within(clientY - top, this.canvas.height));
    };
    this.width = 0;
    new ResizeObserver(([{ contentRect: { width } }]) => {
      if (!width || width === this.width) return;
      this.width = width;
      requestAnimationFrame(layOut); // which changes the height, and may not do so in here
    }).observe(this.element);
  }

  resize(columns, rows, cell) {
    this.cell = cell;
    Object.assign(this.canvas, { width: columns, height: rows });
    this.image = new ImageData(columns, rows);
    Object.assign(this.grid.style, { width: `${columns * cell}px`, height: `${rows * cell}px` });
    this.grid.style.setProperty("--cell", `${cell}px`);
    this.grid.classList.toggle("round", cell >= LEAST_ROUND_PX);
    this.grid.hidden = false;
  }

  // Cells count along the rows.
  place(element, cell) {
    const { width } = this.canvas;
    Object.assign(element.style, { left: `${(cell % width) * this.cell}px`, top: `${Math.floor(cell / width) * this.cell}px` });
    return element;
  }

  colourText(cell) {
    const [red, green, blue, lamp] = this.image?.data.subarray(4 * cell) ?? [];
    if (!lamp) return "no lamp";
    return red || green || blue ? `red ${red}, green ${green}, blue ${blue}` : "dark";
  }

  show() {
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
  }
}
