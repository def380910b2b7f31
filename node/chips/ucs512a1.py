"""The UCS512A1: a DMX receiver with four pins of its own and a pixel chain on its DO pin."""

from math import ceil

import numpy as np
from numpy.typing import NDArray

from node.chips.dmx import BITS_A_SLOT, read_packet
from node.chips.waveform import Refused, Waveform

MAX_SLOTS = 4096
MAX_FORWARDED = 192
LEAST_PACKET_US = 1024
LEAST_PERIOD_US = 4096
SENT_PERIOD_US = 4100
PIN_MA = 17  # set by the resistor on REXT; this is the datasheet's example
_RATE_TOLERANCE = 0.005

# Which of the chip's own slots drives each of the pins R, G, B and W, by field mode.
PIN_FIELDS: dict[int, tuple[int | None, ...]] = {
    1: (0, 0, 0, 0),
    2: (0, 0, 1, 1),
    3: (0, 1, 2, None),
    4: (0, 1, 2, 3),
}


def least_slots(baud: int) -> int:
    return ceil(LEAST_PACKET_US * baud / (BITS_A_SLOT * 1e6))


def decode_bus(waveform: Waveform) -> NDArray[np.uint8]:
    """The data slots as every chip on the bus reads them.

    The chip is told no rate. The start code must be 0, so its low lasts nine bits.
    """
    edges = waveform.edges_ns
    if len(edges) < 4:
        raise Refused("no break and start code on the line")
    bit_ns = float(edges[3] - edges[2]) / 9
    if not 2000 * (1 - _RATE_TOLERANCE) <= bit_ns <= 5000 * (1 + _RATE_TOLERANCE):
        raise Refused(
            f"the start code is not 0 at 200 to 500 kbit/s (it reads as {1e6 / bit_ns:.0f} kbit/s)"
        )
    packet = read_packet(waveform, bit_ns)
    if packet.length_ns < LEAST_PACKET_US * 1000:
        raise Refused(f"a packet of {packet.length_ns / 1000:.0f} µs; the least is 1024 µs")
    if not LEAST_PERIOD_US * 1000 <= waveform.length_ns <= 1e9:
        raise Refused(
            f"breaks {waveform.length_ns / 1000:.0f} µs apart; allowed are 4096 µs to 1 s"
        )
    return packet.slots[:MAX_SLOTS]


def pins(slots: list[int], address: int, fields: int) -> list[int]:
    """The levels on R, G, B and W. A chip whose slots are not all in the packet stays dark."""
    own = slots[address : address + fields]
    if len(own) < fields:
        return [0, 0, 0, 0]
    return [0 if field is None else own[field] for field in PIN_FIELDS[fields]]


def forwarded(slots: list[int], address: int, fields: int) -> list[int]:
    """What leaves on DO: the 192 slots after the chip's own, whoever else they are meant for."""
    return slots[address + fields : address + fields + MAX_FORWARDED]
