"""Up to 24 chains on the Pi's parallel display port (DPI): the mode and the pulses.

A pixel of the picture is one tick of the clock, and bit n of it is GPIO n + 4. The first line is
dark, and each chain's bits follow without a gap. After its last bit a pin stays low, so a short
chain latches early and passes nothing on. The blanking stands in for the last ticks of each line,
so every bit ends in that many low ticks, and a whole number of bits fills a line.
"""

from collections.abc import Sequence
from functools import cache
from math import ceil, floor

import numpy as np

from node.chips.chain import RESET_NS, ChainWire
from node.chips.packer import PIXEL, Lane, Packer
from node.chips.pulses import PWM_CRYSTALS_HZ, Pulses, Span, Symbols, Window
from node.chips.table import Chip
from node.chips.waveform import Encoder, Levels, Waveform, bare

CLOCK_HZ = 9_600_000
LINE_TICKS = 480  # also the width of the buffer, which the mode crops to VISIBLE_TICKS
# Front porch, sync and back porch. With a back porch of 0 a Pi 5 drops the sync as well, and with
# no vertical front porch a Pi 3 or 4 raises no frame interrupt.
H_BLANKING = (1, 1, 1)
V_BLANKING = (1, 1, 4)
MAX_HEIGHT = 1990  # the Pi 5's driver waits only 100 ms for a frame to end
GPIOS = range(4, 28)

VISIBLE_TICKS = LINE_TICKS - sum(H_BLANKING)
LINE_BYTES = 4 * LINE_TICKS  # XRGB8888
TICK_NS = 1e9 / CLOCK_HZ
LINE_NS = LINE_TICKS * 1e9 / CLOCK_HZ

_USUAL_BIT_TICKS = 12  # 800 kbit/s


def frame_period_s(height: int) -> float:
    return (height + sum(V_BLANKING)) * LINE_NS / 1e9


def _on_pi_4(ticks: int) -> Span:
    """A Pi 4 divides its crystal by a fraction, so a pulse has one of two lengths."""
    crystal_hz = PWM_CRYSTALS_HZ["Pi 4"]
    cycles = ticks * crystal_hz / CLOCK_HZ
    return floor(cycles) * 1e9 / crystal_hz, ceil(cycles) * 1e9 / crystal_hz


def _margin_ns(ticks: int, span: Span) -> float:
    shortest, longest = _on_pi_4(ticks)  # a Pi 3 or 5 lies between them
    return min(shortest - span[0], span[1] - longest)


def _best_of_length(window: Window, length: int) -> tuple[float, Symbols]:
    def margin_ns(ticks: int, high: Span, low: Span) -> float:
        return min(_margin_ns(ticks, high), _margin_ns(length - ticks, low))

    highs = range(1, length - sum(H_BLANKING) + 1)
    zeros = {ticks: margin_ns(ticks, window.t0h, window.t0l) for ticks in highs}
    ones = {ticks: margin_ns(ticks, window.t1h, window.t1l) for ticks in highs}
    whole = _margin_ns(length, window.period)
    zero, choices = 1, []
    for one in highs[1:]:
        zero = max(zero, one - 1, key=zeros.__getitem__)
        choices.append((min(zeros[zero], ones[one], whole), Symbols(CLOCK_HZ, length, zero, one)))
    return max(choices, key=lambda choice: choice[0])


@cache
def patterns(window: Window) -> tuple[Symbols, Symbols]:
    """The pattern that lies deepest inside a window on every Pi, and the fastest that is as deep.

    They differ only if the datasheet states a least period: other chips are made for one rate.
    """
    lengths = [n for n in range(sum(H_BLANKING) + 2, LINE_TICKS) if LINE_TICKS % n == 0]
    choices = [_best_of_length(window, length) for length in lengths]
    best_ns = max(margin_ns for margin_ns, _ in choices)
    best = [symbols for margin_ns, symbols in choices if margin_ns > best_ns - 0.5]
    usual = min(best, key=lambda symbols: abs(symbols.length - _USUAL_BIT_TICKS))
    return usual, best[0] if window.period[0] else usual


