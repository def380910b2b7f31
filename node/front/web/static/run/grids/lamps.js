// An output's lamps in the order of the wire. A UCS512A1 is its address and its own pins, then its dots.
import { el, put } from "../../lib/dom.js";
import { steer } from "./cursor.js";
import { bytesOf, Dots } from "./dots.js";
import { showPath } from "./path.js";

const ADDRESS_CELLS = 2;
const CELLS_PX = [20, 14, 10];
const MOST_HEIGHT_PX = 200;
export const MOST_DRAWN = 16384;

export class Lamps {
  // With `oneRow`, only the lamps that fit into it are shown.
  // With `fixtures: null`, nothing is drawn before setFixtures, so that no lamp moves under a finger.
  constructor({ name, lamps }, { oneRow = false, fixtures = [] } = {}) {
    Object.assign(this, { name, count: lamps, oneRow, fixtures, cells: [], colours: "" });
    const open = (lamp) => showPath(name, lamp + 1, lamps);
    this.dots = new Dots(() => this.layOut(), (column, row) => {
      const lamp = this.lampAt(row * this.dots.canvas.width + column);
      if (lamp >= 0) (this.moveTo(lamp), open(lamp));
    });
    this.element = this.dots.element;
    this.element.classList.add("lamps");
    this.steering = {
      count: lamps,
      open,
      valueText: (lamp) => `Lamp ${lamp + 1} of ${lamps}, ${this.dots.colourText(this.cells[lamp])}`,
      moved: (lamp) => this.dots.place(this.dots.cursor, this.cells[lamp]),
      below: (lamp, rows) => {
        const cell = this.cells[lamp] + rows * this.dots.canvas.width;
        return cell < 0 || this.lampAt(cell) < 0 ? lamp : this.lampAt(cell);
      },
    };
    this.moveTo = steer(this.element, `Lamps of ${name}. Enter shows a lamp's path`, this.steering);
  }

  // An address belongs to the lamp that follows it.
  lampAt(cell) {
    return this.cells.findIndex((each) => each >= cell);
  }

  setFixtures(fixtures) {
    this.fixtures = fixtures;
    this.layOut();
  }

  cellSize(width) {
    if (this.oneRow || this.fixtures.length) return CELLS_PX[0];
    return CELLS_PX.find((px) => Math.ceil(this.count / Math.floor(width / px)) * px <= MOST_HEIGHT_PX) ?? CELLS_PX.at(-1);
  }

  layOut() {
    const { dots } = this;
    if (!this.fixtures || !dots.width) return;
    const size = this.cellSize(dots.width);
    const columns = Math.max(Math.floor(dots.width / size), ADDRESS_CELLS + 1);
    const addresses = this.fixtures.flatMap((fixture) => [fixture.address, ...Array(fixture.dots).fill()]);
    const labels = [];
    this.cells = [];
    for (let lamp = 0, cell = 0; lamp < Math.min(this.count, this.oneRow ? columns : MOST_DRAWN); lamp++) {
      if (addresses[lamp] !== undefined) {
        if ((cell % columns) + ADDRESS_CELLS >= columns) cell += columns - (cell % columns);
        labels.push([addresses[lamp], cell]);
        cell += ADDRESS_CELLS;
      }
      this.cells.push(cell++);
    }
    this.steering.count = this.element.ariaValueMax = this.cells.length;
    dots.resize(columns, Math.floor(this.cells.at(-1) / columns) + 1, size);
    put(dots.labels, labels.map(([address, cell]) => dots.place(el("span.address", {}, address), cell)));
    this.paint();
  }

  draw(drawing) {
    if (!drawing || drawing.colours === this.colours) return;
    this.colours = drawing.colours;
    if (this.cells.length) this.paint();
  }

  paint() {
    const bytes = bytesOf(this.colours);
    const { data } = this.dots.image;
    this.cells.forEach((cell, lamp) => {
      for (let part = 0; part < 3; part++) data[4 * cell + part] = bytes[3 * lamp + part];
      data[4 * cell + 3] = 255;
    });
    this.dots.show();
  }
}
