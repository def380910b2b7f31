"""Batches against single packets: the same levels, frames, sources and counts."""

import random

import pytest

from tests.support import packets
from tests.support.reception import load, room
from universes import Receiver, Rules, Sender, Universe
from universes.intake.single import Intake

COUNT = 12
GROUPS = {"a": (1, 2, 3, 4), "b": (4, 5, 6), "c": (7,), "d": (8, 9, 10, 11, 12)}


def receiver(mode="htp"):
    return Receiver([Universe(n, n - 1, n, mode) for n in range(1, COUNT + 1)], Rules(), GROUPS)


def traffic(dice, protocol):
    """Three senders' frames, with every kind of irregularity mixed in now and then."""
    trouble, sequences = dice.choice([0, 0.01, 0.05]), {}
    styles = {
        n: (dice.choice([512, 510, 9]), dice.choice([0, 0, 50]), dice.random() < 0.3)
        for n in (1, 2, 3)
    }

    def packet(sender, universe, levels, **fields):
        key = (sender, universe)
        sequences[key] = sequence = (sequences.get(key, 240) + 1) % 256
        if protocol == "artnet":
            return sender, packets.art_dmx(universe - 1, levels or [0], sequence)
        return sender, packets.sacn(universe, levels, sequence, sender, **fields)

    for frame in range(40):
        sender = dice.choice([1, 1, 2, 3])
        slots, sync, has_priorities = styles[sender]
        for universe in range(1, COUNT + 3):
            levels = bytes(dice.choices([0, 7, 200], k=8)).ljust(slots, bytes([frame]))
            if has_priorities and protocol == "sacn":
                yield packet(sender, universe, [100, 0, 150, frame // 20], code=0xDD, sync=sync)
            usual = packet(sender, universe, levels, sync=sync)
            if dice.random() >= trouble * 3:
                yield usual
                continue
            yield from dice.choice(
                [
                    [],
                    [usual, usual],
                    [packet(sender, universe, levels, sync=sync), usual],
                    [(sender, usual[1][:20])],
                    [packet(sender, universe, levels[:3], priority=150)],
                    [usual, packet(sender, universe, [], options=packets.TERMINATED)],
                ]
            )
        if sync:
            yield (
                sender,
                packets.art_sync()
                if protocol == "artnet"
                else packets.sacn_sync(sync, frame, sender),
            )


def everything(each):
    numbers = range(1, COUNT + 1)
    return (
        [each.levels(number).tobytes() for number in numbers],
        [each.views.universe(number) for number in numbers],
        {name: (levels.tobytes(), count) for name, levels, count in each.take_frames()},
        each.counts,
        list(each.events),
    )


@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
@pytest.mark.parametrize("seed", range(40))
def test_a_batch_has_the_result_of_its_packets(protocol, seed):
    dice = random.Random(seed)
    mode = dice.choice(["htp", "ltp"])
    batched, single, datagrams = receiver(mode), receiver(mode), room(protocol)
    waiting, now = list(traffic(dice, protocol)), 0.0
    while waiting:
        size = dice.choice([1, 5, 14, 30, 100])
        batch, waiting = waiting[:size], waiting[size:]
        now += dice.choice([0.001, 0.02, 0.02, 0.02, 1.2])
        load(datagrams, batch)
        batched.receive_batch(datagrams, len(batch), now)
        for sender, packet in batch:
            single.receive(protocol, packet, Sender(f"10.0.0.{sender}"), now)
        batched.advance(now)
        single.advance(now)
        assert everything(batched) == everything(single)


def test_steady_traffic_needs_no_work_per_packet(monkeypatch):
    each, datagrams = receiver(), room("sacn")

    def frame(sequence):
        load(datagrams, [(1, packets.sacn(n, [sequence], sequence)) for n in range(1, 40)])
        each.receive_batch(datagrams, 39, now=0)
        each.advance(now=0)

    each.advance(now=0)
    frame(1)
    monkeypatch.delattr(Intake, "take")
    frame(2)
    assert each.levels(COUNT)[0] == 2
    assert each.counts.ignored["unpatched"] == 2 * (39 - COUNT)


def test_a_burst_that_takes_over_the_rows_of_another_lights_and_counts_as_its_own():
    each, datagrams = receiver(), room("sacn")

    def frames(universes, count, now):
        for level in range(1, count + 1):
            load(datagrams, [(1, packets.sacn(n, [level], level)) for n in universes])
            each.receive_batch(datagrams, len(universes), now)
            each.advance(now)

    frames((1, 2, 3), 9, now=0)
    each.advance(now=10)
    frames((8, 9, 10), 6, now=10)
    each.advance(now=12)
    assert [each.levels(n)[0] for n in (8, 9, 10)] == [6, 6, 6]
    assert [source.rate_hz for source in each.views.universe(9).sources] == [3]
