"""Recordings, format version 1: plain FSEQ 2.0 with 512 channels a universe.

The header counts only frames that are on the disk, so the file is valid at every moment. Its
variable header "un" holds the format version, whether it was closed, and the universes.
"""

import contextlib
import errno
import os
import re
import shutil
import struct
import time
from collections.abc import Sequence
from pathlib import Path

from node import __version__
from node.playback.fseq_header import COMMON, MAGICS, V2_BYTES, Header, read_header
from node.playback.reel import BadFile
from universes.arrays import SLOTS

FOLDER = "recordings"
NAME_RULE = "Use up to 64 letters, digits, spaces and - _ . ( ), and begin with a letter or digit."

_CODE, _VERSION = b"un", 1
_CLOSED, _OPEN, _CUT_OFF = range(3)
_FRAMES_AT = 14
_MOST_RANGES, _RANGE_LIMIT = 255, 1 << 24
_SPARE_BYTES, _SPARE_SHARE = 32_000_000, 0.05  # the less of the two stays free for the state


def is_name(name: str) -> bool:
    return bool(re.fullmatch(r"\w[\w .()-]{0,63}", name)) and len(name.encode()) <= 240


def path_in(folder: Path, name: str) -> Path:
    if not is_name(name):
        raise ValueError(name)
    return folder / f"{name}.fseq"


def room_in(folder: Path) -> int | None:
    """The bytes that recordings and uploads may take. None if the file system does not tell."""
    total, _, free = shutil.disk_usage(folder)
    return max(free - int(min(_SPARE_BYTES, total * _SPARE_SHARE)), 0) if total else None


def need_room(folder: Path, count: int) -> int:
    """Returns the room that there is. Raises OSError."""
    if (room := room_in(folder)) is not None and room < count:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return room or 0


def channel_ranges(numbers: Sequence[int]) -> list[tuple[int, int]]:
    ranges: list[tuple[int, int]] = []
    for first in ((number - 1) * SLOTS for number in numbers):
        if ranges and sum(ranges[-1]) == first:
            ranges[-1] = (ranges[-1][0], ranges[-1][1] + SLOTS)
        else:
            ranges.append((first, SLOTS))
    return ranges


def recorded_universes(header: Header) -> tuple[int, ...]:
    """Nothing for another program's file, or for one that it has given other channels."""
    _, data = header.extras.get(_CODE, (0, b""))
    count = len(data) // 2 - 1
    if data[:1] != bytes([_VERSION]) or count * SLOTS != header.channels:
        return ()
    return struct.unpack_from(f"<{count}H", data, 2)


def note_if_cut_off(path: Path) -> float | None:
    """The seconds that a recording has kept, the first time that it is found unclosed."""
    with contextlib.suppress(OSError, BadFile):
        with path.open("rb") as file:
            header = read_header(file)
        if recorded_universes(header) and header.extras[_CODE][1][1] == _OPEN:
            with contextlib.suppress(OSError), path.open("r+b") as changed:
                changed.seek(header.extras[_CODE][0] + 1)
                changed.write(bytes([_CUT_OFF]))
            return header.frames * header.step_ms / 1000
    return None


def _header(numbers: Sequence[int], step_ms: int) -> tuple[bytes, int]:
    """And the place of the byte that says whether the file was closed."""
    ranges = channel_ranges(numbers)
    is_dense = ranges == [(0, len(numbers) * SLOTS)]
    if is_dense or len(ranges) > _MOST_RANGES or sum(ranges[-1]) > _RANGE_LIMIT:
        ranges = []
    tables = b"".join(value.to_bytes(3, "little") for each in ranges for value in each)
    own = struct.pack(f"<BB{len(numbers)}H", _VERSION, _OPEN, *numbers)
    parts = ((_CODE, own), (b"sp", f"ucsnode {__version__}\0".encode()))
    extras = b"".join(struct.pack("<H2s", len(data) + 4, code) + data for code, data in parts)
    extras_at = V2_BYTES + len(tables)
    data_at = (extras_at + len(extras) + 3) // 4 * 4
    fixed = COMMON.pack(MAGICS[0], data_at, 0, 2, extras_at, len(numbers) * SLOTS, 0, step_ms, 0)
    fixed += struct.pack("<BBBBQ", 0, 0, len(ranges), 0, time.time_ns() // 1000)
    return (fixed + tables + extras).ljust(data_at, b"\0"), extras_at + 5


class RecordingFile:
    """Any method may block, and raise OSError. An older file stays until the first `commit`."""

    def __init__(self, path: Path, numbers: Sequence[int], step_ms: int) -> None:
        self.frames = 0
        self._path = path
        self._draft: Path | None = path.with_name(".recording.new")
        self._head, self._state_at = _header(numbers, step_ms)
        self._frame_bytes = len(numbers) * SLOTS
        path.parent.mkdir(parents=True, exist_ok=True)
        self._draft.unlink(missing_ok=True)
        self._file = self._draft.open("xb", buffering=0)
        self._room = 0

    def add(self, frame: bytes) -> None:
        if self._room < len(frame):
            self._room = need_room(self._path.parent, len(frame))
        rest = frame if self.frames else self._head + frame
        while rest:
            rest = rest[self._file.write(rest) :]
        self._room -= len(frame)
        self.frames += 1

    def commit(self) -> None:
        os.fsync(self._file.fileno())
        self._put(_FRAMES_AT, struct.pack("<I", self.frames))
        self._room = 0
        if self._draft:
            os.fsync(self._file.fileno())
            self._file.close()  # Windows renames no open file
            self._draft.replace(self._path)
            self._draft, self._file = None, self._path.open("r+b", buffering=0)
            self._file.seek(0, os.SEEK_END)
            with contextlib.suppress(OSError):  # Windows opens no folders
                folder = os.open(self._path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)

    def close(self) -> None:
        try:
            if self.frames and not self._file.closed:
                self._file.truncate(len(self._head) + self.frames * self._frame_bytes)
                self._put(self._state_at, bytes([_CLOSED]))
                self.commit()
                os.fsync(self._file.fileno())
        finally:
            self._file.close()
            if self._draft:
                self._draft.unlink()

    def _put(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        self._file.write(data)
        self._file.seek(0, os.SEEK_END)
