// An output's lamps on a canvas. A UCS512A1 fixture is a block with its address, then its dots.
import { contextOf, el } from "../lib/dom.js";
import { showPath } from "./path.js";

const BLOCK_CELLS = 2;
export const MOST_DRAWN = 16384;

export class Lamps {
  // With `rows`, as many lamps as fit into that many rows are shown.
  // With `fixtures: null`, nothing is drawn before setFixtures, so that no lamp moves under a finger.
  constructor(output, { rows = Infinity, fixtures = [] } = {}) {
    this.name = output.name;
    this.count = output.lamps;
    this.rows = rows;
    this.fixtures = fixtures;
    this.places = [];
    this.canvas = el("canvas.lamps", { ariaLabel: `Lamps of ${output.name}`, role: "img", tabIndex: 0 });
    this.canvas.onkeydown = (event) => event.key === "Enter" && showPath(this.name, 1, this.count);
    this.canvas.onclick = ({ offsetX: x, offsetY: y }) => {
      const at = this.places.findIndex((p) => x >= p.x && x < p.x + p.width && y >= p.y && y < p.y + this.cell);
      if (at >= 0) showPath(this.name, at + 1, this.count);
    };
  }

  setFixtures(fixtures) {
    this.fixtures = fixtures;
    this.width = null;
  }

  layOut() {
    this.width = this.canvas.clientWidth;
    this.cell = this.count <= 1000 || this.rows === 1 ? 20 : 10;
    const columns = Math.max(Math.floor(this.width / this.cell), BLOCK_CELLS);
    const addresses = this.fixtures.flatMap(({ address, dots }) => [address, ...Array(dots).fill()]);
    this.places = [];
    for (let lamp = 0, column = 0, row = 0; lamp < Math.min(this.count, MOST_DRAWN); lamp++) {
      const address = addresses[lamp];
      const cells = address === undefined ? 1 : (BLOCK_CELLS * 20) / this.cell;
      if (column + cells > columns) [column, row] = [0, row + 1];
      if (row >= this.rows) break;
      this.places.push({ x: column * this.cell, y: row * this.cell, width: cells * this.cell, address });
      column += cells;
    }
    this.context = contextOf(this.canvas, this.places.at(-1).y + this.cell);
    this.context.textAlign = "center";
    this.drawn = null;
  }

  draw(drawing) {
    this.colours = drawing?.colours ?? this.colours ?? "";
    if (!this.fixtures) return;
    if (this.width !== this.canvas.clientWidth) this.layOut();
    if (this.colours === this.drawn) return;
    this.drawn = this.colours;
    const bytes = Uint8Array.from(atob(this.colours), (letter) => letter.charCodeAt(0));
    const { context, cell } = this;
    context.clearRect(0, 0, this.width, this.canvas.height);
    context.strokeStyle = "#2a2e35";
    this.places.forEach(({ x, y, width, address }, lamp) => {
      const [red = 0, green = 0, blue = 0] = bytes.subarray(3 * lamp, 3 * lamp + 3);
      context.fillStyle = `rgb(${red} ${green} ${blue})`;
      context.beginPath();
      context.roundRect(x + 1.5, y + 1.5, width - 3, cell - 3, address === undefined ? cell : 3);
      context.fill();
      context.stroke();
      if (address === undefined) return;
      context.fillStyle = 0.3 * red + 0.6 * green + 0.1 * blue > 120 ? "#000" : "#ddd";
      context.fillText(address, x + width / 2, y + cell / 2 + 1);
    });
  }
}
