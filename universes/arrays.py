"""The array types that levels and indices live in."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

SLOTS = 512

Bytes = NDArray[np.uint8]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Times = NDArray[np.float64]
Selection = slice | Indices

_NUMBERS = list(range(4200))
_Item = TypeVar("_Item", bound=np.generic)


def with_room(array: NDArray[_Item], index: int, fill: float = 0) -> NDArray[_Item]:
    """`array` if it has a row `index`, otherwise a longer copy whose new rows hold `fill`."""
    if index < len(array):
        return array
    # Zeros take no memory until they are written.
    longer = np.zeros((2 * index + 1, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    if fill:
        longer[len(array) :] = fill
    return longer


def selection(indices: Sequence[int]) -> Selection:
    """An index for these rows. Consoles send in order, so it is usually a slice: no copy."""
    first, count = indices[0], len(indices)
    if indices[-1] - first == count - 1:
        run = range(first, first + count)
        if indices == run or list(indices) == _NUMBERS[first : first + count]:
            return slice(first, first + count)
    return np.array(indices, np.intp)


def padded(slots: bytes) -> Bytes:
    """A whole universe that begins with `slots`."""
    return np.frombuffer(slots.ljust(SLOTS, b"\0"), np.uint8)
