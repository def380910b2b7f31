"""The rig as a console sees it: pixels with channels and places, and nothing of the wiring.

A pixel's `roles` has a letter for each of its channels: a colour of `COLOURS`, the same in capitals
for its fine channel, or `DIMMER`. Places count pixels from the top left of the whole rig.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node.rig.patch.arrays import ANY_COLOUR, COLOURS, Ints, Patch, place_of
from node.rig.patch.chains import areas_shown, segments_of
from node.rig.patch.sheet import console_of_lamps
from node.rig.plan import OutputPlan, Plan
from node.words import counted
from universes.arrays import SLOTS

SLOT = COLOURS[ANY_COLOUR]
DIMMER = "d"
_GAP = 2  # empty rows between pictures
_FREE = -1


@dataclass(frozen=True, eq=False)
class Pixels:
    """Pixels of one kind, in the order of their channels."""

    roles: str
    channels: Ints  # [pixel, role]
    x: NDArray[Any]
    y: NDArray[Any]

    @staticmethod
    def joined(parts: "list[Pixels]") -> "Pixels":
        arrays = zip(*((part.channels, part.x, part.y) for part in parts), strict=True)
        return Pixels(parts[0].roles, *map(np.concatenate, arrays))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Pixels":
        return Pixels(self.roles, self.channels[which], self.x[which], self.y[which])

    @property
    def first(self) -> int:
        return int(self.channels[0, 0])

    @property
    def straddle(self) -> NDArray[np.bool_]:
        """Which of them lie in more than one universe."""
        return np.not_equal(self.channels[:, 0] // SLOTS, self.channels[:, -1] // SLOTS)

    def as_slots(self) -> "Pixels":
        x, y = np.repeat([self.x, self.y], len(self.roles), axis=1)
        return Pixels(SLOT, self.channels.reshape(-1, 1), x, y)

    def cut(self, apart: NDArray[np.bool_]) -> Iterator["Pixels"]:
        """Runs within a universe, a straddling pixel alone. `apart` parts further neighbours."""
        universe, alone = self.channels[:, 0] // SLOTS, self.straddle
        apart = apart | (np.diff(universe) != 0) | alone[1:] | alone[:-1]
        for start, end in pairwise([0, *(np.flatnonzero(apart) + 1).tolist(), len(self)]):
            yield self[start:end]


@dataclass(frozen=True, eq=False)
class Picture:
    """A canvas, a segment of a chain, a line or a dimmer."""

    name: str
    parts: list[Pixels]
    width: int
    height: int
    top: int = 0


def address_of(console: int) -> str:
    """As `ucsnode patch` writes it."""
    return "{}.{}".format(*place_of(console))


def pictures_of(plan: Plan) -> tuple[list[Picture], list[str]]:
    """With each channel in one pixel only, as consoles demand; and notes on what that left out."""
    outputs = plan.outputs.values()
    wanted = [
        *canvas_pictures(plan),
        *(picture for out in outputs if _has_lamps(out) for picture in _lamp_pictures(out)),
        *dimmer_pictures(plan),
        *(_line_picture(out) for out in outputs if out.settings.type == "dmx512"),
        *(_onward_picture(out) for out in outputs if out.settings.is_network),
    ]
    owners = np.full((plan.universe_numbers()[-1] + 1) * SLOTS, _FREE)
    pictures, notes, top = [], [], 0
    for at, picture in enumerate(wanted):
        channels = np.concatenate([part.channels.ravel() for part in picture.parts])
        shared = np.unique(channels[owners[channels] != _FREE])
        if len(shared):
            others = [wanted[other].name for other in np.unique(owners[shared]).tolist()]
            notes.append(_sharing_note(picture.name, len(shared), others))
        parts = [free for part in picture.parts for free in _claim(part, owners, at) if len(free)]
        if parts:
            parts = [replace(part, y=part.y + top) for part in parts]
            pictures.append(replace(picture, parts=parts, top=top))
            top += picture.height + _GAP
    return pictures, notes


def _has_lamps(output: OutputPlan) -> bool:
    return bool(output.patch.starts or output.patch.fixtures)


def _sharing_note(name: str, count: int, others: list[str]) -> str:
    named = ", ".join(f'"{other}"' for other in others[:3])
    named += f" and {len(others) - 3:,} more" if len(others) > 3 else ""
    which = "That channel is" if count == 1 else "Those channels are"
    return (
        f'"{name}" shares {counted(count, "channel")} with {named}. '
        f'{which} left out of "{name}" in the export, and its lamps follow all the same.'
    )


def _claim(part: Pixels, owners: NDArray[Any], owner: int) -> list[Pixels]:
    """The pixels that are free, and the free channels of the others."""
    is_free = owners[part.channels] == _FREE
    owners[part.channels[is_free]] = owner
    if is_free.all():
        return [part]
    whole = np.all(is_free, axis=1)
    return [part[whole], part[~whole].as_slots()[is_free[~whole].ravel()]]


def read_lamps(patch: Patch, console: Ints, first: int, end: int) -> tuple[str, Ints]:
    """The roles and [lamp, role] channels of lamps of one kind. A dark lamp's are negative."""
    lamps, depth = console[first:end], len(patch.console)
    lit = int(lamps[:, 0].argmax())
    (fed,) = (lamps[lit] >= 0).nonzero()
    colours = [COLOURS[code] for code in patch.colour[patch.lamps[first + lit, fed // depth]]]
    roles = (c.upper() if at % depth else c for at, c in enumerate(colours))
    return "".join(roles), lamps[:, fed]


def stretches(patch: Patch) -> list[tuple[int, int]]:
    """The lamps, first and end, of each segment; or of each fixture's own pins and its dots."""
    starts = [*patch.starts, *(f.lamp + at for f in patch.fixtures for at in (0, 1))]
    return list(pairwise(sorted({0, *starts, len(patch.lamps)})))


def _once_each(channels: Ints) -> NDArray[Any]:
    """The first lamp to show each pixel, in the order of the channels."""
    firsts, lamps = np.unique(channels[:, 0], return_index=True)
    return lamps[firsts >= 0]


def _in_rows(roles: str, channels: Ints, left: int = 0, width: int = 0) -> Pixels:
    channels = channels[_once_each(channels)] if roles else channels[:0]
    y, x = np.divmod(np.arange(len(channels)), width or max(len(channels), 1))
    return Pixels(roles, channels, x + left, y)


def canvas_pictures(plan: Plan) -> Iterator[Picture]:
    """Each canvas with the pixels that this node shows of it."""
    areas: dict[str, list[Pixels]] = {}
    for output in plan.outputs.values():
        if output.settings.areas:
            console = console_of_lamps(output.patch)
            for name, lamp, x, y in areas_shown(output.settings, output.patch):
                lamps = read_lamps(output.patch, console, lamp, lamp + len(x))
                areas.setdefault(name, []).append(Pixels(*lamps, x, y))
    for canvas in plan.rig.canvas:
        if parts := areas.get(canvas.name):
            shown = Pixels.joined(parts)
            once = shown[_once_each(shown.channels)]
            yield Picture(canvas.name, [once], canvas.width, canvas.height)


def dimmer_pictures(plan: Plan) -> Iterator[Picture]:
    names: dict[int, str] = {}
    for name, output in plan.outputs.items():
        if dimmer := output.settings.dimmer:
            names.setdefault(dimmer.universe * SLOTS + dimmer.channel - 1, f"{name} dimmer")
    for channel, name in names.items():
        yield Picture(name, [_in_rows(DIMMER, np.array([[channel]], np.int32))], 1, 1)


def dimmer_note(dimmer: Picture, is_left_out: bool) -> str:
    """Programs that map pictures send 0 wherever they have none, which would put the lamps out."""
    where = f'"{dimmer.name}" at {address_of(dimmer.parts[0].first)}'
    if is_left_out:
        return f"{where} is left out, so it stays at full until a desk sends its universe."
    return f"{where} must be raised, or its lamps stay dark."


def _lamp_pictures(output: OutputPlan) -> Iterator[Picture]:
    if output.patch.fixtures:
        yield _line_picture(output)
        return
    name, patch, segments = output.settings.name, output.patch, segments_of(output.settings)
    console = console_of_lamps(patch)
    for number, (segment, lamps) in enumerate(zip(segments, stretches(patch), strict=True), 1):
        if segment.area:
            continue
        row, rest = divmod(segment.zigzag, segment.group)
        part = _in_rows(*read_lamps(patch, console, *lamps), 0, 0 if rest or segment.map else row)
        if len(part):
            label = f"{name} {number}" if len(segments) > 1 else name
            yield Picture(label, [part], int(part.x.max()) + 1, int(part.y.max()) + 1)


def _line_picture(output: OutputPlan) -> Picture:
    patch, console = output.patch, console_of_lamps(output.patch)
    parts, width = [], 0
    for lamps in stretches(patch):
        parts.append(_in_rows(*read_lamps(patch, console, *lamps), width))
        width += len(parts[-1])
    return Picture(output.settings.name, parts, width, 1)


def _onward_picture(output: OutputPlan) -> Picture:
    """A row for each universe."""
    slots = _in_rows(SLOT, output.patch.console.reshape(-1, 1), 0, SLOTS)
    return Picture(output.settings.name, [slots], SLOTS, len(output.patch.universes))
