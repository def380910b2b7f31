"""Debian under QEMU, with the node installed as a service, and the ways to reach into it."""

import contextlib
import json
import socket
import subprocess
import time
from pathlib import Path

from tests.kernel.ftdi import Ftdi
from tests.support import waiting
from tests.support.node import ROOT

IMAGES = ROOT / ".kernel"
BASE_RIG = Path(__file__).with_name("rig.toml").read_text()
PATIENCE_S = 240

# With -icount the guest's clock counts instructions, so a slow host trips no limit of the node.
MACHINE = """
    -accel tcg -cpu Nehalem -icount shift=0
    -nic none -nodefaults -display none -no-reboot -m 1024 -serial file:console -D trace
    -device virtio-serial -device virtserialport,chardev=agent,name=agent -mon qmp,mode=control
    -device qemu-xhci -device usb-redir,chardev=usb -device virtio-gpu-pci,id=card -parallel null
"""
BOOT = "console=ttyS0 quiet panic=-1 rw fbcon=map:9 mitigations=off init_on_alloc=0 norandmaps"


def eventually(read, expected=...):
    """Each look takes the guest's one core from the node, so a dear one is repeated seldom."""
    took_s = 0.0

    def look():
        nonlocal took_s
        time.sleep(min(8 * took_s, 3))
        began = time.monotonic()
        value = read()
        took_s = time.monotonic() - began
        return value

    return waiting.eventually(look, expected, PATIENCE_S)


class Guest(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self._loads = 0

    def boot(self):
        command = ["setpriv", "--pdeathsig", "KILL", "qemu-system-x86_64", *MACHINE.split()]
        command += ["-kernel", IMAGES / "vmlinuz", "-initrd", IMAGES / "initrd", "-append", BOOT]
        command += ["-drive", f"file={IMAGES / 'disk'},format=raw,if=virtio,snapshot=on"]
        ours, theirs = {}, {}
        for name in ("agent", "qmp", "usb"):
            ours[name], theirs[name] = socket.socketpair()
            self.enter_context(ours[name]).settimeout(PATIENCE_S)
            command += ["-chardev", f"socket,id={name},fd={theirs[name].fileno()}"]
        ends = [end.fileno() for end in theirs.values()]
        qemu = subprocess.Popen(command, cwd=self.folder, stdin=subprocess.DEVNULL, pass_fds=ends)
        self.callback(self.enter_context(qemu).kill)
        for end in theirs.values():
            end.close()
        self._agent, self._qmp = (
            self.enter_context(ours[name].makefile("rw")) for name in ("agent", "qmp")
        )
        self.ftdi = self.enter_context(Ftdi(ours["usb"]))
        self.qmp("qmp_capabilities")
        assert self._agent.readline(), "QEMU has ended"
        self.await_service()

    def qmp(self, command, **arguments):
        print(json.dumps({"execute": command, "arguments": arguments}), file=self._qmp, flush=True)
        while "return" not in (answer := json.loads(self._qmp.readline())):
            assert "error" not in answer, answer
        return answer["return"]

    def _ask(self, *request):
        print(json.dumps(request), file=self._agent, flush=True)
        return json.loads(self._agent.readline())

    def shell(self, command, text=""):
        """Runs as root, with `text` as its input, and must succeed. Returns its output."""
        code, output, errors = self._ask("shell", command, text)
        assert code == 0, f"{command}\n{output}{errors}"
        return output.strip()

    def api(self, path):
        """The answer from port 80, once there is one."""
        return eventually(lambda: self._ask("get", f"/api/{path}"))

    def send(self, looks):
        """From now on a console in the guest repeats these levels by sACN: {universe: levels}."""
        self._ask("send", {universe: list(levels) for universe, levels in looks.items()})

    def load(self, tables=""):
        """Reload the service with these tables added to the rig that it booted with."""
        before = self.api("rig")["revision"]
        self._loads += 1  # a revision depends on the length of a comment, but not on its words
        rig = f"{BASE_RIG}\n{tables}\n{'#' * self._loads}\n"
        self.shell("cat >/etc/ucsnode/rig.toml && systemctl reload ucsnode", rig)
        eventually(lambda: self.api("rig")["revision"] != before)
        self.await_service()

    def output(self, name):
        return next(output for output in self.api("status")["outputs"] if output["name"] == name)

    def unit(self, name):
        return self.shell(f"systemctl show ucsnode --value -p {name}")

    def await_service(self, other_than=None):
        if other_than:
            eventually(lambda: self.unit("MainPID") not in ("0", other_than))
        eventually(lambda: self.unit("SubState"), "running")

    def processes(self):
        """The ids of the engine and the front."""
        engine = self.unit("MainPID")
        return engine, eventually(lambda: self.shell(f"pgrep -P {engine} || true"))

    def status(self, process):
        lines = self.shell(f"cat /proc/{process}/status").splitlines()
        return {name: value.split() for name, _, value in (line.partition(":") for line in lines)}

    def news(self):
        """The journal since the last call."""
        return self.shell("journalctl -qo short-monotonic --cursor-file=/cursor")
