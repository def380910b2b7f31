"""The rig for other programs, and its address sheet."""

import asyncio
import json
from pathlib import PurePath
from typing import Literal, NamedTuple

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field

from node.exchange.address_sheet import AddressSheet
from node.exchange.exporting import targets
from node.exchange.exporting.files import CannotExport, Export, zipped
from node.front.remote_show import RemoteShow
from node.front.web.routes.answers import download
from node.front.web.routes.bodies import valid
from node.front.worker import TooHeavy, apart
from node.rig.stored.setup import Setup

_CHANGED = (
    "RDM or ArtAddress has changed some addresses. This file has those of the rig; "
    "the address sheet has those that are in force."
)


class Query(BaseModel):
    """As the options of `ucsnode export`."""

    model_config = ConfigDict(extra="forbid", defer_build=True)
    host: str | None = Field(None, max_length=253, pattern="^[A-Za-z0-9.:-]+$")
    protocol: Literal["artnet", "sacn"] | None = None
    line: int = Field(0, ge=0, le=65_535)
    pitch: float = Field(50.0, ge=0.1, le=100_000)


class _Made(NamedTuple):
    wish: object
    export: Export


class ExportRoutes:
    def __init__(self, show: RemoteShow) -> None:
        self._show = show
        self._turn = asyncio.Lock()
        self._last: _Made | None = None  # from the notes until the download that follows them

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/export/{target}", self._file),
            web.get("/api/export/{target}/notes", self._notes),
            web.get("/api/sheet", self._sheet),
            web.get("/api/sheet.csv", self._sheet),
        ]

    async def _notes(self, request: web.Request) -> web.Response:
        notes, setup = (await self._export(request)).notes, self._show.setup
        is_changed = setup.addresses or any(
            (each.artnet, each.sacn) != (setup.in_rig[number].artnet, setup.in_rig[number].sacn)
            for number, each in setup.universes.items()
        )
        return web.json_response({"ok": True, "notes": [*notes, *([_CHANGED] * bool(is_changed))]})

    async def _file(self, request: web.Request) -> web.Response:
        files, self._last = (await self._export(request)).files, None
        stem = self._show.plan.rig.node.name
        if len(files) > 1:
            data = await asyncio.to_thread(zipped, files)
            return download(data, f"{stem}-{request.match_info['target']}.zip")
        ((name, data),) = files.items()
        # A GDTF file is known by its name.
        return download(data, name if name.endswith(".gdtf") else stem + PurePath(name).suffix)

    async def _export(self, request: web.Request) -> Export:
        if (target := request.match_info["target"]) not in targets.NAMES:
            raise web.HTTPNotFound(
                text=f"There is no such export. Use: {', '.join(targets.NAMES)}."
            )
        query = valid(Query, {k: v.strip() for k, v in request.query.items() if v})
        options = targets.Options(query.host, query.protocol, query.line, query.pitch)
        async with self._turn:
            plan = self._show.setup.as_written
            if not self._last or self._last.wish != (plan, target, options):
                try:
                    made = await apart(targets.export, target, plan, options)
                except (CannotExport, TooHeavy) as error:
                    raise web.HTTPUnprocessableEntity(text=str(error)) from None
                self._last = _Made((plan, target, options), made)
            return self._last.export

    async def _sheet(self, request: web.Request) -> web.Response:
        setup, as_csv = self._show.setup, request.path.endswith(".csv")
        async with self._turn:
            data = await asyncio.to_thread(_sheet_bytes, setup, as_csv)
        if as_csv:
            return download(data, f"{setup.plan.rig.node.name}-addresses.csv", "text/csv")
        return web.Response(body=data, content_type="application/json")


def _sheet_bytes(setup: Setup, as_csv: bool) -> bytes:
    sheet = AddressSheet(setup.plan, setup.universes.values())
    if as_csv:
        return sheet.as_csv().encode("utf-8-sig")  # without the mark, Excel garbles the names
    tables = [table._asdict() for table in sheet.tables()]
    return json.dumps({"name": setup.plan.rig.node.name, "tables": tables}).encode()
