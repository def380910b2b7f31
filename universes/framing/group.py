"""The universes that make one frame, its latched levels, and the feeds that it waits for."""

from collections.abc import Hashable, Sequence
from math import inf

import numpy as np

from universes.arrays import SLOTS, Bytes, selection
from universes.framing.feed import Feed


class Group:
    def __init__(self, name: str, members: Sequence[int]) -> None:
        self.name = name
        self.members = members
        self.rows = selection(members)
        self.frame: Bytes = np.zeros((len(members), SLOTS), np.uint8)
        self.feeds: dict[Hashable, Feed] = {}  # by sender
        # The feeds with packets that wait to be latched; those halfway with their own deadlines.
        self.complete: set[Feed] = set()
        self.halfway: dict[Feed, float] = {}
        self.deadline = inf  # of changes other than packets; -inf if it must go now
        self.has_skipped = False
        self.frame_bytes = self.frame.reshape(-1).data
        self.levels: Bytes | None = None
        self.view: memoryview | None = None

    def sender_count(self, feed: Feed) -> int:
        return list(self.feeds.values()).count(feed)

    def watch(self, levels: Bytes) -> None:
        """Copying adjacent rows as plain memory costs a fraction of a NumPy call."""
        self.levels = levels
        if isinstance(self.rows, slice):
            self.view = levels[self.rows].reshape(-1).data
