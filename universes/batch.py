"""Many datagrams at once, with a fixed number of array operations instead of work per packet.

Only packets with a known header (see shortcuts.py) and nothing unusual about them are taken in
bulk. All others go through the intake one by one, in their place, so a batch has the same result
as its packets would have singly.
"""

from collections.abc import Callable, Iterator

import numpy as np

from universes import artnet, sacn
from universes.arrays import SLOTS, Bytes, Indices
from universes.intake import Intake
from universes.packets import Protocol, Sender
from universes.sequence import LATE, MISSED, UNCHECKED
from universes.shortcuts import UNPATCHED
from universes.stage import Stage

MAX_DATAGRAM = 1152  # the longest packet is an sACN discovery page of 1144 bytes
_FEWEST_IN_BULK = 3

_CARRIED = np.tri(SLOTS + 1, SLOTS, -1, np.uint8) * np.uint8(0xFF)  # row n: 0xFF in n slots


class Datagrams:
    """Room for a batch. A record is a length, an envelope that names the origin, and a payload.

    The envelope is opaque here; `read_envelope` gives its sender, or None to ignore the datagram.
    """

    ENVELOPE_AT = 8

    def __init__(
        self,
        protocol: Protocol,
        capacity: int,
        envelope_size: int,
        read_envelope: Callable[[bytes], Sender | None],
    ) -> None:
        layout = artnet if protocol == "artnet" else sacn
        self.protocol: Protocol = protocol
        self.payload_at = self.ENVELOPE_AT + envelope_size
        self.records: Bytes = np.zeros((capacity, self.payload_at + MAX_DATAGRAM), np.uint8)
        slots_at = self.payload_at + layout.SLOTS_AT
        self.lengths = self.records[:, :4].view(np.uint32)[:, 0]
        self.sequences = self.records[:, self.payload_at + layout.SEQUENCE_AT]
        self.slots = self.records[:, slots_at : slots_at + SLOTS]
        self._keys = self.records[:, :slots_at].view(f"V{slots_at}")[:, 0]
        self._read_envelope = read_envelope

    def keys(self, count: int) -> list[bytes]:
        sequences = self.sequences[:count]
        saved = sequences.copy()
        sequences[:] = 0
        keys: list[bytes] = self._keys[:count].tolist()
        sequences[:] = saved
        return keys

    def read(self, position: int) -> tuple[bytes, Sender | None]:
        record = self.records[position].tobytes()
        payload = record[self.payload_at : self.payload_at + int(self.lengths[position])]
        return payload, self._read_envelope(record[self.ENVELOPE_AT : self.payload_at])


class BatchIntake:
    def __init__(
        self, stage: Stage, intake: Intake, datagrams: Datagrams, count: int, now: float
    ) -> None:
        self._stage = stage
        self._intake = intake
        self._datagrams = datagrams
        self._keys = datagrams.keys(count)
        self._now = now

    def take(self) -> None:
        shortcuts, keys = self._stage.shortcuts, self._keys
        edition = shortcuts.edition
        streams = [*map(shortcuts.streams.get, keys), None]
        start = 0
        while start < len(keys):
            stop = streams.index(None, start)
            if stop > start:
                run = streams[start:stop]
                if shortcuts.edition != edition:
                    run = list(map(shortcuts.streams.get, keys[start:stop]))
                self._take_run(run, np.arange(start, stop))
            if stop < len(keys):
                self._take_singly([stop])
            start = stop + 1

    def _take_singly(self, positions: list[int]) -> None:
        for position in positions:
            payload, sender = self._datagrams.read(position)
            if sender is None:
                self._intake.counts.ignored["other_interface"] += 1
            else:
                key = self._keys[position]
                self._intake.take(self._datagrams.protocol, payload, sender, self._now, key)

    def _take_run(self, run: list[int | None], positions: Indices) -> None:
        distinct = set(run)
        if None in distinct:
            self._take_singly(positions.tolist())
            return
        streams: Indices = np.array(run, np.intp)
        if UNPATCHED in distinct:
            distinct.remove(UNPATCHED)
            (patched,) = streams.nonzero()
            self._intake.counts.ignored["unpatched"] += len(streams) - len(patched)
            streams, positions = streams[patched], positions[patched]
        if len(distinct) == len(streams):
            self._take_distinct(streams, positions)
        else:
            for part in _without_repeats(streams.tolist()):
                self._take_distinct(streams[part], positions[part])

    def _take_distinct(self, streams: Indices, positions: Indices) -> None:
        """Stop short of each packet that would overwrite levels which no frame has taken yet."""
        while len(streams):
            rows = streams >> 1
            (overwrites,) = self._stage.unsent[rows].nonzero()
            if len(overwrites):
                overwrites = overwrites[streams[overwrites] & 1 == 0]
            cut = int(overwrites[0]) if len(overwrites) else len(streams)
            if cut < _FEWEST_IN_BULK or not self._store(streams[:cut], rows[:cut], positions[:cut]):
                self._take_singly(positions[:cut].tolist())
            if cut == len(streams):
                return
            if self._is_late(int(rows[cut]), int(positions[cut])):
                self._take_singly([int(positions[cut])])
                cut += 1
            else:
                self._stage.make_way(int(rows[cut]), self._now)
            streams, positions = streams[cut:], positions[cut:]

    def _missed_table(self) -> Bytes:
        protocol = self._datagrams.protocol
        return MISSED[protocol] if self._stage.rules.checks_sequence(protocol) else UNCHECKED

    def _is_late(self, row: int, position: int) -> bool:
        last = self._stage.sources.sequence[row]
        return bool(self._missed_table()[last, self._datagrams.sequences[position]] == LATE)

    def _store(self, streams: Indices, rows: Indices, positions: Indices) -> bool:
        """Store the packets of distinct streams, or touch nothing if one needs the full checks."""
        stage, sources = self._stage, self._stage.sources
        sequences = self._datagrams.sequences[positions]
        before = sources.sequence[rows]
        (of_priorities,) = (streams & 1).nonzero()
        if len(of_priorities):
            # A source's levels and priorities share one counter.
            order = rows.argsort(kind="stable")
            (pairs,) = (rows[order[1:]] == rows[order[:-1]]).nonzero()
            before[order[pairs + 1]] = sequences[order[pairs]]
        missed = self._missed_table()[before, sequences]
        most_missed = missed.max()
        if most_missed == LATE:
            return False

        slots = self._datagrams.slots[positions]
        slot_counts = stage.shortcuts.slot_counts[streams]
        if slot_counts.min() < SLOTS:
            slots &= _CARRIED[slot_counts]
        priority_rows = rows[of_priorities]
        if len(of_priorities) and not np.array_equal(
            slots[of_priorities], sources.address_priorities[priority_rows]
        ):
            return False

        sources.sequence[rows] = sequences
        if most_missed:
            np.add.at(sources.missed, rows, missed)
        expires_at = self._now + stage.rules.timeout_s(self._datagrams.protocol)
        if len(of_priorities):
            sources.priorities_expire_at[priority_rows] = expires_at
            of_levels = streams & 1 == 0
            rows, slots = rows[of_levels], slots[of_levels]
        sources.expires_at[rows] = expires_at
        sources.packets[rows] += 1
        stage.merger.store(rows, slots)
        stage.arrived(rows)
        return True


def _without_repeats(streams: list[int]) -> Iterator[slice]:
    seen: set[int] = set()
    start = 0
    for position, stream in enumerate(streams):
        if stream in seen:
            yield slice(start, position)
            seen.clear()
            start = position
        seen.add(stream)
    yield slice(start, len(streams))
