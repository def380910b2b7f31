"""The state of the show as plain data. It is built when someone asks, never per packet."""

import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from node import __version__, link
from node.colour import readback
from node.colour.patterns import PATTERNS, Test, walk_position
from node.front import fixtures
from node.front.remote_show import RemoteShow
from node.front.report.playback import playback_status
from node.front.report.warnings import warnings_of
from node.rig.patch.onward import sent_as
from node.rig.plan import OutputPlan
from node.rig.probing import on_wire
from node.words import without_bidi
from universes.views import UniverseView

Json = dict[str, Any]
_Item = TypeVar("_Item")


def in_parts(items: Iterable[_Item]) -> Iterator[list[_Item]]:
    every = list(items)
    return (every[at : at + link.MOST_AT_ONCE] for at in range(0, len(every), link.MOST_AT_ONCE))


async def summary(show: RemoteShow) -> Json:
    """The snapshot without its universes and outputs."""
    now = await show.ask(link.AskSummary())
    counts, setup, failed = now.packets, show.setup, len(now.errors)
    warnings = [without_bidi(text) for text in warnings_of(show, now).values()]
    return {
        "name": show.plan.rig.node.name,
        "version": __version__,
        "uptime": round(now.uptime_s, 1),
        "health": "failing" if failed else "warning" if warnings else "ok",
        "warnings": warnings,
        "rig_warnings": [without_bidi(p.describe(show.plan.file)) for p in show.plan.warnings[:20]],
        "packets": {
            "received": counts.received,
            "rejected": counts.rejected.total(),
            "dropped": now.network.dropped,
            "ignored": counts.ignored.total(),
            "length_mismatches": counts.length_mismatches,
            "rejected_by_reason": dict(counts.rejected),
            "ignored_by_reason": dict(counts.ignored),
            "rate_hz": round(now.packet_rate_hz, 1),
        },
        "counts": {
            "universes": len(setup.universes),
            "live_universes": now.live_universes,
            "sources": now.sender_count,
            "outputs": len(show.plan.outputs),
            "failed_outputs": failed,
        },
        "supplies": supplies(show, now),
        "dimmer_universes": sorted(setup.dimmer_universes),
        "inputs": [each._asdict() for each in now.inputs],
        "playback": playback_status(show.plan.rig, now.playback),
        "mqtt": mqtt(show),
        "blackout": now.blackout,
        "brightness": setup.state.brightness,
        "test": next((t.pattern for t in now.tests.values() if t.pattern in PATTERNS), "off"),
        "locate": now.locate,
        "overrides": {
            "long_name": setup.long_name,
            "universes": {
                number: override.model_dump(exclude_none=True)
                for number, override in setup.overrides.items()
            },
            "scenes": sorted(setup.state.scenes.keys() & setup.universes.keys()),
            **({"rdm": changed} if (changed := fixtures.overrides(setup)) else {}),
        },
    }


def mqtt(show: RemoteShow) -> Json:
    if (table := show.plan.rig.mqtt) is None:
        return {"state": "off", "error": None}
    error = without_bidi(show.notices.get("mqtt", "")) or None
    state = "connected" if table in show.connected else "failed" if error else "connecting"
    return {"state": state, "error": error}


def supplies(show: RemoteShow, now: link.Summary) -> list[Json]:
    return [
        {
            "name": supply.name,
            "limit_ma": supply.limit_ma,
            "current_ma": round(report.current_ma),
            "factor": round(report.factor, 4),
        }
        for supply in show.plan.rig.supply
        if (report := now.supplies.get(supply.name))
    ]


async def outputs(show: RemoteShow) -> list[Json]:
    found = []
    for names in in_parts(show.plan.outputs):
        reports = await show.ask(link.AskOutputs(names))
        found += [_output(show.plan.outputs[name], report) for name, report in reports.items()]
    return found


async def universes(show: RemoteShow, numbers: Iterable[int]) -> list[Json]:
    found = []
    for part in in_parts(numbers):
        found += [universe(r.view) for r in (await show.ask(link.AskUniverses(part))).values()]
    return found


async def status(show: RemoteShow) -> Json:
    details = {"universes": await universes(show, show.setup.universes)}
    details["outputs"] = await outputs(show)
    return await summary(show) | details | {"rdm": await rdm(show)}


async def rdm(show: RemoteShow) -> Json | None:
    if not (table := show.plan.rig.rdm).enabled:
        return None
    is_discovering = (await show.ask(link.AskSummary())).rdm.is_discovering
    listed = await fixtures.listed(show)
    return {"control": table.control, "discovering": is_discovering, "fixtures": listed}


def universe(view: UniverseView) -> Json:
    return {
        "number": view.settings.number,
        "state": "sampling" if view.sampling else view.state,
        "artnet": view.settings.artnet,
        "sacn": view.settings.sacn,
        "mode": view.settings.mode,
        "on_loss": view.settings.on_loss,
        "sync": view.sync,
        "sources": [source._asdict() for source in view.sources],
    }


async def universe_with_levels(show: RemoteShow, number: int) -> Json | None:
    report = (await show.ask(link.AskUniverses([number], with_levels=True))).get(number)
    if report is None:
        return None
    return universe(report.view) | {"levels": list(report.levels), "winners": report.winners}


def _output(plan: OutputPlan, report: link.OutputReport) -> Json:
    return {
        "name": plan.settings.name,
        "type": plan.settings.type,
        "driver": plan.settings.driver,
        "state": report.state,
        "error": report.error,
        "universes": list(plan.patch.universes),
        "lamps": len(plan.patch.lamps),
        "frames": report.frames,
        "skipped": report.skipped,
        "fps": round(report.fps, 1),
        "wire_use": round(min(report.fps * plan.wire.frame_s, 1), 3),
        "waiting_for_sync": report.waiting_for_sync,
        "test": test_on(plan, report.overlay.test),
    } | ({"sent_as": sent_as(plan.settings)} if plan.settings.is_network else {})


def test_on(plan: OutputPlan, test: Test | None) -> Json | None:
    if test is None:
        return None
    now = time.monotonic()
    return {
        "pattern": test.pattern,
        "seconds_left": round(max(test.ends_at - now, 0)),
        "position": walk_position(plan.patch, test, now) if test.pattern == "walk" else None,
    }


async def last_frame(show: RemoteShow, name: str) -> tuple[OutputPlan, link.OutputReport] | None:
    report = (await show.ask(link.AskOutputs([name], with_frames=True))).get(name)
    if report is None:
        return None
    plan = show.plan.outputs[name]
    return (on_wire(plan, report.wire) if report.wire else plan), report


def output_with_lamps(plan: OutputPlan, report: link.OutputReport) -> Json:
    return _output(plan, report) | readback.describe(plan, readback.decode(plan, report.last_frame))
