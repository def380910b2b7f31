"""The files that the page may add and delete: uploaded shows and maps, and recordings.

All of this blocks, and belongs in a thread.
"""

import contextlib
import os
import re
import unicodedata
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from node.playback import recording
from node.playback.files import START_BYTES, open_reel, reel_kind
from node.playback.reel import BadFile, Placement
from node.rig import limits
from node.rig.file.atomic import sync_folder
from node.rig.file.maps import BadMap, parse_map
from node.rig.guards.files import UPLOADS, map_names, upload_folder
from node.rig.plan import Plan
from node.rig.playbacks import first_found, places_of, recordings_folder
from node.words import counted

MOST_BYTES = 4_000_000_000
MOST_FILES = 500
_DRAFT = ".upload.new"
_SYNC_BYTES = 8_000_000  # unwritten data must not pile up before a recording's or the state's


class Stored(NamedTuple):
    file: str  # as a rig names it
    folder: str
    name: str
    kind: str
    bytes: int
    in_use: bool


def is_map(name: str) -> bool:
    return name.lower().endswith((".csv", ".json"))


def is_name(folder: str, name: str) -> bool:
    if folder == recording.FOLDER:
        return name.endswith(".fseq") and recording.is_name(name.removesuffix(".fseq"))
    return recording.is_name(name) and name == name.strip()


def nearest_name(file: str) -> str:
    """A name for an upload, from a path in any rig."""
    path = PurePosixPath(unicodedata.normalize("NFC", file).replace("\\", "/"))
    if is_name(UPLOADS, path.name):
        return path.name
    stem = re.sub(r"[^\w .()-]+", "_", path.stem).lstrip(" .()-")[:50].rstrip() or "file"
    return stem + (path.suffix if re.fullmatch(r"\.\w{1,8}", path.suffix, re.ASCII) else "")


def folders_of(plan: Plan) -> dict[str, Path]:
    return {UPLOADS: upload_folder(plan), recording.FOLDER: recordings_folder(plan)}


def stored(plan: Plan) -> list[Stored]:
    """A link is passed over, as it may lead anywhere."""
    named = [*map_names(plan.rig), *(playback.file for playback in plan.rig.playback)]
    in_use = {os.path.realpath(first_found(places_of(plan, file))) for file in named}
    found = []
    for folder, place in folders_of(plan).items():
        for path in sorted(place.glob("*"), key=lambda each: each.name.casefold()):
            with contextlib.suppress(OSError):  # it has just gone
                if is_name(folder, name := path.name) and path.is_file() and not path.is_symlink():
                    kind, size = "map" if is_map(name) else "show", path.stat().st_size
                    is_used = os.path.realpath(path) in in_use
                    found.append(Stored(f"{folder}/{name}", folder, name, kind, size, is_used))
    return found


def free_bytes(folder: Path) -> int:
    room = recording.room_in(next(each for each in (folder, *folder.parents) if each.exists()))
    return MOST_BYTES if room is None else room


def draft_bytes(folder: Path) -> int:
    """What a power cut has left of an upload. The next one takes its place."""
    with contextlib.suppress(OSError):
        return (folder / _DRAFT).stat().st_size
    return 0


def _drop_draft(folder: Path) -> None:
    with contextlib.suppress(OSError):
        (folder / _DRAFT).unlink()


class Upload:
    """A file on its way in. Methods raise OSError and BadFile. An older one stays until `keep`."""

    def __init__(self, path: Path) -> None:
        self._path, self._draft = path, path.with_name(_DRAFT)
        self._start = b""
        self._unsynced = 0
        path.parent.mkdir(parents=True, exist_ok=True)
        _drop_draft(path.parent)
        self._file = self._draft.open("xb")

    def add(self, chunk: bytes) -> None:
        if len(self._start) < START_BYTES and not is_map(self._path.name):
            self._start = (self._start + chunk)[:START_BYTES]
            if len(self._start) == START_BYTES:
                reel_kind(self._start)
        recording.need_room(self._path.parent, len(chunk))
        self._unsynced += self._file.write(chunk)
        if self._unsynced > _SYNC_BYTES:
            self._sync()

    def keep(self) -> str:
        """Returns what it holds."""
        self._sync()
        self._file.close()
        holds = _map_in(self._draft) if is_map(self._path.name) else _show_in(self._draft)
        self._draft.replace(self._path)
        sync_folder(self._path.parent)
        return holds

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
        _drop_draft(self._path.parent)

    def _sync(self) -> None:
        self._file.flush()
        os.fsync(self._file.fileno())
        self._unsynced = 0


def most_bytes(name: str) -> int:
    return limits.FILE_BYTES if is_map(name) else MOST_BYTES


def _map_in(path: Path) -> str:
    try:
        return f"a map of {counted(len(parse_map(path.read_bytes())), 'dot')}"
    except BadMap as error:
        place = f"in line {error.line}, " if error.line else ""
        raise BadFile(place + error.cause, error.cure) from None


def _show_in(path: Path) -> str:
    with open_reel(path, Placement()) as reel:
        channels = counted(sum(count for _, _, count in reel.slots()), "channel")
        length = f", {reel.length_ms / 1000:g} s" if reel.length_ms else ""
        return f"{reel.kind}, {channels}{length}"
