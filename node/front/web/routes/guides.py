"""What the page's guides need: an output as its wire has it, and lighting any part of that."""

from dataclasses import replace
from typing import Any

import numpy as np
from aiohttp import web

from node import link
from node.chips.chain import ChainWire
from node.chips.dmx import SLOTS
from node.chips.table import CHIPS, Chip
from node.colour.render import Overlay, Renderer
from node.front.remote_show import RemoteShow
from node.front.web.live import Live
from node.front.web.routes.bodies import json_body, valid
from node.rig.patch.arrays import dot_width
from node.rig.patch.chains import segments_of
from node.rig.patch.lines import order_of, pin_order_of
from node.rig.plan import OutputPlan
from node.rig.probing import can_probe, probed, reach_of


class GuideRoutes:
    def __init__(self, show: RemoteShow, live: Live) -> None:
        self._show = show
        self._live = live

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/probe", self._describe), web.post("/api/probe", self._probe)]

    def _output(self, name: str) -> OutputPlan:
        if (output := self._show.plan.outputs.get(name)) is None:
            raise web.HTTPNotFound(text="There is no output of that name. See /api/status.")
        if not can_probe(output):
            cause = "This output carries plain DMX, whose slots may be anything."
            raise web.HTTPConflict(text=f"{cause} Probe a chain or a UCS512A1 line.")
        return output

    async def _describe(self, request: web.Request) -> web.Response:
        output = self._output(request.query.get("output", ""))
        wire, reach = output.wire, reach_of(output)
        parts = _chain(output, wire.chip) if isinstance(wire, ChainWire) else _line(output)
        return web.json_response(
            {"ok": True, "revision": self._show.plan.revision, "reach": reach._asdict()} | parts
        )

    async def _probe(self, request: web.Request) -> web.Response:
        probe = valid(link.Probe, await json_body(request))
        reach = reach_of(self._output(probe.output))
        if probe.channels > reach.channels:
            text = f"This output reaches {reach.channels:,} channels. {reach.limit}"
            raise web.HTTPBadRequest(text=text)
        level = _level(self._show, probe)
        await self._show.ask(probe)
        self._live.forget_status()
        return web.json_response({"ok": True, "level": level})


def _level(show: RemoteShow, probe: link.Probe) -> float:
    """From 0 to 1: what brightness and the limits on current leave of it, at best."""
    output = probed(show.plan, {probe.output: probe.channels}).outputs[probe.output]
    settings = output.settings
    limits_ma = [each.limit_ma for each in show.plan.rig.supply if each.name == settings.supply]
    limit_ma = min(filter(None, (settings.current_limit_ma, *limits_ma)), default=None)
    output = replace(output, settings=settings.model_copy(update={"current_limit_ma": limit_ma}))
    overlay = Overlay(brightness=show.setup.state.brightness, test=probe.test(0))
    levels = Renderer(output).render(np.zeros((1, SLOTS), np.uint8), overlay, 0)
    return int(levels.max()) / ((1 << output.bits) - 1)


def _dots(chip: Chip, order: str) -> dict[str, Any]:
    """`widths` are the numbers of colours that the rig's checks allow a dot of this chip."""
    widths = [5] if "c" in chip.order else [4, 5] if "w" in chip.order else [3, 4, 5, 1]
    return {"order": order, "width": dot_width(order), "widths": widths, "chip": chip.channels}


def _chain(output: OutputPlan, chip: Chip) -> dict[str, Any]:
    settings, patch = output.settings, output.patch
    ends = (*patch.starts[1:], len(patch.lamps))
    return {
        "segments": [
            {"first": first, "end": end} | _dots(chip, each.order or settings.order or chip.order)
            for each, first, end in zip(segments_of(settings), patch.starts, ends, strict=True)
        ]
    }


def _line(output: OutputPlan) -> dict[str, Any]:
    tables = [
        {"fields": each.fields, "pin_order": pin_order_of(each), "forward": each.forward}
        | _dots(CHIPS[each.chip], order_of(each))
        for each in output.settings.fixture
    ]
    addresses: list[list[int]] = [[] for _ in tables]
    for fixture in output.patch.fixtures:
        addresses[fixture.entry].append(fixture.address)
    return {"fixtures": [t | {"addresses": a} for t, a in zip(tables, addresses, strict=True)]}
