"""The rig as a whole: importing another product's, backing it up, and restoring it."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from datetime import date
from typing import Any

from aiohttp import web

from node import link
from node.exchange.backup import unpack
from node.exchange.importing.convert import PATTERNS, convert_chosen
from node.exchange.importing.reading import NoController, Refusal
from node.front import backups
from node.front.remote_show import RemoteShow
from node.front.report.journal import notify
from node.front.rig_changes import Editor, RigChanges
from node.front.web.live import Live
from node.front.web.routes.answers import disk_errors, download
from node.front.web.routes.forms import Form, read_form
from node.front.web.routes.rig import editor_of, outcome
from node.front.worker import TooHeavy, apart
from node.rig.edits.edit import Conflict
from node.rig.plan import Plan
from node.rig.problems import RigError
from node.words import counted

_MOST_BYTES = 48_000_000


class _Replacement:
    """One request to put another rig in place, and what there is to tell about it."""

    def __init__(self, form: Form, editor: Editor, revision: str, save: bool) -> None:
        self.form, self.editor, self.save = form, editor, save
        self.revision = form.fields.get("revision", revision)
        self.told: dict[str, Any] = {"notes": []}

    def describe(self, plan: Plan, origin: str) -> None:
        outputs = plan.outputs.values()
        universes = counted(len(plan.universe_numbers()), "universe")
        self.told["summary"] = f"{origin}: {counted(len(outputs), 'output')} on {universes}."
        self.told["outputs"] = [
            {
                "name": each.settings.name,
                "type": each.settings.type,
                "lamps": len(each.patch.lamps),
                "universes": list(each.patch.universes),
            }
            for each in outputs
        ]


_Work = Callable[[_Replacement], Awaitable[Plan]]


class WholeRigRoutes:
    def __init__(self, show: RemoteShow, rig_changes: RigChanges, live: Live) -> None:
        self._show = show
        self._rig_changes = rig_changes
        self._live = live
        self._turn = asyncio.Lock()  # which bounds the memory that the files take

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/backup", self._backup),
            web.post("/api/{work:import|restore}{check:(/check)?}", self._replace),
        ]

    async def _backup(self, request: web.Request) -> web.Response:
        async with self._turn:
            try:
                text, setup = await self._rig_changes.backup(), self._show.setup
                data = await asyncio.to_thread(backups.back_up, setup.as_written, text, setup.state)
            except (Conflict, RigError) as error:
                raise web.HTTPConflict(text=f"No backup can be made. {error}") from None
        return download(data, f"{setup.plan.rig.node.name}-backup-{date.today()}.zip")

    async def _replace(self, request: web.Request) -> web.Response:
        work = self._import if request.match_info["work"] == "import" else self._restore
        save = not request.match_info["check"]
        async with self._turn:
            form = await read_form(request, _MOST_BYTES)
            job = _Replacement(form, editor_of(request, None), self._show.plan.revision, save)
            status, answer = await asyncio.shield(self._answer(work, job))
        # A check that finds errors has still succeeded. Its revision is the one to send back.
        answer |= {} if save else {"revision": job.revision}
        return web.json_response(answer, status=status if save else 200)

    async def _answer(self, work: _Work, job: _Replacement) -> tuple[int, dict[str, Any]]:
        try:
            response = await outcome(work(job), self._live)
        except NoController as error:
            more = {"error": f"{error.cause} Choose one.", "controllers": error.choices}
        except Refusal as error:
            more = {"error": str(error), "notes": error.details}
        except TooHeavy as error:
            more = {"error": str(error)}
        else:
            return response.status, json.loads(response.text or "") | job.told
        return 422, {"ok": False, "problems": []} | job.told | more

    async def _import(self, job: _Replacement) -> Plan:
        fields, files = job.form
        if (product := fields.get("product", "").lower()) not in PATTERNS:
            raise web.HTTPBadRequest(text=f"Give `product`: one of {', '.join(PATTERNS)}.")
        if job.revision != self._show.plan.revision:
            raise Conflict  # before work that may take minutes
        text, notes = await apart(convert_chosen, product, files, fields.get("controller") or None)
        old, keeping = self._show.plan.rig, ("node", "mqtt", "web")
        notes.append("Every output is virtual at first. The node's name, access and MQTT stay.")
        lost = [
            counted(len(t), n) for n in ("output", "input", "playback") if (t := getattr(old, n))
        ]
        notes.append(f"All else is replaced. The rig until now has {', '.join(lost)}.")
        job.told["notes"] = notes
        plan = await self._rig_changes.replace(job.revision, text, job.editor, job.save, keeping)
        job.describe(plan, "Found")
        return plan

    async def _restore(self, job: _Replacement) -> Plan:
        if len(job.form.files) > 1:
            raise Refusal("A backup is one zip file. If it was unpacked, zip its folder again.")
        backup = await asyncio.to_thread(unpack, *job.form.files.values())
        with disk_errors():
            fitted = await asyncio.to_thread(backups.fit, backup, self._show.setup.as_written)
        job.told["notes"], unwanted = fitted.notes, fitted.new_files
        try:
            with disk_errors():
                await asyncio.to_thread(backups.write_all, fitted.new_files)
            plan = await self._rig_changes.replace(
                job.revision, fitted.text, job.editor, job.save, fitted.keeping
            )
            if job.save:
                unwanted = {}
                await self._show.ask(link.RestoreState(backup.state))
                notify(self._show, "state read", None)
        finally:
            await asyncio.to_thread(backups.remove_all, unwanted)
        about, has = backup.manifest, backups.unseen_keys(plan.rig)
        if lacking := [key for key in about.left_out if key not in has]:
            fitted.notes.append(f"No backup holds these, so set them again: {', '.join(lacking)}.")
        job.describe(plan, f'Backup of "{about.node}", made {about.made[:16].replace("T", " at ")}')
        return plan
