"""Reading and changing the rig."""

import asyncio
from collections.abc import Awaitable
from functools import partial
from typing import Any

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field

from node.drivers import drivers_of_key
from node.front.remote_show import RemoteShow
from node.front.rig_changes import Editor, RigChanges
from node.front.web.live import Live
from node.front.web.lock import is_own_host, lock_of
from node.front.web.routes.bodies import json_body, valid
from node.rig.checks.outputs import KEYS_BY_KIND
from node.rig.edits.edit import Change, Conflict
from node.rig.figures import form_figures
from node.rig.file.schema import json_schema
from node.rig.file.secrets import FILE_ONLY, SECURED, kind_of_password, shown
from node.rig.file.values import Endpoint
from node.rig.form_text import form_text
from node.rig.guards.lock_out import Visit
from node.rig.plan import Plan
from node.rig.problems import Problem, RigError

EDIT_BYTES = 256 * 1024  # room for a new start address on each output of the largest rig


class Edit(BaseModel):
    model_config = ConfigDict(extra="forbid")
    revision: str
    changes: list[Change] = Field(max_length=2500)
    present_password: str | None = Field(None, repr=False)


class RigRoutes:
    def __init__(self, show: RemoteShow, rig_changes: RigChanges, live: Live) -> None:
        self._show = show
        self._rig_changes = rig_changes
        self._live = live

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/rig", self._rig),
            web.get("/api/schema", self._schema),
            web.post("/api/rig", self._save),
            web.post("/api/rig/check", self._check),
            web.post("/api/reload", self._reload),
        ]

    async def _schema(self, request: web.Request) -> web.Response:
        return web.json_response(json_schema())

    async def _rig(self, request: web.Request) -> web.Response:
        plan = self._show.plan
        rig = plan.rig.model_dump(mode="json", exclude={"version"}, exclude_unset=True)
        rig |= {name: shown(name, rig[name]) for name in SECURED if name in rig}
        return web.json_response(
            {
                "file": plan.file,
                "revision": plan.revision,
                "editable": True,
                "keys_by_kind": KEYS_BY_KIND,
                "drivers_of_key": drivers_of_key(),
                "rig": rig,
                "secrets": {name: kind_of_password(getattr(plan.rig, name)) for name in SECURED},
                "file_only": FILE_ONLY,
            }
        )

    async def _check(self, request: web.Request) -> web.Response:
        """A check that finds errors has still succeeded, so it answers 200."""
        response = await self._edit(request, save=False)
        response.set_status(200)
        return response

    async def _save(self, request: web.Request) -> web.Response:
        return await self._edit(request, save=True)

    async def _edit(self, request: web.Request, save: bool) -> web.Response:
        edit = valid(Edit, await json_body(request, EDIT_BYTES))
        editor = editor_of(request, edit.present_password)
        change = self._rig_changes.edit(edit.revision, edit.changes, save, editor)
        return await outcome(change, self._live)

    async def _reload(self, request: web.Request) -> web.Response:
        return await outcome(self._rig_changes.reload(), self._live)


def editor_of(request: web.Request, present_password: str | None) -> Editor:
    """Trying the password raises 429 while the lock has its address wait."""
    guess = (present_password or "").encode(errors="replace")
    own = request.get_extra_info("sockname")
    if own is None:
        raise web.HTTPBadRequest(text="The connection was closed.")
    host = request.headers.get("Host", "")
    try:
        asked_for = Endpoint.parse(host)
    except ValueError:
        asked_for = Endpoint(host, 443 if request.secure else 80)
    visit = Visit(Endpoint(*own[:2]), asked_for, lambda rig: is_own_host(rig.web, host))
    return Editor(visit, partial(lock_of(request).try_password, request, guess) if guess else None)


async def outcome(change: Awaitable[Plan], live: Live) -> web.Response:
    """The answer to any change of the rig."""
    try:
        plan = await change
    except Conflict as conflict:
        late = {"ok": False, "error": str(conflict), "conflict": True, "problems": []}
        return web.json_response(late, status=409)
    except RigError as error:
        problems = [problem_json(problem) for problem in error.problems]
        body = {"ok": False, "error": "The rig was refused.", "problems": problems}
        return web.json_response(body, status=422)
    live.forget_status()
    problems = [problem_json(problem) for problem in plan.warnings]
    done = {"ok": True, "revision": plan.revision, "problems": problems}
    return web.json_response(done | {"figures": await asyncio.to_thread(form_figures, plan)})


def problem_json(problem: Problem) -> dict[str, Any]:
    more = {"key": problem.key_text(), "path": problem.key, "form_text": form_text(problem)}
    return problem._asdict() | more
