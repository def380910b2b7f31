"""The front's place among processes: it ends with the engine, gives way to it, and is not root."""

import contextlib
import ctypes
import importlib
import os
import signal
import struct
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path

_NICENESS = 10
_SLICE_NS = 5_000_000  # longer than the kernel's own
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274, "arm": 380}  # few C libraries have it by name
_SET_PDEATHSIG, _SET_KEEPCAPS = 1, 8
_CAPABILITIES_V3 = 0x20080522
_NET_BIND_SERVICE = 1 << 10
# Python loads these at their first use, and may lie where only root can read, as under sudo.
_LOADED_LATE = (
    "concurrent.futures.thread",
    *(f"encodings.{name}" for name in ("idna", "cp437", "cp1252", "utf_16_le", "utf_16_be")),
)


def follow_engine() -> None:
    """Linux ends even a frozen front with the engine. Elsewhere the link's end does it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal sends these to both
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PDEATHSIG, signal.SIGKILL)


def never_interrupt() -> None:
    """On a shared core, let the engine go on when the front wakes, and cut in when it wakes itself.

    Niceness does neither. From Linux 6.12 on, a task may cut in on one with a longer time slice.
    """
    machine = str(sysconfig.get_config_var("MULTIARCH")).partition("-")[0]
    if sys.platform == "linux" and machine in _SCHED_SETATTR:
        wish = struct.pack("II8xi4xQ16x", 48, os.SCHED_BATCH, os.nice(0), _SLICE_NS)
        ctypes.CDLL(None).syscall(_SCHED_SETATTR[machine], 0, wish, 0)


def give_way() -> None:
    if sys.platform != "win32":
        os.nice(_NICENESS)


def owner_of(folders: Iterable[Path]) -> tuple[int, int] | None:
    """For root: the first other user who owns one of these, or the folder it will be made in."""
    if sys.platform != "linux" or os.geteuid():
        return None
    for folder in folders:
        places = (folder.absolute(), *folder.absolute().parents)
        status = next(place for place in places if os.path.exists(place)).stat()
        if status.st_uid:
            return status.st_uid, status.st_gid
    return None


def _prepare(uid: int, gid: int) -> int:
    """Do what needs root before a change of user. Returns the group to take."""
    import pwd

    for module in _LOADED_LATE:
        importlib.import_module(module)
    os.setgroups([])
    return next((user.pw_gid for user in pwd.getpwall() if user.pw_uid == uid), gid or uid)


@contextlib.contextmanager
def reading_as(user: tuple[int, int] | None) -> Iterator[None]:
    """For root: open only what this user may. Call without threads."""
    if user is None:
        yield
        return
    own_gid = os.getegid()
    os.setegid(_prepare(*user))
    os.seteuid(user[0])
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(own_gid)
        follow_engine()  # a change of user undoes it


def become(uid: int, gid: int) -> None:
    """Give up root, and every capability but that for ports below 1024. Call without threads."""
    gid, libc = _prepare(uid, gid), ctypes.CDLL(None)
    libc.prctl(_SET_KEEPCAPS, 1)
    os.setresgid(gid, gid, gid)
    os.setresuid(uid, uid, uid)
    header = ctypes.create_string_buffer(struct.pack("Ii", _CAPABILITIES_V3, 0))
    if all(libc.capset(header, struct.pack("II16x", c, c)) for c in (_NET_BIND_SERVICE, 0)):
        raise PermissionError("the capabilities cannot be dropped")
    follow_engine()  # a change of user undoes it
