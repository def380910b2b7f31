"""What an output's wire can do, worked out before any cable is laid."""

from math import inf
from typing import Any

from node.chips import ucs512a1
from node.chips.chain import ChainWire
from node.chips.parallel import DpiChain, longest
from node.rig.patch.arrays import place_of
from node.rig.patch.onward import sent_as
from node.rig.plan import OutputPlan, Plan
from universes.sending.wire import PacketWire


def figures(plan: OutputPlan) -> dict[str, Any]:
    settings = plan.settings
    has_lamps = settings.type != "dmx512" and not settings.is_network
    return {
        "name": settings.name,
        "type": settings.type,
        "driver": settings.driver,
        "universes": list(plan.patch.universes),
        "lamps": len(plan.patch.lamps),
        "frame_bytes": plan.wire.frame_bytes,
        "wire_ms": round(plan.wire.frame_s * 1000, 3),
        "max_fps": round(1 / plan.period_s, 1),
        "worst_case_ma": round(plan.patch.full_ma.sum()) if has_lamps else None,
        "current_limit_ma": settings.current_limit_ma,
        "pulses": _pulses(plan),
    } | _of_its_kind(plan)


def _of_its_kind(plan: OutputPlan) -> dict[str, Any]:
    wire = plan.wire
    if isinstance(wire, PacketWire):
        return {"sent_as": sent_as(plan.settings), "most_mbit_s": round(wire.most_mbit_s, 1)}
    return {"gpio": wire.gpio} if isinstance(wire, DpiChain) else {}


def supply_figures(plan: Plan) -> list[dict[str, Any]]:
    """A supply's worst case is what its outputs would draw at full, within their own limits."""
    fed: dict[str | None, dict[str, float]] = {supply.name: {} for supply in plan.rig.supply}
    for name, output in plan.outputs.items():
        if output.settings.supply:
            full_ma = float(output.patch.full_ma.sum(dtype=float))
            fed[output.settings.supply][name] = min(
                full_ma, output.settings.current_limit_ma or inf
            )
    return [
        {
            "name": supply.name,
            "limit_ma": supply.limit_ma,
            "worst_case_ma": round(sum(fed[supply.name].values())),
            "outputs": list(fed[supply.name]),
        }
        for supply in plan.rig.supply
    ]


def form_figures(plan: Plan) -> dict[str, Any]:
    """What the page shows beside an edit that is still being typed."""
    outputs = [_at_a_glance(output) for output in plan.outputs.values()]
    return {"outputs": outputs, "supplies": supply_figures(plan)}


def _at_a_glance(plan: OutputPlan) -> dict[str, Any]:
    channels = plan.patch.console[plan.patch.console >= 0]
    return {
        "first": place_of(int(channels.min())),
        "last": place_of(int(channels.max())),
        "lamps": len(plan.patch.lamps),
        "wire_ms": round(plan.wire.frame_s * 1000, 3),
        "max_fps": round(1 / plan.period_s, 1),
        "worst_case_ma": round(float(plan.patch.full_ma.sum())),
    }


def parallel_figures(plan: Plan) -> dict[str, Any] | None:
    """What the chains on the display port share."""
    chains = {o.wire: o for o in plan.outputs.values() if isinstance(o.wire, DpiChain)}
    if not chains:
        return None
    slowest = longest(list(chains))
    return {
        "chains": len(chains),
        "max_fps": round(1 / slowest.frame_s, 1),
        "set_by": chains[slowest].settings.name,
    }


def _pulses(plan: OutputPlan) -> list[dict[str, Any]]:
    wire = plan.wire
    if isinstance(wire, ChainWire):
        return [_pulse(*timing) for timing in wire.timings()]
    if isinstance(wire, PacketWire):
        return []
    spans: tuple[tuple[float, float], ...]
    if plan.patch.fixtures:
        spans = ((88e3, 1e9), (8e3, 1e9), (2000, 5000), (ucs512a1.LEAST_PERIOD_US * 1e3, 1e9))
    else:
        spans = ((92e3, 1e9), (12e3, 1e9), (1e9 / 255e3, 1e9 / 245e3), (1204e3, 1e9))
    widths = (wire.break_us * 1e3, wire.mark_us * 1e3, 1e9 / wire.baud, wire.frame_s * 1e9)
    names = ("BREAK", "MARK", "BIT", "BREAK TO BREAK")
    return [_pulse(n, span, {"line": ns}) for n, span, ns in zip(names, spans, widths, strict=True)]


def _pulse(name: str, span: tuple[float, float], made: dict[str, float]) -> dict[str, Any]:
    least, most = span
    widths = {board: round(ns) for board, ns in made.items()}
    return {
        "name": name,
        "least_ns": round(least),
        "most_ns": None if most == inf else round(most),
        "made_ns": widths,
        "fits": all(least <= ns <= most for ns in widths.values()),
    }
