"""What a data wire, and perhaps its clock, does during one frame."""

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
    clock_ns: NDArray[np.float64] | None = None  # the edges of a clock wire, which idles low

    @classmethod
    def from_ticks(
        cls, idle: int, ticks: NDArray[np.uint8], tick_ns: float, length_ns: float
    ) -> "Waveform":
        rest = np.array([idle], np.uint8)
        levels = np.concatenate((rest, ticks, rest))
        (edges,) = (levels[1:] != levels[:-1]).nonzero()
        return cls(idle, edges * float(tick_ns), length_ns)

    def vcd(self) -> Iterator[str]:
        """A Value Change Dump in pieces: `data`, perhaps `clock`, and idle time around them."""
        clocked = self.clock_ns is not None
        yield (
            "$timescale 1 ns $end\n$scope module ucsnode $end\n$var wire 1 ! data $end\n"
            + '$var wire 1 " clock $end\n' * clocked
            + f"$upscope $end\n$enddefinitions $end\n#0\n{self.idle}!\n"
            + '0"\n' * clocked
        )
        edges_ns = self.edges_ns
        changes = np.tile([f"{1 - self.idle}!", f"{self.idle}!"], len(edges_ns) // 2)
        if self.clock_ns is not None:
            edges_ns = np.append(self.clock_ns, edges_ns)
            changes = np.append(np.tile(['1"', '0"'], len(self.clock_ns) // 2), changes)
            order = edges_ns.argsort(kind="stable")
            edges_ns, changes = edges_ns[order], changes[order]
        for at in range(0, len(edges_ns), _VCD_EDGES_A_PIECE):
            piece = slice(at, at + _VCD_EDGES_A_PIECE)
            lines = "#%d\n" + "\n#%d\n".join(changes[piece].tolist()) + "\n"
            yield lines % tuple(np.rint(edges_ns[piece] + _VCD_MARGIN_NS).tolist())
        yield f"#{round(self.length_ns) + 2 * _VCD_MARGIN_NS}\n"


def bare(levels: Levels) -> bytes:
    """The encoder of a driver that takes 8-bit levels as they are."""
    return levels.tobytes()
