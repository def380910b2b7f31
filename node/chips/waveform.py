"""What one wire does during one frame."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.uint8] | NDArray[np.uint16]
Encoder = Callable[[Levels], bytes]

_VCD_MARGIN_NS = 100_000
_VCD_EDGES_A_PIECE = 4096


class Refused(Exception):
    """A chip would not take this waveform; the message says why."""


class Waveform(NamedTuple):
    idle: int  # the level before the first edge and after the last
    edges_ns: NDArray[np.float64]
    length_ns: float  # until the next frame may begin

    @classmethod
    def from_ticks(
        cls, idle: int, ticks: NDArray[np.uint8], tick_ns: float, length_ns: float
    ) -> "Waveform":
        rest = np.array([idle], np.uint8)
        levels = np.concatenate((rest, ticks, rest))
        (edges,) = (levels[1:] != levels[:-1]).nonzero()
        return cls(idle, edges * float(tick_ns), length_ns)

    def vcd(self) -> Iterator[str]:
        """A Value Change Dump in pieces: one wire named `data`, with idle time before and after."""
        yield (
            "$timescale 1 ns $end\n$scope module ucsnode $end\n$var wire 1 ! data $end\n"
            f"$upscope $end\n$enddefinitions $end\n#0\n{self.idle}!\n"
        )
        pulse = f"#%d\n{1 - self.idle}!\n#%d\n{self.idle}!\n"
        for at in range(0, len(self.edges_ns), _VCD_EDGES_A_PIECE):
            times = np.rint(self.edges_ns[at : at + _VCD_EDGES_A_PIECE] + _VCD_MARGIN_NS)
            yield pulse * (len(times) // 2) % tuple(times.tolist())
        yield f"#{round(self.length_ns) + 2 * _VCD_MARGIN_NS}\n"
