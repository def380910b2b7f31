"""A canvas as its lamps show it: each output's decoded colours, put where its dots hang."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from node.rig.file.output_keys import Canvas
from node.rig.patch.arrays import NOTHING
from node.rig.patch.chains import areas_shown
from node.rig.plan import Plan

MOST_CELLS = 16_384


def step_of(canvas: Canvas) -> int:
    """The pixels along a side of one cell. A large canvas is drawn from one lamp in each."""
    step = 1
    while -(-canvas.width // step) * -(-canvas.height // step) > MOST_CELLS:
        step += 1
    return step


def listed(plan: Plan) -> list[dict[str, Any]]:
    shown_by: dict[str, dict[str, None]] = {canvas.name: {} for canvas in plan.rig.canvas}
    for output in plan.rig.output:
        for area in output.areas:
            shown_by[area.canvas][output.name] = None
    return [
        canvas.model_dump(include={"name", "width", "height", "universe", "channel"})
        | {"step": step_of(canvas), "outputs": list(shown_by[canvas.name])}
        for canvas in plan.rig.canvas
    ]


class Picture:
    """Where several lamps share a cell, the first in the rig stands for it."""

    def __init__(self, plan: Plan, canvas: Canvas) -> None:
        self._step = step = step_of(canvas)
        self._columns, rows = -(-canvas.width // step), -(-canvas.height // step)
        self._lamp = np.full(self._columns * rows, NOTHING, np.int32)
        self._cells: dict[str, NDArray[np.intp]] = {}
        for name, output in plan.outputs.items():
            taken = self._lamp != NOTHING
            for area in areas_shown(output.settings, output.patch):
                if area.canvas == canvas.name:
                    cells, dots = np.unique(self._cell(area.x, area.y), return_index=True)
                    free = self._lamp[cells] == NOTHING
                    self._lamp[cells[free]] = area.lamp + dots[free]
            if len(own := np.flatnonzero(taken != (self._lamp != NOTHING))):
                self._cells[name] = own
        self.rgba = np.zeros((len(self._lamp), 4), np.uint8)  # clear where no lamp is
        self.rgba[self._lamp != NOTHING, 3] = 255

    def _cell(self, x: Any, y: Any) -> Any:
        return y // self._step * self._columns + x // self._step

    @property
    def outputs(self) -> list[str]:
        return list(self._cells)

    def paint(self, output: str, colours: NDArray[np.uint8]) -> None:
        cells = self._cells[output]
        self.rgba[cells, :3] = colours[self._lamp[cells]]

    def lamp_at(self, x: int, y: int) -> tuple[str, int] | None:
        """The output, and its lamp from 0, that is drawn at a pixel of the canvas."""
        cell = self._cell(x, y)
        owner = next((name for name, cells in self._cells.items() if cell in cells), None)
        return None if owner is None else (owner, int(self._lamp[cell]))
