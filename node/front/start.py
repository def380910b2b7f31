"""How a front begins: it gives the engine its first rig, or takes over a show that runs."""

import asyncio
import logging
import socket
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from node import __version__, link, logs
from node.front import rights
from node.front.remote_show import RemoteShow
from node.rig.load import load_bytes, read
from node.rig.plan import Plan
from node.rig.problems import RigError
from node.rig.stored.kept import BUILT_IN, built_in, is_unsaved, kept_path
from node.rig.stored.last_good import kept_maps, last_good_path
from node.rig.stored.state import read_state, service_folder, state_path
from node.words import numbered, printable

log = logging.getLogger("ucsnode")

_BAD_RIG, _CANNOT_START = 2, 1


class _NotStarted(Exception):
    def __init__(self, error: RigError, code: int) -> None:
        self.error, self.code = error, code


def main(link_fd: int, rig: str, options: Sequence[str]) -> NoReturn:
    work = _main(socket.socket(fileno=link_fd), Path(rig) if rig else None, options)
    try:
        # Windows's default loop cannot watch sockets for reading.
        asyncio.SelectorEventLoop().run_until_complete(work)
    except _NotStarted as failure:
        for line in failure.error.lines():
            print(printable(line), file=sys.stderr)
        logs.leave(failure.code)
    logs.leave(0)


async def _main(to_engine: socket.socket, rig: Path | None, options: Sequence[str]) -> None:
    show = RemoteShow(*await asyncio.open_connection(sock=to_engine, limit=2**20))
    is_first = "--take-over" not in options
    beginning = asyncio.create_task(
        _start(show, rig, "--fall-back" in options) if is_first else _take_over(show)
    )
    stopped = asyncio.create_task(show.stopping.wait())
    await asyncio.wait([beginning, stopped], return_when="FIRST_COMPLETED")
    if not beginning.done():
        return
    data, user = beginning.result()
    from node.front.service import Service  # only now, as the lamps must not wait for it

    rights.give_way()  # only now, or on a busy host the page would be long in coming back
    if user:
        rights.become(*user)
    logs.start_logging(quiet="--demo" in options)
    show.save_state()
    if is_first:
        show.remember()
        what = numbered("universe", show.setup.universes)
        log.info('ucsnode %s runs "%s" on %s.', __version__, show.plan.rig.node.name, what)
        if rig is None:
            log.info("A rig made on the page is kept in %s.", show.plan.path)
        for text in show.notices.values():
            log.error("%s", text)
    await Service(show, "--fall-back" in options).run(None if "--demo" in options else data)


async def _take_over(show: RemoteShow) -> tuple[None, link.User | None]:
    return None, (await show.take_over()).user


async def _start(
    show: RemoteShow, rig: Path | None, falls_back: bool
) -> tuple[bytes | None, link.User | None]:
    """Returns the rig file's bytes if that is what runs, and whom the front is to run as."""
    is_kept, rig = rig is None, rig or kept_path()
    with rights.reading_as(_user_for(rig)):
        is_blank = is_kept and is_unsaved(rig)
    if is_blank:
        return None, await _play(show, built_in())
    try:
        data, plan = _load(rig, rig)
        return data, await _play(show, plan)
    except _NotStarted as failure:
        # Whoever made a rig on the page may have no other way to mend it.
        if not falls_back and not (is_kept and failure.code == _BAD_RIG):
            raise
        try:
            user, instead = await _fall_back(show, rig, is_kept)
        except _NotStarted:
            raise failure from None
        error = failure.error
    if user != _user_for(rig):  # the page will quote it, so it must be what that user would find
        try:
            _load(rig, rig, user)
        except _NotStarted as failure:
            error = failure.error
    cure = "Save a rig on the page, or mend the file and" if is_kept else "Mend it, and"
    show.notices["rig"] = (
        f"The rig was refused at the start, so the node has fallen back to {instead}. "
        f"{cure} reload. {error.briefly()}"
    )
    return None, user


async def _fall_back(show: RemoteShow, rig: Path, is_kept: bool) -> tuple[link.User | None, str]:
    try:
        return await _play(show, _load(last_good_path(rig), rig)[1]), "the last good rig"
    except _NotStarted as failure:
        if not is_kept or failure.code != _BAD_RIG:
            raise
    return await _play(show, built_in()), BUILT_IN


def _user_for(rig: Path | None, plan: Plan | None = None) -> link.User | None:
    """Whom the front is to run as. The folders that no rig can choose come first."""
    own = rig.parent if rig and rig == kept_path() else None
    folders = service_folder(), own, state_path(plan).parent if plan else None
    return rights.owner_of(filter(None, folders))


def _load(path: Path, rig: Path, user: link.User | None = None) -> tuple[bytes, Plan]:
    """The front's user may write the rig, so root lends no rights to the files that it names."""
    reader = _user_for(rig)
    try:
        with rights.reading_as(reader):
            data = read(path)
            maps = None if path == rig else kept_maps(rig, data)
        with rights.reading_as(reader or user):
            plan = load_bytes(data, str(rig), rig.absolute(), maps)
        if not reader and (plan.map_files or plan.rig.playback) and (user := _user_for(rig, plan)):
            with rights.reading_as(user):
                plan = load_bytes(data, str(rig), rig.absolute(), maps)
    except RigError as error:
        raise _NotStarted(error, _BAD_RIG) from None
    return data, plan


async def _play(show: RemoteShow, plan: Plan) -> link.User | None:
    path = state_path(plan)
    state, error = read_state(path)
    if error:
        show.notices["state read"] = f"The state file {error}"
    user = _user_for(plan.path, plan)
    try:
        await show.run(plan, state, user)
    except RigError as refusal:
        raise _NotStarted(refusal, _CANNOT_START) from None
    return user
