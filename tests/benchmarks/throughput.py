"""CPU per packet, loss and memory: the node beside its peers."""

import re
import sys
import time
from statistics import median

import numpy as np

from node.colour.render import Overlay
from node.drivers import make_driver
from node.engine.outputs.output import Output
from tests.benchmarks.lab import WARM_UP_S, Lab, rig_for
from tests.benchmarks.sender import Load
from tests.support.rigs import output, plan_of

LTP = '[merge]\nmode = "ltp"'
BROADCAST = {"protocol": "artnet", "target": "10.0.0.255"}
CARD = "/dev/zero"  # any character device will do for the stand-in
MOST_ENCODING_MS = 0.5
ONE_CHIP, FOUR_CHIPS = ("ucs2912",), ("ucs1903n", "ucs2912", "ucs3912", "hc2912c")


def _parallel_rig(chips):
    keys = {"driver": "dpi", "device": CARD, "pixels": 680}
    return "".join(
        output(f"o{n}", chips[n % len(chips)], gpio=4 + n, universe=1 + 4 * n, **keys)
        for n in range(24)
    )


def _parallel_node(lab, chips=ONE_CHIP, notes="-"):
    command = [sys.executable, "-m", "tests.benchmarks.stand_in_card", CARD, lab.folder / notes]
    return lab.node(rig_for(0) + _parallel_rig(chips), command=command)


def _encoding_ms(chips, seconds):
    """From merged levels to the picture, in the running node, which wakes on cold caches."""
    with Lab() as lab:
        node = _parallel_node(lab, chips, "notes")
        lab.play(Load(96))
        time.sleep(WARM_UP_S + seconds)
        return 1000 * median(lab.notes(node.process)["s"])


def _warm_encoding_ms(chips):
    plans = plan_of(_parallel_rig(chips)).outputs.values()
    driver = make_driver(*plans)
    outputs = [Output(plan, Overlay(), plan.wire.encoder()) for plan in plans]
    frame, times = np.zeros((len(outputs), 4, 512), np.uint8), []
    for each, rows in zip(outputs, frame, strict=True):
        each.accept(rows, 1, stopped=False)
    for levels in np.random.default_rng(0).integers(0, 256, (88, *frame.shape), np.uint8):
        frame[...] = levels
        began = time.thread_time()
        driver.pack([each.encode(0) for each in outputs])
        times.append(time.thread_time() - began)
    return 1000 * median(times)


# What is measured: the load, and a peer's name, a rig of real outputs, or the universes and
# settings of a virtual rig.
CASES = {
    "olad 20": (Load(20), "olad"),
    "node 5 spi": (Load(20), lambda lab: lab.chains(5, "-")),
    "olad 96": (Load(96), "olad"),
    "node 24 spi": (Load(96), lambda lab: lab.chains(24, "-")),
    "node 24 dpi": (Load(96), _parallel_node),
    "olad 512": (Load(512), "olad"),
    "node 512": (Load(512), 512),
    "node 512 LTP": (Load(512), 512, LTP),
    "node 512 per-address": (Load(512, priorities=True), 512),
    "node 512 Art-Net": (Load(512, protocol="artnet"), 512),
    "node 512 portable": (Load(512), 512, "", {"UCSNODE_PORTABLE": "1"}),
    "bare batch 512": (Load(512), "bare_batch"),
    "sacn 512": (Load(512), "sacn"),
    "stupidArtnet 512": (Load(512, protocol="artnet"), "stupid_artnet"),
    "node 32 broadcast": (Load(32, **BROADCAST), 32),
    "node 32 of 512 broadcast": (Load(512, **BROADCAST), 32),
    "node 51": (Load(51), 51),
    "node 2048 one source": (Load(2048, sources=1), 2048),
    "node 32 idle": (None, 32),
}
RATIOS = [
    ("node 5 spi", "olad 20", "us_a_packet", 1.0),
    ("node 24 spi", "olad 96", "us_a_packet", 0.7),
    ("node 24 dpi", "olad 96", "us_a_packet", 0.5),
    ("node 512", "olad 512", "us_a_packet", 0.35),
    ("node 512 LTP", "node 512", "us_a_packet", 1.5),
    ("node 512 per-address", "node 512", "us_a_packet", 1.5),
    ("node 512 Art-Net", "node 512", "us_a_packet", 1.5),
    ("node 512", "node 51", "core_percent", 512 / 51),
    ("node 512", "node 51", "memory_mb", 512 / 51),
]


def _measure(seconds, load, receiver, settings="", env=None):
    with Lab() as lab:
        node = receiver(lab) if callable(receiver) else None
        if isinstance(receiver, int):
            node = lab.node(rig_for(receiver, settings), env=env)
        process = node.process if node else lab.peer(receiver, load.universes)
        if load:
            lab.play(load)
        time.sleep(WARM_UP_S)
        return lab.measure(process, seconds, node)


def run(options):
    readings = {name: [] for name in CASES if re.search(options.only, name)}
    for _ in range(options.repeats):
        for name, each in readings.items():
            each.append(_measure(options.seconds, *CASES[name]))

    def middle(name, figure):
        return median(getattr(reading, figure) for reading in readings[name])

    print(
        "| Case | µs a packet | least to most | % of a core |"
        " most lost, % | slowest output, frames/s | MB |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, each in readings.items():
        costs = sorted(reading.us_a_packet for reading in each) if CASES[name][0] else None
        cost = f"{median(costs):.1f} | {costs[0]:.1f} to {costs[-1]:.1f}" if costs else " | "
        fps = middle(name, "slowest_fps")
        print(
            f"| {name} | {cost} | {middle(name, 'core_percent'):.1f} "
            f"| {max(reading.lost_percent for reading in each):.3g} "
            f"| {f'{fps:.1f}' if fps else ''} | {middle(name, 'memory_mb'):.0f} |"
        )
    print()
    for ours, theirs, figure, most in RATIOS:
        if {ours, theirs} <= readings.keys():
            _verdict(
                f"{ours} / {theirs}, {figure}", middle(ours, figure) / middle(theirs, figure), most
            )
    if "node 24 dpi" in readings:
        for chips in (ONE_CHIP, FOUR_CHIPS):
            what = f"24 dpi chains of {', '.join(chips)}, ms to encode a frame"
            runs = sorted(_encoding_ms(chips, options.seconds) for _ in range(options.repeats))
            spread = f"{runs[0]:.2f} to {runs[-1]:.2f}"
            _verdict(f"{what} in the running node ({spread})", median(runs), MOST_ENCODING_MS)
            _verdict(f"{what} back to back", _warm_encoding_ms(chips), MOST_ENCODING_MS)
    few, many = "node 32 broadcast", "node 32 of 512 broadcast"
    if {few, many} <= readings.keys():
        unpatched = (middle(many, "core_percent") - middle(few, "core_percent")) / (512 - 32)
        _verdict(
            "unpatched / patched packet", unpatched / (middle(few, "core_percent") / 32), 1 / 3
        )


def _verdict(what, ratio, most):
    print(f"{what}: {ratio:.2f}, at most {most:.2f}: {'met' if ratio <= most else 'MISSED'}")
