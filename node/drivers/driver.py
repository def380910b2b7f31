"""What a driver is. Its class tells the rig's schema, checks and `doctor` all that they need."""

import errno
import os
import re
import stat
import sys
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from math import inf
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from node.chips.chain import ChainWire
from node.chips.table import Chip
from node.drivers.machine import Findings, Machine
from node.rig.file.values import Table, Text
from node.rig.problems import Problem
from universes.rdm.line import Line
from universes.sending.station import Station

if sys.platform != "win32":  # which must still run virtual rigs
    import fcntl

_Keys = TypeVar("_Keys", covariant=True)
_Wire = TypeVar("_Wire", covariant=True)
Keys = TypeVar("Keys")
Wire = TypeVar("Wire")


class DeviceError(Exception):
    """The message names the cause and the cure."""


class DeviceKeys(Table):
    device: Text | None = None
    """the device's path."""


class Chain(NamedTuple):
    chip: Chip
    channels: int


class Wired(Protocol[_Keys, _Wire]):
    """An output as its driver sees it."""

    @property
    def settings(self) -> _Keys: ...
    @property
    def wire(self) -> _Wire: ...
    @property
    def period_s(self) -> float: ...


class Claim(NamedTuple):
    """Something that no other output may have, unless both give the same `shared_as`."""

    key: str
    what: str
    shared_as: str | None = None
    part: str | None = None  # all that is needed of it, which a clash then names


class Offer(NamedTuple):
    """A pin or a device that an output may be given."""

    label: str
    keys: dict[str, str | int]
    lack: str | None = None  # what must be done before it works
    drives: tuple[str, ...] | None = None  # if less than its driver does


