"""CPU per packet, loss and memory: the node beside its peers."""

import re
import time
from statistics import median

from tests.benchmarks.lab import WARM_UP_S, Lab, rig_for
from tests.benchmarks.sender import Load

LTP = '[merge]\nmode = "ltp"'
BROADCAST = {"protocol": "artnet", "target": "10.0.0.255"}

# What is measured: the load, and a peer's name or the node's universes and settings.
CASES = {
    "olad 512": (Load(512), "olad"),
    "node 512": (Load(512), 512),
    "node 512 LTP": (Load(512), 512, LTP),
    "node 512 per-address": (Load(512, priorities=True), 512),
    "node 512 Art-Net": (Load(512, protocol="artnet"), 512),
    "node 512 portable": (Load(512), 512, "", {"UCSNODE_PORTABLE": "1"}),
    "bare batch 512": (Load(512), "bare_batch"),
    "sacn 512": (Load(512), "sacn"),
    "stupidArtnet 512": (Load(512, protocol="artnet"), "stupid_artnet"),
    "olad 32": (Load(32), "olad"),
    "node 32": (Load(32), 32),
    "bare batch 32": (Load(32), "bare_batch"),
    "sacn 32": (Load(32), "sacn"),
    "stupidArtnet 32": (Load(32, protocol="artnet"), "stupid_artnet"),
    "node 32 broadcast": (Load(32, **BROADCAST), 32),
    "node 32 of 512 broadcast": (Load(512, **BROADCAST), 32),
    "node 51": (Load(51), 51),
    "node 2048 one source": (Load(2048, sources=1), 2048),
    "node 32 idle": (None, 32),
}
RATIOS = [
    ("node 512", "olad 512", "us_a_packet", 0.5),
    ("node 512 LTP", "node 512", "us_a_packet", 1.5),
    ("node 512 per-address", "node 512", "us_a_packet", 1.5),
    ("node 512 Art-Net", "node 512", "us_a_packet", 1.5),
    ("node 32", "olad 32", "us_a_packet", 1.0),
    ("node 512", "node 51", "core_percent", 512 / 51),
    ("node 512", "node 51", "memory_mb", 512 / 51),
]


def _measure(seconds, load, receiver, settings="", env=None):
    with Lab() as lab:
        node = lab.node(rig_for(receiver, settings), env=env) if isinstance(receiver, int) else None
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
    few, many = "node 32 broadcast", "node 32 of 512 broadcast"
    if {few, many} <= readings.keys():
        unpatched = (middle(many, "core_percent") - middle(few, "core_percent")) / (512 - 32)
        _verdict(
            "unpatched / patched packet", unpatched / (middle(few, "core_percent") / 32), 1 / 3
        )


def _verdict(what, ratio, most):
    print(f"{what}: {ratio:.2f}, at most {most:.2f}: {'met' if ratio <= most else 'MISSED'}")
