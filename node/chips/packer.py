"""Drawing the display port's picture, in which each bit of a pixel is one chain's line.

The picture is taken as rows that hold whole bits of every chain. Most of their columns never
change, and are drawn once. Each of the others is a few masked copies of the data. A pass down the
picture is dear, so each pass draws a pair of columns.
"""

import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil, lcm
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from node.chips.pulses import Symbols

PIXEL = np.dtype("<u4")
_PAIR = np.dtype("<u8")
_BOTH = np.array(1 | 1 << 32, _PAIR)  # a pixel times this is a pair of it

_Words = NDArray[np.unsignedinteger[Any]]
_Step = tuple[np.ufunc, _Words, _Words, _Words]  # with its two inputs and its result
_Bit = tuple[int, int]  # its length in ticks, and its place in a row


class Lane(NamedTuple):
    """One chain's part in the picture."""

    bit: int  # of each pixel, 0 to 23
    symbols: Symbols
    data_bits: int


@dataclass(slots=True)
class _Picture:
    pixels: _Words
    drawing: list[_Step]  # puts the data on it
    holder: Callable[[], object] = lambda: None  # gives None once nobody holds it


class Packer:
    """Turns the chains' bare data into pictures whose first line is dark. For one thread only."""

    def __init__(self, lanes: Sequence[Lane], height: int, line_ticks: int) -> None:
        self.height, self._line_ticks = height, line_ticks
        self._lanes = lanes
        lengths = {lane.symbols.length for lane in lanes}
        self._width = lcm(2, *lengths)
        self._zeros = np.zeros(height * line_ticks, PIXEL)  # every bit a 0
        size = 4 * ceil(max(lane.data_bits for lane in lanes) / 32)
        # For each data bit, a pixel of all chains' values; first in planes, and then in order.
        self._planes = np.zeros((8, 3, size), np.uint8)  # [bit of a byte, byte of a pixel, place]
        self._words = np.zeros(max(len(self._zeros) // min(lengths), 8 * size), _PAIR)
        self._inputs = [
            self._planes[lane.bit % 8, lane.bit // 8, : ceil(lane.data_bits / 8)].data
            for lane in lanes
        ]
        self._turning = list(_turn_over(self._planes.view(np.uint32)))
        in_words = self._words[: 8 * size].view(np.uint8).reshape(size, 8, 8)[:, ::-1, :3]
        self._spreading = [(self._planes[at], in_words[:, *at]) for at in np.ndindex(8, 3)]
        self._sending = [False] * len(lanes)
        self._columns: dict[int, list[_Step]] = {}  # by pair; the last step's result is the column
        self._pictures: list[_Picture] = []

    def pack(self, frames: Sequence[bytes | None]) -> bytes:
        """The picture for one frame of each chain. With none a pin stays low, and its chips hold.

        Its memory is not drawn on again while anyone holds it, so any thread may keep it.
        """
        sending = list(map(bool, frames))
        if sending != self._sending:
            self._plan(sending)
        self._planes.fill(0)
        for to, frame in zip(self._inputs, frames, strict=True):
            if frame:
                to[:] = frame
        for operation, first, second, result in self._turning:
            operation(first, second, result)
        for plane, in_words in self._spreading:
            in_words[...] = plane
        picture = self._free_picture()
        for operation, first, second, result in picture.drawing:
            operation(first, second, result)
        lent = picture.pixels.view(np.uint8)
        picture.holder = weakref.ref(lent)
        return cast(bytes, lent.data.toreadonly())  # real bytes would cost one more copy

    def _free_picture(self) -> _Picture:
        for picture in self._pictures:
            if picture.holder() is None:
                return picture
        self._pictures.append(picture := _Picture(self._zeros.copy(), []))
        pairs = self._rows(picture.pixels).view(_PAIR)
        for at, (*steps, (operation, first, second, _)) in self._columns.items():
            picture.drawing += [*steps, (operation, first, second, pairs[:, at])]
        return picture

    def _rows(self, pixels: _Words) -> _Words:
        return pixels[self._line_ticks :].reshape(-1, self._width)

    def _plan(self, sending: list[bool]) -> None:
        """Draw every bit as a 0, and note which data makes it a 1 in which column."""
        lanes = [lane for lane, sends in zip(self._lanes, sending, strict=True) if sends]
        self._zeros[...] = 0
        follow: dict[int, dict[_Bit, int]] = {}  # for each pair of columns, the pins
        for lane in lanes:
            (_, length, zero, one), pin = lane.symbols, 1 << lane.bit
            for tick in self._rows(self._zeros).reshape(-1, length)[: lane.data_bits, :zero].T:
                tick |= pin
            for at in range(self._width):
                if zero <= at % length < one:
                    pins, bit = follow.setdefault(at // 2, {}), (length, at // length)
                    pins[bit] = pins.get(bit, 0) | pin << 32 * (at % 2)
        all_pins = sum(1 << lane.bit for lane in lanes) * int(_BOTH)
        self._columns = dict(self._column_steps(follow, all_pins))
        self._sending, self._pictures = sending, []

    def _column_steps(
        self, follow: dict[int, dict[_Bit, int]], all_pins: int
    ) -> Iterator[tuple[int, list[_Step]]]:
        zeros = self._rows(self._zeros).view(_PAIR)
        so_far, part = np.zeros((2, len(zeros)), _PAIR)
        doubled: dict[_Bit, _Words] = {}
        alike: dict[bytes, _Words] = {}  # columns share their zeros, to stay in the cache
        for at, pins_by_bit in sorted(follow.items()):
            steps: list[_Step] = []
            for count, ((length, bit), pins) in enumerate(pins_by_bit.items()):
                words = self._words[bit :: self._width // length][: len(zeros)]
                if pins == all_pins:
                    steps.append((np.multiply, words, _BOTH, so_far))
                    continue
                if (length, bit) not in doubled:
                    doubled[length, bit] = np.zeros_like(part)
                    steps.append((np.multiply, words, _BOTH, doubled[length, bit]))
                mask, masked = np.array(pins, _PAIR), part if count else so_far
                steps.append((np.bitwise_and, doubled[length, bit], mask, masked))
                if count:
                    steps.append((np.bitwise_or, so_far, part, so_far))
            if (column := zeros[:, at].copy()).any():
                column = alike.setdefault(column.tobytes(), column)
                steps.append((np.bitwise_or, so_far, column, so_far))
            yield at, steps


def _turn_over(planes: _Words) -> Iterator[_Step]:
    """The steps that turn over 8 x 8 bits, pins against data bits, by swapping smaller blocks.

    Each works on plain runs of memory: NumPy would copy any others to a buffer and back.
    """
    scratch = np.zeros(planes.size // 2, np.uint32)
    for size, mask in ((4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        blocks, shift = planes.reshape(4 // size, 2, -1), np.array(size, np.uint32)
        parts = list(zip(blocks[:, 0], blocks[:, 1], scratch.reshape(4 // size, -1), strict=True))
        for low, high, swapped in parts:
            yield np.right_shift, low, shift, swapped
            yield np.bitwise_xor, swapped, high, swapped
        yield np.bitwise_and, scratch, np.array(mask, np.uint32), scratch
        for _, high, swapped in parts:
            yield np.bitwise_xor, high, swapped, high
        yield np.left_shift, scratch, shift, scratch
        for low, _, swapped in parts:
            yield np.bitwise_xor, low, swapped, low
