"""Test patterns. They go by the lamps' places on the wire, whatever the patch says."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from node.chips.dmx import SLOTS
from node.rig import limits
from node.rig.patch.arrays import ANY_COLOUR, NOTHING, WHITE, Patch

Colours = NDArray[np.uint8]  # [lamp, red green blue white]

STEP_S = 0.04
_WALK_STEP_S = 1.0
_PROBE_LEVEL = 64  # colours are easier to name than at full, and unknown lamps draw less
_RED, _GREEN, _BLUE, _W, _DARK = (
    (255, 0, 0, 0),
    (0, 255, 0, 0),
    (0, 0, 255, 0),
    (0, 0, 0, 255),
    (0,) * 4,
)
_WHITE = (255, 255, 255, 255)


class Test(NamedTuple):
    pattern: str
    began_at: float
    ends_at: float
    colour: tuple[int, ...] = _WHITE
    channels: int = 0  # of a probe: its wire is made at least this long
    lit: tuple[slice, ...] = ()  # of a probe: wire channels


def _repeated(patch: Patch, *colours: tuple[int, ...]) -> Colours:
    return np.resize(np.array(colours, np.uint8), (len(patch.lamps), 4))


def _order(patch: Patch, test: Test, now: float) -> Colours:
    """One red, two green, three blue, four white. The counts tell what each colour should be."""
    return _repeated(patch, _RED, *[_GREEN] * 2, *[_BLUE] * 3, *[_W] * 4, _DARK)


def _chase(patch: Patch, test: Test, now: float) -> Colours:
    head = int((now - test.began_at) / STEP_S)
    behind = (head - np.arange(len(patch.lamps))) % min(len(patch.lamps), 50)
    share = np.maximum(1 - behind / min(len(patch.lamps), 4), 0)
    colours: Colours = np.outer(share, test.colour).astype(np.uint8)
    return colours


def _ruler(patch: Patch, test: Test, now: float) -> Colours:
    """Every 10th lamp is red, every 50th green, every 100th blue, and the last one white."""
    colours = _repeated(patch, (16, 16, 16, 0))
    colours[9::10], colours[49::50], colours[99::100], colours[-1] = _RED, _GREEN, _BLUE, _WHITE
    return colours


def walk_position(patch: Patch, test: Test, now: float) -> int:
    """The fixture that the walk has reached, or the lamp where there are no fixtures."""
    return int((now - test.began_at) / _WALK_STEP_S) % len(patch.fixtures or patch.lamps)


def _walk(patch: Patch, test: Test, now: float) -> Colours:
    colours = _repeated(patch, _DARK)
    first, dots = walk_position(patch, test, now), 0
    if patch.fixtures:
        first, dots = patch.fixtures[first].lamp, patch.fixtures[first].dots
    colours[first : first + 1 + dots] = test.colour
    return colours


PATTERNS: dict[str, Callable[[Patch, Test, float], Colours]] = {
    "red": lambda patch, *_: _repeated(patch, _RED),
    "green": lambda patch, *_: _repeated(patch, _GREEN),
    "blue": lambda patch, *_: _repeated(patch, _BLUE),
    "white": lambda patch, *_: _repeated(patch, _WHITE),
    "solid": lambda patch, test, _: _repeated(patch, test.colour),
    "order": _order,
    "chase": _chase,
    "ruler": _ruler,
    "walk": _walk,
}


def pattern_levels(patch: Patch, test: Test, now: float) -> NDArray[np.uint8]:
    """An 8-bit level for each wire channel."""
    if test.channels:
        levels = np.zeros(patch.channels, np.uint8)
        for part in test.lit:
            levels[part] = _PROBE_LEVEL
        return levels
    if len(patch.lamps) > limits.PIXELS_AN_OUTPUT:  # a large network output, where it must be cheap
        first = replace(patch, lamps=patch.lamps[:SLOTS], colour=patch.colour[:SLOTS])
        return np.tile(pattern_levels(first, test, now), patch.channels // SLOTS)
    colours = PATTERNS[test.pattern](patch, test, now)
    palette = np.column_stack((colours, colours.max(axis=1), colours[:, WHITE]))
    alone = patch.lamps[:, 1] == NOTHING  # a lamp of one channel shows every colour
    palette[alone, WHITE] = palette[alone, ANY_COLOUR]
    lamp, field = (patch.lamps != NOTHING).nonzero()
    channel = patch.lamps[lamp, field]
    levels = np.zeros(patch.channels, np.uint8)
    np.maximum.at(levels, channel, palette[lamp, patch.colour[channel]])  # mirrors share channels
    return levels
