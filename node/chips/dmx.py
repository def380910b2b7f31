"""DMX512 lines: the encoder, and a receiver that reads a packet off the wire.

A packet is a break (low), a mark after break (high), and slots of 8N2, least significant bit first.
The first slot is the start code.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from node.chips.waveform import Encoder, Levels, Refused, Waveform

BAUD = 250_000
SLOTS = 512
BITS_A_SLOT = 11
LEAST_SLOTS = 24
LEAST_PERIOD_US = 1204


@dataclass(frozen=True)
class DmxWire:
    slots: int
    baud: int = BAUD
    break_us: int = 176
    mark_us: int = 16
    least_period_us: int = LEAST_PERIOD_US

    @property
    def frame_bytes(self) -> int:
        return 1 + self.slots

    @property
    def frame_s(self) -> float:
        packet_s = (self.break_us + self.mark_us) / 1e6 + self.frame_bytes * BITS_A_SLOT / self.baud
        return max(packet_s, self.least_period_us / 1e6)

    def encode(self, levels: Levels) -> bytes:
        return b"\0" + levels.astype(np.uint8, copy=False).tobytes()

    def encoder(self) -> Encoder:
        return self.encode

    def waveform(self, frame: bytes) -> Waveform:
        ticks = np.ones((len(frame), BITS_A_SLOT), np.uint8)
        ticks[:, 0] = 0
        data = np.frombuffer(frame, np.uint8)[:, None]
        ticks[:, 1:9] = np.unpackbits(data, axis=1, bitorder="little")
        slots = Waveform.from_ticks(1, ticks.ravel(), 1e9 / self.baud, 0)
        first_slot_ns = (self.break_us + self.mark_us) * 1000
        edges = np.concatenate(([0, self.break_us * 1000], slots.edges_ns + first_slot_ns))
        return Waveform(1, edges, self.frame_s * 1e9)


class Packet(NamedTuple):
    start_code: int
    slots: NDArray[np.uint8]
    length_ns: float  # from the start code's first edge to the last stop bit


def read_packet(waveform: Waveform, bit_ns: float) -> Packet:
    """Sample the wire as a UART does, within the receiver's limits of E1.11."""
    edges = waveform.edges_ns
    if len(edges) < 4:
        raise Refused("no break and start code on the line")
    for name, ns, least_us in (
        ("break", edges[1] - edges[0], 88),
        ("mark", edges[2] - edges[1], 8),
    ):
        if not least_us * 1000 <= ns <= 1e9:
            raise Refused(f"a {name} of {ns / 1000:g} µs; it must be {least_us} µs to 1 s")
    falls = edges[2::2]
    following = np.searchsorted(falls, falls + 9.5 * bit_ns).tolist()
    start_bits, at = [], 0
    while at < len(following):
        start_bits.append(at)
        at = following[at]
    starts = falls[start_bits]
    middles = starts[:, None] + (np.arange(1, BITS_A_SLOT) + 0.5) * bit_ns
    high = np.searchsorted(edges, middles, side="right") % 2 == 0
    if not high[:, 8:].all():
        raise Refused("a slot lacks its two stop bits")
    data = np.packbits(high[:, :8], axis=1, bitorder="little").ravel()
    return Packet(int(data[0]), data[1:], float(starts[-1] - starts[0]) + BITS_A_SLOT * bit_ns)


def decode_dmx(waveform: Waveform, baud: int = BAUD) -> NDArray[np.uint8]:
    packet = read_packet(waveform, 1e9 / baud)
    if packet.start_code:
        raise Refused(f"start code {packet.start_code:#04x} carries no levels")
    return packet.slots
