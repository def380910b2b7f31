"""When a group of universes, such as those of one pixel chain, makes a frame.

A frame is latched on a sync packet; without sync, when all of the group's universes have arrived,
when one is about to be overwritten by its source's next packet, or after a short deadline. While
a second source is halfway through the group, the frame waits for that one too.

Latching copies the levels, so an output that is busy can fetch its newest whole frame later.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from math import inf

import numpy as np

from universes.arrays import SLOTS, Bytes, selection


class _Group:
    """In its masks, each universe has one bit."""

    __slots__ = ("arrived", "deadline", "frame", "members", "name", "odd", "rows", "whole")

    def __init__(self, name: str, members: Sequence[int]) -> None:
        self.name = name
        self.members = members
        self.rows = selection(members)
        self.frame: Bytes = np.zeros((len(members), SLOTS), np.uint8)
        self.whole = (1 << len(members)) - 1
        self.arrived = 0
        self.odd = 0  # arrived an odd number of times
        self.deadline = inf


class Framer:
    def __init__(self) -> None:
        self.deadline_s = 0.0
        self.due = inf
        self.partial_at = -inf  # when a frame last went out without all of its universes
        self._groups: dict[str, _Group] = {}
        self._places: dict[int, list[tuple[_Group, int]]] = {}
        self._begun: dict[_Group, None] = {}  # a set that keeps its order
        self._latched: dict[_Group, int] = {}

    def regroup(self, groups: Mapping[str, Sequence[int]]) -> None:
        """Groups that stay keep their half-arrived frames. A new one's first frame is due now."""
        kept = {name: g for name, g in self._groups.items() if groups.get(name) == g.members}
        self._groups = {name: kept.get(name) or _Group(name, groups[name]) for name in groups}
        self._begun = {g: None for g in self._begun if g.name in kept}
        self._latched = {g: count for g, count in self._latched.items() if g.name in kept}
        self._places = {}
        for group in self._groups.values():
            for position, universe in enumerate(group.members):
                self._places.setdefault(universe, []).append((group, 1 << position))
        self.resend(name for name in groups if name not in kept)

    def resend(self, names: Iterable[str]) -> None:
        for name in names:
            self._groups[name].deadline = self.due = -inf
            self._begun[self._groups[name]] = None

    def note(self, arrivals: list[int], changed: Iterable[int], forced: Collection[int]) -> None:
        """Take the universes of packets, those that changed otherwise, and those due now."""
        places, begun = self._places, self._begun
        for universe in arrivals:
            for group, bit in places.get(universe, ()):
                group.arrived |= bit
                group.odd ^= bit
                begun[group] = None
        for universe in changed:
            for group, _ in places.get(universe, ()):
                begun[group] = None
                if universe in forced:
                    group.deadline = -inf

    def latch(self, levels: Bytes, sources: Mapping[int, Sized], now: float) -> set[int]:
        """Latch what is ready, and return the universes that still wait in some frame."""
        begun, self._begun, self.due = self._begun, {}, inf
        waiting: set[int] = set()
        for group in begun:
            if group.deadline == inf:
                group.deadline = now + self.deadline_s
            if group.deadline <= now or _is_complete(group, sources):
                if 0 < group.arrived < group.whole:
                    self.partial_at = now
                group.frame[...] = levels[group.rows]
                group.arrived, group.odd, group.deadline = 0, 0, inf
                self._latched[group] = self._latched.get(group, 0) + 1
            else:
                self._begun[group] = None
                self.due = min(self.due, group.deadline)
                waiting.update(group.members)
        return waiting

    def take(self) -> list[tuple[str, Bytes, int]]:
        """Each group latched since the last call: its name, its levels, and how many times.

        The levels have one row per universe, and the next latch overwrites them.
        """
        latched, self._latched = self._latched, {}
        return [(group.name, group.frame, count) for group, count in latched.items()]


def _is_complete(group: _Group, sources: Mapping[int, Sized]) -> bool:
    if group.arrived != group.whole:
        return False
    # Where some universes have more sources than others, uneven counts are the norm.
    return group.odd in (0, group.whole) or len({len(sources[u]) for u in group.members}) > 1
