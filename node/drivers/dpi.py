"""Up to 24 chains through the Pi's parallel display port, which repeats a picture by itself.

The mode is set once, on a dark picture. After that the driver only flips.
"""

import errno
import os
import time
from collections.abc import Collection, Iterator, Sequence
from math import inf
from typing import Annotated

from pydantic import Field

from node.chips import parallel
from node.chips.parallel import GPIOS, DpiChain
from node.drivers import dpi_boot, drm
from node.drivers.driver import (
    Chain,
    Claim,
    DeviceError,
    Driver,
    Offer,
    Wired,
    check_device,
    marginal_timing,
)
from node.drivers.machine import HOST, Findings, Machine, pin_label
from node.drivers.polarity import PolarityKeys, check_polarity
from node.rig.file.values import AS_WHOLE, Text
from node.rig.problems import Problem, warning

_FLIP_TIMEOUT_S = 0.5
_MEASURE_S = 3.0
_PERIOD_TOLERANCE = 0.001  # one tick a line is 0.21 %

_DOCTOR = "Run `ucsnode doctor` for the boot lines."
_BUSY = "is held by another program. Stop the desktop, the splash screen or the other node."
_STALLED = "has stopped sending frames. If that lasts, look at `dmesg`, and reboot."
_NO_PORT = "has no usable DPI connector. Remove `device`, or run `ucsnode doctor`."
_CAUSES = {
    errno.EACCES: _BUSY,
    errno.ENODEV: "has gone. It is used again when it returns; if it does not, reboot.",
    errno.ENOTTY: "is no display card. Remove `device`, or name one like /dev/dri/card1.",
    errno.EOPNOTSUPP: _NO_PORT,
}


class DpiKeys(PolarityKeys):
    device: Text | None = None
    """the card. Default: the one that has a DPI connector."""
    gpio: Annotated[int, Field(ge=0, le=53), AS_WHOLE] = 18
    """4 to 27, with no default."""


_Output = Wired[DpiKeys, DpiChain]


def _named_card(outputs: Sequence[_Output]) -> str | None:
    return next((each.settings.device for each in outputs if each.settings.device), None)


