"""Pixels through spidev: one write a frame, wherever a pause between writes may latch the chain."""

import errno
import os
import re
import struct
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

from pydantic import Field

from node.chips.chain import SPI_MAX_BYTES, ChainWire, InvertedSpiChain, SpiChain
from node.chips.clocked import LATCH_MARGIN, ClockedChain
from node.chips.table import CHIPS
from node.drivers.driver import (
    Chain,
    Claim,
    DeviceError,
    DeviceKeys,
    Driver,
    Offer,
    Wired,
    check_device,
    check_length,
    ioctl,
    marginal_timing,
)
from node.drivers.machine import HOST, Findings, Machine, boot_fix, pin_label
from node.drivers.polarity import PolarityKeys, check_polarity, must_invert
from node.rig.file.values import AS_WHOLE
from node.rig.problems import Problem, warning

BUFSIZ = Path("/sys/module/spidev/parameters/bufsiz")
_USUAL_BUFSIZ = 4096
_BUFSIZ_CURE = "Add spidev.bufsiz=65536 to the line in /boot/firmware/cmdline.txt, and reboot."
_MISSING_CURE = "Add dtparam=spi=on to /boot/firmware/config.txt, or run `ucsnode doctor`."

# Both models that have SPI4 (Pi 4) and SPI5 (Pi 4, Pi 5) put them on these pins. SCLK is the next.
_MOSI_GPIO = {0: 10, 1: 20, 4: 6, 5: 14, 6: 20}
_PI_5_OVERLAYS = {1: "spi1-1cs", 2: "spi2-1cs-pi5", 3: "spi3-1cs-pi5", 5: "spi5-1cs-pi5"}
_OTHER_BUSES = {3: (1,), 4: (1, 3, 4, 5, 6)}  # without DMA
_FLASH_BUS = 10
_FLASH = "SPI10 is the boot flash of a Pi 5", "Use /dev/spidev0.0."
_CORE_CLOCKS = {3: ("core_freq=250",), 4: ("core_freq=500", "core_freq_min=500")}

_WR_MODE = 0x40016B01
_WR_LSB_FIRST = 0x40016B02
_WR_BITS_PER_WORD = 0x40016B03
_WR_MAX_SPEED_HZ = 0x40046B04


class SpiKeys(PolarityKeys, DeviceKeys):
    gap_safe: bool = False
    """use longer symbols that survive pauses between bytes."""
    clock_hz: Annotated[int, Field(ge=100_000, le=50_000_000), AS_WHOLE] | None = None
    """the rate of a clocked chip's clock wire. Default: the chip's."""


def spi_wire(settings: SpiKeys, chain: Chain) -> ChainWire:
    if chain.chip.clock:
        return ClockedChain(*chain, settings.clock_hz)
    kind = InvertedSpiChain if must_invert(settings, chain.chip) else SpiChain
    return kind(*chain, settings.gap_safe)


def check_signal(settings: SpiKeys, wire: ChainWire) -> Iterator[Problem]:
    label, clock = wire.chip.label, wire.chip.clock
    if clock:
        if wire.symbols.hz > clock.most_hz:
            limit = f"the {label} is made for {clock.most_hz / 1e6:g} MHz at most"
            yield warning(("clock_hz",), limit, "Lower it, or remove the key.")
    elif (cause := marginal_timing(wire)) and settings.gap_safe:
        yield warning(("gap_safe",), cause, "Longer lows are likely harmless; try it on a strip.")
    elif cause:
        yield warning(("timing",), cause, "Check the values, and try it on a strip.")


def _one_write(wire: ChainWire) -> bool:
    """Only a chip that is latched by an end frame can wait in mid-frame."""
    return wire.chip.reset_ns > 0


def _bus(device: str | None, machine: Machine = HOST) -> int | None:
    found = re.fullmatch(r"spidev(\d+)\.\d+", machine.kernel_name(device or ""))
    return int(found[1]) if found else None


