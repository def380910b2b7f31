"""DMX from a plain UART (PL011, FTDI, Open DMX): the host makes the break and times the line."""

import errno
import re
import struct
import time
from collections.abc import Iterator

from node.chips.dmx import BITS_A_SLOT, DmxWire
from node.drivers.driver import DeviceError, DeviceKeys, Offer, Wired, ioctl
from node.drivers.machine import HOST, Findings, Machine, boot_fix
from node.drivers.serial_port import SerialDriver

_MINI_UART_CURE = (
    "On a Pi 3 or 4 add dtoverlay=disable-bt to /boot/firmware/config.txt, and use /dev/ttyAMA0."
)

_TCGETS2 = 0x802C542A
_TIOCSERGETLSR = 0x5459
_TCFLSH, _TCIFLUSH = 0x540B, 0
_CSIZE, _CS8, _CSTOPB, _PARENB = 0x30, 0x30, 0x40, 0x100
_RATE_TOLERANCE = 0.02  # E1.11 allows 245 to 255 kbit/s
_USB_MARGIN_S = 0.002  # an adapter's line starts, and so ends, later than the write
_SHORTEST_SLEEP_S = 50e-6  # the kernel's timer slack


def _kernel_driver(tty: str, machine: Machine) -> str:
    return machine.path(f"/sys/class/tty/{tty}/device/driver").resolve().name


def _hold(seconds: float) -> None:
    if seconds > _SHORTEST_SLEEP_S:
        time.sleep(seconds)
    else:
        until = time.perf_counter() + seconds
        while time.perf_counter() < until:
            pass


class Uart(SerialDriver[DeviceKeys]):
    keys = DeviceKeys

    @classmethod
    def offers(cls, machine: Machine) -> Iterator[Offer]:
        yield from super().offers(machine)
        for device in machine.devices("ttyAMA?"):  # ttyAMA10 is a Pi 5's debug socket
            yield Offer(device, {"device": device})

    @classmethod
    def doctor(cls, output: Wired[DeviceKeys, DmxWire], machine: Machine) -> Findings:
        tty = machine.kernel_name(output.settings.device or "")
        model = machine.read(f"/sys/class/tty/{tty}/device/of_node/compatible")
        # Pi OS calls the mini UART ttyS0, and Debian's kernel ttyS1.
        by_name = not model and machine.pi in (3, 4) and tty in ("ttyS0", "ttyS1")
        if by_name or "brcm,bcm2835-aux-uart" in model:
            cause = "this is the mini UART, which cannot send two stop bits; use /dev/ttyAMA0"
            yield cause, boot_fix("dtoverlay=disable-bt")
        else:
            yield from super().doctor(output, machine)
        if re.search(rf"console={re.escape(tty)}\b", machine.read("/proc/cmdline")):
            yield "the serial console writes to it", "sudo raspi-config nonint do_serial_cons 1"
        if _kernel_driver(tty, machine).startswith("ch341"):
            yield "a CH340 adapter cannot make a proper break", "Use an FTDI adapter."

    def __init__(self, output: Wired[DeviceKeys, DmxWire]) -> None:
        super().__init__(output, output.wire.baud, stop_bits=2, exclusive=True)
        self._free_at = 0.0
        self._margin_s = 0.0
        self._tells_when_empty = True

    def open(self) -> None:
        super().open()
        # A UART that cannot do a setting keeps another, and reports no error.
        flags, baud = struct.unpack("8xI28xI", ioctl(self._fd, _TCGETS2, bytes(44)))
        if abs(baud / self._wire.baud - 1) > _RATE_TOLERANCE:
            raise DeviceError(
                f"{self._device} runs at {baud} baud, not {self._wire.baud}. "
                "Use a PL011 UART or an FTDI adapter."
            )
        if flags & (_CSIZE | _CSTOPB | _PARENB) != _CS8 | _CSTOPB:
            raise DeviceError(f"{self._device} cannot send two stop bits. {_MINI_UART_CURE}")
        # An FTDI's "empty" flag is up to 16 ms old and may freeze, but its kernel driver asks the
        # chip itself before a break. Other USB adapters cannot tell at all.
        tty = HOST.kernel_name(self._device)
        is_usb = "USB" in tty or "ACM" in tty
        self._tells_when_empty = not is_usb
        self._margin_s = _USB_MARGIN_S if is_usb and _kernel_driver(tty, HOST) != "ftdi_sio" else 0

    def write(self, frame: bytes) -> None:
        wire = self._wire
        self._wait_for_idle_line()
        try:
            self._port.break_condition = True
        except OSError as error:
            if error.errno != errno.EOPNOTSUPP:
                raise
            cure = 'Use an FTDI adapter, or driver = "enttec" if it speaks that protocol.'
            raise DeviceError(f"{self._device} cannot make a break. {cure}") from None
        broke_at = time.monotonic()
        try:
            time.sleep(wire.break_us / 1e6)
        finally:
            self._port.break_condition = False
        _hold(wire.mark_us / 1e6)
        sent_at = time.monotonic() + len(frame) * BITS_A_SLOT / wire.baud + self._margin_s
        self._free_at = max(sent_at, broke_at + wire.least_period_us / 1e6)
        self._write(frame)
        # Many adapters hear themselves, and the kernel stops reading one whose input piles up.
        ioctl(self._fd, _TCFLSH, _TCIFLUSH)

    def _wait_for_idle_line(self) -> None:
        """A break would cut the frame, or make the kernel wait for it in whole ticks."""
        if (busy_s := self._free_at - time.monotonic()) > 0:
            time.sleep(busy_s)
        self._wait_until(self._line_is_idle)

    def _line_is_idle(self) -> bool:
        if not self._queue_is_empty():
            return False
        if self._tells_when_empty:
            try:
                return bool(struct.unpack("I", ioctl(self._fd, _TIOCSERGETLSR, bytes(4)))[0])
            except OSError as error:
                if error.errno not in (errno.ENOTTY, errno.EINVAL):
                    raise
                self._tells_when_empty = False
        return True

    def finish(self) -> None:
        self._wait_for_idle_line()
        super().finish()
