"""The last rig that ran, kept so that a bad edit and a power cut do not leave the building dark."""

import contextlib
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from node.rig.file.atomic import replace_file
from node.rig.stored.state import folder_for


def last_good_path(rig: Path) -> Path:
    return folder_for(rig) / "last-good-rig.toml"


def keep(rig: Path, data: bytes, map_files: Mapping[str, bytes]) -> None:
    """Raises OSError. The copy is for its owner alone, as a rig may hold passwords."""
    path, maps = last_good_path(rig), _maps_path(rig, data)
    if map_files:
        _write(maps, json.dumps({n: d.decode("latin-1") for n, d in map_files.items()}).encode())
    _write(path, data)
    for older in set(path.parent.glob("last-good-maps-*.json")) - {maps}:
        older.unlink(missing_ok=True)


def kept_maps(rig: Path, data: bytes) -> dict[str, bytes] | None:
    """The map files that were kept with the rig whose bytes are `data`."""
    try:
        kept = json.loads(_maps_path(rig, data).read_bytes())
        return {name: text.encode("latin-1") for name, text in kept.items()}
    except (OSError, ValueError, AttributeError):
        return None


def _maps_path(rig: Path, data: bytes) -> Path:
    """It is named after its rig, so that a power cut between two writes leaves a matching pair."""
    digest = hashlib.sha256(data).hexdigest()[:16]
    return last_good_path(rig).with_name(f"last-good-maps-{digest}.json")


def _write(path: Path, data: bytes) -> None:
    with contextlib.suppress(OSError):
        if path.read_bytes() == data:
            return
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, data, path)
