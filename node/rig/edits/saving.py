"""The file behind the rig that runs: finding its bytes, and putting an edit in their place."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from node.rig.edits.edit import Conflict
from node.rig.file.atomic import replace_file
from node.rig.file.schema import Rig
from node.rig.file.secrets import SECURED, revision
from node.rig.file.text import decode, parse
from node.rig.load import load, read
from node.rig.plan import Plan
from node.rig.problems import RigError
from node.rig.stored.kept import kept_path, starter
from node.rig.stored.last_good import last_good_path


class Source(NamedTuple):
    data: bytes  # what runs
    on_disk: bytes | None  # what the file holds, if it can be read


def source_of(plan: Plan, path: Path) -> Source:
    """The node may have fallen back, or the file changed since. Raises Conflict."""
    on_disk = _read_or_none(path)
    if on_disk and _is_of(plan, on_disk):
        return Source(on_disk, on_disk)
    for data in (_read_or_none(last_good_path(path)), starter()):
        if data and _is_of(plan, data):
            return Source(data, on_disk)
    raise Conflict


def check_replaceable(path: Path, source: Source, is_whole_rig: bool) -> None:
    """A file that is not what runs gives way only if it is damaged, and then not to a small edit,
    unless it is the page's own. Raises Conflict."""
    if source.on_disk != source.data:
        try:
            load(path)
        except RigError:
            if is_whole_rig or path == kept_path():
                return
        raise Conflict


def save(path: Path, source: Source, data: bytes, private: bool = False) -> None:
    """Raises Conflict rather than overwrite an edit made meanwhile, and OSError."""

    def still_as_before() -> None:
        if _read_or_none(path) != source.on_disk:
            raise Conflict

    if path == kept_path():
        path.parent.mkdir(parents=True, exist_ok=True)
    if source.on_disk is not None:
        ending = "bak" if source.on_disk == source.data else "damaged"
        aside = path.with_name(f"{path.name}.{ending}")
        replace_file(aside, source.on_disk, path, still_as_before, private)
    elif path.exists():
        path.read_bytes()  # raises why it cannot be kept
    replace_file(path, data, path, still_as_before, private)


def undo(path: Path, source: Source, saved: bytes) -> None:
    if _read_or_none(path) != saved:
        raise Conflict
    if source.on_disk is None:
        path.unlink()
    else:
        replace_file(path, source.on_disk, path)


def _read_or_none(path: Path) -> bytes | None:
    with contextlib.suppress(RigError):
        return read(path)
    return None


def _is_of(plan: Plan, data: bytes) -> bool:
    """The revision leaves out the secrets, so those are compared apart."""
    try:
        text = decode(data, plan.file).text
        written = parse(text, plan.file)
        if revision(text, written) != plan.revision:
            return False
        rig = Rig.model_validate(written | {"output": written["output"][:1]})
    except (RigError, ValueError):
        return False
    return all(getattr(rig, name) == getattr(plan.rig, name) for name in SECURED)
