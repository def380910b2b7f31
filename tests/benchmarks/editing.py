"""How long the page waits for a check and a save of a rig of 100 outputs.

A console lights them all meanwhile, and a script asks what an open page asks.
"""

import os
import statistics
import time

import psutil

from tests.benchmarks.lab import WARM_UP_S, Lab, rig_for
from tests.benchmarks.pages import VIEWS, scripts
from tests.benchmarks.sender import Load

OUTPUTS = 100


def _cases(turn):
    """Each turn's values differ from those of the turn before."""
    every = range(OUTPUTS)
    added = {"type": "ucs2912", "pixels": 680}
    return {
        "One output's dots": [(["output", 0, "pixels"], 600 + turn)],
        "The node's name": [(["node", "name"], f"node {turn}")],
        "Every output's address": [(["output", at, "universe"], 4 * at + 2 + turn) for at in every],
        "Removing half the outputs": [(["output", at], None) for at in every[:49:-1]],
        "Adding them again": [
            (["output", at], added | {"name": f"new {at}", "universe": 4 * at + 2 + turn})
            for at in every[50:]
        ],
    }


def _timed(node, processes, route, changes):
    """The time until the answer, and the CPU time of the engine and of the front."""
    body = {
        "revision": node.api("rig")["revision"],
        "changes": [{"key": key, "value": value} for key, value in changes],
    }

    def clocks():
        return [time.monotonic(), *(sum(each.cpu_times()[:2]) for each in processes)]

    before = clocks()
    assert node.api(route, body)["ok"]
    return [now - then for now, then in zip(clocks(), before, strict=True)]


def run(options):
    with Lab() as lab:
        node = lab.node(rig_for(4 * OUTPUTS))
        processes = psutil.Process(node.process.pid), node.front()
        for each in processes:
            for thread in each.threads():
                os.sched_setaffinity(thread.id, Lab.CORES)
        scripts(lab, {"overview": VIEWS["overview"]})
        console = lab.play(Load(4 * OUTPUTS, sources=1, seconds=WARM_UP_S + 90 * options.repeats))
        time.sleep(WARM_UP_S)
        times = {}
        for turn in range(options.repeats):
            for case, changes in _cases(turn).items():
                for route in ("rig/check", "rig"):
                    time.sleep(0.5)
                    timed = _timed(node, processes, route, changes)
                    times.setdefault((case, route), []).append(timed)
        assert console.poll() is None
    print(f"{OUTPUTS} outputs of 680 dots, on {len(Lab.CORES)} cores. Medians, in seconds.")
    print("| Edit | Route | Answer after | Engine's CPU | Front's CPU |\n|---|---|---|---|---|")
    for (case, route), readings in times.items():
        medians = (f"{statistics.median(each):.2f}" for each in zip(*readings, strict=True))
        print(f"| {case} | /api/{route} | {' | '.join(medians)} |")
