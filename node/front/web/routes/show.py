"""Watching the show, and acting on it."""

import asyncio

from aiohttp import web

from node.front.actions import ACTIONS, ActionError, perform
from node.front.remote_show import RemoteShow
from node.front.report import metrics, snapshot
from node.front.report.lamp import lamp_path
from node.front.web.live import Live
from node.front.web.routes.bodies import json_body
from node.link import OutputReport
from node.rig.figures import figures
from node.rig.plan import OutputPlan
from universes.sending.wire import NO_WAVEFORM, PacketWire


class ShowRoutes:
    def __init__(self, show: RemoteShow, live: Live) -> None:
        self._show = show
        self._live = live

    def routes(self) -> list[web.RouteDef]:
        output = "/api/outputs/{name:[^/]+}"
        return [
            web.get("/api/status", self._status),
            web.get(r"/api/universes/{number:\d{1,9}}", self._universe),
            web.get(output, self._output),
            web.get(f"{output}/trace.vcd", self._trace),
            web.get(f"{output}/wire", self._wire),
            web.get(output + r"/lamps/{lamp:\d{1,9}}", self._lamp),
            web.get(r"/api/canvases/{name:[^/]+}/{x:\d{1,9}}/{y:\d{1,9}}", self._canvas_lamp),
            web.get("/api/live", self._live.serve),
            web.post(f"/api/{{action:{'|'.join(ACTIONS)}}}", self._act),
            web.get("/metrics", self._metrics),
        ]

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(await snapshot.status(self._show))

    async def _metrics(self, request: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=await metrics.exposition(self._show), headers=headers)

    async def _universe(self, request: web.Request) -> web.Response:
        number = int(request.match_info["number"])
        if (universe := await snapshot.universe_with_levels(self._show, number)) is None:
            raise web.HTTPNotFound(text=f"Universe {number} is not patched. See /api/status.")
        return web.json_response(universe)

    async def _find_output(self, request: web.Request) -> tuple[OutputPlan, OutputReport]:
        if found := await snapshot.last_frame(self._show, request.match_info["name"]):
            return found
        raise web.HTTPNotFound(text="There is no output of that name. See /api/status.")

    async def _output(self, request: web.Request) -> web.Response:
        return web.json_response(snapshot.output_with_lamps(*await self._find_output(request)))

    async def _wire(self, request: web.Request) -> web.Response:
        plan, _ = await self._find_output(request)
        fixtures = [{"address": f.address, "dots": f.dots} for f in plan.patch.fixtures]
        return web.json_response(figures(plan) | {"fixtures": fixtures})

    async def _lamp(self, request: web.Request) -> web.Response:
        plan, output = await self._find_output(request)
        lamp, count = int(request.match_info["lamp"]), len(plan.patch.lamps)
        if not 1 <= lamp <= count:
            raise web.HTTPNotFound(text=f"This output has lamps 1 to {count}.")
        return web.json_response(await lamp_path(self._show, plan, output, lamp - 1))

    async def _canvas_lamp(self, request: web.Request) -> web.Response:
        drawings = self._live.drawings
        x, y = int(request.match_info["x"]), int(request.match_info["y"])
        if (canvas := drawings.canvases.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound(text="There is no canvas of that name. See /api/rig.")
        if x >= canvas.width or y >= canvas.height:
            raise web.HTTPNotFound(
                text=f"This canvas has x 0 to {canvas.width - 1} and y 0 to {canvas.height - 1}."
            )
        if (found := drawings.picture(canvas).lamp_at(x, y)) is None:
            return web.json_response({"output": None, "lamp": None, "lamps": None})
        name, lamp = found
        count = len(drawings.plan.outputs[name].patch.lamps)
        return web.json_response({"output": name, "lamp": lamp + 1, "lamps": count})

    async def _trace(self, request: web.Request) -> web.StreamResponse:
        plan, output = await self._find_output(request)
        if isinstance(plan.wire, PacketWire):
            raise web.HTTPConflict(text=NO_WAVEFORM)
        if output.last_frame is None:
            raise web.HTTPConflict(text="This output has sent nothing yet. Try `ucsnode trace`.")
        waveform = plan.wire.waveform(output.last_frame)
        response = web.StreamResponse(headers={"Content-Type": "text/plain; charset=utf-8"})
        await response.prepare(request)
        for piece in waveform.vcd():
            await response.write(piece.encode())
            await asyncio.sleep(0)
        return response

    async def _act(self, request: web.Request) -> web.Response:
        try:
            await perform(self._show, request.match_info["action"], await json_body(request))
        except ActionError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        self._live.forget_status()
        return web.json_response({"ok": True})
