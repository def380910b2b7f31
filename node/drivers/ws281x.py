"""Pixels through the PWM or PCM block of a Pi 3 or 4, on rpi_ws281x's low-level module.

The Python wrapper is avoided: it fills one PWM channel only, sets pixels one by one, and crashes
at exit after a failed start. The module's own calls hold the GIL, so those that wait go through
ctypes instead.
"""

import ctypes
import os
import time
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from pydantic import Field

from node.chips.chain import PwmChain
from node.drivers.driver import (
    Chain,
    Claim,
    DeviceError,
    Driver,
    Offer,
    Wired,
    check_length,
    marginal_timing,
)
from node.drivers.machine import CONFIG, HOST, Findings, Machine, pin_label
from node.drivers.polarity import PolarityKeys, check_polarity, must_invert
from node.rig.file.values import AS_WHOLE
from node.rig.problems import Problem, warning

_INSTALL_CURE = 'Install ucsnode with its "pi" extra: pip install ".[pi]".'
_ROOT_CURE = "PWM and PCM need root: run the installer with --pwm, or use sudo."
_SPI_CURE = 'PWM and PCM need a Raspberry Pi 3 or 4. On a Pi 5 use driver = "spi".'

_PWM_CHANNELS = {12: 0, 18: 0, 13: 1, 19: 1}
_PCM_GPIO = 21
_PWM_MAX_BYTES = 4 * 2700  # one DMA run of the library; PCM carries twice as much
# The library takes any DMA channel and asks nobody. These are the ones that the firmware does not
# own, that Linux hands out last, and whose registers the library knows; the best second comes last.
_FREE_DMA = {3: (10, 11, 12, 13, 14), 4: (10, 8, 9)}
_UNKNOWN_BOARD = -3
_RAW_BYTES = 0x18000810  # SK6812_STRIP_BGRW: on a little-endian CPU, wire order is memory order
_CURES = {-3: _SPI_CURE, -5: _ROOT_CURE, -6: _ROOT_CURE, -9: _ROOT_CURE, -10: "Try another `dma`."}


class Ws281xKeys(PolarityKeys):
    gpio: Annotated[int, Field(ge=0, le=53), AS_WHOLE] = 18
    """12 or 18 (PWM 0), 13 or 19 (PWM 1), 21 (PCM)."""
    dma: Annotated[int, Field(ge=0, le=14), AS_WHOLE] = 10
    """the DMA channel."""


_Output = Wired[Ws281xKeys, PwmChain]


def _unsafe_dma(dma: int, pi: int | None) -> tuple[str, str] | None:
    """The cause and the cure. Away from a Pi 3 or 4, the rig may be meant for either."""
    boards = [pi] if pi in _FREE_DMA else list(_FREE_DMA)
    if not (unsafe := [f"Pi {board}" for board in boards if dma not in _FREE_DMA[board]]):
        return None
    cause = f"DMA channel {dma} is not free on a {' or '.join(unsafe)}, and may ruin the SD card"
    seconds = ", ".join(f"{_FREE_DMA[board][-1]} on a Pi {board}" for board in boards)
    return cause, f"Use 10, or as a second channel {seconds}."


def _unlisted(machine: Machine) -> tuple[str, str]:
    cause = f"rpi_ws281x does not list this board's revision code, {machine.revision}"
    return cause, 'Use driver = "spi", or a newer rpi_ws281x.'


def load_library() -> tuple[Any, Any]:
    """The SWIG module, and the same file's C functions."""
    try:
        import _rpi_ws281x
    except ImportError:
        raise DeviceError(f"rpi_ws281x is not installed. {_INSTALL_CURE}") from None
    return _rpi_ws281x, ctypes.CDLL(_rpi_ws281x.__file__)


