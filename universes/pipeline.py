"""The state of all universes, and the way from stored levels to latched frames.

Packets only store levels. `settle` merges what has changed and is not held back (by sync, or by
the sampling period), and lets the framer latch. Universes are known by an index that stays the
same for as long as the universe is configured.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from universes.arrays import SLOTS, Bytes, Selection, selection
from universes.framing.framer import Framer
from universes.intake.known_headers import KnownHeaders
from universes.merger import Merger
from universes.protocols.packets import Protocol
from universes.settings import Rules, Universe
from universes.source_loss import SourceLoss
from universes.sources import Source, Sources
from universes.sync import Synchroniser

Tap = Callable[[Bytes, float], None]
_TAPPED = " recording"  # no output's name begins with a space


class SourceEvent(NamedTuple):
    gained: bool
    universe: int
    protocol: Protocol
    name: str
    address: str


class Pipeline:
    def __init__(self) -> None:
        self.rules = Rules()
        self.universes: dict[int, Universe] = {}
        self.index_of: dict[int, int] = {}
        self.merger = Merger()
        self.sources = Sources(self.merger)
        self.sync = Synchroniser()
        self.loss = SourceLoss()
        self.framer = Framer()
        self.known_headers = KnownHeaders()
        self.events: deque[SourceEvent] = deque(maxlen=8192)
        self.edition = 0  # grows when a row or an index may have come to mean something else
        self._timers_changed = True
        self._groups: Mapping[str, Sequence[int]] = {}
        self._tap: Tap | None = None
        self._tapped: Sequence[int] = ()

        self._read_at = self._arrived_at = 0.0  # of the packet in hand
        self._arrivals: set[int] = set()  # the universes with new levels
        self._stale: set[int] = set()  # changed by something other than levels
        self.sampling: set[int] = set()
        self._to_sample: set[int] = set()
        self._sampling_until = np.inf

    def configure(
        self, universes: Sequence[Universe], rules: Rules, groups: Mapping[str, Sequence[int]]
    ) -> None:
        """Change the set-up. Sources stay for as long as their address still feeds the universe."""
        old_rules, self.rules = self.rules, rules
        self.edition += 1
        numbers = {universe.number for universe in universes}
        for number in self.index_of.keys() - numbers:
            self._remove(self.index_of.pop(number))
        free = (i for i in range(len(self.universes) + len(universes)) if i not in self.universes)
        for universe in universes:
            if universe.number not in self.index_of:
                self.index_of[universe.number] = next(free)
            self._update(self.index_of[universe.number], universe, rules != old_rules)
        self._groups = groups
        self.tap(self._tapped, self._tap if numbers.issuperset(self._tapped) else None)

    def tap(self, numbers: Sequence[int], take: Tap | None) -> None:
        self._tapped, self._tap = numbers, take
        groups = {**self._groups, _TAPPED: numbers} if take else self._groups
        indices = {name: [self.index_of[n] for n in group] for name, group in groups.items()}
        self.framer.regroup(indices, self.rules.frame_deadline_s)
        self._timers_changed = True

    def _remove(self, index: int) -> None:
        for source in self.sources.of(index):
            self.drop(source, now=0.0)
        self.sources.stop_missing_on(index)
        self.loss.clear(index)
        self.sampling.discard(index)
        self._to_sample.discard(index)
        del self.universes[index]

    def _update(self, index: int, universe: Universe, rules_changed: bool) -> None:
        old = self.universes.get(index)
        if old == universe and not rules_changed:
            return
        self.universes[index] = universe
        self.sync.make_room(index)
        if old is None or (old.mode, old.ranges) != (universe.mode, universe.ranges):
            latest = np.full(SLOTS, universe.mode == "ltp")
            for first, last, mode in universe.ranges:
                latest[first - 1 : last] = mode == "ltp"
            self.merger.set_modes(index, latest)
        if old is None or self.loss.state(index) == "waiting":
            self.loss.start(index, universe, self.rules.on_start)
        elif self.loss.state(index) == "lost" and old.on_loss != universe.on_loss:
            self.loss.lose(index, replace(universe, fade_s=0), now=0.0)
        for source in self.sources.of(index):
            if old and old.address(source.protocol) != universe.address(source.protocol):
                self.sources.expire(source)
        self._follow_contributors(index)
        self._stale.add(index)

    def add_source(self, source: Source) -> None:
        if source.protocol == "sacn" and source.universe in self._to_sample:
            self.sampling.add(source.universe)
        self._timers_changed = True

    def source_changed(self, source: Source) -> None:
        """Apply a change to anything about a source but its levels."""
        was_active = source.active
        self.sources.rerank(source)
        self.known_headers.forget(source.row)
        if source.active and not was_active:
            self.loss.gain(source.universe)
            self._report(source, gained=True)
        self._follow_contributors(source.universe)
        self._stale.add(source.universe)
        self._timers_changed = True

    def drop(self, source: Source, now: float) -> None:
        index = source.universe
        self.sources.remove(source)
        self.edition += 1
        self.known_headers.forget(source.row)
        if source.active:
            self._report(source, gained=False)
            if not any(other.active for other in self.sources.of(index)):
                self.loss.lose(index, self.universes[index], now)
            self._follow_contributors(index)
            self._stale.add(index)
            self._timers_changed = True

    def _report(self, source: Source, gained: bool) -> None:
        number = self.universes[source.universe].number
        self.events.append(
            SourceEvent(gained, number, source.protocol, source.name, source.address)
        )

    def _follow_contributors(self, index: int) -> None:
        contributors = [s for s in self.sources.of(index) if s.row not in self.merger.idle]
        self.sync.follow(index, contributors, self.rules)
        self.framer.seat(index, contributors)

    def stamp(self, arrived_at: float, now: float) -> None:
        """Say when the next single packet arrived, and when it was read."""
        self._arrived_at, self._read_at = arrived_at, now

    def make_way(self, row: int, now: float) -> None:
        """Latch a sender's last frame, if this packet's levels would spoil it."""
        number = self.sources.sequence.item(row)
        if self._is_framed(row) and self.framer.is_in_the_way(row, number, self._arrived_at):
            self.settle(now)

    def arrived(self, row: int) -> None:
        """A single packet's levels have been stored."""
        if self._is_framed(row):
            self._arrivals.add(self.merger.universe_of[row])
            self.framer.note(row, self.sources.sequence.item(row), self._arrived_at, self._read_at)

    def _is_framed(self, row: int) -> bool:
        index = self.merger.universe_of[row]
        return not (row in self.merger.idle or index in self.sync.holding or index in self.sampling)

    def store(
        self,
        rows: list[int],
        where: Selection,
        levels: Bytes,
        numbers: bytes,
        times: Sequence[float],
        now: float,
    ) -> None:
        """Take the packets of distinct rows, latching wherever a frame ends among them."""
        framed = rows  # with 0 for those that no frame waits for
        if self.merger.idle or self.sync.holding or self.sampling:
            framed = [row if self._is_framed(row) else 0 for row in rows]
        while (count := self.framer.note_run(framed, numbers, times, now)) < len(rows):
            if count:
                self._store(rows[:count], selection(rows[:count]), levels[:count], framed[:count])
                rows, framed, levels = rows[count:], framed[count:], levels[count:]
                where, numbers, times = selection(rows), numbers[count:], times[count:]
            self.settle(now)
        self._store(rows, where, levels, framed)

    def store_whole(self, rows: list[int], where: Selection, levels: Bytes) -> None:
        """Take what an input says is one frame."""
        framed = rows
        if self.merger.idle or self.sync.holding or self.sampling:
            framed = list(filter(self._is_framed, rows))
        self.framer.note_whole(framed)
        self._store(rows, where, levels, framed)

    def _store(self, rows: list[int], where: Selection, levels: Bytes, framed: list[int]) -> None:
        self.merger.store(rows, where, levels)
        if framed is rows and isinstance(where, slice):
            self._arrivals |= self.merger.universes_of(where)
        else:
            self._arrivals.update(map(self.merger.universe_of.__getitem__, filter(None, framed)))

    def settle_if_changed(self, index: int, now: float) -> None:
        if index in self._stale or index in self._arrivals:
            self.settle(now)

    def clear(self, index: int) -> None:
        for source in self.sources.of(index):
            self.merger.shorten(source.row, 0)
        self.loss.clear(index)
        self._stale.add(index)

    def settle(self, now: float, forced: Set[int] = frozenset()) -> None:
        """Merge and latch. The `forced` universes go out now, even if sync holds them."""
        arrivals, changed = self._arrivals, self._stale
        self._arrivals, self._stale = set(), set()
        holding, sampling = self.sync.holding, self.sampling
        if holding or sampling or forced:
            arrivals = arrivals - holding - sampling
            changed = (changed - holding).union(forced) - sampling
            self.framer.release(changed.intersection(forced))
        if changed:
            self.framer.touch(changed)
            arrivals |= changed
        if to_merge := frozenset(arrivals & self.loss.live):
            self.merger.merge(to_merge, self.loss.levels)
            if self.loss.blank:
                self.loss.blank -= to_merge
        self.framer.latch(self.loss.levels, now)
        if self._tap and (frame := self.framer.take_one(_TAPPED)) is not None:
            self._tap(frame, now)

    def start_sampling(self, now: float) -> None:
        """Collect sACN sources without acting, so that one of low priority cannot flash.

        Universes that already have a source play on.
        """
        if self.rules.sampling_s:
            self._to_sample |= self.universes.keys() - self.loss.live
            self._sampling_until = now + self.rules.sampling_s
            self._timers_changed = True

    def wake_timers(self) -> None:
        """Have the timers run at the next turn, because one may now be due sooner."""
        self._timers_changed = True

    @property
    def timers_changed(self) -> bool:
        return self._timers_changed

    def recheck(self, index: int) -> None:
        """Send a universe's next packets through the full checks."""
        for source in self.sources.of(index):
            self.known_headers.forget(source.row)

    def run_timers(self, now: float) -> float:
        """Apply every time-out that has passed, and return when the next may come."""
        for source in self.sources.timed_out(now):
            self.drop(source, now)
        for source in self.sources.end_waits(now):
            self.source_changed(source)
        if now >= self._sampling_until:
            self._stale |= self.sampling
            self.sampling.clear()
            self._to_sample.clear()
            self._sampling_until = np.inf
        self._stale.update(self.sync.expire(now), self.loss.step_fades(now))
        # A loss that waits for the other sources is decided by their very next packet.
        self._timers_changed = self.sources.any_overdue(now)
        return min(self.sources.due(now), self.sync.due(), self.loss.due(), self._sampling_until)
