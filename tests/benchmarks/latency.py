"""From a frame's last packet to the driver's write: 32 universes, one source, the wire idle."""

import json
import signal
import time
from statistics import median, quantiles

from tests.benchmarks.lab import RECEIVERS, WARM_UP_S, Lab, rig_for
from tests.benchmarks.sender import Load
from tests.support.waiting import eventually


def _delays_ms(name, seconds):
    with Lab() as lab:
        sent, written = lab.folder / "sent", lab.folder / "written"
        if name == "bare loop":
            process = lab.peer("bare_loop", 32, written)
        else:
            command = [*RECEIVERS, "timed_node", "32", written]
            process = lab.node(rig_for(32, real="thread" in name), command=command).process
        lab.play(Load(32, sources=1, seconds=WARM_UP_S + seconds, times_file=str(sent))).wait()
        time.sleep(0.1)
        process.send_signal(signal.SIGUSR1)
        eventually(lambda: written.exists() and written.read_text().endswith("}"))
        starts, ends = json.loads(sent.read_text()), json.loads(written.read_text())
    # A frame that was never written counts as a whole second late.
    return [
        1000 * (ends.get(n, at + 1) - at) for n, at in starts.items() if int(n) > WARM_UP_S * 44
    ]


def run(options):
    delays = {"bare loop": [], "node, virtual": [], "node, a thread each": []}
    for _ in range(options.repeats):
        for name, each in delays.items():
            each += _delays_ms(name, 2 * options.seconds)
    print("| Last packet to write | frames | median, ms | 99th percentile, ms |\n|---|---|---|---|")
    for name, each in delays.items():
        print(f"| {name} | {len(each)} | {median(each):.2f} | {quantiles(each, n=100)[98]:.2f} |")
