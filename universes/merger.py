"""The one merger for both protocols.

Each source of each universe has a row of levels, and a rank for every slot: 0 where it does not
drive the slot, otherwise higher for a higher priority. Per slot the top rank wins. Among equals,
an LTP slot goes to the source that changed it last, and an HTP slot to the largest level.

Ranks change seldom, so who is on top is worked out when they do and kept as a mask. HTP slots are
never stamped; they tie, and a tie goes to the largest level. Row 0 stays empty and fills the
seats that no source holds.
"""

import numpy as np

from universes.arrays import SLOTS, Bytes, Flags, Indices, with_room

_LAST_STAMP = 2**32 - 1


class Merger:
    def __init__(self) -> None:
        self.levels: Bytes = np.zeros((1, SLOTS), np.uint8)
        self.contributes: Flags = np.zeros(1, np.bool_)
        self.universe_of: Indices = np.zeros(1, np.intp)
        self._ranks: Bytes = np.zeros((1, SLOTS), np.uint8)
        self._on_top: Bytes = np.zeros((1, SLOTS), np.uint8)  # 0xFF or 0
        self._stamps = np.zeros((1, SLOTS), np.uint32)
        self._clock = 0
        self._rows_made = 1
        self._free_rows: list[int] = []

        self._rows: list[list[int]] = []
        self._seats: Indices = np.zeros((0, 1), np.intp)  # the contributing rows, then zeros
        self.contributors: Indices = np.zeros(0, np.intp)
        self._latest: Flags = np.zeros((0, SLOTS), np.bool_)
        self._with_ltp: set[int] = set()
        self._with_htp: set[int] = set()

    def set_modes(self, universe: int, latest: Flags) -> None:
        """Make a universe known, or change it. `latest` marks its LTP slots."""
        self._rows += [[] for _ in range(len(self._rows), universe + 1)]
        self._seats = with_room(self._seats, universe)
        self.contributors = with_room(self.contributors, universe)
        self._latest = with_room(self._latest, universe)
        self._latest[universe] = latest
        (self._with_ltp.add if latest.any() else self._with_ltp.discard)(universe)
        (self._with_htp.discard if latest.all() else self._with_htp.add)(universe)
        for row in self._rows[universe]:
            self._stamps[row] *= latest

    def open(self, universe: int) -> int:
        """A row for a new source. It drives nothing until it is ranked."""
        if self._free_rows:
            row = self._free_rows.pop()
        else:
            row = self._rows_made
            self._rows_made += 1
            self.levels = with_room(self.levels, row)
            self.contributes = with_room(self.contributes, row)
            self.universe_of = with_room(self.universe_of, row)
            self._ranks = with_room(self._ranks, row)
            self._on_top = with_room(self._on_top, row)
            self._stamps = with_room(self._stamps, row)
        self.universe_of[row] = universe
        self._rows[universe].append(row)
        return row

    def close(self, row: int) -> None:
        universe = int(self.universe_of[row])
        self._rows[universe].remove(row)
        self._free_rows.append(row)
        self.contributes[row] = False
        self._ranks[row] = 0
        self.shorten(row, 0)
        self._seat(universe)

    def shorten(self, row: int, count: int) -> None:
        """Forget what a source sent beyond its first `count` slots."""
        self.levels[row, count:] = 0
        if self._clock:
            self._stamps[row, count:] = 0

    def rank(self, row: int, ranks: Bytes) -> None:
        self._ranks[row] = ranks
        self._seat(int(self.universe_of[row]))

    def _seat(self, universe: int) -> None:
        rows = np.array(self._rows[universe], np.intp)
        ranks = self._ranks[rows]
        on_top = ranks == ranks.max(axis=0, initial=1)
        self._on_top[rows] = on_top * np.uint8(0xFF)
        self.contributes[rows] = contributes = on_top.any(axis=1)
        seated = rows[contributes]
        if len(seated) > self._seats.shape[1]:
            self._seats = np.pad(self._seats, ((0, 0), (0, len(seated))))
        self._seats[universe] = 0
        self._seats[universe, : len(seated)] = seated
        self.contributors[universe] = len(seated)

    def store(self, rows: Indices, levels: Bytes) -> None:
        """Take new levels for distinct rows, in the order in which they arrived."""
        if self._with_ltp:
            changed = levels != self.levels[rows]
            if self._with_htp:
                changed &= self._latest[self.universe_of[rows]]
            first = self._take_stamps(len(rows))
            stamps = changed.astype(np.uint32)
            stamps *= np.arange(first, first + len(rows), dtype=np.uint32)[:, None]
            self._stamps[rows] = np.maximum(stamps, self._stamps[rows], out=stamps)
        self.levels[rows] = levels

    def store_one(self, row: int, levels: Bytes) -> None:
        universe = int(self.universe_of[row])
        if universe in self._with_ltp:
            stamp = self._take_stamps(1)
            self._stamps[row][(levels != self.levels[row]) & self._latest[universe]] = stamp
        self.levels[row] = levels

    def _take_stamps(self, count: int) -> int:
        if self._clock + count >= _LAST_STAMP:
            self._restart_clock()
        self._clock += count
        return self._clock - count + 1

    def _restart_clock(self) -> None:
        """Replace each stamp by its place among its rivals. A large rig needs this daily."""
        for universe in self._with_ltp:
            stamps = self._stamps[self._rows[universe]]
            self._stamps[self._rows[universe]] = (stamps[:, None] > stamps).sum(axis=1)
        self._clock = max(map(len, self._rows)) + 1

    def merge(self, universes: Indices) -> Bytes:
        depth = max(int(self.contributors[universes].max()), 1)
        rows = self._seats[universes, :depth].T
        on_top = self._on_top[rows]
        levels = self.levels[rows]
        levels &= on_top
        if depth > 1 and self._with_ltp:
            levels *= self._changed_last(rows, on_top)
        merged: Bytes = levels[0] if depth == 1 else levels.max(axis=0)
        return merged

    def _changed_last(self, rows: Indices, on_top: Bytes) -> Flags:
        stamps = self._stamps[rows]
        stamps &= on_top.view(np.int8).astype(np.uint32)
        latest: Flags = stamps == stamps.max(axis=0)
        return latest

    def winners(self, universe: int) -> Indices:
        """For each slot, the row whose level is shown, or 0."""
        rows = self._seats[universe, : max(int(self.contributors[universe]), 1)]
        on_top = self._on_top[rows]
        eligible = (on_top > 0) & self._changed_last(rows, on_top)
        claims = (self.levels[rows].astype(np.int16) + 1) * eligible
        return np.where(eligible.any(axis=0), rows[claims.argmax(axis=0)], 0)

    def is_latest(self, universe: int, slot: int) -> bool:
        return bool(self._latest[universe, slot])

    def rank_of(self, row: int, slot: int) -> int:
        return int(self._ranks[row, slot])