class Driver(ABC, Generic[Keys, Wire]):
    """Keys in a driver's problems are relative to the output's table.

    `open`, `write`, `pause`, `idle`, `finish` and `close` run in a thread, and may block.
    """

    keys: ClassVar[type[Table]] = Table  # drivers that share a key give it one type and default
    drives: ClassVar[tuple[str, ...]]  # of "chain", "clocked", "line" and "network"
    device_examples: ClassVar[tuple[str, ...]] = ()
    device_pattern: ClassVar[str | None] = None  # what an edit from the network may name
    blocks = True  # or it never does, nor fails, and needs no thread
    sends_after_write = False  # `write` returns as the frame begins on the wire, not as it ends
    waits_for_scan = False  # `write` returns up to a period before the frame even begins
    scan_began_at = -inf  # if it does: when the frame before the last written one began
    retry_s = 1.0
    # If a reload makes a driver with the same setting, the open one writes what the new one packs.
    setting: Hashable = None
    idle_s: float | None = None  # after this long without a frame, `idle` is called
    warning: str | None = None  # cause and cure of a fault that does not stop the open device
    if_hung = "the device does not answer. Unplug it and plug it in again."
    carries_rdm = False
    rdm: Line | None = None  # given, or taken away, at any time; it is the thread's to work on
    station: Station  # who the node is on the network; given before `open`

    @classmethod
    def wires(cls, outputs: Sequence[tuple[Keys, Any]]) -> list[Wire]:
        """The wires of all its outputs, each given with a `Chain` or with its `DmxWire`."""
        return [line for _, line in outputs]

    @classmethod
    def carrier(cls, settings: Keys) -> str | None:
        """Outputs with the same carrier are partners: they are sent, and restart, together."""
        return None

    @classmethod
    def claims(cls, settings: Keys) -> Iterable[Claim]:
        return ()

    @classmethod
    def check_keys(cls, settings: Keys) -> Iterable[Problem]:
        """Before the output is compiled. After an error here, it gets no further check."""
        if cls.device_examples and not getattr(settings, "device", None):
            cure = f'Add it: device = "{cls.device_examples[0]}".'
            yield Problem(("device",), "this key is missing", cure)

    @classmethod
    def check_wire(cls, output: Wired[Keys, Wire]) -> Iterable[Problem]:
        return ()

    @classmethod
    def check_here(cls, output: Wired[Keys, Wire]) -> Iterable[Problem]:
        """Whether this machine, as it is set up now, would refuse a frame of that length."""
        return ()

    @classmethod
    def check_together(cls, outputs: Sequence[Wired[Keys, Wire]]) -> Iterable[tuple[int, Problem]]:
        """All its outputs at once. Each problem comes with its output's place among them."""
        return ()

    @classmethod
    def may_name(cls, device: str | None) -> bool:
        if not device or cls.device_pattern is None:
            return True
        return all(re.fullmatch(cls.device_pattern, p) for p in (device, os.path.realpath(device)))

    @classmethod
    def offers(cls, machine: Machine) -> Iterable[Offer]:
        return ()

    @classmethod
    def doctor(cls, output: Wired[Keys, Wire], machine: Machine) -> Findings:
        return ()

    @classmethod
    def doctor_together(
        cls, outputs: Sequence[Wired[Keys, Wire]], claimed: Collection[str], machine: Machine
    ) -> Findings:
        """What concerns all its outputs. `claimed` is what those of other drivers have."""
        return ()

    @classmethod
    def read_back(cls, wire: Any, frame: bytes, packed: bytes) -> bytes:
        """One output's share of what was written, for its wire's `waveform`."""
        return frame

    def __init__(self, output: Wired[Keys, Wire], *partners: Wired[Keys, Wire]) -> None:
        """Runs in the main thread, and touches no device."""
        self._wire = output.wire

    def pack(self, frames: Sequence[bytes]) -> bytes:
        """What `write` is to get, from each output's frame; that of a stopped one is empty.

        Runs in the main thread, perhaps while the last frame is being written.
        """
        return frames[0]

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def write(self, frame: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Let go at once. Also called after a failed `open`."""

    def pause(self) -> None:
        """End transmission, for a device that would repeat the last frame by itself."""

    def idle(self) -> None:
        """Raise if the device has been lost."""

    def finish(self) -> None:
        """Let the last frame leave, before an orderly `close`."""


AnyDriver = Driver[Any, Any]


def check_length(wire: ChainWire, most_bytes: int) -> Iterator[Problem]:
    if wire.frame_bytes > most_bytes:
        cause = f"a frame takes {wire.frame_bytes:,} bytes, and one transfer carries {most_bytes:,}"
        yield Problem(("pixels",), cause, "Split the chain over several outputs.")


def marginal_timing(wire: ChainWire) -> str | None:
    """The pulse that is furthest outside the chip's window, if any is."""
    misses = [
        (abs(ns), wire.chip.pulse_name(name), "long" if ns > 0 else "short", board)
        for board, pulses in wire.pulses().items()
        for name, ns in wire.chip.window.misses(pulses).items()
    ]
    if not misses:
        return None
    ns, pulse, how, board = max(misses)
    return f"marginal timing for {wire.chip.label}: {pulse} is {ns:.0f} ns too {how} on a {board}"


def check_device(path: str, if_missing: str, group: str) -> None:
    """Refuse anything but a character device, so that no rig can make the node write to a file."""
    if sys.platform != "linux":
        raise DeviceError('real outputs need Linux. Use driver = "virtual" on this machine.')
    try:
        mode = os.stat(path).st_mode
    except OSError as error:
        cure = if_missing if error.errno == errno.ENOENT else "Check the path."
        raise DeviceError(f"{path}: {error.strerror}. {cure}") from None
    if not stat.S_ISCHR(mode):
        raise DeviceError(f"{path} is not a device. Correct `device` in the rig.")
    if not os.access(path, os.R_OK | os.W_OK):
        raise DeviceError(
            f"no right to open {path}. Run: sudo usermod -aG {group} $USER, and log in again."
        )


def ioctl(fd: int, request: int, argument: bytes | int) -> Any:
    return fcntl.ioctl(fd, request, argument)
