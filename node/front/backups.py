"""What goes into a backup, and how one is fitted to this node. All of this blocks."""

import contextlib
import os
from datetime import datetime
from itertools import count
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import tomlkit

from node import __version__
from node.exchange.backup import RIG, Backup, Manifest, pack
from node.front import uploads
from node.playback import recording
from node.rig.file.atomic import replace_file
from node.rig.file.schema import Rig
from node.rig.file.secrets import FILE_ONLY, kind_of_password
from node.rig.file.text import decode, parse
from node.rig.guards.files import UPLOADS, map_names, may_name_map, may_name_show, upload_folder
from node.rig.load import read
from node.rig.plan import Plan
from node.rig.problems import RigError
from node.rig.stored.state import State


class Fitted(NamedTuple):
    text: str
    keeping: list[str]  # the tables that stay the node's own
    new_files: dict[Path, bytes]
    notes: list[str]


def back_up(plan: Plan, text: str, state: State) -> bytes:
    """`text` is the rig without its secrets. Raises RigError."""
    names = map_names(plan.rig)
    maps = [plan.map_files.get(name) or read(_place(plan, name)) for name in names]
    manifest = Manifest(
        release=__version__,
        node=plan.rig.node.name,
        made=datetime.now().astimezone().isoformat(timespec="seconds"),
        left_out=unseen_keys(plan.rig),
        maps=names,
    )
    # A comment in an unknown code page may hold bytes that are no letter.
    return pack(Backup(manifest, text.encode("utf-8-sig", "replace"), state, maps))


def unseen_keys(rig: Rig) -> list[str]:
    """The keys of this rig that no backup holds."""
    keys = ["mqtt.password"] if kind_of_password(rig.mqtt) else []
    for name, table in (("node", rig.node), ("mqtt", rig.mqtt)):
        written = (key for key in FILE_ONLY[name] if table and key in table.model_fields_set)
        keys += [f"{name}.{key}" for key in written if "password" not in key]
    return keys


def fit(backup: Backup, plan: Plan) -> Fitted:
    """Files that `plan`, which runs, could not name move to the uploads. Raises RigError."""
    text = decode(backup.rig, RIG).text
    fitted = Fitted(text, ["web"], {}, ["The page's address and password stay as they are."])
    try:
        rig = Rig.model_validate({**parse(text, RIG), "web": {}})
    except ValueError:
        return fitted  # the checks of the change will say why
    if plan.rig.mqtt and not rig.mqtt:
        fitted.keeping.append("mqtt")
        fitted.notes.append("The backup has no MQTT settings, so the node's stay as they are.")
    contents = dict(zip(backup.manifest.maps, backup.maps, strict=True))
    moves = {
        ("map", name): _map_name(name, contents[name], plan, fitted.new_files)
        for name in map_names(rig)
        if name in contents
    }
    for playback in rig.playback:
        if not may_name_show(plan, playback.file):
            moves["file", playback.file] = f"{UPLOADS}/{uploads.nearest_name(playback.file)}"
    moves = {old: new for old, new in moves.items() if old[1] != new}
    fitted.notes.extend(f'"{old}" is "{new}" on this node.' for (_, old), new in moves.items())
    if rig.playback:
        fitted.notes.append("A backup holds no show files. Upload those that the node lacks.")
    return fitted._replace(text=_moved(text, moves)) if moves else fitted


def _place(plan: Plan, name: str) -> Path:
    return plan.folder / name.replace("\\", "/")


def _holds(path: Path, data: bytes) -> bool:
    with contextlib.suppress(RigError, ValueError):
        return read(path) == data
    return False


def _map_name(name: str, data: bytes, plan: Plan, new_files: dict[Path, bytes]) -> str:
    """No file is overwritten, so that a restore that fails has changed nothing."""
    if may_name_map(plan, name) and _holds(_place(plan, name), data):
        return name
    wanted = PurePath(uploads.nearest_name(name))
    ending = wanted.suffix if uploads.is_map(wanted.name) else ".csv"
    for number in count(1):
        stem = wanted.stem[:59] if number == 1 else f"{wanted.stem[:50]}-{number}"
        path, file = upload_folder(plan) / (stem + ending), f"{UPLOADS}/{stem}{ending}"
        if os.path.lexists(path):
            if may_name_map(plan, file) and _holds(path, data):
                break
        elif new_files.setdefault(path, data) == data:
            break
    return file


def _moved(text: str, moves: dict[tuple[str, str], str]) -> str:
    document: Any = tomlkit.parse(text)
    outputs = document["output"]
    segments = (segment for output in outputs for segment in output.get("segment", ()))
    for table in (*outputs, *segments, *document.get("playback", ())):
        for key in ("map", "file"):
            if isinstance(old := table.get(key), str) and (key, old.strip()) in moves:
                table[key] = moves[key, old.strip()]
    return str(document.as_string())


def write_all(files: dict[Path, bytes]) -> None:
    """Raises OSError; call `remove_all` then."""
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        recording.need_room(path.parent, len(data))
        replace_file(path, data, path)


def remove_all(files: dict[Path, bytes]) -> None:
    for path in files:
        with contextlib.suppress(OSError):
            path.unlink()
