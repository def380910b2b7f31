"""The one merger for every input.

Each source of each universe has a row of levels, and a rank for every slot: 0 where it does not
drive the slot, otherwise higher for a higher priority. Per slot the top rank wins. Among equals,
an LTP slot goes to the source that changed it last, and an HTP slot to the largest level.

Ranks change seldom, so who is on top is worked out when they do and kept as a mask. HTP slots are
never stamped; they tie, and a tie goes to the largest level. Row 0 stays empty and fills the
seats that no source holds.
"""

import heapq
from collections.abc import Sequence
from functools import reduce
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from universes.arrays import SLOTS, Bytes, Flags, Indices, Selection, selection, with_room

_LAST_STAMP = 2**16 - 1
_SEATINGS_KEPT = 16


class _Seating(NamedTuple):
    """How some universes are merged. The next frame usually changes the same ones."""

    universes: Selection
    layers: list[Selection]  # the row in each universe's first seat, in its second, and so on
    is_masked: bool
    has_ltp: bool


class Merger:
    def __init__(self) -> None:
        self.levels: Bytes = np.zeros((1, SLOTS), np.uint8)
        self._memory = self.levels.reshape(-1).data  # a copy into it costs less than a NumPy call
        self.universe_of = [0]
        self.idle: set[int] = set()  # the rows that are on top nowhere
        self._ranks: Bytes = np.zeros((1, SLOTS), np.uint8)
        self._on_top: Flags = np.zeros((1, SLOTS), np.bool_)
        self._stamps = np.zeros((1, SLOTS), np.uint16)
        self._clock = 0
        self._free_rows: list[int] = []
        self._selective: set[int] = set()

        self._rows: dict[int, list[int]] = {}
        self.seats: dict[int, list[int]] = {}  # each universe's contributing rows
        self._latest: Flags = np.zeros((0, SLOTS), np.bool_)
        self._with_ltp: set[int] = set()
        self._with_htp: set[int] = set()
        self._masked: set[int] = set()  # where a contributing row has levels that must not count
        self._seatings: dict[frozenset[int], _Seating] = {}
        self._spans: dict[tuple[int, int], frozenset[int]] = {}

    def set_modes(self, universe: int, latest: Flags) -> None:
        """Make a universe known, or change it. `latest` marks its LTP slots."""
        self.seats.setdefault(universe, [])
        self._seatings.clear()
        self._latest = with_room(self._latest, universe)
        self._latest[universe] = latest
        _mark(self._with_ltp, universe, latest.any())
        _mark(self._with_htp, universe, not latest.all())
        for row in self._rows.setdefault(universe, []):
            self._stamps[row] *= latest

    def open(self, universe: int) -> int:
        """A row for a new source, the lowest free one. It drives nothing until it is ranked."""
        if self._free_rows:
            row = heapq.heappop(self._free_rows)
        else:
            row = len(self.universe_of)
            self.universe_of.append(0)
            self.levels = with_room(self.levels, row)
            self._memory = self.levels.reshape(-1).data
            self._ranks = with_room(self._ranks, row)
            self._on_top = with_room(self._on_top, row)
            self._stamps = with_room(self._stamps, row)
        self.universe_of[row] = universe
        self._spans.clear()
        self._rows[universe].append(row)
        self.idle.add(row)
        return row

    def universes_of(self, rows: slice) -> frozenset[int]:
        if (span := (rows.start, rows.stop)) not in self._spans:
            if len(self._spans) >= _SEATINGS_KEPT:
                self._spans.clear()
            self._spans[span] = frozenset(self.universe_of[rows])
        return self._spans[span]

    def close(self, row: int) -> None:
        self._rows[self.universe_of[row]].remove(row)
        heapq.heappush(self._free_rows, row)
        self.idle.discard(row)
        self.shorten(row, 0)
        self.rank(row, np.zeros(SLOTS, np.uint8), selective=False)

    def shorten(self, row: int, count: int) -> None:
        """Forget what a source sent beyond its first `count` slots."""
        self.levels[row, count:] = 0
        if self._clock:
            self._stamps[row, count:] = 0

    def confine(self, row: int, slots: Flags) -> None:
        """Forget what a source sent outside these slots."""
        self.levels[row] *= slots
        self._stamps[row] *= slots

    def rank(self, row: int, ranks: Bytes, selective: bool) -> None:
        """A `selective` source may send levels for slots that it does not drive."""
        self._ranks[row] = ranks
        self._seatings.clear()
        _mark(self._selective, row, selective)
        universe = self.universe_of[row]
        rows = self._rows[universe]
        rivals = self._ranks[rows]
        self._on_top[rows] = on_top = rivals == rivals.max(axis=0, initial=1)
        contributes = on_top.any(axis=1).tolist()
        self.seats[universe] = seated = [r for r, c in zip(rows, contributes, strict=True) if c]
        self.idle.update(rows)
        self.idle.difference_update(seated)
        partly_outranked = len(seated) > 1 and (rivals * ~on_top)[contributes].any()
        _mark(self._masked, universe, partly_outranked or not self._selective.isdisjoint(seated))

    def store(self, rows: Sequence[int], where: Selection, levels: Bytes) -> None:
        """Take new levels for distinct rows, in the order in which they arrived."""
        if self._with_ltp:
            universes = list(map(self.universe_of.__getitem__, rows))
            changed = levels != self.levels[where]
            if self._with_htp:
                changed &= self._latest[selection(universes)]
            stamps = changed.view(np.uint8).astype(np.uint16)
            stamps *= self._stamps_for(universes)
            old = self._stamps[where]
            self._stamps[where] = np.maximum(stamps, old, out=old)
        self.levels[where] = levels

    def _stamps_for(self, universes: list[int]) -> NDArray[np.uint16] | int:
        """Only the order within one universe matters, so a whole burst can share one stamp."""
        if len(set(universes)) == len(universes):
            return self._take_stamps(1)
        turns: dict[int, int] = {}
        order = []
        for universe in universes:
            order.append(turn := turns.get(universe, 0))
            turns[universe] = turn + 1
        return np.array(order, np.uint16)[:, None] + self._take_stamps(max(order) + 1)

    def store_one(self, row: int, levels: bytes) -> None:
        universe = self.universe_of[row]
        if universe in self._with_ltp:
            stamp = self._take_stamps(1)
            changed = np.frombuffer(levels, np.uint8) != self.levels[row]
            self._stamps[row][changed & self._latest[universe]] = stamp
        self._memory[row * SLOTS : (row + 1) * SLOTS] = levels

    def _take_stamps(self, count: int) -> int:
        if self._clock + count >= _LAST_STAMP:
            self._restart_clock()
        self._clock += count
        return self._clock - count + 1

    def _restart_clock(self) -> None:
        """Replace each stamp by its place among its rivals. It happens every few minutes."""
        for universe in self._with_ltp:
            stamps = self._stamps[self._rows[universe]]
            self._stamps[self._rows[universe]] = (stamps[:, None] > stamps).sum(axis=1)
        self._clock = max(map(len, self._rows.values())) + 1

    def merge(self, universes: frozenset[int], merged: Bytes) -> None:
        """Write each universe's levels into its row of `merged`."""
        where, layers, masked, has_ltp = self._seatings.get(universes) or self._seat(universes)
        levels = list(map(self.levels.__getitem__, layers))
        if has_ltp:
            counts = self._changed_last(layers, masked)
            levels = [each * mask.view(np.uint8) for each, mask in zip(levels, counts, strict=True)]
        if masked:
            tops = [self._on_top[rows].view(np.uint8) for rows in layers]
            levels = [each * mask for each, mask in zip(levels, tops, strict=True)]
        merged[where] = reduce(np.maximum, levels)

    def _seat(self, universes: frozenset[int]) -> _Seating:
        if len(self._seatings) >= _SEATINGS_KEPT:
            self._seatings.clear()
        in_order = sorted(universes)
        seats = zip_longest(*map(self.seats.__getitem__, in_order), fillvalue=0)
        layers = [selection(rows) for rows in seats] or [np.zeros(len(universes), np.intp)]
        has_ltp = len(layers) > 1 and not self._with_ltp.isdisjoint(universes)
        masked = not self._masked.isdisjoint(universes)
        self._seatings[universes] = _Seating(selection(in_order), layers, masked, has_ltp)
        return self._seatings[universes]

    def _changed_last(self, layers: Sequence[Selection], masked: bool) -> list[Flags]:
        stamps = [
            self._stamps[rows] * self._on_top[rows] if masked else self._stamps[rows]
            for rows in layers
        ]
        if len(stamps) == 2:
            return [stamps[0] >= stamps[1], stamps[1] >= stamps[0]]
        latest = reduce(np.maximum, stamps)
        return [each == latest for each in stamps]

    def winners(self, universe: int) -> Indices:
        """For each slot, the row whose level is shown, or 0."""
        rows = np.array(self.seats[universe] or [0])
        latest = np.concatenate(self._changed_last(list(rows[:, None]), masked=True))
        eligible = self._on_top[rows] & latest
        claims = (self.levels[rows].astype(np.int16) + 1) * eligible
        return np.where(eligible.any(axis=0), rows[claims.argmax(axis=0)], 0)

    def is_latest(self, universe: int, slot: int) -> bool:
        return bool(self._latest[universe, slot])

    def ranks(self, rows: list[int]) -> Bytes:
        return self._ranks[rows]

    def rank_of(self, row: int, slot: int) -> int:
        return int(self._ranks[row, slot])


def _mark(members: set[int], member: int, belongs: object) -> None:
    if belongs:
        members.add(member)
    else:
        members.discard(member)
