"""The files that an edit may name: those that the rig has, recordings, and uploads."""

import os
from pathlib import Path

from node.rig.file.schema import Rig
from node.rig.plan import Plan
from node.rig.playbacks import is_recording

UPLOADS = "uploads"


def upload_folder(plan: Plan) -> Path:
    """A rig names a file in it as "uploads/NAME". The folder need not exist yet."""
    return plan.folder / UPLOADS


def map_names(rig: Rig) -> list[str]:
    runs = (run for output in rig.output for run in (output, *output.segment))
    return list(dict.fromkeys(run.map for run in runs if isinstance(run.map, str)))


def may_name_map(old: Plan | None, file: str) -> bool:
    """Without an `old` rig it is no edit, and may name any."""
    return old is None or _is_upload(old, file) or file in map_names(old.rig)


def may_name_show(old: Plan | None, file: str) -> bool:
    if old is None or any(each.file == file for each in old.rig.playback):
        return True
    return is_recording(old, file) or _is_upload(old, file)


def _is_upload(plan: Plan, file: str) -> bool:
    """A link is none, as it may lead anywhere."""
    folder, _, name = file.partition("/")
    is_plain = name[:1] not in ("", ".") and not set(name) & set("/\\:")
    return folder == UPLOADS and is_plain and not os.path.islink(upload_folder(plan) / name)