class DpiChain(ChainWire):
    """One pin's chain, in a picture of `height` lines or as many more as it needs.

    It takes its chip's fast pattern only if the usual one would not fit into that picture.
    """

    def __init__(self, chip: Chip, channels: int, gpio: int, height: int = 0) -> None:
        if gpio not in GPIOS:
            raise ValueError(f"the display port has no GPIO {gpio}")
        self.gpio = gpio
        data_bits = chip.frame_bits(channels)
        reset_lines = ceil(max(RESET_NS, chip.reset_ns) / LINE_NS)
        dark_lines = 1 + max(reset_lines - sum(V_BLANKING), 0)
        usual, fast = patterns(chip.window)
        usual_height, self.least_height = (
            dark_lines + ceil(data_bits * each.length / LINE_TICKS) for each in (usual, fast)
        )
        self.height = max(height, self.least_height)
        symbols = usual if usual_height <= self.height else fast
        super().__init__(chip, channels, symbols, {"Pi 4": TICK_NS})
        self._weights = np.int64(1) << 64 - chip.bits * np.arange(1, 5, dtype=np.int64)
        self.frame_bytes = self._data_bytes
        self.frame_s = frame_period_s(self.height)

    def pulses(self) -> dict[str, Pulses]:
        exact = self.symbols.pulses(TICK_NS)
        short, long = zip(*(_on_pi_4(round(ns / TICK_NS)) for ns in exact), strict=True)
        return {
            "Pi 3": exact,
            "Pi 4, short": Pulses(*short),
            "Pi 4, long": Pulses(*long),
            "Pi 5": exact,
        }

    def encode(self, levels: Levels) -> bytes:
        """The bare data, for `Packer.pack`."""
        bits = self.chip.bits
        if bits % 8 == 0 or self.channels % 4:
            return self._data(levels).tobytes()
        # Four levels of 10 or 12 bits fill whole bytes, which is far quicker than bit by bit.
        fours = levels.reshape(-1, 4).astype(np.int64) @ self._weights
        return np.ndarray(len(fours), f"V{bits // 2}", fours.astype(">i8"), 0, (8,)).tobytes()

    def encoder(self) -> Encoder:
        return bare if self.chip.bits == 8 and not self.chip.header else self.encode

    def ticks_in(self, picture: bytes) -> bytes:
        """This pin's bit of every pixel: a 32nd of the picture."""
        byte, bit = divmod(self.gpio - GPIOS[0], 8)
        # Cutting words down to their lowest byte is far quicker than taking every fourth byte.
        ticks = np.zeros(len(picture) // 4, np.uint8)
        ticks[:-1] = np.frombuffer(picture, PIXEL, len(ticks) - 1, byte)
        ticks[-1] = picture[byte - 4]
        ticks &= 1 << bit
        return np.packbits(ticks).tobytes()

    def waveform(self, frame: bytes) -> Waveform:
        """What this pin does with a picture, or with its ticks. Bare data is packed first."""
        if len(frame) == self.frame_bytes:
            frame = packer_for([self]).pack([frame])
        if len(frame) != self.height * LINE_TICKS // 8:
            frame = self.ticks_in(frame)
        ticks = np.unpackbits(np.frombuffer(frame, np.uint8)).reshape(-1, LINE_TICKS)
        ticks[:, VISIBLE_TICKS:] = 0
        return self._drawn(ticks.ravel(), frame_period_s(len(ticks)) * 1e9)


def longest(chains: Sequence[DpiChain]) -> DpiChain:
    """The chain that sets the frame rate of all."""
    return max(chains, key=lambda chain: chain.least_height)


def share_picture(chains: Sequence[DpiChain]) -> list[DpiChain]:
    """The same chains in one picture, which is no taller than the longest needs."""
    height = longest(chains).least_height
    return [DpiChain(chain.chip, chain.channels, chain.gpio, height) for chain in chains]


def packer_for(chains: Sequence[DpiChain]) -> Packer:
    lanes = [Lane(chain.gpio - GPIOS[0], chain.symbols, chain.data_bits) for chain in chains]
    return Packer(lanes, max(chain.height for chain in chains), LINE_TICKS)
