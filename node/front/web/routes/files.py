"""Show files and maps: listing, uploading, downloading and deleting."""

import asyncio
import contextlib
import unicodedata
from datetime import datetime
from pathlib import Path

from aiohttp import web

from node import link
from node.front import uploads
from node.front.remote_show import RemoteShow
from node.front.rig_changes import RigChanges
from node.front.web.routes.answers import DISK_IS_FULL, attachment, disk_errors
from node.front.web.routes.bodies import body_chunks
from node.playback import recording
from node.playback.reel import BadFile
from node.rig.edits.edit import Conflict
from node.rig.guards.files import UPLOADS, upload_folder
from node.rig.problems import RigError


class FileRoutes:
    def __init__(self, show: RemoteShow, rig_changes: RigChanges) -> None:
        self._show = show
        self._rig_changes = rig_changes
        self._uploading = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        file = f"/api/files/{{folder:{UPLOADS}|{recording.FOLDER}}}/{{name:[^/]+}}"
        return [
            web.get("/api/files", self._list),
            web.get(file, self._download),
            web.put(file, self._upload),
            web.delete(file, self._delete),
        ]

    async def _list(self, request: web.Request) -> web.Response:
        plan = self._show.plan
        with disk_errors():
            answer = {
                "files": [each._asdict() for each in await asyncio.to_thread(uploads.stored, plan)],
                "free_bytes": await asyncio.to_thread(self._free_bytes, self._uploading.locked()),
                "most_bytes": uploads.MOST_BYTES,
                "now": datetime.now().astimezone().isoformat(timespec="seconds"),
            }
        return web.json_response(answer)

    def _free_bytes(self, is_uploading: bool) -> int:
        folder = upload_folder(self._show.plan)
        return uploads.free_bytes(folder) + (0 if is_uploading else uploads.draft_bytes(folder))

    async def _find(self, request: web.Request) -> tuple[uploads.Stored, Path]:
        plan, wanted = self._show.plan, (request.match_info["folder"], _name_in(request))
        with disk_errors():
            for each in await asyncio.to_thread(uploads.stored, plan):
                if (each.folder, each.name) == wanted:
                    return each, uploads.folders_of(plan)[each.folder] / each.name
        raise web.HTTPNotFound(text="The node has no such file. /api/files lists them.")

    async def _download(self, request: web.Request) -> web.StreamResponse:
        _, path = await self._find(request)
        headers = attachment(path.name) | {"Content-Type": "application/octet-stream"}
        return web.FileResponse(path, headers=headers)

    async def _delete(self, request: web.Request) -> web.Response:
        found, path = await self._find(request)
        if found.in_use:
            raise web.HTTPConflict(text=f'The rig uses "{found.name}". Remove it there first.')
        report = (await self._show.ask(link.AskSummary())).playback
        busy = [each.file for each in report.playbacks if each.state in ("starting", "playing")]
        if (last := report.recording) and last.state not in ("finished", "failed"):
            busy.append(f"{recording.FOLDER}/{last.name}.fseq")
        if found.file in busy:
            raise web.HTTPConflict(text=f'"{found.name}" is playing or recording. Stop it first.')
        with disk_errors():
            await asyncio.to_thread(path.unlink, missing_ok=True)
        return web.json_response({"ok": True})

    async def _upload(self, request: web.Request) -> web.Response:
        name = _name_in(request)
        if request.match_info["folder"] != UPLOADS:
            raise web.HTTPBadRequest(text=f"Upload it to /api/files/{UPLOADS}/NAME.")
        if not uploads.is_name(UPLOADS, name):
            raise web.HTTPBadRequest(text=f"A file cannot have that name. {recording.NAME_RULE}")
        if self._uploading.locked():
            raise web.HTTPConflict(text="Another upload is running. Try again when it is over.")
        async with self._uploading:
            try:
                with disk_errors():
                    await self._make_room(request, name)
                    holds = await _receive(request, upload_folder(self._show.plan) / name)
            except BadFile as error:
                raise web.HTTPUnprocessableEntity(text=f'"{name}" was refused: {error}') from None
        await self._check_again(f"{UPLOADS}/{name}")
        return web.json_response({"ok": True, "file": f"{UPLOADS}/{name}", "holds": holds})

    async def _check_again(self, file: str) -> None:
        """The rig's warnings are about the file that was there before, or was missing."""
        plan = self._show.plan
        if any(playback.file == file for playback in plan.rig.playback):
            with contextlib.suppress(Conflict, RigError):
                await self._rig_changes.edit(plan.revision, [], save=False)  # is it still the file?
                await self._rig_changes.reload()

    async def _make_room(self, request: web.Request, name: str) -> None:
        """Refuse what can be known before the first byte."""
        plan = self._show.plan
        there = [e for e in await asyncio.to_thread(uploads.stored, plan) if e.folder == UPLOADS]
        old = next((each for each in there if each.name == name), None)
        if old and old.in_use and old.kind == "map":  # it would take effect unchecked, at a start
            raise web.HTTPConflict(text=f'The rig uses "{name}". Upload it under another name.')
        is_taken = await asyncio.to_thread((upload_folder(plan) / name).exists)
        if is_taken and request.query.get("overwrite") != "true":
            cure = "Choose another name, or add ?overwrite=true."
            raise web.HTTPConflict(text=f'The node has "{name}" already. {cure}')
        if not old and len(there) >= uploads.MOST_FILES:
            raise web.HTTPConflict(text=f"The node has {len(there)} uploads. Delete some.")
        free = await asyncio.to_thread(self._free_bytes, False)
        if free < (request.content_length or 0) <= uploads.most_bytes(name):
            raise web.HTTPInsufficientStorage(text=DISK_IS_FULL)


async def _receive(request: web.Request, path: Path) -> str:
    upload = await asyncio.to_thread(uploads.Upload, path)
    try:
        async for chunk in body_chunks(request, uploads.most_bytes(path.name)):
            await asyncio.to_thread(upload.add, chunk)
        return await asyncio.to_thread(upload.keep)
    finally:
        await asyncio.to_thread(upload.close)


def _name_in(request: web.Request) -> str:
    return unicodedata.normalize("NFC", request.match_info["name"])