def _read_bufsiz(path: Path) -> int | None:
    try:
        return int(path.read_text())
    except (OSError, ValueError):
        return None


class Spi(Driver[SpiKeys, ChainWire]):
    keys = SpiKeys
    drives = ("chain", "clocked")
    device_examples = ("/dev/spidev0.0",)
    device_pattern = rf"/dev/spidev(?!{_FLASH_BUS}\.)\d+\.\d+"

    @classmethod
    def wires(cls, outputs: Sequence[tuple[SpiKeys, Chain]]) -> list[ChainWire]:
        return [spi_wire(settings, chain) for settings, chain in outputs]

    @classmethod
    def claims(cls, settings: SpiKeys) -> Iterator[Claim]:
        yield Claim("device", f"the device {os.path.realpath(settings.device or '')}")
        if (bus := _bus(settings.device)) is not None:
            yield Claim("device", f"SPI bus {bus}, whose chip selects share one data pin")
        if bus in _MOSI_GPIO:
            yield Claim("device", f"GPIO {_MOSI_GPIO[bus]}")
            if (chip := CHIPS.get(getattr(settings, "type", ""))) and chip.clock:
                yield Claim("device", f"GPIO {_MOSI_GPIO[bus] + 1}")

    @classmethod
    def check_wire(cls, output: Wired[SpiKeys, ChainWire]) -> Iterator[Problem]:
        if _one_write(output.wire):
            yield from check_length(output.wire, SPI_MAX_BYTES)
        yield from check_signal(output.settings, output.wire)
        for problem in check_polarity(output.settings, output.wire.chip, "SPI"):
            yield problem._replace(is_error=False)  # each frame is inverted, which may be enough
        if _bus(output.settings.device) == _FLASH_BUS:
            yield warning(("device",), *_FLASH)

    @classmethod
    def offers(cls, machine: Machine) -> Iterator[Offer]:
        """One device a bus, because its chip selects share the data pin."""
        pi, present = machine.pi, machine.devices("spidev*.*")
        buses = {_bus(device, machine): device for device in reversed(present)}
        if pi:
            buses.setdefault(0, cls.device_examples[0])
        for bus, device in sorted(buses.items(), key=lambda each: each[1]):
            if bus != _FLASH_BUS:
                label = (
                    f"{pin_label(_MOSI_GPIO[bus])} (SPI{bus})"
                    if pi and bus in _MOSI_GPIO
                    else device
                )
                lack = None if device in present else f"SPI is off. {_MISSING_CURE}"
                drives = ("clocked",) if bus and pi in _OTHER_BUSES else None
                yield Offer(label, {"device": device}, lack, drives)

    @classmethod
    def check_here(cls, output: Wired[SpiKeys, ChainWire]) -> Iterator[Problem]:
        bufsiz = _read_bufsiz(BUFSIZ)
        if _one_write(output.wire) and bufsiz and bufsiz < output.wire.frame_bytes:
            yield Problem(("pixels",), f"spidev takes frames of {bufsiz} bytes", _BUFSIZ_CURE)

    @classmethod
    def doctor(cls, output: Wired[SpiKeys, ChainWire], machine: Machine) -> Findings:
        device, pi = output.settings.device or "", machine.pi
        bus, clocked = _bus(device, machine), output.wire.chip.clock
        if pi == 5 and bus == _FLASH_BUS:
            yield _FLASH
        elif pi == 5 and bus and bus not in _PI_5_OVERLAYS:
            yield f"a Pi 5 has no SPI{bus} on its header", "Use SPI0, 1, 2, 3 or 5."
        elif clocked and bus and pi in _OTHER_BUSES and bus not in _OTHER_BUSES[pi]:
            yield f"a Pi {pi} has no SPI{bus} on its header", "Use SPI0 or 1."
        elif pi in (3, 4) and bus and not clocked:
            cause = f"SPI{bus} is unusable: on a Pi {pi} all but SPI0 have no DMA, and pause"
            yield f"{cause} between bytes", 'Use /dev/spidev0.0, or driver = "ws281x".'
        elif bus and pi in (3, 4, 5):
            first = f"/dev/spidev{bus}.0"  # the one chip select that the overlay makes
            fix = boot_fix(f"dtoverlay={_PI_5_OVERLAYS[bus] if pi == 5 else f'spi{bus}-1cs'}")
            yield from machine.examine_device(
                device, fix if device == first else f"Use {first}.", "spi"
            )
        else:
            fix = (
                "Enable this bus in the board's device tree." if bus else boot_fix("dtparam=spi=on")
            )
            yield from machine.examine_device(device, fix, "spi")
        bufsiz = _read_bufsiz(machine.path(str(BUFSIZ))) or _USUAL_BUFSIZ
        if _one_write(output.wire) and bufsiz < output.wire.frame_bytes:
            yield (
                f"a frame has {output.wire.frame_bytes} bytes, and spidev's bufsiz is {bufsiz}",
                "sudo sed -i '1s/$/ spidev.bufsiz=65536/' /boot/firmware/cmdline.txt "
                "&& sudo reboot",
            )
        wanted = () if clocked else _CORE_CLOCKS.get(pi or 0, ())
        last = {line.partition("=")[0]: line for line in machine.boot_lines()}
        if not set(wanted) <= set(last.values()) and "force_turbo=1" not in last.values():
            yield "the core clock is not pinned, so SPI pulses stretch when idle", boot_fix(*wanted)

    def __init__(self, output: Wired[SpiKeys, ChainWire]) -> None:
        super().__init__(output)
        self._device = output.settings.device or ""
        self._fd = -1
        self._write_bytes = self._wire.frame_bytes
        chip = self._wire.chip
        self._latch_s = LATCH_MARGIN * chip.reset_ns / 1e9 if chip.clock else 0
        self._latched_at = 0.0

    def open(self) -> None:
        if _bus(self._device) == _FLASH_BUS and HOST.pi == 5:
            raise DeviceError(". ".join(_FLASH))
        check_device(self._device, _MISSING_CURE, "spi")
        bufsiz = _read_bufsiz(BUFSIZ)
        if not _one_write(self._wire):
            self._write_bytes = bufsiz or _USUAL_BUFSIZ
        elif bufsiz is not None and bufsiz < self._wire.frame_bytes:
            raise self._too_long(f"{bufsiz}")
        self._fd = os.open(self._device, os.O_RDWR | os.O_NOCTTY)
        try:
            ioctl(self._fd, _WR_MODE, b"\0")
            ioctl(self._fd, _WR_LSB_FIRST, b"\0")
            ioctl(self._fd, _WR_BITS_PER_WORD, b"\x08")
            ioctl(self._fd, _WR_MAX_SPEED_HZ, struct.pack("I", self._wire.symbols.hz))
        except OSError as error:
            raise DeviceError(
                f"{self._device} refuses SPI settings ({error.strerror}). "
                "Name a device like /dev/spidev0.0."
            ) from None

    def write(self, frame: bytes) -> None:
        self.finish()
        for at in range(0, len(frame), self._write_bytes):
            self._transfer(frame[at : at + self._write_bytes])
        self._latched_at = time.monotonic() + self._latch_s

    def finish(self) -> None:
        """Counted from the end of the transfer, which may have begun late or run slow."""
        if (wait_s := self._latched_at - time.monotonic()) > 0:
            time.sleep(wait_s)

    def _transfer(self, frame: bytes) -> None:
        try:
            written = os.write(self._fd, frame)
        except OSError as error:
            if error.errno == errno.EMSGSIZE:
                raise self._too_long("less") from None
            raise
        if written != len(frame):
            raise self._too_long(f"{written}")

    def _too_long(self, taken: str) -> DeviceError:
        needed = self._wire.frame_bytes
        return DeviceError(f"a frame has {needed} bytes, and spidev takes {taken}. {_BUFSIZ_CURE}")

    def close(self) -> None:
        fd, self._fd = self._fd, -1
        if fd >= 0:
            os.close(fd)
