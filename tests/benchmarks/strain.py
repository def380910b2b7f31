"""A large show while something else goes on: a reload, overload, and a long soak."""

import contextlib
import time

from tests.benchmarks.lab import WARM_UP_S, Lab, rig_for
from tests.benchmarks.sender import Load
from tests.support import packets
from tests.support.rigs import output


def report(what, reading):
    print(
        f"{what}: {reading.lost} packets lost, {reading.skipped} frames skipped, "
        f"slowest output {reading.slowest_fps:.1f} frames/s, {reading.core_percent:.0f}% of a core"
    )


def reload(options):
    with Lab() as lab:
        node = lab.node(rig_for(512))
        lab.play(Load(512, sources=1))
        time.sleep(WARM_UP_S)

        def reload_thrice():
            for number in (600, 700, 800):
                node.reload(rig_for(512) + output("new", pixels=680, universe=number))

        report(
            "3 reloads, 512 universes",
            lab.measure(node.process, options.seconds, node, reload_thrice),
        )


def overload(options):
    with Lab() as lab:
        node = lab.node(rig_for(512))
        with lab.cabinet.inside():
            watcher = lab.broker.watch("ucsnode/+/status")
        with lab.desk.inside():
            poller = lab.enter_context(packets.Desk("10.0.0.10", to="10.0.0.2", port=6454))
        lab.play(Load(512, restless=True, fps=100))
        time.sleep(WARM_UP_S)
        seen, waits = len(watcher.messages), {}

        def timed(what, action):
            began = time.monotonic()
            assert action(), what
            waits[what] = max(waits.get(what, 0), time.monotonic() - began)

        def ask():
            for _ in range(5):
                timed("HTTP", lambda: node.api("universes/1"))
                poller.artnet(packets.art_poll(0x20, length=18))
                timed("ArtPoll", lambda: poller.replies(1))
                time.sleep(1)

        reading = lab.measure(node.process, 15, node, ask)
        print(
            f"Overload: {reading.lost_percent:.0f}% of packets lost, "
            f"{node.packets()['dropped']:,} counted as dropped, "
            f"slowest output {reading.slowest_fps:.0f} frames/s; slowest answers: "
            + ", ".join(f"{what} {seconds:.2f} s" for what, seconds in waits.items())
            + f"; {len(watcher.messages) - seen} MQTT status messages"
        )


def soak(options):
    with Lab() as lab, contextlib.suppress(KeyboardInterrupt):
        node = lab.node(rig_for(512))
        lab.play(Load(512, churn_s=10, seconds=60 * options.minutes + 30))
        time.sleep(WARM_UP_S)
        for minute in range(1, options.minutes + 1):
            reading = lab.measure(node.process, 60, node)
            print(
                f"minute {minute}: {reading.memory_mb:.1f} MB, {reading.lost} packets lost",
                flush=True,
            )
