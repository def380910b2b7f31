"""Many datagrams at once, with a fixed number of array operations instead of work per packet.

Only packets with a known header (see known_headers.py) and nothing unusual about them are taken in
bulk. All others go through the intake one by one, in their place, so a batch has the same result
as its packets would have singly.

After a pause the processor's caches are cold, and each kind of NumPy call then costs as much as
dozens of list or set operations. So the bookkeeping is done on those, and NumPy moves the levels.
"""

import mmap
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, groupby
from typing import cast

import numpy as np
from numpy.typing import NDArray

from universes.arrays import SLOTS, Bytes, Indices, selection
from universes.intake.known_headers import UNPATCHED, Run
from universes.intake.single import Intake
from universes.pipeline import Pipeline
from universes.protocols import artnet, ddp, sacn
from universes.protocols.packets import Protocol, Sender
from universes.protocols.sequence import MISSED, UNCHECKED

MAX_DATAGRAM = 1152  # the longest packet is an sACN discovery page of 1144 bytes

_FEW = 8  # packets, for which halving saves nothing
_LEAST_BURST = 4  # packets; senders that take turns more often than this share a run


def longest_datagram(protocol: Protocol) -> int:
    return ddp.LONGEST if protocol == "ddp" else MAX_DATAGRAM


class Datagrams:
    """Room for a batch. A record is an envelope that names the origin, a length, and a payload.

    The bytes before the envelope are the reader's, for what differs from packet to packet.
    The envelope is opaque here; `read_envelope` gives its sender, or None to ignore the datagram.
    """

    ENVELOPE_AT = 32

    def __init__(
        self,
        protocol: Protocol,
        capacity: int,
        envelope_size: int,
        read_envelope: Callable[[bytes], Sender | None],
    ) -> None:
        layout = artnet if protocol == "artnet" else ddp if protocol == "ddp" else sacn
        self.protocol: Protocol = protocol
        self._length_at = self.ENVELOPE_AT + envelope_size
        self.payload_at = self._length_at + 8
        self._stride = self.payload_at + longest_datagram(protocol)
        self._buffer = mmap.mmap(-1, capacity * self._stride)  # takes memory only where used
        self.records: Bytes = np.frombuffer(self._buffer, np.uint8).reshape(capacity, -1)
        self.lengths = memoryview(self._buffer).cast("I")[self._length_at // 4 :: self._stride // 4]
        self._sequence_at = self.payload_at + layout.SEQUENCE_AT
        slots_at = self.payload_at + layout.SLOTS_AT
        self.slots = self.records[:, slots_at : slots_at + SLOTS]
        self._keys = self.field(self.ENVELOPE_AT, slots_at)
        self.key_type = self._keys.dtype
        self._read_envelope = read_envelope

    def field(self, start: int, stop: int) -> NDArray[np.void]:
        """These bytes of each record, as one item."""
        return self.records[:, start:stop].view(f"V{stop - start}")[:, 0]

    def headers_and_sequences(self, count: int) -> tuple[bytes, bytes]:
        """All keys in one string, and the sequence numbers that are blanked in them."""
        column = slice(self._sequence_at, count * self._stride, self._stride)
        sequences = self._buffer[column]
        self._buffer[column] = bytes(count)
        headers = self._keys[:count].tobytes()
        self._buffer[column] = sequences
        return headers, sequences

    def read(self, position: int) -> tuple[bytes, Sender | None]:
        record = self.records[position, : self.payload_at + self.lengths[position]].tobytes()
        payload = record[self.payload_at :]
        return payload, self._read_envelope(record[self.ENVELOPE_AT : self._length_at])


class BatchIntake:
    def __init__(
        self,
        pipeline: Pipeline,
        intake: Intake,
        datagrams: Datagrams,
        times: Sequence[float],
        now: float,
    ) -> None:
        self._pipeline = pipeline
        self._intake = intake
        self._datagrams = datagrams
        self._headers, self._sequences = datagrams.headers_and_sequences(len(times))
        self._keys: list[bytes] = []
        self._times = times
        self._now = now

    def take(self) -> None:
        runs = self._pipeline.known_headers.recall(self._headers)
        if runs is None:
            self._take_from(0)
            return
        stop, stored = len(self._times), 0
        for run in runs:
            if not self._store(run):
                stop = run.positions[0]
                self._take_from(stop)
                break
            stored += len(run.streams)
        if stored < stop:
            self._intake.counts.ignored["unpatched"] += stop - stored

    def _take_from(self, start: int) -> None:
        known_headers = self._pipeline.known_headers
        keys = self._keys = np.frombuffer(self._headers, self._datagrams.key_type).tolist()
        edition = known_headers.edition
        streams = [*map(known_headers.streams.get, keys), None]
        while start < len(keys):
            stop = streams.index(None, start)
            if stop > start:
                run = streams[start:stop]
                if known_headers.edition != edition:
                    run = list(map(known_headers.streams.get, keys[start:stop]))
                self._take_run(run, range(start, stop))
            if stop < len(keys):
                self._take_singly([stop])
            start = stop + 1

    def _take_singly(self, positions: Sequence[int]) -> None:
        for position in positions:
            payload, sender = self._datagrams.read(position)
            key = self._keys[position]
            self._pipeline.stamp(self._times[position], self._now)
            self._intake.take(self._datagrams.protocol, payload, sender, self._now, key)

    def _take_run(self, run: list[int | None], positions: Sequence[int]) -> None:
        if None in run:
            self._take_singly(positions)
            return
        known_headers, streams = self._pipeline.known_headers, cast(list[int], run)
        if UNPATCHED in run:
            streams, positions = list(compress(streams, run)), list(compress(positions, run))
            self._intake.counts.ignored["unpatched"] += len(run) - len(streams)
        runs = [known_headers.run_of(streams[p], positions[p]) for p in self._parts(streams)]
        if len(run) == len(self._times):
            known_headers.remember(self._headers, runs)
        edition = known_headers.edition
        for each in runs:
            if known_headers.edition != edition:
                self._take_again(each.positions)
            elif not self._store(each):
                # Halving finds the few packets that need the full checks.
                if (half := len(each.streams) // 2) < _FEW:
                    self._take_singly(each.positions)
                else:
                    self._take_again(each.positions[:half])
                    self._take_again(each.positions[half:])

    def _parts(self, streams: list[int]) -> Iterator[slice]:
        """Each sender's burst by itself, and no stream twice in one part."""
        by_row, start = self._pipeline.sources.by_row, 0
        ids = [by_row[abs(stream)].id for stream in streams]
        sizes = [len(list(g)) for _, g in groupby([address or cid for _, address, cid in ids])]
        for size in sizes if len(sizes) * _LEAST_BURST <= len(streams) else [len(streams)]:
            yield from _without_repeats(streams, start, start + size)
            start += size

    def _take_again(self, positions: Sequence[int]) -> None:
        known = self._pipeline.known_headers.streams
        self._take_run([known.get(self._keys[position]) for position in positions], positions)

    def _missed_table(self) -> Bytes:
        protocol = self._datagrams.protocol
        return MISSED[protocol] if self._pipeline.rules.checks_sequence(protocol) else UNCHECKED

    def _store(self, run: Run) -> bool:
        """Store the packets of distinct streams, or touch nothing if one needs the full checks."""
        pipeline, sources = self._pipeline, self._pipeline.sources
        streams, positions, records, rows, carried = run
        slots = self._datagrams.slots[records]
        if carried is not None:
            slots = slots & carried
        expires_at = self._now + pipeline.rules.timeout_s(self._datagrams.protocol)
        if isinstance(records, slice):
            sequences, times = self._sequences[records], self._times[records]
        else:
            sequences = bytes(map(self._sequences.__getitem__, positions))
            times = list(map(self._times.__getitem__, positions))

        if rows is None:
            signed = np.array(streams)
            priority_rows = -signed[signed < 0]
            unchanged = np.array_equal(slots[signed < 0], sources.address_priorities[priority_rows])
            if not unchanged or not self._count(np.abs(signed), sequences):
                return False
            sources.hear_priorities(priority_rows, expires_at)
            are_levels = [stream > 0 for stream in streams]
            streams, slots = list(compress(streams, are_levels)), slots[signed > 0]
            sequences = bytes(compress(sequences, are_levels))
            times = list(compress(times, are_levels))
            if not streams:
                return True
            rows = selection(streams)
        else:
            in_order = isinstance(rows, slice) and sources.count_on(rows, sequences)
            if not in_order and not self._count(np.array(streams), sequences):
                return False

        sources.hear_all(rows, expires_at)
        pipeline.store(streams, rows, slots, sequences, times, self._now)
        return True

    def _count(self, rows: Indices, sequences: bytes) -> bool:
        return self._pipeline.sources.count_all(rows, sequences, self._missed_table())


def _without_repeats(streams: list[int], start: int, stop: int) -> Iterator[slice]:
    seen: set[int] = set()
    if len(set(streams[start:stop])) < stop - start:
        for position in range(start, stop):
            if streams[position] in seen:
                yield slice(start, position)
                seen.clear()
                start = position
            seen.add(streams[position])
    if start < stop:
        yield slice(start, stop)
