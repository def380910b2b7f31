"""Changing the rig of a running show: from the file, or from an edit that is saved to it."""

import asyncio
import logging
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from node.front.remote_show import RemoteShow
from node.front.report.journal import notify
from node.rig.edits import edit, saving
from node.rig.edits.backup import without_secrets
from node.rig.edits.edit import Change, Conflict, Edited
from node.rig.edits.saving import Source
from node.rig.file.secrets import kind_of_password
from node.rig.file.text import decode
from node.rig.guards.lock_out import Visit, lock_outs
from node.rig.load import load_bytes, read
from node.rig.plan import Plan
from node.rig.problems import Problem, RigError
from node.rig.stored import kept, last_good
from node.rig.stored.state import state_path

log = logging.getLogger("ucsnode")

_DISK_PATIENCE_S = 3.0


class Editor(NamedTuple):
    """Who asks for a change; `editor_of` in web/routes/rig.py makes one from a request."""

    visit: Visit
    # Tries the present password as one guess, if one was given.
    knows_password: Callable[[], bool] | None


class RigChanges:
    """A change runs to its end even if whoever asked for it has gone.

    An edit raises RigError or Conflict. Without an `editor`, it may not save a change of [web].
    """

    def __init__(
        self, show: RemoteShow, falls_back: bool, after_change: Callable[[], None]
    ) -> None:
        self._show = show
        self._falls_back = falls_back
        self._after_change = after_change
        self._turn = asyncio.Lock()

    def _path(self) -> Path:
        return self._show.plan.path or kept.kept_path()

    async def reload(self) -> Plan:
        return await asyncio.shield(self._reload())

    async def edit(
        self, revision: str, changes: list[Change], save: bool, editor: Editor | None = None
    ) -> Plan:
        def make(old: Plan, data: bytes) -> Edited:
            return edit.changed(old, data, changes)

        return await asyncio.shield(self._edit(revision, make, editor, save, is_whole_rig=False))

    async def replace(
        self,
        revision: str,
        text: str,
        editor: Editor | None,
        save: bool,
        keeping: Collection[str] = (),
    ) -> Plan:
        """A whole new text. Of "node", "mqtt" and "web", those in `keeping` stay as they are."""

        def make(old: Plan, data: bytes) -> Edited:
            return edit.replaced(old, data, text, keeping)

        return await asyncio.shield(self._edit(revision, make, editor, save, is_whole_rig=True))

    async def backup(self) -> str:
        """The text of the rig that runs, without secrets. Raises Conflict if that is gone."""

        def text(plan: Plan) -> str:
            data = saving.source_of(plan, self._path()).data
            return without_secrets(decode(data, plan.file).text)

        async with self._turn:
            return await asyncio.to_thread(text, self._show.plan)

    async def _reload(self) -> Plan:
        def load(path: Path) -> tuple[bytes | None, Plan]:
            if kept.is_unsaved(path):
                return None, kept.built_in()
            return (data := read(path)), load_bytes(data, self._file(), path)

        async with self._turn:
            try:
                data, plan = await asyncio.to_thread(load, self._path())
                await self._apply(plan, data)
            except RigError as error:
                self._show.notices.pop("rig", None)
                text = f"The rig was refused; the old one plays on. {error.briefly()}"
                notify(self._show, "rig", text)
                raise
            return plan

    def _file(self) -> str:
        """What messages call the file."""
        file = self._show.plan.file
        return str(self._path()) if file == kept.BUILT_IN else file

    async def _edit(
        self,
        revision: str,
        make: Callable[[Plan, bytes], Edited],
        editor: Editor | None,
        save: bool,
        is_whole_rig: bool,
    ) -> Plan:
        def prepare(old: Plan) -> tuple[Source, Edited]:
            source = saving.source_of(old, path)
            saving.check_replaceable(path, source, is_whole_rig)
            edited = make(replace(old, file=self._file()), source.data)
            if editor and (problems := list(lock_outs(old.rig, edited.plan.rig, editor.visit))):
                raise RigError(old.file, problems)
            return source, edited

        async with self._turn:
            path, old = self._path(), self._show.setup.as_written
            if revision != old.revision:
                raise Conflict
            source, edited = await asyncio.to_thread(prepare, old)
            if edited.changes_lock and (editor or save):
                _ask_for_password(old, editor, save)
            if save:
                await self._write(saving.save, path, source, edited.data, edited.gains_password)
                try:
                    await self._apply(edited.plan, edited.data)
                except RigError:  # the next start must not fail on it
                    await self._write(saving.undo, path, source, edited.data)
                    raise
            return replace(edited.plan, warnings=(*edited.remarks, *edited.plan.warnings))

    async def _write(self, write: Callable[..., None], *arguments: object) -> None:
        try:
            await asyncio.to_thread(write, *arguments)
        except OSError as error:
            cure = "Check that the node may write to its folder, and that the disk has room."
            problem = Problem((), f"the rig cannot be saved: {error.strerror}", cure)
            raise RigError(self._file(), [problem]) from None

    async def _apply(self, plan: Plan, data: bytes | None) -> None:
        show = self._show
        await show.run(plan)
        if show.state_file.path != state_path(plan):
            show.state_file.path = state_path(plan)
            show.state_file.save(show.setup.state)
        notify(show, "rig", None)
        log.info("The rig was reloaded.")
        if data:
            await self.has_run(data)
        self._after_change()

    async def has_run(self, data: bytes) -> None:
        """Log what is marginal in the rig that now plays, and keep it as the last good one."""
        plan, fault = self._show.plan, None
        for problem in plan.warnings:
            log.warning("%s", problem.describe(plan.file))
        try:
            async with asyncio.timeout(_DISK_PATIENCE_S):
                await asyncio.to_thread(last_good.keep, self._path(), data, plan.map_files)
        except TimeoutError:
            pass  # it is still being written
        except OSError as error:
            fault = (
                f"{last_good.last_good_path(self._path())} cannot be written ({error.strerror}), "
                "so this rig is not kept to fall back to. Free the disk, and reload."
            )
        notify(self._show, "last good", fault if self._falls_back else None)


def _ask_for_password(old: Plan, editor: Editor | None, save: bool) -> None:
    """A check only asks that it be given: it comes with each key stroke, and must tell nothing."""
    if editor is None:
        cause, cure = "the page's access cannot be changed this way", "Change it in the settings."
        raise RigError(old.file, [Problem(("web",), cause, cure)])
    if not kind_of_password(old.rig.web):
        return
    if editor.knows_password is None:
        cause = "changing the password or the page's access needs the present password"
        raise RigError(old.file, [Problem(("present_password",), cause, "Type it in.")])
    if save and not editor.knows_password():
        cause = "this is not the present password"
        raise RigError(old.file, [Problem(("present_password",), cause, "Type it again.")])
