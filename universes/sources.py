"""Who is sending to each universe: admission, ranks and time-outs.

A source is a CID on sACN, and an IP address with its Physical port on Art-Net. Each source of each
universe has one record here and one row in the merger; what changes with every packet lives in
arrays indexed by that row. Others read both, and change them only through `Sources`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from universes.arrays import SLOTS, Bytes, Flags, Indices, Selection, Times, with_room
from universes.merger import Merger
from universes.protocols.packets import Protocol, Sender
from universes.protocols.sacn import MAX_PRIORITY
from universes.protocols.sequence import LATE, SUCCESSORS
from universes.takeover import Standing, judge

_MOST_VANISHED = 4  # remembered for each universe
# Beside sources that play on, one that vanished may have been a visitor's laptop.
_MISSED_BESIDE_OTHERS_S = 600.0

SourceId = tuple[Protocol, str, bytes]  # the address is empty on sACN


@dataclass(slots=True, eq=False)
class Source:
    id: SourceId
    universe: int
    row: int
    sender: Sender  # of its last levels
    priority: int
    name: str = ""
    count: int | None = None  # slots in its last level packet; None until there was one
    sync_address: int = 0
    force_sync: bool = False
    has_address_priority: bool = False
    withheld_until: float = 0.0  # while its first per-address priorities are awaited
    active: bool = False
    drives: Flags | None = None  # an input's slots, which need not be the first `count`

    @property
    def protocol(self) -> Protocol:
        return self.id[0]

    @property
    def address(self) -> str:
        return self.sender.address


class Vanished(NamedTuple):
    """A source that fell silent without a word."""

    protocol: Protocol
    address: str
    name: str


class Sources:
    def __init__(self, merger: Merger) -> None:
        self._merger = merger
        self._by_universe: dict[int, dict[SourceId, Source]] = {}
        self.by_row: dict[int, Source] = {}
        self.withheld: set[Source] = set()
        self.universes_fed: Counter[SourceId] = Counter()
        # Until when each is missed, unless its universe gains a source before.
        self.vanished: dict[int, dict[Vanished, float]] = {}
        self.emptied = 0  # how often a universe has lost its last source

        self.expires_at: Times = np.full(1, np.inf)
        self._timeout_s: Times = np.zeros(1)
        # While a loss waits, its universe is judged again if an expiry moves, or at a set time.
        self._awaited_expiry: Times = np.full(1, np.inf)
        self._review_at: dict[int, float] = {}
        self._next_review_at = np.inf
        self._to_review: set[int] = set()
        self.priorities_expire_at: Times = np.full(1, np.inf)
        self.address_priorities: Bytes = np.zeros((1, SLOTS), np.uint8)
        self.sequence: Bytes = np.zeros(1, np.uint8)
        self.missed = np.zeros(1, np.int64)
        self._counted = np.zeros(1, np.int64)
        self._bursts: defaultdict[tuple[int, int], int] = defaultdict(int)  # by span of rows
        self._packets_rated = np.zeros(1, np.int64)
        self.rate_hz: Times = np.zeros(1)
        self._make_room(0)

    def of(self, universe: int) -> list[Source]:
        return list(self._by_universe.get(universe, {}).values())

    def find(self, universe: int, source_id: SourceId) -> Source | None:
        present = self._by_universe.get(universe)
        return present.get(source_id) if present else None

    def weakest(self, universe: int) -> Source:
        """The source to give up its place: the lowest priority, and of those the newest."""
        return min(reversed(self.of(universe)), key=lambda source: source.priority)

    def add(
        self, universe: int, source_id: SourceId, sender: Sender, name: str, priority: int
    ) -> Source:
        row = self._merger.open(universe)
        if row >= len(self.sequence):
            self._make_room(row)
        self.packets[row] = self.missed[row] = self._packets_rated[row] = 0
        self.rate_hz[row] = 0.0
        source = self.by_row[row] = Source(source_id, universe, row, sender, priority, name)
        self._by_universe.setdefault(universe, {})[source_id] = source
        self.universes_fed[source_id] += 1
        return source

    def _make_room(self, row: int) -> None:
        self.expires_at = with_room(self.expires_at, row, np.inf)
        self._timeout_s = with_room(self._timeout_s, row)
        self._awaited_expiry = with_room(self._awaited_expiry, row, np.inf)
        self.priorities_expire_at = with_room(self.priorities_expire_at, row, np.inf)
        self.address_priorities = with_room(self.address_priorities, row)
        self.sequence = with_room(self.sequence, row)
        self.missed = with_room(self.missed, row)
        self._counted = with_room(self._counted, row)
        self._packets_rated = with_room(self._packets_rated, row)
        self.rate_hz = with_room(self.rate_hz, row)
        # The same as plain memory, which costs a fraction of a NumPy call.
        self._expiries: Any = self.expires_at.data
        self._packets, self._counters = self._counted.data, self.sequence.data

    def hear(self, source: Source, timeout_s: float, now: float) -> None:
        self.expires_at[source.row] = now + timeout_s
        self._timeout_s[source.row] = timeout_s

    def hear_levels(self, source: Source, timeout_s: float, now: float) -> None:
        row = source.row
        self._expiries[row], self._timeout_s[row] = now + timeout_s, timeout_s
        self._packets[row] += 1

    def hear_all(self, rows: Selection, expires_at: float) -> None:
        """Levels have come for these rows, whose time-out is as before."""
        self.expires_at[rows] = expires_at
        if isinstance(rows, slice):
            self._bursts[rows.start, rows.stop] += 1
        else:
            self._counted[rows] += 1

    @property
    def packets(self) -> NDArray[np.int64]:
        """By row. Bursts are added only now, as NumPy's arithmetic is dear on cold caches."""
        while self._bursts:
            (start, stop), count = self._bursts.popitem()
            self._counted[start:stop] += count
        return self._counted

    def hear_priorities(self, rows: int | Indices, expires_at: float) -> None:
        self.priorities_expire_at[rows] = expires_at

    def expire(self, source: Source) -> None:
        """Have it time out at once, without being missed."""
        self.expires_at[source.row] = -np.inf

    def withhold(self, source: Source, until: float) -> None:
        source.withheld_until = until
        self.withheld.add(source)

    # Each of these four says whether anything has changed.

    def set_origin(self, source: Source, sender: Sender, name: str) -> bool:
        if source.sender == sender and source.name == name:
            return False
        source.sender, source.name = sender, name
        return True

    def set_terms(
        self, source: Source, count: int, priority: int, sync_address: int, force_sync: bool
    ) -> bool:
        terms = (count, priority, sync_address, force_sync)
        if terms == (source.count, source.priority, source.sync_address, source.force_sync):
            return False
        source.count, source.priority, source.sync_address, source.force_sync = terms
        self._merger.shorten(source.row, count)
        return True

    def set_input_terms(
        self, source: Source, drives: Flags, priority: int, timeout_s: float
    ) -> bool:
        row, old = source.row, source.drives
        is_same = (priority, timeout_s) == (source.priority, self._timeout_s.item(row))
        if is_same and old is not None and old.tobytes() == drives.tobytes():
            return False
        source.drives, source.count = drives.copy(), int(np.count_nonzero(drives))
        source.priority, self._timeout_s[row] = priority, timeout_s
        self._merger.confine(row, drives)
        return True

    def set_priorities(self, source: Source, priorities: Bytes) -> bool:
        if (
            source.has_address_priority
            and (priorities == self.address_priorities[source.row]).all()
        ):
            return False
        self.address_priorities[source.row] = priorities
        source.has_address_priority = True
        self.withheld.discard(source)
        return True

    def silent_s(self, source: Source, now: float) -> float:
        return now - (self.expires_at.item(source.row) - self._timeout_s.item(source.row))

    def count_on(self, rows: slice, sequences: bytes) -> bool:
        """Advance the counters, if each new sequence number is just the next one."""
        counters = self._counters[rows]
        if counters.tobytes().translate(SUCCESSORS) != sequences:
            return False
        counters[:] = sequences
        return True

    def count_one(self, row: int, sequence: int, missed: int = 0) -> None:
        self._counters[row] = sequence
        if missed:
            self.missed[row] += missed

    def count_all(self, rows: Indices, sequences: bytes, missed_table: Bytes) -> bool:
        """Advance the counters, unless a packet is late. Levels and priorities share one."""
        new, before = np.frombuffer(sequences, np.uint8), self.sequence[rows]
        order = rows.argsort(kind="stable")
        (pairs,) = (rows[order[1:]] == rows[order[:-1]]).nonzero()
        before[order[pairs + 1]] = new[order[pairs]]
        missed = missed_table[before, new]
        if missed.max() == LATE:
            return False
        self.sequence[rows] = new
        np.add.at(self.missed, rows, missed)
        return True

    def stop_missing(self, is_meant: Callable[[Vanished], bool]) -> None:
        for vanished in self.vanished.values():
            for who in list(filter(is_meant, vanished)):
                del vanished[who]

    def stop_missing_on(self, universe: int) -> None:
        self.vanished.pop(universe, None)

    def remove(self, source: Source) -> None:
        del self.by_row[source.row], self._by_universe[source.universe][source.id]
        self.withheld.discard(source)
        self.universes_fed[source.id] -= 1
        if not self.universes_fed[source.id]:
            del self.universes_fed[source.id]
        self.expires_at[source.row] = self.priorities_expire_at[source.row] = np.inf
        self._awaited_expiry[source.row] = np.inf
        self._review_soon(source.universe)
        if source.active and not any(other.active for other in self.of(source.universe)):
            self.emptied += 1
        self._merger.close(source.row)
        if source.has_address_priority:
            self._rerank_lowest(source.universe)

    def rerank(self, source: Source) -> None:
        """Tell the merger after a source's priorities, length or readiness have changed."""
        if not source.active and source.count is not None and source not in self.withheld:
            source.active = True
            self.vanished.pop(source.universe, None)
        self._review_soon(source.universe)
        self._merger.rank(source.row, self._ranks(source), source.has_address_priority)
        self._rerank_lowest(source.universe)

    def _rerank_lowest(self, universe: int) -> None:
        for source in self._by_universe[universe].values():
            if source.priority == 0:
                self._merger.rank(source.row, self._ranks(source), source.has_address_priority)

    def _ranks(self, source: Source) -> Bytes:
        """A rank is the priority plus one, which leaves 0 for "not driving this slot"."""
        ranks = np.zeros(SLOTS, np.uint8)
        if source.active and source.has_address_priority:
            priorities = self.address_priorities[source.row]
            ranks += np.minimum(priorities, MAX_PRIORITY) + (priorities > 0)
            ranks[source.count :] = 0
        elif source.active:
            # Per-address priorities start at 1, and beside them a packet priority of 0 counts as 1.
            least = any(other.has_address_priority for other in self.of(source.universe))
            slots = slice(source.count) if source.drives is None else source.drives
            ranks[slots] = max(source.priority, least) + 1
        return ranks

    def _review_soon(self, universe: int) -> None:
        if universe in self._review_at:
            self._to_review.add(universe)

    def timed_out(self, now: float) -> list[Source]:
        """The sources to drop now. See takeover.py for those that must wait."""
        is_watched = (self.expires_at <= now) | (self._awaited_expiry < np.inf)
        (rows,) = (is_watched & (self.expires_at != self._awaited_expiry)).nonzero()
        universes, self._to_review = self._to_review, set()
        universes.update(map(self._merger.universe_of.__getitem__, rows.tolist()))
        if self._next_review_at <= now:
            universes.update(universe for universe, at in self._review_at.items() if at <= now)
        if not universes:
            return []
        gone = [source for universe in sorted(universes) for source in self._judge(universe, now)]
        self._next_review_at = min(self._review_at.values(), default=np.inf)
        return gone

    def _judge(self, universe: int, now: float) -> list[Source]:
        gone, standings = [], []
        for source in self.of(universe):
            row, expires_at = source.row, self.expires_at.item(source.row)
            self._awaited_expiry[row] = np.inf
            if source.active and expires_at > -np.inf:  # which marks a change of the rig
                standings.append(Standing(row, expires_at, self._timeout_s.item(row)))
            elif expires_at <= now:
                gone.append(source)
        verdict = judge(standings, self._merger, now)
        self._review_at.pop(universe, None)
        for row in verdict.awaited:
            self._awaited_expiry[row] = self.expires_at[row]
            self._review_at[universe] = verdict.review_at
        staying = [self.by_row[each.row] for each in standings if each.row not in verdict.gone]
        until = now + _MISSED_BESIDE_OTHERS_S if staying else np.inf
        for source in map(self.by_row.__getitem__, verdict.gone):
            gone.append(source)
            if not any(_is_same_console(source, other) for other in staying):
                vanished = self.vanished.setdefault(universe, {})
                vanished[Vanished(source.protocol, source.address, source.name)] = until
                if len(vanished) > _MOST_VANISHED:
                    del vanished[next(iter(vanished))]
        return gone

    def any_overdue(self, now: float) -> bool:
        return bool(self._review_at) or bool(self.priorities_expire_at.min() <= now)

    def end_waits(self, now: float) -> list[Source]:
        """The sources that now go without per-address priorities: theirs lapsed, or never came.

        Priorities lapse only if levels come after their time-out. Else both go together.
        """
        rows = np.flatnonzero(self.priorities_expire_at + self._timeout_s <= self.expires_at)
        rows = rows[self.priorities_expire_at[rows] <= now]
        self.priorities_expire_at[rows] = np.inf
        lapsed = [self.by_row[row] for row in rows.tolist()]
        for source in lapsed:
            source.has_address_priority = False
        freed = [source for source in self.withheld if source.withheld_until <= now]
        self.withheld.difference_update(freed)
        return lapsed + freed

    def due(self, now: float) -> float:
        expiries = (self.expires_at, self.priorities_expire_at)
        return min(
            self._next_review_at,
            *(float(times.min(initial=np.inf, where=times > now)) for times in expiries),
            *(source.withheld_until for source in self.withheld),
        )

    def measure_rates(self, elapsed_s: float) -> None:
        self.rate_hz = (self.packets - self._packets_rated) / elapsed_s
        self._packets_rated = self.packets.copy()


def _is_same_console(source: Source, other: Source) -> bool:
    """One that restarts may come back under a new identity, before the old has timed out."""
    return (source.protocol, source.address) == (other.protocol, other.address) and (
        source.name == other.name
    )
