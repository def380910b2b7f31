"""Which sources make one feed of a group: as a rule, those of one sender."""

from collections.abc import Hashable, Sequence

from universes.framing.feed import Feed
from universes.framing.group import Group
from universes.framing.rhythm import Bursts
from universes.protocols.packets import Protocol
from universes.sources import Source


class Seats:
    def __init__(self) -> None:
        self.sources: dict[int, Source] = {}  # by row, as is the next
        self.feeds_of: dict[int, list[tuple[Group, Feed]]] = {}
        self._seated: dict[int, dict[int, Hashable]] = {}  # each universe's rows, and their senders
        self._bursts: dict[tuple[Protocol, str], Bursts] = {}

    def seat(self, universe: int, sources: Sequence[Source], groups: Sequence[Group]) -> bool:
        """Name the sources that contribute to a universe. Returns whether that is news."""
        seated = self._seated.setdefault(universe, {})
        has_changed = False
        for row in [row for row in seated if self.sources[row] not in sources]:
            sender = seated.pop(row)
            for group, feed in self.feeds_of.pop(row):
                self._leave(group, feed, row, sender)
            del self.sources[row]
            has_changed = True
        for source in sources:
            if source.row not in seated:
                # Art-Net's Physical port differs within one console's frame.
                is_new = source.protocol == "artnet" and source.address not in seated.values()
                sender = seated[source.row] = source.address if is_new else source.id
                self.sources[source.row], self.feeds_of[source.row] = source, []
                for group in groups:
                    self._join(group, source.row, sender)
                has_changed = True
        return has_changed

    def fill(self, group: Group, universe: int) -> None:
        """Give a new group the sources that one of its universes has already."""
        for row, sender in self._seated.get(universe, {}).items():
            self._join(group, row, sender)

    def _join(self, group: Group, row: int, sender: Hashable) -> None:
        source, feed = self.sources[row], group.feeds.get(sender)
        if feed is not None and group.sender_count(feed) > 1:
            own = next(r for r in feed.rows if self._sender_of(r) == sender)
            self.feeds_of[own].remove((group, feed))
            self._leave(group, feed, own, sender)
            feed = self._attach(group, own, sender, self._new_feed(source))
        feed = feed or self._shared_feed(group, source) or self._new_feed(source)
        self._attach(group, row, sender, feed)

    def _sender_of(self, row: int) -> Hashable:
        return self._seated[self.sources[row].universe][row]

    def _shared_feed(self, group: Group, source: Source) -> Feed | None:
        """Some programs use a CID for each universe. From one address, those make one frame."""
        taken = self._seated[source.universe].keys()
        for feed in set(group.feeds.values()):
            other = self.sources[next(iter(feed.rows))]
            is_neighbour = (other.protocol, other.address) == (source.protocol, source.address)
            has_room = feed.rows.isdisjoint(taken)
            if is_neighbour and has_room and group.sender_count(feed) == len(feed.rows):
                return feed
        return None

    def _new_feed(self, source: Source) -> Feed:
        if len(self._bursts) > 2 * len(self.sources):
            present = {(s.protocol, s.address) for s in self.sources.values()}
            self._bursts = {key: b for key, b in self._bursts.items() if key in present}
        return Feed(self._bursts.setdefault((source.protocol, source.address), Bursts()))

    def _attach(self, group: Group, row: int, sender: Hashable, feed: Feed) -> Feed:
        group.feeds[sender] = feed
        feed.join(row)
        self.feeds_of[row].append((group, feed))
        return feed

    def _leave(self, group: Group, feed: Feed, row: int, sender: Hashable) -> None:
        feed.leave(row)
        if not feed.rows or group.sender_count(feed) > 1:
            del group.feeds[sender]
        if not feed.rows:
            group.halfway.pop(feed, None)
            group.complete.discard(feed)
