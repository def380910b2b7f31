"""An output while a guide probes it: its wire may be longer, and any channel on it may light.

What the rig says of its dots, colours and addresses is in question, so a probe goes by none of it.
"""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from node.chips import ucs512a1
from node.chips.chain import ChainWire
from node.drivers import DRIVERS
from node.rig import limits
from node.rig.patch.arrays import NOTHING, Patch, whole_chips
from node.rig.plan import OutputPlan, Plan, Wire, wires_of
from universes.sending.wire import PacketWire

_PLAIN_COLOUR = {"gamma": 1, "white_balance": (1, 1, 1), "white_from_rgb": None, "dither": False}


class Reach(NamedTuple):
    channels: int
    limit: str  # why no further, as a sentence or two


def can_probe(output: OutputPlan) -> bool:
    """A slot of plain DMX may be anything, and has no place in a search."""
    return isinstance(output.wire, ChainWire) or output.settings.type == "ucs512a1"


def probed(plan: Plan, channels: Mapping[str, int]) -> Plan:
    """The plan in which these outputs have at least so many channels on their wires."""
    if not channels:
        return plan
    outputs = dict(plan.outputs)
    for name, count in channels.items():
        old = outputs[name]
        count = whole_chips(count, old.wire.chip) if isinstance(old.wire, ChainWire) else count
        settings = old.settings.model_copy(update=_PLAIN_COLOUR)
        outputs[name] = OutputPlan(settings, _opened(old, count), old.wire)
    every = outputs.values()
    wires = wires_of([each.settings for each in every], [each.patch.channels for each in every])
    rewired = (replace(output, wire=wire) for output, wire in zip(every, wires, strict=True))
    return replace(plan, outputs=dict(zip(outputs, rewired, strict=True)))


def on_wire(output: OutputPlan, wire: Wire) -> OutputPlan:
    """For reading back a frame that was sent during a probe."""
    if isinstance(wire, PacketWire):
        return output
    channels = wire.channels if isinstance(wire, ChainWire) else wire.slots
    patch = _opened(output, channels) if channels > output.patch.channels else output.patch
    return OutputPlan(output.settings, patch, wire)


def _opened(output: OutputPlan, channels: int) -> Patch:
    """Every channel may have a lamp, so one that the rig does not know counts as its greediest."""
    patch, wire = output.patch, output.wire
    more = (0, max(channels - patch.channels, 0))
    usual_ma = wire.chip.channel_ma if isinstance(wire, ChainWire) else ucs512a1.PIN_MA
    full_ma = np.pad(patch.full_ma, more)
    full_ma[full_ma == 0] = full_ma.max() or output.settings.channel_ma or usual_ma
    return replace(
        patch,
        console=np.pad(patch.console, ((0, 0), more), constant_values=NOTHING),
        colour=np.pad(patch.colour, more),
        lamps=patch.lamps.copy(),  # by which the engine tells that it is another wire
        full_ma=full_ma,
    )


def reach_of(output: OutputPlan) -> Reach:
    """The most channels that its driver can send on this machine."""
    driver, wire = DRIVERS[output.settings.driver], output.wire
    if isinstance(wire, ChainWire):
        width = int((output.patch.lamps[0] != NOTHING).sum())
        step, most = wire.chip.channels, whole_chips(limits.PIXELS_AN_OUTPUT * width, wire.chip)
        limit = f"An output has {limits.PIXELS_AN_OUTPUT:,} dots at most."
    else:
        step, most, limit = 1, ucs512a1.MAX_SLOTS, "A UCS512A1 reads no slot past 4095."

    def refusal(channels: int) -> str | None:
        longer = replace(output, wire=wires_of([output.settings], [channels])[0])
        found = (*driver.check_wire(longer), *driver.check_here(longer))
        return next((f"Beyond that, {p.cause}. {p.cure}" for p in found if p.is_error), None)

    longer = range(output.patch.channels + step, most + 1, step)
    fitting = bisect_left(longer, True, key=lambda channels: refusal(channels) is not None)
    if fitting < len(longer):
        limit = refusal(longer[fitting]) or limit
    return Reach(output.patch.channels + fitting * step, limit)
