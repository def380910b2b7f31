"""What the two serial drivers share: opening, writing with a time limit, and closing at once."""

import contextlib
import errno
import os
import re
import select
import signal
import struct
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from node.chips.dmx import DmxWire
from node.drivers.driver import (
    Claim,
    DeviceError,
    DeviceKeys,
    Driver,
    Offer,
    Wired,
    check_device,
    ioctl,
)
from node.drivers.machine import HOST, Findings, Machine, boot_fix

_Keys = TypeVar("_Keys", bound=DeviceKeys)

# For each Pi, the overlay that makes each /dev/ttyAMA number.
_OVERLAYS = {
    3: {0: "disable-bt"},
    4: {0: "disable-bt"} | {number: f"uart{number}" for number in range(2, 6)},
    5: {number: f"uart{number}-pi5" for number in range(5)},
}
_TIOCOUTQ = 0x5411
_BLOCKED_AFTER_S = 1.0
_MOST_BYTES = 8192
_CLOSING_S = 0.5


def _missing_cure(device: str, machine: Machine) -> str:
    if not (on_board := re.search(r"ttyAMA(\d+)|serial0", device)):
        return "Plug the adapter in; `ls /dev/serial/by-id` lists names that never change."
    overlays = _OVERLAYS[machine.pi or 4]
    if overlay := overlays.get(int(on_board[1] or 0)):
        return boot_fix(f"dtoverlay={overlay}")
    return f"Use one that this Pi has: {', '.join(f'/dev/ttyAMA{n}' for n in overlays)}."


class SerialDriver(Driver[_Keys, DmxWire]):
    drives = ("line",)
    sends_after_write = True
    device_examples = ("/dev/ttyUSB0", "/dev/ttyAMA0")
    device_pattern = r"/dev/(tty(USB|ACM|AMA|S)\d+|serial\d|serial/by-(id|path)/[^/]+)"

    @classmethod
    def claims(cls, settings: _Keys) -> Iterator[Claim]:
        device = os.path.realpath(settings.device or "")
        yield Claim("device", f"the device {device}")
        if device in ("/dev/ttyAMA0", "/dev/serial0"):
            yield Claim("device", "GPIO 14")

    @classmethod
    def offers(cls, machine: Machine) -> Iterator[Offer]:
        """USB adapters, each by the name that never changes if it has one."""
        lasting = {machine.kernel_name(each): each for each in machine.devices("serial/by-id/*")}
        for device in machine.devices("ttyUSB*") + machine.devices("ttyACM*"):
            name = lasting.get(machine.kernel_name(device), device)
            yield Offer(name.removeprefix("/dev/serial/by-id/usb-"), {"device": name})

    @classmethod
    def doctor(cls, output: Wired[_Keys, DmxWire], machine: Machine) -> Findings:
        device = output.settings.device or ""
        yield from machine.examine_device(device, _missing_cure(device, machine), "dialout")
        if machine.pi == 5 and machine.kernel_name(device) == "ttyAMA10":
            cause = "ttyAMA10 is the 3-pin debug socket; for GPIO 14 use /dev/ttyAMA0"
            yield cause, _missing_cure("/dev/ttyAMA0", machine)

    def __init__(
        self, output: Wired[_Keys, DmxWire], baud: int, stop_bits: int, exclusive: bool
    ) -> None:
        import serial  # only for rigs that have a line

        super().__init__(output)
        self._device = output.settings.device or ""
        self._port = serial.Serial(baudrate=baud, stopbits=stop_bits, exclusive=exclusive)
        self._port.port = self._device
        self._port.rts = False  # an Open DMX adapter sends only while RTS is clear
        self._fd = -1
        self._drained = False
        with contextlib.suppress(AttributeError, ValueError):  # Windows, or not the main thread
            signal.signal(signal.SIGURG, lambda *_: None)  # see `close`

    def open(self) -> None:
        check_device(self._device, _missing_cure(self._device, HOST), "dialout")
        self._drained = False
        try:
            self._port.open()
        except (OSError, ValueError) as error:
            if getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY):
                cause = "is held by another program. Stop it (olad, ModemManager, another node)"
            else:
                cause = f"cannot be set up as a serial port ({error}). Check `device` and `baud`"
            raise DeviceError(f"{self._device} {cause}.") from None
        self._fd = self._port.fileno()

    def _write(self, data: bytes) -> None:
        """One system call as a rule. The port does not block, so a long frame may take more."""

        def all_is_written() -> bool:
            nonlocal data
            try:
                data = data[os.write(self._fd, data) :]
            except BlockingIOError:
                pass
            except OSError:
                raise DeviceError(f"{self._device} has gone. Plug it in again.") from None
            return not data

        self._wait_until(all_is_written)

    def _read(self, timeout_s: float, *stop_fds: int) -> bytes:
        watched = select.poll()
        for fd in (self._fd, *stop_fds):
            watched.register(fd, select.POLLIN)
        if self._fd not in dict(watched.poll(timeout_s * 1000)):
            return b""
        try:
            data = os.read(self._fd, _MOST_BYTES)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            raise DeviceError(f"{self._device} has gone. Plug it in again.")
        return data

    def _hurry(self) -> None:
        """Have an FTDI hand over its bytes after 1 ms, not 16."""
        with contextlib.suppress(ValueError, NotImplementedError):
            self._port.set_low_latency_mode(True)

    def _queue_is_empty(self) -> bool:
        return not struct.unpack("I", ioctl(self._fd, _TIOCOUTQ, bytes(4)))[0]

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        """Poll, ever less often, because tcdrain sleeps whole kernel ticks of up to 10 ms."""
        began = time.monotonic()
        while not condition():
            if (waited_s := time.monotonic() - began) > _BLOCKED_AFTER_S:
                raise DeviceError(f"{self._device} takes no data. Unplug it and plug it in again.")
            time.sleep(max(0.0001, waited_s / 16))

    def finish(self) -> None:
        self._wait_until(self._queue_is_empty)
        self._drained = True

    def close(self) -> None:
        """With bytes stuck in its queue, closing a port blocks for 30 s.

        Flushing prevents that, except on a ttyUSB. There only a handled signal ends the wait.
        """
        if not self._port.is_open:
            return
        if not self._drained:
            with contextlib.suppress(Exception):
                self._port.reset_output_buffer()
        closer, closed = threading.get_ident(), threading.Event()

        def interrupt() -> None:
            while not closed.wait(_CLOSING_S):
                signal.pthread_kill(closer, signal.SIGURG)

        interrupter = threading.Thread(target=interrupt, daemon=True)
        interrupter.start()
        try:
            self._fd = -1
            self._port.close()
        finally:
            closed.set()
            interrupter.join()
