"""Checks of playbacks. What is wrong with a file is a warning, so that the rest of the rig runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from node.playback.files import open_reel
from node.playback.reel import BadFile, Reel
from node.rig.file.playback_keys import Playback
from node.rig.file.schema import Rig
from node.rig.guards.files import may_name_show
from node.rig.plan import Plan
from node.rig.playbacks import first_found, places_of, schedule_of
from node.rig.problems import Problem, warning
from node.words import counted, numbered
from universes.arrays import SLOTS

_PADDING = 3  # xLights rounds a frame up to a multiple of 4 channels


def check_playbacks(rig: Rig) -> Iterator[Problem]:
    names = [playback.name for playback in rig.playback]
    for at, playback in enumerate(rig.playback):
        if playback.name in names[:at]:
            cause = f'two playbacks are called "{playback.name}"'
            yield Problem(("playback", at, "name"), cause, "Give each its own name.")
        schedule = schedule_of(rig, playback)
        if (
            schedule
            and not schedule.location
            and (schedule.start.needs_sun or schedule.end.needs_sun)
        ):
            cure = "Add latitude and longitude under [node], such as location = [48.2, 16.4]."
            yield Problem(("playback", at, "when"), "sunrise and sunset need a location", cure)


def check_playback_files(plan: Plan, edit_of: Plan | None) -> Iterator[Problem]:
    used = _used_slots(plan) if plan.rig.playback else {}
    for at, playback in enumerate(plan.rig.playback):
        if not may_name_show(edit_of, playback.file):
            cure = "Upload it and name it as uploads/NAME, or name a recording."
            yield Problem(("playback", at, "file"), "the page cannot name a new file", cure)
            continue
        try:
            with open_reel(first_found(places_of(plan, playback.file)), playback.placement) as reel:
                yield from (p.within("playback", at) for p in _check_reach(playback, reel, used))
        except BadFile as error:
            yield warning(("playback", at, "file"), f"{playback.file}: {error.cause}", error.cure)


def playback_figures(plan: Plan) -> Iterator[dict[str, Any]]:
    """Of those whose files can be read."""
    for playback in plan.rig.playback:
        try:
            with open_reel(first_found(places_of(plan, playback.file)), playback.placement) as reel:
                seconds = reel.length_ms and reel.length_ms / 1000
                numbers = sorted({number for number, _, _ in reel.slots()})
                yield {
                    "name": playback.name,
                    "kind": reel.kind,
                    "seconds": seconds,
                    "universes": numbers,
                }
        except BadFile:
            continue


def _used_slots(plan: Plan) -> dict[int, bytes]:
    """For each universe, 1 for the slots that reach an output."""
    numbers = plan.universe_numbers()
    used = np.zeros((len(numbers), SLOTS), np.uint8)
    for output in plan.outputs.values():
        channels = output.patch.console[output.patch.console >= 0]
        used[np.searchsorted(numbers, channels // SLOTS), channels % SLOTS] = 1
        if dimmer := output.settings.dimmer:
            used[numbers.index(dimmer.universe), dimmer.channel - 1] = 1
    return dict(zip(numbers, map(bytes, used), strict=True))


def _check_reach(playback: Playback, reel: Reel, used: dict[int, bytes]) -> Iterator[Problem]:
    is_fseq = reel.kind.startswith("FSEQ")
    if not is_fseq and (playback.universe != 1 or playback.packing):
        cause = "an OLA show names its own universes, so `universe` and `packing` do nothing"
        yield warning((), cause, "Remove them.")
    unused: dict[int, int] = {}
    number = 0
    for number, first, count in reel.slots():
        lit = used.get(number, b"").count(1, first, first + count)
        # A recorder takes whole universes, however few of their slots have lamps.
        if lit < count and not (lit and reel.is_recorded):
            unused[number] = unused.get(number, 0) + count - lit
    if is_fseq and unused.get(number, 0) <= _PADDING and number in used:
        unused.pop(number, None)
    if unused:
        channels, where = counted(sum(unused.values()), "channel"), numbered("universe", unused)
        cure = "If they are meant for this node, " + (
            "correct `universe` or `packing`, or patch them." if is_fseq else "patch them."
        )
        yield warning(("file",), f"{playback.file}: no output shows {channels} on {where}", cure)
