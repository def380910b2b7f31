"""Where a rig's playbacks have their files, and their schedules."""

import os
from pathlib import Path

from node.playback import recording
from node.playback.schedule import Moment, Schedule
from node.rig.file.playback_keys import Playback, When
from node.rig.file.schema import Rig
from node.rig.plan import Plan
from node.rig.stored.state import lasting_folder


def recordings_folder(plan: Plan) -> Path:
    return lasting_folder(plan) / recording.FOLDER


def as_playback(name: str) -> Playback:
    """A recording that is played by its name."""
    return Playback(name=name, file=f"{recording.FOLDER}/{name}.fseq")


def places_of(plan: Plan, file: str) -> tuple[Path, ...]:
    """Where to look, in turn. Only a recording has a second place."""
    folder, _, rest = (file := file.replace("\\", "/")).partition("/")
    name, is_fseq = rest.removesuffix(".fseq"), rest.endswith(".fseq")
    if folder == recording.FOLDER and is_fseq and recording.is_name(name):
        return plan.folder / file, recording.path_in(recordings_folder(plan), name)
    return (plan.folder / file,)


def first_found(places: tuple[Path, ...]) -> Path:
    return next(filter(os.path.exists, places), places[-1])


def is_recording(plan: Plan, file: str) -> bool:
    places = places_of(plan, file)
    return len(places) > 1 and first_found(places) == places[-1]


def schedule_of(rig: Rig, playback: Playback) -> Schedule | None:
    if not isinstance(when := playback.when, When):
        return None
    location = (rig.node.location[0], rig.node.location[1]) if rig.node.location else None
    return Schedule(Moment.parse(when.start), Moment.parse(when.until), when.days, location)
