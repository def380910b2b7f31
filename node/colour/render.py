"""From a frame to the level of every channel on one wire: a gather, then a table look-up."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from node.chips.dmx import SLOTS
from node.chips.waveform import Levels
from node.colour.patterns import Test, pattern_levels
from node.rig.patch.arrays import NOTHING, Patch, shared
from node.rig.plan import OutputPlan

Frame = NDArray[np.uint8]  # one row for each of the output's universes
Table = NDArray[np.uint8] | NDArray[np.uint16] | NDArray[np.uint32]

FULL = 255
_DITHER_BITS = 8
_FLASH_S = 0.4  # lit, and then as long dark


class Overlay(NamedTuple):
    """What the operator lays over the console's look."""

    blackout: bool = False
    brightness: float = 1.0
    test: Test | None = None
    identify: tuple[range, ...] = ()  # wire channels that flash

    @property
    def plays(self) -> bool:
        """Whether it has a moving look of its own, which is sent with or without a console."""
        return bool(self.test or self.identify)


_NO_OVERLAY = Overlay()


class Renderer:
    def __init__(self, plan: OutputPlan) -> None:
        self._plan = plan
        self._settings = settings = plan.settings
        (dark,) = ((plan.patch.console[0] == NOTHING) & (plan.patch.full_ma == 0)).nonzero()
        makes_white = settings.white_from_rgb in ("subtract", "add")
        self._from_planes = shared(_from_planes(plan.patch)) if makes_white else None
        self.dimmer = FULL
        self._dark = dark if len(dark) else None
        self._dtype: type[Any] = np.uint8 if plan.bits == 8 else np.uint16
        # Each channel starts at another point of its cycle, so the lamps do not blink together.
        channels = np.arange(plan.patch.channels if settings.dither else 0, dtype=np.uint32)
        self._remainders = channels * 157 % 256
        self._master = 1.0
        self._is_plain = not (len(dark) or makes_white or settings.current_limit_ma)
        self._table, self._offsets = self._compile()
        self.read_from(())

    def read_from(self, universes: tuple[int, ...]) -> None:
        """Frames will have a row for each of these; without any, for each of the output's own."""
        positions = self._plan.patch.gather(universes)
        if self._from_planes is not None:
            positions = positions.take(self._plan.patch.lamps.T, axis=1)
        coarse, *fine = positions
        self.universes = universes
        self._coarse = shared(coarse)
        self._fine = shared(fine[0]) if fine else None
        self._stretches = _as_stretches(coarse) if self._is_plain and not fine else []
        self._frame: Frame | None = None  # the next is usually in the same memory
        self._pieces: list[memoryview] = []

    def _compile(self) -> tuple[Table | None, NDArray[np.intp] | None]:
        settings = self._settings
        red, green, blue, white = (*settings.white_balance, 1)[:4]
        balance = (red, green, blue, white, 1, white)  # as in COLOURS
        gains = tuple(self._master * settings.brightness * share for share in balance)
        gains = gains[:1] if len(set(gains)) == 1 else gains
        if (gains, settings.gamma, settings.input_bits) == ((1,), 1, self._plan.bits):
            return None, None
        table = _table(settings.input_bits, self._plan.bits, settings.gamma, gains, settings.dither)
        if len(gains) == 1:
            return table, None
        return table, self._plan.patch.colour.astype(np.intp) << settings.input_bits

    def as_they_came(self, frame: Frame, overlay: Overlay) -> bytes | None:
        """The levels, if they follow on in the frame and nothing changes them."""
        if not self._stretches or self._table is not None:
            return None
        if overlay != _NO_OVERLAY or self.dimmer != FULL:
            return None
        if frame is not self._frame:
            self._frame, self._pieces = frame, [frame[each].data for each in self._stretches]
        return b"".join(self._pieces)

    def render(self, frame: Frame, overlay: Overlay, now: float) -> Levels:
        if unchanged := self.as_they_came(frame, overlay):
            return np.frombuffer(unchanged, np.uint8)
        if overlay.blackout:
            return np.zeros(self._plan.patch.channels, np.uint8)
        if overlay.brightness != self._master and self._settings.master:
            self._master = overlay.brightness
            self._table, self._offsets = self._compile()
        levels: NDArray[Any]
        if overlay.test:
            levels = fine = pattern_levels(self._plan.patch, overlay.test, now)
        else:
            levels = fine = frame.take(self._coarse)
        if self._fine is not None:
            fine = fine if overlay.test else frame.take(self._fine)
            levels = levels.astype(np.uint16) << 8 | fine
        if self._from_planes is not None and not overlay.test:
            _make_white(levels, self._settings.white_from_rgb == "subtract")
            levels = levels.take(self._from_planes)
        if self._dark is not None:
            levels[self._dark] = 0
        if self._table is not None:
            levels = self._table.take(levels if self._offsets is None else levels + self._offsets)
        if self.dimmer != FULL and not overlay.test:
            levels = (np.multiply(levels, self.dimmer, dtype=np.uint32) + FULL // 2) // FULL
        if overlay.identify:
            levels = self._flash(levels, overlay.identify, now)
        if self._settings.dither and self._table is not None:
            self._remainders += levels
            levels = self._remainders >> _DITHER_BITS
            self._remainders &= (1 << _DITHER_BITS) - 1
        limit_ma = self._settings.current_limit_ma
        if limit_ma and (wanted_ma := current_ma(self._plan, levels)) > limit_ma:
            return (levels * (limit_ma / wanted_ma)).astype(self._dtype)
        return levels.astype(self._dtype, copy=False)

    def _flash(self, levels: NDArray[Any], wires: tuple[range, ...], now: float) -> NDArray[Any]:
        """After the dimmer, which is the console's, and before the limits on current."""
        is_lit = (self._plan.patch.full_ma > 0) & (now // _FLASH_S % 2 == 0)
        flash: NDArray[Any] = is_lit * ((1 << self._settings.input_bits) - 1)
        if self._table is not None:
            flash = self._table.take(flash if self._offsets is None else flash + self._offsets)
        for wire in wires:
            levels[wire.start : wire.stop] = flash[wire.start : wire.stop]
        return levels


def _from_planes(patch: Patch) -> NDArray[np.intp]:
    """Each wire channel's place among levels that are laid out as [colour, dot]."""
    places = np.zeros(patch.channels, np.intp)
    places[patch.lamps.T.ravel()] = np.arange(patch.lamps.size)
    return places


def _make_white(planes: NDArray[Any], subtract: bool) -> None:
    colours = planes[:3]
    planes[3:] = white = np.minimum(np.minimum(planes[0], planes[1]), planes[2])
    if subtract:
        colours -= white


def current_ma(plan: OutputPlan, levels: NDArray[Any]) -> float:
    if plan.even_ma:
        total = plan.even_ma * int(
            np.add.reduce(levels, dtype=np.uint32 if plan.bits == 8 else np.uint64)
        )
    else:
        total = float((plan.patch.full_ma * levels).sum(dtype=np.float64))
    return total / ((1 << plan.bits) - 1)


def _as_stretches(positions: NDArray[np.intp]) -> list[tuple[int, slice]]:
    """The same as rows and slices, unless that takes more than a slice or two for each row."""
    rows, columns = np.divmod(positions, SLOTS)
    (breaks,) = ((np.diff(positions) != 1) | (columns[1:] == 0)).nonzero()
    if len(breaks) > 1 + len(positions) // (SLOTS // 2):
        return []
    ends = zip([0, *breaks + 1], [*breaks, -1], strict=True)
    return [(int(rows[a]), slice(int(columns[a]), int(columns[b]) + 1)) for a, b in ends]


@lru_cache(maxsize=32)
def _table(
    input_bits: int, bits: int, gamma: float, gains: tuple[float, ...], dither: bool
) -> Table:
    """One run of 2 ** input_bits entries for each gain, end to end."""
    curve = np.linspace(0, 1, 1 << input_bits) ** gamma * ((1 << bits) - 1)
    exact = np.outer(gains, curve).ravel()
    if dither:
        return np.rint(exact * (1 << _DITHER_BITS)).astype(np.uint32)
    rounded: Table = np.rint(exact).astype(np.uint8 if bits == 8 else np.uint16)
    return rounded
