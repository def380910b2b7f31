"""The few calls to Linux's display interface (DRM) that show pictures on the parallel port.

Their numbers and layouts are the same on 32 and 64 bits.
"""

import errno
import mmap
import os
import select
import struct
import time
from array import array
from typing import Any, NamedTuple

import numpy as np

from node.chips import parallel
from node.drivers.driver import ioctl

DPI, VIRTUAL = 17, 15  # types of connector


class _Call(NamedTuple):
    number: int
    layout: str


_SET_MASTER = 0x641E
_GET_RESOURCES = _Call(0xC04064A0, "=4Q8I")
_GET_CONNECTOR = _Call(0xC05064A7, "=4Q12I")
_GET_ENCODER = _Call(0xC01464A6, "=5I")
_CREATE_DUMB = _Call(0xC02064B2, "=6IQ")
_ADD_FB = _Call(0xC01C64AE, "=7I")
_MAP_DUMB = _Call(0xC01064B3, "=IIQ")
_SET_CRTC = _Call(0xC06864A2, "=Q7I68s")
_PAGE_FLIP = _Call(0xC01864B0, "=4IQ")
_MODE = struct.Struct("=I10H3I32s")
_EVENT = struct.Struct("=IIQ4I")
_FLIP_COMPLETE, _SEND_EVENT, _POSITIVE_SYNCS = 2, 1, 5
_MOST_IDS = 64  # the kernel allows a card no more connectors, encoders or CRTCs
_BUFFERS = 3  # a Pi 5 may still be reading the one before the present


class Port(NamedTuple):
    connector: int
    crtc: int


class Flip(NamedTuple):
    """When a picture began on the pins."""

    frame: int  # counts every scan, in 32 bits
    at_s: float


class _Buffer(NamedTuple):
    id: int
    pitch: int
    memory: mmap.mmap


def _address(items: "array[int]") -> int:
    return items.buffer_info()[0]


def _mode(height: int) -> bytes:
    def timings(visible: int, blanking: tuple[int, int, int]) -> list[int]:
        return [*(visible + sum(blanking[:n]) for n in range(4)), 0]

    across = timings(parallel.VISIBLE_TICKS, parallel.H_BLANKING)
    down = timings(height, parallel.V_BLANKING)
    hz = round(1 / parallel.frame_period_s(height))
    return _MODE.pack(parallel.CLOCK_HZ // 1000, *across, *down, hz, _POSITIVE_SYNCS, 0, b"ucsnode")


def _copy_lines(picture: bytes, memory: mmap.mmap, pitch: int) -> None:
    """This memory is uncached: one copy, in order. No view may outlive it, for `Card.close`."""
    if pitch == parallel.LINE_BYTES:
        memory[: len(picture)] = picture
    else:
        lines = np.frombuffer(picture, np.uint8).reshape(-1, parallel.LINE_BYTES)
        np.copyto(np.ndarray(lines.shape, np.uint8, memory, 0, (pitch, 1)), lines)


class Card:
    """Every call may raise OSError."""

    def __init__(self, path: str) -> None:
        self._fd = os.open(path, os.O_RDWR | os.O_NOCTTY)
        self._events = select.poll()
        self._events.register(self._fd, select.POLLIN)
        self._buffers: list[_Buffer] = []
        self._crtc = self._flips = 0
        self.is_flipping = False

    def _ioctl(self, number: int, argument: bytes | int) -> Any:
        while True:
            try:
                return ioctl(self._fd, number, argument)
            except InterruptedError:
                pass

    def _call(self, call: _Call, *fields: int | bytes) -> tuple[Any, ...]:
        """The fields that are not given are 0."""
        zeros = struct.unpack(call.layout, bytes(struct.calcsize(call.layout)))
        argument = struct.pack(call.layout, *fields, *zeros[len(fields) :])
        return struct.unpack(call.layout, self._ioctl(call.number, argument))

    def take(self, kinds: tuple[int, ...]) -> Port | None:
        """Become the card's master, and find a usable connector of the first kind that it has."""
        self._ioctl(_SET_MASTER, 0)
        crtcs, connectors, encoders, mode = (array("I", [0] * _MOST_IDS) for _ in range(4))
        lists = (0, _address(crtcs), _address(connectors), 0)
        counts = self._call(_GET_RESOURCES, *lists, 0, _MOST_IDS, _MOST_IDS)[4:]
        kind_of = {
            each: self._call(_GET_CONNECTOR, 0, _address(mode), 0, 0, 1, 0, 0, 0, each)[9]
            for each in connectors[: counts[2]]
        }
        for connector in (each for kind in kinds for each in kind_of if kind_of[each] == kind):
            # Asking for no modes probes it. Without that, the port stays at 18 bits.
            asked = (_address(encoders), 0, 0, 0, 0, 0, _MOST_IDS, 0, connector)
            modes, _, count = self._call(_GET_CONNECTOR, *asked)[4:7]
            for encoder in encoders[: count if modes else 0]:
                _, _, present, possible, _ = self._call(_GET_ENCODER, encoder)
                for at, crtc in enumerate(crtcs[: counts[1]]):
                    if possible >> at & 1:
                        return Port(connector, present or crtc)
        return None

    def start(self, port: Port, height: int) -> None:
        """Begin to scan, with every pin low."""
        self._crtc = port.crtc
        for _ in range(_BUFFERS):
            handle, pitch, size = self._call(_CREATE_DUMB, height, parallel.LINE_TICKS, 32)[4:]
            # A depth of 32 would make the unused byte an alpha channel.
            fb = self._call(_ADD_FB, 0, parallel.LINE_TICKS, height, pitch, 32, 24, handle)[0]
            offset = self._call(_MAP_DUMB, handle)[2]
            self._buffers.append(_Buffer(fb, pitch, mmap.mmap(self._fd, size, offset=offset)))
        connectors = array("I", [port.connector])
        shown = (port.crtc, self._buffers[0].id, 0, 0, 0, 1, _mode(height))
        self._call(_SET_CRTC, _address(connectors), 1, *shown)

    def flip(self, picture: bytes | None) -> None:
        """Show it from the next scan on. None shows the present picture again."""
        if picture is not None:
            self._buffers.append(self._buffers.pop(0))
            _, pitch, memory = self._buffers[0]
            _copy_lines(picture, memory, pitch)
        self._flips += 1
        request = (self._crtc, self._buffers[0].id, _SEND_EVENT, 0, self._flips)
        self._ioctl(_PAGE_FLIP.number, struct.pack(_PAGE_FLIP.layout, *request))
        self.is_flipping = True

    def wait_for_flip(self, timeout_s: float) -> Flip | None:
        self.is_flipping, ends_at = False, time.monotonic() + timeout_s
        while self._events.poll(max(ends_at - time.monotonic(), 0) * 1000):
            if not (events := os.read(self._fd, 32 * _EVENT.size)):
                raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))
            for kind, _, flip, seconds, micros, frame, _ in _EVENT.iter_unpack(events):
                if (kind, flip) == (_FLIP_COMPLETE, self._flips):
                    return Flip(frame, seconds + micros / 1e6)
        return None

    def close(self) -> None:
        """A mapping that stayed would keep the card ours, and shut the next `Card` out."""
        while self._buffers:
            self._buffers.pop().memory.close()
        os.close(self._fd)
