"""Replacing a file so that a power cut leaves the old one or the new one, never a mixture."""

import contextlib
import os
import stat
import sys
from collections.abc import Callable
from pathlib import Path


def replace_file(
    path: Path,
    data: bytes,
    like: Path,
    last_check: Callable[[], None] = lambda: None,
    private: bool = False,
) -> None:
    """The new file has the rights and, if allowed, the owner of `like`.

    `last_check` runs when only the rename is left, and calls it off by raising.
    If it is `private`, rights that let everyone in are cut down to the owner's.
    """
    path = path.resolve()
    draft = path.with_name(f".{path.name}.new")
    try:
        draft.unlink(missing_ok=True)
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            with contextlib.suppress(FileNotFoundError, PermissionError):
                old = like.stat()
                mode = stat.S_IMODE(old.st_mode)
                draft.chmod(mode & 0o700 if private and mode & 0o007 else mode)
                if sys.platform != "win32":
                    os.chown(draft, old.st_uid, old.st_gid)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        last_check()
        draft.replace(path)
    except Exception:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Make a rename in it last."""
    if sys.platform != "win32":
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
