"""Two namespaces on one cable, a core for each side, and the instruments."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from tests.support import hosts
from tests.support.node import Node, environment
from tests.support.peers import Mosquitto, olad, running
from tests.support.rigs import output
from tests.support.waiting import eventually

WARM_UP_S = 7  # the sampling period, and MQTT's two rounds about every source: new, and its rate
RECEIVERS = [sys.executable, "-m", "tests.benchmarks.receivers"]


@dataclass
class Reading:
    seconds: float
    cpu_s: float
    received: int
    lost: int
    memory_mb: float
    slowest_fps: float = 0
    skipped: int = 0

    @property
    def us_a_packet(self):
        return self.cpu_s * 1e6 / self.received

    @property
    def core_percent(self):
        return 100 * self.cpu_s / self.seconds

    @property
    def lost_percent(self):
        return 100 * self.lost / max(self.received + self.lost, 1)


def rig_for(universes, settings=""):
    """Virtual outputs of 680 UCS2912 dots, which fill four universes each."""
    text = f'{settings}\n[mqtt]\nurl = "mqtt://127.0.0.1"\n'
    for first in range(1, universes + 1, 4):
        text += output(f"o{first}", universe=first, pixels=170 * min(4, universes + 1 - first))
    return text


@contextlib.contextmanager
def _on_core(which):
    """What is started inside inherits the core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {Lab.CORES[which]})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


class Lab(contextlib.ExitStack):
    CORES = sorted(os.sched_getaffinity(0))

    def __init__(self):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.desk, self.cabinet = self.enter_context(hosts.Host()), self.enter_context(hosts.Host())
        hosts.cable(self.desk, "10.0.0.10/24", self.cabinet, "10.0.0.2/24")
        self.desk.ip("addr add 10.0.0.11/24 dev eth0")

    def node(self, rig, **options):
        self.broker = self.enter_context(
            Mosquitto(self.folder / "broker", host=self.cabinet)
        ).start()
        with _on_core(-1):
            return self.enter_context(Node(self.folder / "node", rig, self.cabinet, **options))

    def _device(self):
        ends = os.openpty()
        for end in ends:
            self.callback(os.close, end)
        return os.ttyname(ends[1])

    def chains(self, count, notes="notes"):
        """A node with real chains of 680 dots. With `notes="-"` its writes are not noted."""
        rig = rig_for(0)
        for first in range(1, 4 * count, 4):
            keys = {"driver": "spi", "device": self._device()}
            rig += output(f"o{first}", universe=first, pixels=680, **keys)
        return self.on_stand_ins(rig, notes)

    def lines(self, count):
        """A node with real DMX lines of 512 slots."""
        rig = rig_for(0)
        for n in range(1, count + 1):
            rig += output(f"o{n}", "dmx512", universe=n, driver="uart", device=self._device())
        return self.on_stand_ins(rig)

    def on_stand_ins(self, rig, notes="notes"):
        command = [sys.executable, "-m", "tests.benchmarks.stand_ins", self.folder / notes]
        return self.node(rig, command=command)

    def notes(self, process):
        """What the stand-ins, or the bare loop, have noted."""
        notes = self.folder / "notes"
        notes.unlink(missing_ok=True)
        process.send_signal(signal.SIGUSR1)
        eventually(lambda: notes.exists() and notes.read_text().endswith("}"))
        return json.loads(notes.read_text())

    def peer(self, name, universes, *more):
        self.cabinet.sysctl("net.ipv4.igmp_max_memberships", 4096)
        with _on_core(-1):
            if name == "olad":
                settings = f"ip = 10.0.0.2\ninput_ports = {universes}\noutput_ports = 0\n"
                patches = "".join(f"11-1-I-{n} = {n + 1}\n" for n in range(universes))
                return self.enter_context(
                    olad(self.folder, self.cabinet, "e131", settings, patches)
                )
            command = [*RECEIVERS, name, universes, *more]
            process = self.enter_context(
                running(command, self.cabinet, env=environment(), stderr=None)
            )
        time.sleep(1)
        return process

    def play(self, load):
        command = [sys.executable, "-m", "tests.benchmarks.sender", json.dumps(asdict(load))]
        options = {"env": environment(), "stdout": subprocess.PIPE, "stderr": None}
        process = self.enter_context(running(command, self.desk, **options))
        assert process.stdout.readline() == b"ready\n"
        return process

    def measure(self, process, seconds, node=None, meanwhile=None):
        """The kernel counts packets and CPU time, alike for every peer."""
        first = node and _frames(node)
        before = _counters(process.pid)
        if meanwhile:
            meanwhile()
        time.sleep(max(before[0] + seconds - time.monotonic(), 0))
        changes = [b - a for a, b in zip(before, _counters(process.pid), strict=True)]
        reading = Reading(
            *changes, sum(p.memory_full_info().pss for p in _family(process.pid)) / 1e6
        )
        if node:
            last = _frames(node)
            sent = min(last[1][name][0] - frames for name, (frames, _) in first[1].items())
            reading.slowest_fps = sent / (last[0] - first[0])
            reading.skipped = sum(
                last[1][name][1] - skipped for name, (_, skipped) in first[1].items()
            )
        return reading


def _frames(node):
    outputs = node.api("status")["outputs"]
    return time.monotonic(), {each["name"]: (each["frames"], each["skipped"]) for each in outputs}


def _family(pid):
    return [process := psutil.Process(pid), *process.children(recursive=True)]


def _counters(pid):
    files = (f for each in _family(pid) for f in Path(f"/proc/{each.pid}/task").glob("*/schedstat"))
    cpu_ns = sum(int(file.read_text().split()[0]) for file in files)
    names, values = (
        line.split()
        for line in Path(f"/proc/{pid}/net/snmp").read_text().splitlines()
        if line.startswith("Udp:")
    )
    udp = dict(zip(names, values, strict=True))
    return time.monotonic(), cpu_ns / 1e9, int(udp["InDatagrams"]), int(udp["RcvbufErrors"])
