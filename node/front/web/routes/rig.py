"""Reading and changing the rig."""

from typing import Any

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from node.drivers import drivers_of_key
from node.front.actions import describe_invalid
from node.front.remote_show import RemoteShow
from node.front.rig_changes import RigChanges
from node.front.web.live import Live
from node.front.web.routes.bodies import json_body
from node.rig.checks.outputs import KEYS_BY_KIND
from node.rig.file.edit import EDITABLE, Change, Conflict
from node.rig.file.schema import json_schema
from node.rig.plan import Plan
from node.rig.problems import Problem, RigError


class Edit(BaseModel):
    model_config = ConfigDict(extra="forbid")
    revision: str
    changes: list[Change] = Field(max_length=500)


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
        return web.json_response(
            {
                "file": plan.file,
                "revision": plan.revision,
                "editable": plan.path is not None,
                "keys_by_kind": KEYS_BY_KIND,
                "drivers_of_key": drivers_of_key(),
                "rig": plan.rig.model_dump(mode="json", include=set(EDITABLE), exclude_unset=True),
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
        try:
            edit = Edit.model_validate(await json_body(request))
            return self._accepted(await self._rig_changes.edit(edit.revision, edit.changes, save))
        except ValidationError as error:
            raise web.HTTPBadRequest(text=describe_invalid(error)) from None
        except Conflict as conflict:
            return web.json_response(
                {"ok": False, "error": str(conflict), "problems": []}, status=409
            )
        except RigError as error:
            return _refused(error)

    async def _reload(self, request: web.Request) -> web.Response:
        try:
            return self._accepted(await self._rig_changes.reload())
        except RigError as error:
            return _refused(error)

    def _accepted(self, plan: Plan) -> web.Response:
        self._live.forget_status()
        problems = [_problem(problem) for problem in plan.warnings]
        return web.json_response({"ok": True, "revision": plan.revision, "problems": problems})


def _refused(error: RigError) -> web.Response:
    problems = [_problem(problem) for problem in error.problems]
    body = {"ok": False, "error": "The rig was refused.", "problems": problems}
    return web.json_response(body, status=422)


def _problem(problem: Problem) -> dict[str, Any]:
    return problem._asdict() | {"key": problem.key_text()}