class Dpi(Driver[DpiKeys, DpiChain]):
    keys = DpiKeys
    drives = ("chain",)
    device_examples = ("/dev/dri/card1",)
    device_pattern = r"/dev/dri/(card\d+|by-path/[^/]+-card)"
    idle_s = 1.0
    waits_for_scan = True

    @classmethod
    def wires(cls, outputs: Sequence[tuple[DpiKeys, Chain]]) -> list[DpiChain]:
        return parallel.share_picture([DpiChain(*chain, keys.gpio) for keys, chain in outputs])

    @classmethod
    def carrier(cls, settings: DpiKeys) -> str:
        return "DPI"  # a Pi has one such port, whatever its card is called

    @classmethod
    def claims(cls, settings: DpiKeys) -> Iterator[Claim]:
        """Also every bus and UART that would take its pin."""
        yield Claim("gpio", f"GPIO {settings.gpio}")
        for what, pins in dpi_boot.pins_by_claim(HOST).items():
            if settings.gpio in pins:
                yield Claim("gpio", what, cls.carrier(settings), f"GPIO {settings.gpio}")

    @classmethod
    def check_keys(cls, settings: DpiKeys) -> Iterator[Problem]:
        span = f"from {GPIOS[0]} to {GPIOS[-1]}"
        if "gpio" not in settings.model_fields_set:
            yield Problem(("gpio",), "this key is missing", f"Add the chain's GPIO, {span}.")
        elif settings.gpio not in GPIOS:
            cause = f"the display port has no data on GPIO {settings.gpio}"
            yield Problem(("gpio",), cause, f"Use one {span}: its GPIO number, not its pin number.")

    @classmethod
    def check_wire(cls, output: _Output) -> Iterator[Problem]:
        if (height := output.wire.least_height) > parallel.MAX_HEIGHT:
            took, most = (1000 * parallel.frame_period_s(h) for h in (height, parallel.MAX_HEIGHT))
            cause = f"a frame takes {took:.2f} ms, and the display port allows {most:.2f} ms"
            yield Problem(("pixels",), cause, "Split the chain over several pins.")
        yield from check_polarity(output.settings, output.wire.chip, "DPI")
        if miss := marginal_timing(output.wire):
            yield warning(("driver",), miss, 'If it flickers, use driver = "spi".')

    @classmethod
    def check_together(cls, outputs: Sequence[_Output]) -> Iterator[tuple[int, Problem]]:
        card, period_s = _named_card(outputs) or "", min(each.period_s for each in outputs)
        for at, output in enumerate(outputs):
            if os.path.realpath(output.settings.device or card) != os.path.realpath(card):
                cause = f"all dpi outputs share one card, and another names {card}"
                yield at, Problem(("device",), cause, "Name the same, or remove the key.")
            if output.period_s > period_s:
                cause = "all dpi outputs share one frame rate, so this cap has no effect"
                yield at, warning(("max_fps",), cause, "Give all of them the same, or remove it.")

    @classmethod
    def offers(cls, machine: Machine) -> Iterator[Offer]:
        lack = None if dpi_boot.default_card(machine) else f"The display port is off. {_DOCTOR}"
        for gpio in GPIOS if machine.pi or not lack else ():
            yield Offer(f"{pin_label(gpio)} (DPI)", {"gpio": gpio}, lack)

    @classmethod
    def doctor_together(
        cls, outputs: Sequence[_Output], claimed: Collection[str], machine: Machine
    ) -> Findings:
        gpios = {each.settings.gpio for each in outputs}
        card, height = _named_card(outputs), outputs[0].wire.height
        return dpi_boot.findings(card, gpios, height, claimed, machine)

    @classmethod
    def read_back(cls, wire: DpiChain, frame: bytes, packed: bytes) -> bytes:
        return wire.ticks_in(packed)

    def __init__(self, *outputs: _Output) -> None:
        self._packer = parallel.packer_for([output.wire for output in outputs])
        self._period_s = parallel.frame_period_s(self._packer.height)
        self._named = self._path = _named_card(outputs)
        named, default = (p and os.path.realpath(p) for p in (self._named, self._default_card()))
        self.setting = ("DPI", self._packer.height, None if named == default else named)
        self._card: drm.Card | None = None
        self._measured_from: drm.Flip | None = None
        self._missed_an_event = False

    @staticmethod
    def _default_card() -> str | None:
        return (card := dpi_boot.default_card(HOST)) and str(HOST.path(card))

    def pack(self, frames: Sequence[bytes]) -> bytes:
        return self._packer.pack(frames)

    def open(self) -> None:
        self._path = self._named or self._default_card()
        if not self._path:
            raise DeviceError(f"no display card has a DPI connector. {_DOCTOR}")
        check_device(self._path, _DOCTOR, "video")
        try:
            self._card = drm.Card(self._path)
        except PermissionError:
            cure = "Under systemd, add DeviceAllow=char-drm rw, or run the installer again."
            raise DeviceError(f"no right to open {self._path}. {cure}") from None
        try:
            port = self._card.take((drm.DPI, drm.VIRTUAL) if self._named else (drm.DPI,))
            if port is None:
                raise DeviceError(f"{self._path} {_NO_PORT}")
            self._card.start(port, self._packer.height)
        except OSError as error:
            raise self._failure(error, if_busy=_BUSY) from None

    def write(self, frame: bytes) -> None:
        """Does not wait for its own flip, which is over as a rule when the next frame comes."""
        self._flip(frame)

    def pause(self) -> None:
        self._flip(bytes(self._packer.height * parallel.LINE_BYTES))

    def idle(self) -> None:
        self._flip(None)

    def finish(self) -> None:
        """Closing may stop the scan anywhere, so the pins are first left low."""
        self.idle()
        self.pause()
        self.idle()
        assert self._card
        self._card.wait_for_flip(_FLIP_TIMEOUT_S)

    def close(self) -> None:
        card, self._card = self._card, None
        self.warning, self._measured_from, self._missed_an_event = None, None, False
        if card:
            card.close()

    def _flip(self, picture: bytes | None) -> None:
        card = self._card
        assert card
        try:
            if card.is_flipping:
                self._note(card.wait_for_flip(_FLIP_TIMEOUT_S))
            card.flip(picture)
        except OSError as error:
            raise self._failure(error, if_busy=_STALLED) from None

    def _failure(self, error: OSError, if_busy: str) -> DeviceError:
        other = f"refuses to scan ({error.strerror}). {_DOCTOR}"
        cause = if_busy if error.errno == errno.EBUSY else _CAUSES.get(error.errno or 0, other)
        return DeviceError(f"{self._path} {cause}")

    def _note(self, flip: drm.Flip | None) -> None:
        """Measure the scan. One missing event is no reason to restart it."""
        if flip is None and self._missed_an_event:
            raise DeviceError(f"{self._path} {_STALLED}")
        self._missed_an_event, first = flip is None, self._measured_from
        self.scan_began_at = min(flip.at_s, time.monotonic()) if flip else -inf
        if flip is None or (first and flip.at_s - first.at_s < _MEASURE_S):
            return
        self._measured_from = flip
        if first and (frames := (flip.frame - first.frame) % 2**32):  # a virtual card counts none
            period_s = (flip.at_s - first.at_s) / frames
            text = (
                f"the display port takes {period_s * 1000:.3f} ms for a frame, not "
                f"{self._period_s * 1000:.3f} ms, so its clock or line length is not what was "
                "asked for. Run `ucsnode doctor`, and measure the pulses with `ucsnode verify`."
            )
            self.warning = text if abs(period_s / self._period_s - 1) > _PERIOD_TOLERANCE else None
