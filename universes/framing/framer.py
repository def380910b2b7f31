"""Latching: a group's frame goes out when a sender's frame is complete and no other is halfway.

It also goes on a sync packet, when a sender begins its next frame, and after a short deadline.
Latching copies the levels, so an output that is busy can fetch its newest whole frame later.
"""

from collections.abc import Container, Iterable, Mapping, Sequence, Set
from math import inf
from operator import sub
from typing import NamedTuple

from universes.arrays import Bytes
from universes.framing.feed import LONG_BURST, Feed, is_burst
from universes.framing.group import Group
from universes.framing.plan import Piece, Plan
from universes.framing.rhythm import SHORTEST_PAUSE_S, Trouble
from universes.framing.seats import Seats
from universes.protocols.packets import Protocol
from universes.sources import Source

_FEW = 4  # packets, for which going one by one costs no more
_STRIDE = 16
_PLANNED_PACKETS = 8192  # plans are kept for this many, or for the last batch


class FrameTrouble(NamedTuple):
    """A sender whose frames cannot be kept whole on a group."""

    kind: Trouble
    group: str
    protocol: Protocol
    name: str
    address: str
    spread_s: float  # from a frame's first packet to its last
    deadline_s: float


class Framer:
    def __init__(self) -> None:
        self.due = inf
        self.partial_at = -inf  # when a frame last went out without all of its universes
        self._deadline_s = 0.0
        self._patience_s = SHORTEST_PAUSE_S  # the deadline, as far as it can tell frames apart
        self._groups: dict[str, Group] = {}
        self._groups_of: dict[int, list[Group]] = {}  # by universe
        self._seats = Seats()
        self._sources, self._feeds_of = self._seats.sources, self._seats.feeds_of
        self._plans: dict[tuple[int, ...], Plan] = {}
        self._planned = 0
        self._calm: list[Plan] = []  # those with runs untold; no two share a feed
        self._begun: dict[Group, None] = {}  # a set that keeps its order
        self._latched: dict[Group, int] = {}

    def regroup(self, groups: Mapping[str, Sequence[int]], deadline_s: float) -> None:
        """Groups that stay keep their half-arrived frames. A new one's first frame is due now."""
        self._catch_up()
        self._deadline_s, self._patience_s = deadline_s, max(deadline_s, 2 * SHORTEST_PAUSE_S)
        kept = {name: g for name, g in self._groups.items() if groups.get(name) == g.members}
        self._groups = {name: kept.get(name) or Group(name, groups[name]) for name in groups}
        self._begun = {g: None for g in self._begun if g.name in kept}
        self._latched = {g: count for g, count in self._latched.items() if g.name in kept}
        for feeds in self._feeds_of.values():
            feeds[:] = [(group, feed) for group, feed in feeds if group.name in kept]
        self._groups_of = {}
        for group in self._groups.values():
            for universe in dict.fromkeys(group.members):
                self._groups_of.setdefault(universe, []).append(group)
                if group.name not in kept:
                    self._seats.fill(group, universe)
        self._plans.clear()
        self.resend(name for name in groups if name not in kept)

    def resend(self, names: Iterable[str]) -> None:
        for name in names:
            self._force(self._groups[name])

    def _force(self, group: Group) -> None:
        group.deadline = self.due = -inf
        self._begun[group] = None

    def seat(self, universe: int, sources: Sequence[Source]) -> None:
        """Name the sources that contribute to a universe."""
        self._catch_up()
        if self._seats.seat(universe, sources, self._groups_of.get(universe, ())):
            self._plans.clear()

    def is_in_the_way(self, row: int, number: int, at: float, but: Container[Feed] = ()) -> bool:
        """Whether a frame must be latched before this packet is stored. It is then due."""
        if self._calm:
            self._catch_up()
        found = False
        for group, feed in self._feeds_of.get(row, ()):
            feed.bursts.hear(at, at)
            waits = (feed in group.complete or feed in group.halfway) and feed not in but
            if waits and feed.begins_frame(row, number, at, self._patience_s):
                found |= self._give_way(group, feed, at)
        return found

    def _give_way(self, group: Group, feed: Feed, at: float) -> bool:
        """Rather than cut into another sender's burst, pass over one frame."""
        others = (other for other in group.halfway if other is not feed and not other.is_full)
        if group.has_skipped or all(at - o.heard_at > o.rhythm.lull_s() for o in others):
            self._force(group)
            return True
        group.has_skipped = True
        group.complete.discard(feed)
        group.halfway.pop(feed, None)
        return False

    def note(self, row: int, number: int, at: float, now: float) -> None:
        """Take a packet that arrived `at`, and was read `now`."""
        if self._calm:
            self._catch_up()
        for group, feed in self._feeds_of.get(row, ()):
            self._note(group, feed, row, number, at, now)

    def _note(self, group: Group, feed: Feed, row: int, number: int, at: float, now: float) -> None:
        feed.bursts.hear(at, at)
        feed.begins_frame(row, number, at, self._patience_s)
        is_full = feed.add(row, number, at, self._patience_s)
        if is_full and (feed.is_known or len(feed.rows) == len(group.members)):
            group.halfway.pop(feed, None)
            group.complete.add(feed)
        elif feed not in group.halfway:
            group.halfway[feed] = now + self._deadline_s
            group.complete.discard(feed)
        self._begun[group] = None

    def note_whole(self, rows: list[int]) -> None:
        """Take a frame whose sender says that it is whole."""
        plan = self._plan(rows)
        for group, feed, _, _, _ in plan.whole + plan.parts:
            group.complete.add(feed)
            self._begun[group] = None

    def note_run(self, rows: list[int], numbers: bytes, times: Sequence[float], now: float) -> int:
        """Take packets of distinct rows, up to one that a frame is in the way of: say how many."""
        for group, feed in self._feeds_of.get(rows[0], ()):
            if feed in group.complete and self.is_in_the_way(rows[0], numbers[0], times[0]):
                return 0
        plan, patience_s = self._plan(rows), self._patience_s
        if not plan.untold:
            self._catch_up(plan)
        if self._note_calm(plan, numbers, times):
            return len(rows)
        self._catch_up(plan)
        clean = [
            piece
            for piece in plan.whole
            for group, feed, first, last, _ in [piece]
            if feed.calm_s
            and feed not in group.complete
            and is_burst(
                times[last] - times[first], times[first] - feed.heard_at, feed.calm_s, patience_s
            )
        ]
        count = len(rows)
        if plan.parts or len(clean) < len(plan.whole):
            count = self._note_irregular(plan, clean, rows, numbers, times, now)
        for bursts, first, last in plan.senders:
            if last < count:
                bursts.hear(times[first], times[last])
        begun = self._begun
        for group, feed, first, last, row in clean:
            if last < count:
                feed.take_burst(times[first], times[last], numbers[first], (row, numbers[last]))
                group.complete.add(feed)
                begun[group] = None
            elif first < count:
                for at in filter(count.__gt__, plan.positions[feed]):
                    self._note(group, feed, rows[at], numbers[at], times[at], now)
        return count

    def _note_calm(self, plan: Plan, numbers: bytes, times: Sequence[float]) -> bool:
        """Take a run that is one sender's burst of whole frames, as its last one was."""
        if not plan.untold:
            if plan.parts or len(plan.senders) != 1:
                return False
            plan.heard_at = max([feed.heard_at for feed in plan.positions])
            plan.calm_s = min([feed.calm_s for feed in plan.positions])
        bursts, first, last = plan.senders[0]
        first_at, last_at = times[first], times[last]
        pause = first_at - plan.heard_at
        span, widest = last_at - first_at, inf
        if last - first > LONG_BURST and span > min(pause / 3, self._patience_s):
            # Every few packets are enough to set bounds on each gap, and on each feed's share.
            marks = [times[at] for at in (*range(first, last, _STRIDE), last)]
            widest = max(map(sub, marks[1:], marks))
            span = min(span, widest * (plan.reach // _STRIDE + 2))
        if not (plan.calm_s and is_burst(span, pause, plan.calm_s, self._patience_s, widest)):
            return False
        for group, feed, _, _, _ in plan.whole:
            if feed in group.complete:
                return False
        for group, feed, _, _, _ in plan.whole:
            group.complete.add(feed)
            self._begun[group] = None
        if not plan.untold:
            self._calm.append(plan)
        plan.untold.append((numbers, times))
        plan.heard_at, plan.calm_s = last_at, pause
        bursts.hear(first_at, last_at)
        return True

    def _catch_up(self, only: Plan | None = None) -> None:
        """Bring all feeds up to date, or those of one plan."""
        for plan in self._calm[:]:
            if only is None or not plan.positions.keys().isdisjoint(only.positions):
                plan.tell_feeds()
                self._calm.remove(plan)

    def _note_irregular(
        self,
        plan: Plan,
        clean: list[Piece],
        rows: list[int],
        numbers: bytes,
        times: Sequence[float],
        now: float,
    ) -> int:
        """Go packet by packet through all but the clean pieces, or as many as `note_run` may."""
        taken = {piece[1] for piece in clean}
        others = (at for feed, at in plan.positions.items() if feed not in taken)
        began = {bursts: first for bursts, first, _ in plan.senders}
        done = 0
        for position in sorted(set().union(*others)):
            if position < done:
                continue
            row, number, at = rows[position], numbers[position], times[position]
            places = self._feeds_of[row]
            bursts = places[0][1].bursts
            if (first := max(done, began[bursts])) < position:
                bursts.hear(times[first], times[position - 1])
            if self.is_in_the_way(row, number, at, taken):
                return position
            for group, feed in places:
                if feed not in taken:
                    self._note(group, feed, row, number, at, now)
            done, own = position + 1, plan.positions[feed]
            if position == own[0] and own[-1] - position == len(own) - 1 > _FEW:
                middle = slice(done, own[-1])
                is_sole = (
                    max(map(len, map(self._feeds_of.__getitem__, rows[position : own[-1]]))) == 1
                )
                if is_sole and feed.add_close(rows[middle], numbers[middle], times[middle]):
                    bursts.hear(times[done], times[own[-1] - 1])
                    done = own[-1]
        return len(rows)

    def _plan(self, rows: list[int]) -> Plan:
        key = tuple(rows)
        if plan := self._plans.get(key):
            return plan
        plan = Plan(rows, self._feeds_of)
        self._planned = len(rows) + (self._planned if self._plans else 0)
        if self._planned > _PLANNED_PACKETS:
            self._plans.clear()
        self._plans[key] = plan
        return plan

    def touch(self, universes: Iterable[int]) -> None:
        """These have changed without a packet. They go with the next frame, or at the deadline."""
        for universe in universes:
            for group in self._groups_of.get(universe, ()):
                self._begun[group] = None

    def release(self, universes: Set[int]) -> None:
        """A sync packet has ended the frame of these universes."""
        groups = {g: None for universe in universes for g in self._groups_of.get(universe, ())}
        for group in groups:
            self._force(group)
            for feed in group.halfway:
                if any(self._sources[row].universe in universes for row in feed.rows):
                    feed.end_frame()

    def latch(self, levels: Bytes, now: float) -> None:
        begun, self._begun, self.due = self._begun, {}, inf
        latched = self._latched
        for group in begun:
            if group.halfway or not group.complete:
                if (due := self._due(group, now)) > now:
                    self._begun[group] = None
                    self.due = min(self.due, due)
                    continue
                if not all(feed.is_full for feed in group.halfway):
                    self.partial_at = now
                group.halfway.clear()
            if group.levels is not levels:
                group.watch(levels)
            if group.view is None:
                group.frame[...] = levels[group.rows]
            else:
                group.frame_bytes[:] = group.view
            group.complete.clear()
            group.deadline, group.has_skipped = inf, False
            latched[group] = latched.get(group, 0) + 1

    def _due(self, group: Group, now: float) -> float:
        halfway = group.halfway
        if group.deadline == -inf:
            return now
        if not halfway:
            group.deadline = min(group.deadline, now + self._deadline_s)
            return group.deadline
        if all(feed.is_full for feed in halfway):
            feeds = (*halfway, *group.complete)
            fed = {self._sources[row].universe for feed in feeds for row in feed.rows}
            if fed.issuperset(group.members):
                return now
        if (due := min(group.deadline, *halfway.values())) > now:
            return due
        # Another's deadline does not cut into a frame that is just coming in.
        return max(
            min(deadline, feed.heard_at + feed.rhythm.lull_s())
            for feed, deadline in halfway.items()
        )

    def take(self) -> list[tuple[str, Bytes, int]]:
        """Each group latched since the last call: its name, its levels, and how many times.

        The levels have one row per universe, and the next latch overwrites them.
        """
        latched, self._latched = self._latched, {}
        return [(group.name, group.frame, count) for group, count in latched.items()]

    def take_one(self, name: str) -> Bytes | None:
        """A group's levels if it has latched, which `take` then leaves out."""
        group = self._groups[name]
        return group.frame if self._latched.pop(group, 0) else None

    def troubles(self, now: float) -> list[FrameTrouble]:
        found = []
        for group in self._groups.values():
            for feed in group.feeds.values():
                trial = feed.rhythm.trial
                if trial and (kind := trial.verdict(now)) and group.sender_count(feed) == 1:
                    source = self._sources[min(feed.rows)]
                    sender = source.protocol, source.name, source.address
                    found.append(
                        FrameTrouble(kind, group.name, *sender, trial.spread_s, self._deadline_s)
                    )
        return found
