"""What the Set up view needs beside the rig: this machine's pins, and addresses worked out."""

import asyncio
import socket
from typing import Any

import psutil
from aiohttp import web
from pydantic import Field

from node.chips.table import CHIPS
from node.drivers import DRIVERS
from node.drivers.driver import Offer
from node.drivers.machine import HOST, Machine
from node.front.rig_changes import RigChanges
from node.front.web.routes.bodies import json_body, valid
from node.front.web.routes.rig import EDIT_BYTES, Edit
from node.rig import limits
from node.rig.edits.edit import Conflict
from node.rig.file.output_keys import Channel, UniverseNumber
from node.rig.patch.addressing import one_after_another
from node.rig.problems import RigError


class Addressing(Edit):
    outputs: list[int] | None = Field(None, max_length=limits.OUTPUTS)
    universe: UniverseNumber = 1
    channel: Channel = 1
    new_universes: bool = True


class SetupRoutes:
    def __init__(self, rig_changes: RigChanges) -> None:
        self._rig_changes = rig_changes

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/machine", self._machine), web.post("/api/rig/address", self._address)]

    async def _machine(self, request: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(describe, HOST))

    async def _address(self, request: web.Request) -> web.Response:
        asked = valid(Addressing, await json_body(request, EDIT_BYTES))
        try:
            rig = (await self._rig_changes.edit(asked.revision, asked.changes, save=False)).rig
        except Conflict as conflict:
            raise web.HTTPConflict(text=str(conflict)) from None
        except RigError:
            text = "The rig has errors, so its channels cannot be counted. Mend them first."
            raise web.HTTPUnprocessableEntity(text=text) from None
        places = range(len(rig.output))
        chosen = list(places if asked.outputs is None else dict.fromkeys(asked.outputs))
        if not all(at in places for at in chosen):
            raise web.HTTPBadRequest(text=f"outputs: use places from 0 to {places[-1]}.")
        keys = await asyncio.to_thread(
            one_after_another, rig, chosen, asked.universe, asked.channel, asked.new_universes
        )
        changes = [{"key": key, "value": value} for key, value in keys.items()]
        return web.json_response({"ok": True, "changes": changes})


def describe(machine: Machine) -> dict[str, Any]:
    return {
        "board": machine.read("/proc/device-tree/model").strip("\0") or None,
        "pins": [
            _pin(name, offer, machine)
            for name, driver in DRIVERS.items()
            for offer in driver.offers(machine)
        ],
        "drivers": {name: driver.drives for name, driver in DRIVERS.items()},
        "chips": {
            name: {"label": chip.label, "order": chip.order, "clocked": bool(chip.clock)}
            for name, chip in CHIPS.items()
        },
        "interfaces": {
            name: [each.address for each in addresses if each.family == socket.AF_INET]
            for name, addresses in psutil.net_if_addrs().items()
        },
    }


def _pin(name: str, offer: Offer, machine: Machine) -> dict[str, Any]:
    driver, device = DRIVERS[name], offer.keys.get("device")
    claims = driver.claims(driver.keys.model_validate(offer.keys))
    return {
        "driver": name,
        "label": offer.label,
        "keys": offer.keys,
        "alias": f"/dev/{machine.kernel_name(str(device))}" if device else None,
        "lack": offer.lack,
        "drives": offer.drives or driver.drives,
        "claims": {claim.what: claim.shared_as for claim in claims if claim.key in offer.keys},
    }
