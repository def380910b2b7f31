"""Which outputs latch one frame together, and which of its rows each of them shows."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from node.colour.render import Frame
from node.engine.outputs.device import Device
from node.engine.outputs.output import Output
from node.rig.plan import OutputPlan
from universes.arrays import Selection, selection


class FrameGroup(NamedTuple):
    universes: tuple[int, ...]
    rows: dict[str, Selection]  # by output


class Shares:
    """Each output's view of its group's frame, which is in the same memory time after time."""

    def __init__(self, group: FrameGroup, made: Mapping[str, tuple[Output, Device]]) -> None:
        self._group = group
        self._outputs = [made[name][0] for name in group.rows]
        self.devices = list(dict.fromkeys(made[name][1] for name in group.rows))
        self.supplied = [output.name for output in self._outputs if output.through_supply]
        self.frame: Frame | None = None
        self.parts: list[tuple[Output, Frame]] = []

    def cut(self, frame: Frame) -> None:
        """Scattered rows, as of a tall area, are read where they are instead of being copied."""
        self.frame, self.parts = frame, []
        for output, rows in zip(self._outputs, self._group.rows.values(), strict=True):
            universes = () if isinstance(rows, slice) else self._group.universes
            if universes is not output.renderer.universes:
                output.renderer.read_from(universes)
            self.parts.append((output, frame if universes else frame[rows]))


def frame_groups(outputs: Iterable[OutputPlan]) -> dict[str, FrameGroup]:
    """Outputs that are tied, even through others, make one group. It has the first one's name."""
    groups: dict[str, tuple[set[object], list[OutputPlan]]] = {}
    for output in outputs:
        ties = output.ties
        tied = [name for name, (others, _) in groups.items() if ties & others] if ties else []
        first = groups.setdefault(tied[0] if tied else output.settings.name, (set(), []))
        for more_ties, more in (*map(groups.pop, tied[1:]), (ties, [output])):
            first[0].update(more_ties)
            first[1].extend(more)
    return {name: _group(members) for name, (_, members) in groups.items()}


def _group(members: list[OutputPlan]) -> FrameGroup:
    universes = sorted({number for output in members for number in output.patch.universes})
    row_of = {number: row for row, number in enumerate(universes)}
    rows = {o.settings.name: selection([row_of[n] for n in o.patch.universes]) for o in members}
    return FrameGroup(tuple(universes), rows)
