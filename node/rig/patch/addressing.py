"""Addressing outputs one after another, from the channels that they really take."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from node.rig.file.output_keys import Canvas, Output
from node.rig.file.schema import Rig
from node.rig.patch.arrays import Cursor, Ints, place_of
from node.rig.patch.chains import chip_of, patch_chain, pixel_format
from node.rig.patch.lines import patch_dmx, patch_ucs512a1
from node.rig.problems import Key
from universes.arrays import SLOTS


class _Taken(Protocol):
    """The console channels of something that starts at this address."""

    def __call__(self, universe: int, channel: int) -> Ints: ...


def one_after_another(
    rig: Rig, chosen: Sequence[int], universe: int, channel: int, new_universes: bool
) -> dict[Key, int | None]:
    """The keys to set, or with None to remove, for the outputs at these places.

    A canvas counts once, whole, where its first area stands. Network outputs and soft patches
    pass on universes that someone has chosen, and stay as they are.
    """
    keys: dict[Key, int | None] = {}
    for table, taken, must_fit in _addressed(rig, chosen):
        channels = taken(universe, channel)
        spills = (channels.max() if must_fit else channels.min()) // SLOTS > universe
        if channel > 1 and spills:
            universe, channel = universe + 1, 1
            channels = taken(universe, channel)
        keys[*table, "universe"] = universe
        keys[*table, "channel"] = channel if channel > 1 else None
        if table[0] == "output":
            for at in range(len(rig.output[int(table[1])].segment)):
                keys[*table, "segment", at, "universe"] = None
                keys[*table, "segment", at, "channel"] = None
        universe, channel = place_of(int(channels.max()) + 1)
        if new_universes and channel > 1:
            universe, channel = universe + 1, 1
    return keys


def _addressed(rig: Rig, chosen: Sequence[int]) -> Iterator[tuple[Key, _Taken, bool]]:
    """Each table that has a start address, and whether it must lie within one universe."""
    canvases = {canvas.name: at for at, canvas in enumerate(rig.canvas)}
    for at in chosen:
        output = rig.output[at]
        for area in output.areas:
            if (place := canvases.pop(area.canvas, None)) is not None:
                yield ("canvas", place), partial(_of_canvas, rig.canvas[place], output), False
        is_on_canvases = all(run.area for run in output.segment or (output,))
        if not (is_on_canvases or output.is_network or output.patch):
            yield ("output", at), partial(_of_output, output), output.type == "dmx512"


def _of_canvas(canvas: Canvas, output: Output, universe: int, channel: int) -> Ints:
    colours, depth = pixel_format(output, chip_of(output))
    ends = np.array([0, canvas.width * canvas.height - 1])
    return Cursor(universe, channel, canvas.packing).pick(ends, colours * depth)


def _of_output(output: Output, universe: int, channel: int) -> Ints:
    following = {"universe": None, "channel": None}
    segments = tuple(each.model_copy(update=following) for each in output.segment if not each.area)
    moved = output.model_copy(
        update={"universe": universe, "channel": channel, "segment": segments}
    )
    if output.type == "dmx512":  # one without `slots` must not shrink to the rest of a universe
        patch = patch_dmx(moved.model_copy(update={"slots": output.slots or SLOTS}))
    else:
        patch = patch_ucs512a1(moved) if output.is_line else patch_chain(moved, chip_of(output), {})
    channels: Ints = patch.console[patch.console >= 0]
    return channels
