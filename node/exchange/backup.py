"""The backup file, version 1: a zip of the rig, the stored state and the maps. It opens no file."""

import io
import json
import zipfile
import zlib
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from node.exchange.exporting.files import zipped
from node.exchange.importing.reading import Refusal
from node.rig import limits
from node.rig.stored.state import State

MANIFEST, RIG, STATE = "ucsnode-backup.json", "rig.toml", "state.json"

_STATE_BYTES = 8_000_000
_MOST_MEMBERS = 10_000
_MOST_IN_STATE = 2 * limits.UNIVERSES
_BROKEN = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError, RuntimeError)
_AGAIN = "Copy it again, or use another backup."
_FOREIGN = (
    "This is not a backup of ucsnode. Choose a zip file that the page has made; "
    "another product's file goes to Import."
)


class Manifest(BaseModel):
    model_config = ConfigDict(defer_build=True)
    version: Literal[1] = 1
    release: str = Field(max_length=64)
    node: str = Field(max_length=256)
    made: str = Field(max_length=64)
    left_out: list[str] = Field([], max_length=64)  # keys, such as mqtt.password
    maps: list[str] = Field([], max_length=_MOST_MEMBERS)  # as the rig names maps/1, maps/2, ...


class Backup(NamedTuple):
    manifest: Manifest
    rig: bytes
    state: State
    maps: list[bytes]  # in the manifest's order


def pack(backup: Backup) -> bytes:
    members = {
        MANIFEST: backup.manifest.model_dump_json(indent=1).encode(),
        RIG: backup.rig,
        STATE: backup.state.model_dump_json(indent=1, exclude_none=True).encode(),
    }
    return zipped(members | {f"maps/{n}": data for n, data in enumerate(backup.maps, 1)})


def unpack(data: bytes) -> Backup:
    """Raises Refusal. A browser may have unpacked it, and a user packed the folder again."""
    if not data.startswith(b"PK\3\4") or data.count(b"PK\1\2") > _MOST_MEMBERS:
        raise Refusal(_FOREIGN)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _read(_Members(archive))
    except _BROKEN:
        raise Refusal(f"The backup is damaged or cut short. {_AGAIN}") from None


class _Members:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        # Some programs on Windows write backslashes.
        self._members = {each.filename.replace("\\", "/"): each for each in archive.infolist()}
        found = [name for name in self._members if name.rpartition("/")[2] == MANIFEST]
        if len(found) != 1:
            raise Refusal(_FOREIGN)
        self._folder = found[0].removesuffix(MANIFEST)

    def read(self, name: str, most: int) -> bytes:
        try:
            member = self._members[self._folder + name]
        except KeyError:
            raise Refusal(f"The backup lacks its {name}. {_AGAIN}") from None
        if member.file_size > most:
            raise Refusal(f"The backup's {name} is larger than a node allows. {_AGAIN}")
        # The other methods cannot be unpacked piece by piece.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Refusal("The backup was packed in an unusual way. Use the original file.")
        with self._archive.open(member) as file:
            return file.read(most + 1)


def _read(members: _Members) -> Backup:
    try:
        manifest = Manifest.model_validate_json(_text(members.read(MANIFEST, limits.FILE_BYTES)))
        state = State.model_validate_json(_text(members.read(STATE, _STATE_BYTES)))
    except ValidationError as error:
        if any(each["loc"] == ("version",) for each in error.errors()):
            raise Refusal("The backup is from a later release. Upgrade this node first.") from None
        raise
    if (
        max(len(state.universes), len(state.scenes), len(state.addresses), len(state.labels))
        > _MOST_IN_STATE
    ):
        raise Refusal(f"The backup's {STATE} is larger than a node allows. {_AGAIN}")
    maps, room = [], limits.MAP_BYTES + limits.FILE_BYTES
    for number in range(1, len(manifest.maps) + 1):
        maps.append(members.read(f"maps/{number}", min(room, limits.FILE_BYTES)))
        room -= len(maps[-1])
    return Backup(manifest, members.read(RIG, limits.FILE_BYTES), state, maps)


def _text(data: bytes) -> str:
    return data.decode(json.detect_encoding(data))