class Ws281x(Driver[Ws281xKeys, PwmChain]):
    keys = Ws281xKeys
    drives = ("chain",)
    sends_after_write = True
    retry_s = 30.0  # a failed start leaks a little inside the library, and seldom mends itself

    @classmethod
    def wires(cls, outputs: Sequence[tuple[Ws281xKeys, Chain]]) -> list[PwmChain]:
        return [PwmChain(*chain) for _, chain in outputs]

    @classmethod
    def carrier(cls, settings: Ws281xKeys) -> str | None:
        return "PWM" if settings.gpio in _PWM_CHANNELS else None

    @classmethod
    def claims(cls, settings: Ws281xKeys) -> Iterator[Claim]:
        yield Claim("gpio", f"GPIO {settings.gpio}")
        if settings.gpio in _PWM_CHANNELS:
            yield Claim("gpio", f"PWM channel {_PWM_CHANNELS[settings.gpio]}")
        yield Claim("dma", f"DMA channel {settings.dma}", cls.carrier(settings))

    @classmethod
    def check_keys(cls, settings: Ws281xKeys) -> Iterator[Problem]:
        if settings.gpio not in (*_PWM_CHANNELS, _PCM_GPIO):
            cure = 'Use 12, 13, 18, 19 or 21. For GPIO 10 use driver = "spi".'
            yield Problem(("gpio",), f"GPIO {settings.gpio} has neither PWM nor PCM", cure)
        if settings.dma == 5:
            cause = "DMA channel 5 corrupts the file system of a Pi 3"
            yield Problem(("dma",), cause, "Use 10, the default.")
        elif unsafe := _unsafe_dma(settings.dma, HOST.pi):
            yield warning(("dma",), *unsafe)

    @classmethod
    def check_wire(cls, output: _Output) -> Iterator[Problem]:
        is_pcm = output.settings.gpio == _PCM_GPIO
        yield from check_length(output.wire, _PWM_MAX_BYTES * (2 if is_pcm else 1))
        if is_pcm:  # there the library inverts the data, but not the time between frames
            yield from check_polarity(output.settings, output.wire.chip, "PCM")
        if cause := marginal_timing(output.wire):
            cure = 'If it flickers, use driver = "spi".'
            yield warning(("driver",), f"{cause} over PWM or PCM", cure)

    @classmethod
    def check_together(cls, outputs: Sequence[_Output]) -> Iterator[tuple[int, Problem]]:
        pwm = {at: each for at, each in enumerate(outputs) if cls.carrier(each.settings)}
        if len({(each.wire.chip.pwm_hz, each.settings.dma) for each in pwm.values()}) > 1:
            cause = (
                "both PWM channels share one clock and one DMA channel, and these outputs differ"
            )
            cure = "Use chips of one rate and one `dma`, or move one chain to PCM (GPIO 21) or SPI."
            yield max(pwm), Problem(("gpio",), cause, cure)

    @classmethod
    def offers(cls, machine: Machine) -> Iterator[Offer]:
        for gpio in (*_PWM_CHANNELS, _PCM_GPIO) if machine.pi in _FREE_DMA else ():
            block = "PCM" if gpio == _PCM_GPIO else f"PWM{_PWM_CHANNELS[gpio]}"
            yield Offer(f"{pin_label(gpio)} ({block})", {"gpio": gpio})

    @classmethod
    def doctor(cls, output: _Output, machine: Machine) -> Findings:
        if machine.pi not in (3, 4):
            yield "this is no Raspberry Pi 3 or 4", _SPI_CURE
            return
        try:
            _, native = load_library()
            if machine.revision != "unknown" and not native.rpi_hw_detect():
                yield _unlisted(machine)
        except DeviceError:
            yield "rpi_ws281x is not installed", _INSTALL_CURE
        if not os.access(machine.path("/dev/mem"), os.W_OK):
            yield "this user may not open /dev/mem", _ROOT_CURE
        if unsafe := _unsafe_dma(output.settings.dma, machine.pi):
            yield unsafe
        if output.settings.gpio == _PCM_GPIO:
            if "dtparam=i2s=on" in machine.boot_lines():
                fix = f"sudo sed -i 's/^dtparam=i2s=on/#&/' {CONFIG} && sudo reboot"
                yield "I2S audio uses the PCM block", fix
        elif "snd_bcm2835" in machine.read("/proc/modules"):
            yield (
                "analogue audio uses the PWM block",
                "echo 'blacklist snd_bcm2835' | sudo tee /etc/modprobe.d/ucsnode.conf "
                "&& sudo reboot",
            )

    def __init__(self, *outputs: _Output) -> None:
        """Both PWM channels live on one handle, and one render sends both."""
        self._outputs = outputs
        self._frames = [bytes(output.wire.frame_bytes) for output in outputs]
        self._frame_s = max(output.wire.frame_s for output in outputs)
        self._buffers: list[tuple[int, int]] = []  # address and size
        self._free_at = 0.0
        self._swig: Any = None
        self._native: Any = None
        self._handle: Any = None

    def pack(self, frames: Sequence[bytes]) -> bytes:
        """A channel that has stopped cannot be left out, so it repeats its look."""
        self._frames = [new or old for new, old in zip(frames, self._frames, strict=True)]
        return b"".join(self._frames)

    def open(self) -> None:
        first = self._outputs[0]
        if (pi := HOST.pi) in _FREE_DMA and (unsafe := _unsafe_dma(first.settings.dma, pi)):
            raise DeviceError(". ".join(unsafe))
        swig, self._native = load_library()
        self._swig, self._handle = swig, swig.new_ws2811_t()
        swig.ws2811_t_freq_set(self._handle, first.wire.chip.pwm_hz)
        swig.ws2811_t_dmanum_set(self._handle, first.settings.dma)
        channels = []
        for output in self._outputs:
            gpio, size = output.settings.gpio, output.wire.frame_bytes
            channel = swig.ws2811_channel_get(self._handle, _PWM_CHANNELS.get(gpio, 0))
            swig.ws2811_channel_t_gpionum_set(channel, gpio)
            swig.ws2811_channel_t_count_set(channel, size // 4)
            swig.ws2811_channel_t_strip_type_set(channel, _RAW_BYTES)
            swig.ws2811_channel_t_brightness_set(channel, 255)
            if must_invert(output.settings, output.wire.chip):
                swig.ws2811_channel_t_invert_set(channel, 1)
            channels.append((channel, size))
        self._call("init")
        self._buffers = [(int(swig.ws2811_channel_t_leds_get(c)), size) for c, size in channels]

    def _call(self, name: str) -> None:
        code = getattr(self._native, f"ws2811_{name}")(ctypes.c_void_p(int(self._handle)))
        if code == _UNKNOWN_BOARD and name == "init" and HOST.pi in (3, 4):
            raise DeviceError(". ".join(_unlisted(HOST)))
        if code and name != "fini":
            reason = self._swig.ws2811_get_return_t_str(code)
            cure = _CURES.get(code, "Run `ucsnode doctor`.")
            raise DeviceError(f"rpi_ws281x: {reason} (error {code}). {cure}")

    def write(self, frame: bytes) -> None:
        self.finish()
        self._call("wait")  # render writes into the buffer that DMA is still sending
        for address, size in self._buffers:
            ctypes.memmove(address, frame[:size].ljust(size, b"\0"), size)
            frame = frame[size:]
        # The library's own delay assumes 800 kbit/s, whatever the frequency is.
        self._swig.ws2811_t_render_wait_time_set(self._handle, 0)
        self._call("render")
        self._free_at = time.monotonic() + self._frame_s

    def finish(self) -> None:
        time.sleep(max(self._free_at - time.monotonic(), 0))

    def close(self) -> None:
        if self._buffers:  # after a failed start, ws2811_fini would follow a null pointer
            self._call("fini")
        if self._handle is not None:
            self._swig.delete_ws2811_t(self._handle)
        self._buffers, self._handle = [], None
