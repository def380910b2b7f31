"""When a group of universes, such as those of one pixel chain, makes a frame.

A frame is latched on a sync packet; without sync, when all of the group's universes have arrived,
when one is about to be overwritten by its source's next packet, or after a short deadline. While
a second source is halfway through the group, the frame waits for that one too.

Latching copies the levels, so an output that is busy can fetch its newest whole frame later.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from universes.arrays import SLOTS, Bytes, Flags, Indices, Times


class Framer:
    def __init__(self, groups: Mapping[str, Sequence[int]], deadline_s: float) -> None:
        """`groups` gives each group's universe indices; none may be empty."""
        self._groups = {name: tuple(members) for name, members in groups.items()}
        self._names = list(groups)
        self._deadline_s = deadline_s
        sizes = np.array([len(members) for members in groups.values()], np.intp)
        self._starts = np.cumsum(sizes) - sizes
        self._spans = [slice(at, at + size) for at, size in zip(self._starts, sizes, strict=True)]
        self._universe = np.array([u for members in groups.values() for u in members], np.intp)
        self._group = np.repeat(np.arange(len(sizes)), sizes)
        self._arrivals: Indices = np.zeros(len(self._universe), np.intp)
        self._levels: Bytes = np.zeros((len(self._universe), SLOTS), np.uint8)
        self._deadlines: Times = np.full(len(sizes), -np.inf)  # a first frame is due at once
        self._latched: Indices = np.zeros(len(sizes), np.intp)
        self._frames = [self._levels[span] for span in self._spans]
        self.due = -np.inf if groups else np.inf

    def continue_from(self, old: "Framer") -> None:
        """Take over the half-arrived frames of the groups that have not changed."""
        places = {name: place for place, name in enumerate(old._names)}
        for place, name in enumerate(self._names):
            if old._groups.get(name) == self._groups[name]:
                was = places[name]
                self._arrivals[self._spans[place]] = old._arrivals[old._spans[was]]
                self._frames[place][:] = old._frames[was]
                self._deadlines[place] = old._deadlines[was]
                self._latched[place] = old._latched[was]

    def settle(
        self,
        levels: Bytes,
        arrivals: Indices,
        changed: Flags,
        forced: Flags | None,
        contributors: Indices,
        now: float,
    ) -> Indices:
        """Latch what is ready, and return the universes that still wait in some frame.

        The arrays are indexed by universe: the merged levels, the packets since the last call,
        whether the levels changed for any reason, whether they must go out now, and the number
        of sources that contribute.
        """
        if not self._names:
            return self._universe
        self._arrivals += arrivals[self._universe]
        begun = np.logical_or.reduceat(changed[self._universe], self._starts)
        np.minimum(self._deadlines, now + self._deadline_s, out=self._deadlines, where=begun)

        fewest = np.minimum.reduceat(self._arrivals, self._starts)
        ready = fewest > 0
        halfway = ready & (np.maximum.reduceat(self._arrivals, self._starts) > fewest)
        if halfway.any():
            # Where some universes have more sources than others, uneven counts are the norm.
            sources = contributors[self._universe]
            most = np.maximum.reduceat(sources, self._starts)
            ready &= ~(halfway & (np.minimum.reduceat(sources, self._starts) == most))
        ready |= self._deadlines <= now
        if forced is not None:
            ready |= np.logical_or.reduceat(forced[self._universe], self._starts)

        (members,) = ready[self._group].nonzero()
        if len(members):
            self._levels[members] = levels[self._universe[members]]
            self._arrivals[members] = 0
            self._deadlines[ready] = np.inf
            self._latched += ready
        self.due = float(self._deadlines.min())
        waiting: Indices = self._universe[self._arrivals.nonzero()]
        return waiting

    def resend(self, names: Sequence[str]) -> None:
        wanted = set(names)
        self._deadlines[[name in wanted for name in self._names]] = -np.inf

    def take(self) -> list[tuple[str, Bytes, int]]:
        """Each group latched since the last call: its name, its levels, and how many times.

        The levels are a view with one row per universe, which the next latch overwrites.
        """
        (places,) = self._latched.nonzero()
        counts = self._latched[places].tolist()
        self._latched[places] = 0
        return [
            (self._names[place], self._frames[place], count)
            for place, count in zip(places.tolist(), counts, strict=True)
        ]
