"""One output of the rig: its newest frame, what is laid over it, and the bytes that they make."""

from collections.abc import Callable

import numpy as np

from node.chips.chain import ChainWire
from node.chips.dmx import SLOTS
from node.chips.waveform import Encoder, Levels, bare
from node.colour.patterns import STEP_S
from node.colour.render import Frame, Overlay, Renderer
from node.drivers import DRIVERS
from node.rig.plan import OutputPlan

_LINE_REPEAT_S = 1 / 44
_DITHER_REPEAT_S = 1 / 125
_CHAIN_REPEAT_S = 1.0  # so that a strip which lost power, or caught a glitch, gets its look back


class Output:
    def __init__(self, plan: OutputPlan, overlay: Overlay, encoder: Encoder) -> None:
        self.plan = plan
        self.name = plan.settings.name
        self.overlay = overlay
        self.frames = 0
        self.skipped = 0  # frames replaced by a newer one while the wire was busy
        self.silent = not overlay.plays
        self._encoder = encoder
        self.renderer = Renderer(plan)
        self.through_supply: Callable[[Encoder, float], bytes] | None = None
        self._frame: Frame = np.zeros((len(plan.patch.universes), SLOTS), np.uint8)
        self._stopped = True
        self._unsent = False
        self._sent: tuple[bytes, bytes] | None = None

    @property
    def last_frame(self) -> bytes | None:
        """Taken from what the driver last wrote."""
        driver = DRIVERS[self.plan.settings.driver]
        return driver.read_back(self.plan.wire, *self._sent) if self._sent else None

    @property
    def written(self) -> bytes | None:
        """The very object, from `encode`, that the driver last wrote."""
        return self._sent[0] if self._sent else None

    @property
    def repeat_s(self) -> float:
        """How soon an unchanged look is sent again."""
        settings, wire = self.plan.settings, self.plan.wire
        repeat_s = _LINE_REPEAT_S
        if isinstance(wire, ChainWire):
            repeat_s = min(_CHAIN_REPEAT_S, wire.chip.repeat_s)
        repeat_s = _DITHER_REPEAT_S if settings.dither else repeat_s
        return min(repeat_s, STEP_S) if self.overlay.plays else repeat_s

    def accept(self, frame: Frame, latched: int, stopped: bool) -> None:
        """Take the newest of `latched` frames. If `stopped`, transmission is to end."""
        self.skipped += latched - 1 + self._unsent
        self._frame, self._unsent = frame, not stopped
        if stopped != self._stopped:
            self._stopped, self.silent = stopped, stopped and not self.overlay.plays

    def repatch(self, plan: OutputPlan) -> None:
        """Take other console channels for the same lamps, out of the frame that it has."""
        old, dark = self.renderer, np.zeros(SLOTS, np.uint8)
        rows = dict(zip(old.universes or self.plan.patch.universes, self._frame, strict=False))
        self._frame = np.array([rows.get(n, dark) for n in plan.patch.universes] or [dark])
        self.plan, self.renderer = plan, Renderer(plan)
        self.renderer.dimmer = old.dimmer

    def lay_over(self, overlay: Overlay) -> None:
        # Lamps on a stopped wire keep their look, so ending a test takes one more frame.
        if overlay.plays or self.overlay.plays or (overlay.blackout and self.frames):
            self.silent = False
        self.overlay = overlay

    def end(self, dark: bool) -> None:
        self.overlay, self.silent = self.overlay._replace(test=None, identify=()), False
        if dark:
            self.overlay = Overlay(blackout=True)

    def encode(self, now: float) -> bytes:
        """The next frame for the wire. It is empty while transmission has ended."""
        if self.silent:
            return b""
        self._unsent, self.silent = False, self._stopped and not self.overlay.plays
        if self.through_supply:
            return self.through_supply(self._encoder, now)
        frame, overlay = self._frame, self.overlay
        unchanged = self._encoder is bare and self.renderer.as_they_came(frame, overlay)
        return unchanged or self._encoder(self.renderer.render(frame, overlay, now))

    def render(self, now: float) -> Levels:
        return self.renderer.render(self._frame, self.overlay, now)

    def count_on(self, earlier: "Output") -> None:
        self.frames, self.skipped = earlier.frames, earlier.skipped

    def was_sent(self, frame: bytes, packed: bytes) -> None:
        if frame:
            self._sent = (frame, packed)
            self.frames += 1

    def was_replaced(self) -> None:
        self.skipped += 1
