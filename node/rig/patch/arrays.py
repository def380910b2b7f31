"""The patch: which console channel feeds each channel on an output's wire, as index arrays.

A lamp is what a person points at: a dot of a chain, the own pins of a UCS512A1, a slot of a DMX
line. A console channel is written as one number, 512 * universe + channel - 1.
"""

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from node.chips.table import Chip
from node.rig.file.values import dot_colours
from universes.arrays import SLOTS

Ints = NDArray[np.int32]

COLOURS = "rgbw*c"  # the last is cold white
WHITE = 3
ANY_COLOUR = 4  # a DMX slot, or a UCS512A1 whose pins all follow one slot
NOTHING = -1
_FAR_UNIVERSE = 65_536

_Item = TypeVar("_Item", bound=np.generic)
_shared: WeakValueDictionary[object, NDArray[Any]] = WeakValueDictionary()


class Placed(NamedTuple):
    """One UCS512A1 on its line."""

    entry: int  # which [[output.fixture]] it comes from
    address: int
    fields: int
    lamp: int  # its own pins; its dots are the lamps that follow
    dots: int
    mirrors: int | None  # the earlier fixture that has the same address


@dataclass(frozen=True, eq=False)
class Patch:
    console: Ints  # [byte, wire channel]: coarse and perhaps fine console channel, or NOTHING
    colour: NDArray[np.int8]  # of each wire channel
    lamps: Ints  # [lamp, colour or field]: its wire channel, or NOTHING
    full_ma: NDArray[np.float32]  # what each wire channel draws at full
    universes: tuple[int, ...]
    fixtures: tuple[Placed, ...] = ()
    starts: tuple[int, ...] = ()  # the first lamp of each segment of a chain

    @property
    def channels(self) -> int:
        return len(self.colour)

    def equals(self, other: "Patch") -> bool:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return self is other or all(
            np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b for a, b in pairs
        )

    def gather(self, universes: tuple[int, ...] = ()) -> NDArray[np.intp]:
        """`console` as positions in a frame with a row for each of these universes, or its own."""
        rows = np.searchsorted(universes or self.universes, self.console // SLOTS)
        positions = np.where(self.console < 0, 0, rows * SLOTS + self.console % SLOTS)
        return positions.astype(np.intp)


def shared(array: NDArray[_Item]) -> NDArray[_Item]:
    """One array for all outputs of one shape, which saves memory and the processor's cache."""
    digest = hashlib.sha256(array.tobytes()).digest()
    return _shared.setdefault((array.dtype, array.shape, digest), array)


def universes_in(console: Ints) -> tuple[int, ...]:
    return tuple(np.flatnonzero(np.bincount(console[console >= 0] // SLOTS)).tolist())


def place_of(console: int) -> tuple[int, int]:
    """The universe and the channel, from 1."""
    return console // SLOTS, console % SLOTS + 1


class Cursor:
    """Hands out console channels, moving on to the next universe as the packing says."""

    def __init__(self, universe: int, channel: int, packing: int | str) -> None:
        self.universe = universe
        self.slot = channel - 1
        self.packing = packing

    def enter(self, universe: int | None, channel: int | None, packing: int | str) -> None:
        """Go to where a segment begins. What it leaves unsaid carries on from the last."""
        self.packing = packing
        if universe is not None:
            self.universe, self.slot = universe, 0
        if channel is not None:
            self.slot = channel - 1

    def take(self, count: int, width: int) -> Ints:
        """[pixel, channel] for the next `count` pixels of `width` channels each."""
        return self.pick(np.arange(count), width)

    def pick(self, pixels: NDArray[Any], width: int) -> Ints:
        """As `take`, for these of the next pixels, from 0. It moves on past the highest."""
        pixel = pixels[:, None]
        if isinstance(self.packing, int):
            along = min(self.slot, self.packing) + pixel * width + np.arange(width)
            further, slots = np.divmod(along, self.packing)
        else:
            here = (SLOTS - self.slot) // width
            further, place = np.divmod(pixel - here + SLOTS // width, SLOTS // width)
            slots = np.where(pixel < here, self.slot + pixel * width, place * width)
            slots = slots + np.arange(width)
        # Whatever lies that far out is refused later, and must not wrap round before.
        universes = np.minimum(self.universe + further, _FAR_UNIVERSE)
        channels: Ints = (universes * SLOTS + slots).astype(np.int32)
        if len(pixels):
            self.universe, self.slot = place_of(int(channels.max()))
        return channels


def dot_channels(order: str, first_dot: int, dots: int) -> Ints:
    """[dot, colour]: each colour's place on a chain. An order may span all dots of a chip."""
    colours, width = dot_colours(order), dot_width(order)
    parts = [order[at : at + width] for at in range(0, len(order), width)]
    places = np.array([[part.index(colour) for colour in colours] for part in parts])
    dot = np.arange(first_dot, first_dot + dots)
    channels: Ints = (dot[:, None] * width + places[dot % len(parts)]).astype(np.int32)
    return channels


def dot_width(order: str) -> int:
    return len(dot_colours(order))


def colour_codes(order: str) -> list[int]:
    """What `Patch.colour` holds for the channels of a dot, in the console's order."""
    return [COLOURS.index(colour) for colour in dot_colours(order)]


def whole_chips(channels: int, chip: Chip) -> int:
    """A chip latches only when it has all its bits, so the last one is filled up."""
    return -(-channels // chip.channels) * chip.channels
