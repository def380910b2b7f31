"""The files that an edit may name: those that the rig has, recordings, and uploads."""

import os
from pathlib import Path

from node.rig.plan import Plan
from node.rig.playbacks import is_recording

UPLOADS = "uploads"


def upload_folder(plan: Plan) -> Path:
    """A rig names a file in it as "uploads/NAME". The folder need not exist yet."""
    return plan.folder / UPLOADS


def may_name_map(old: Plan | None, file: str) -> bool:
    """Without an `old` rig it is no edit, and may name any."""
    return old is None or file in old.map_files or _is_upload(old, file)


def may_name_show(old: Plan | None, file: str) -> bool:
    if old is None or any(each.file == file for each in old.rig.playback):
        return True
    return is_recording(old, file) or _is_upload(old, file)


def _is_upload(plan: Plan, file: str) -> bool:
    """A link is none, as it may lead anywhere."""
    folder, _, name = file.partition("/")
    is_plain = name[:1] not in ("", ".") and not set(name) & set("/\\:")
    return folder == UPLOADS and is_plain and not os.path.islink(upload_folder(plan) / name)
