"""Outputs and canvases in screen colours, from their waveforms. All pages share the work."""

import asyncio
import base64
import time
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from node.colour import readback
from node.colour.render import current_ma
from node.front.remote_show import RemoteShow
from node.front.report import snapshot
from node.front.report.canvases import Picture
from node.front.report.snapshot import Json
from node.rig.file.output_keys import Canvas

STEP_S = 0.08
CANVAS_BUDGET_S = 0.05  # then its other outputs wait for the next update


class _Decoded(NamedTuple):
    frame: bytes | None
    at: float
    colours: NDArray[np.uint8]
    facts: Json


def _text(array: NDArray[np.uint8]) -> str:
    return base64.b64encode(array.tobytes()).decode()


class Drawings:
    """Of the rig that ran when it was made. Once another runs, it draws nothing."""

    def __init__(self, show: RemoteShow) -> None:
        self._show = show
        self.plan = show.setup.as_written
        self.canvases = {canvas.name: canvas for canvas in self.plan.rig.canvas}
        self._turn = asyncio.Lock()
        self._decoded: dict[str, _Decoded] = {}
        self._pictures: dict[str, tuple[Picture, deque[str]]] = {}

    async def output(self, name: str) -> Json | None:
        decoded = await self._decode(name)
        return decoded and decoded.facts | {"colours": _text(decoded.colours)}

    def picture(self, canvas: Canvas) -> Picture:
        if canvas.name not in self._pictures:
            picture = Picture(self.plan, canvas)
            self._pictures[canvas.name] = picture, deque(picture.outputs)
        return self._pictures[canvas.name][0]

    async def canvas(self, name: str) -> str | None:
        if name not in self.canvases:
            return None
        picture, waiting = self.picture(self.canvases[name]), self._pictures[name][1]
        ends_at = time.monotonic() + CANVAS_BUDGET_S
        for _ in range(len(waiting)):
            waiting.append(output := waiting.popleft())
            if (decoded := await self._decode(output)) is None:
                return None
            picture.paint(output, decoded.colours)
            if time.monotonic() >= ends_at:
                break
        return _text(picture.rgba)

    async def _decode(self, name: str) -> _Decoded | None:
        async with self._turn:
            old, now = self._decoded.get(name), time.monotonic()
            if old and now - old.at < STEP_S:
                return old
            found = await snapshot.last_frame(self._show, name)
            if found is None or self._show.setup.as_written is not self.plan:
                return None
            plan, output = found
            if old and old.frame == output.last_frame:
                colours, facts = old.colours, old.facts
            else:
                levels = readback.decode(plan, output.last_frame)
                colours = readback.screen_colours(plan, levels)
                facts = {"current_ma": round(current_ma(plan, levels))}
            facts = facts | {"test": snapshot.test_on(plan, output.overlay.test)}
            self._decoded[name] = _Decoded(output.last_frame, now, colours, facts)
            return self._decoded[name]
