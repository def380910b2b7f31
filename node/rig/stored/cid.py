"""The CID by which sACN receivers know this node, and from which its RDM UIDs are made.

It is kept in a file of its own, which `reset` leaves alone. Two nodes must not share one, so a
node locks the file that it uses, and a second with the same state folder takes the next. A copied
SD card brings the file along, so a Pi's serial number is mixed in.
"""

import contextlib
import os
import socket
import sys
from pathlib import Path
from uuid import NAMESPACE_URL, UUID, uuid4, uuid5

from node.drivers.machine import HOST, Machine

_MOST_NODES = 64


def take_cid(folder: Path, rig: Path | None, machine: Machine = HOST) -> UUID:
    """This process keeps it. Without a usable folder, it follows from where the node runs."""
    place = f"{socket.gethostname()} {machine.read('/etc/machine-id')} {rig!r}"
    cid = uuid5(NAMESPACE_URL, ascii(place))
    with contextlib.suppress(OSError):
        _make(folder)
        files = (folder / f"cid{number or ''}" for number in range(_MOST_NODES))
        cid = next(filter(None, map(_claim, files)), cid)
    serial = machine.read("/proc/device-tree/serial-number")
    return uuid5(cid, serial) if serial else cid


def _make(folder: Path) -> None:
    if not folder.exists():
        _make(folder.parent)
        folder.mkdir(exist_ok=True)
        handle = None if sys.platform == "win32" else os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
        if handle is not None:
            _give_away(handle, folder.parent)
            os.close(handle)


def _claim(path: Path) -> UUID | None:
    """None if another node has it. The file stays open, which holds the lock."""
    handle = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o644)
    with contextlib.ExitStack() as undo:
        undo.callback(os.close, handle)
        if os.fstat(handle).st_nlink != 1 or not _lock(handle):
            return None
        try:
            cid = UUID(os.read(handle, 64).decode("utf-8-sig").strip())
        except ValueError:
            cid = uuid4()
            os.lseek(handle, 0, os.SEEK_SET)
            os.ftruncate(handle, os.write(handle, f"{cid}\n".encode()))
            os.fsync(handle)
            _give_away(handle, path.parent)
        undo.pop_all()
    return cid


def _lock(handle: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _give_away(handle: int, folder: Path) -> None:
    """What root makes in a user's folder is that user's, as the front will be."""
    if sys.platform != "win32" and not os.geteuid():
        owner = folder.stat()
        os.fchown(handle, owner.st_uid, owner.st_gid)
