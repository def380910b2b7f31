"""The node's announcements, as tshark reads them and as Avahi resolves them."""

import os
import socket
import subprocess
from pathlib import Path

import pytest

from node.front.page_address import announced_name
from tests.support.hosts import Host, cable, need
from tests.support.rigs import STRIP
from tests.support.waiting import eventually

NAME = announced_name()
AVAHI = """
mount -t tmpfs none /run && mkdir /run/avahi-daemon && mount --bind run /run/avahi-daemon
exec avahi-daemon -f avahi.conf --no-drop-root --no-chroot --no-rlimits
"""


def rig(listen, name="facade"):
    return f'[node]\nname = "{name}"\n{STRIP}[web]\nlisten = "{listen}"\npassword = "open up"\n'


def run_in(stack, host, command, **options):
    with host.inside():
        process = stack.enter_context(subprocess.Popen(command, **options))
    stack.callback(process.terminate)


@pytest.fixture
def capture(stack, tmp_path):
    """Gives the announcements that a host has seen: instance, port, target, address, is goodbye."""

    def begin(host):
        need("tshark")
        out, err = (stack.enter_context((tmp_path / name).open("w")) for name in ("out", "err"))
        fields = ("ptr.domain_name", "srv.port", "srv.target", "a", "resp.ttl")
        command = ["tshark", "-ln", "-i", "any", "-f", "udp port 5353", "-T", "fields"]
        command += ["-Y", "dns.flags.response == 1", *(f"-edns.{name}" for name in fields)]
        run_in(stack, host, [*command, "--log-level", "message"], stdout=out, stderr=err)
        eventually(lambda: "Capture started" in (tmp_path / "err").read_text(), timeout_s=60)

        def seen():
            rows = (line.split("\t") for line in (tmp_path / "out").read_text().splitlines())
            return {(*row[:4], row[4].startswith("0,")) for row in rows if len(row) == 5}

        return seen

    return begin


@pytest.fixture
def avahi(stack, tmp_path):
    """Starts Avahi on a host. Gives a function that has it resolve a name."""

    def begin(host, name):
        need("avahi-daemon", "unshare")
        if Path("/proc/self/uid_map").read_text().split()[2] == "1" or os.getuid():
            pytest.skip("Avahi's folder needs real root")
        folder = tmp_path / name
        (folder / "run").mkdir(parents=True)
        (folder / "avahi.conf").write_text(f"[server]\nhost-name={name}\nenable-dbus=no\n")
        log = stack.enter_context((folder / "log").open("w"))
        run_in(stack, host, ["unshare", "--mount", "sh", "-ec", AVAHI], cwd=folder, stderr=log)
        eventually(lambda: "startup complete" in (folder / "log").read_text())
        handle = os.open(folder / "run", os.O_RDONLY)  # a socket's path must be short
        stack.callback(os.close, handle)

        def resolve(wanted):
            with socket.socket(socket.AF_UNIX) as asking:
                asking.connect(f"/proc/self/fd/{handle}/socket")
                asking.sendall(f"RESOLVE-HOSTNAME-IPV4 {wanted}\n".encode())
                return asking.recv(512).decode().split()[-1]

        return resolve

    return begin


def test_the_page_is_announced_and_withdrawn_as_the_rig_changes(start, lan, capture):
    phone, cabinet = lan
    seen, node = capture(phone), start(rig("127.0.0.1:8080", "hidden"), host=cabinet)
    assert not [each for each in node.front().net_connections("udp") if each.laddr.port == 5353]

    def offer(name, port, goodbye):
        return f"{name} ({NAME[:-6]})._http._tcp.local", port, NAME, "10.0.0.2", goodbye

    node.reload(rig("0.0.0.0:8080"))
    eventually(lambda: offer("facade", "8080", False) in seen())
    node.reload(rig("10.0.0.2:80", "St. Mary " + "x" * 50))
    long_name = "St  Mary " + "x" * 31
    eventually(lambda: offer(long_name, "80", False) in seen())
    assert node.stop() == 0
    offers = (("facade", "8080"), (long_name, "80"))
    eventually(seen, {offer(*each, goodbye) for each in offers for goodbye in (False, True)})


def test_late_cables_get_their_own_address_and_avahi_keeps_the_hosts_name(start, stack, avahi):
    phone, desk, cabinet = (stack.enter_context(Host()) for _ in range(3))
    node = start(rig("0.0.0.0:8080"), host=cabinet)
    cable(phone, "10.0.0.1/24", cabinet, "10.0.0.2/24", "wlan0")
    cable(desk, "2.0.0.1/8", cabinet, "2.0.0.2/8")
    own = socket.gethostname().partition(".")[0]
    beside, at_phone, at_desk = avahi(cabinet, own), avahi(phone, "phone"), avahi(desk, "desk")
    eventually(lambda: (at_phone(NAME), at_desk(NAME)), ("10.0.0.2", "2.0.0.2"))
    assert (at_phone(f"{own}.local"), beside("phone.local")) == ("10.0.0.2", "10.0.0.1")
    assert node.request("/login", headers={"Host": f"{NAME}:8080"})[0] == 200

    # A plain resolver's question is answered to the asker alone, by each responder that hears it.
    labels = b"".join(bytes([len(label)]) + label for label in NAME.encode().split(b"."))
    with phone.inside():
        resolver = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    resolver.settimeout(20)
    resolver.sendto(b"id\0\0\0\1" + bytes(6) + labels + b"\0\0\1\0\1", ("224.0.0.251", 5353))
    assert socket.inet_aton("10.0.0.2") in resolver.recv(1500)
    resolver.settimeout(0.3)
    with pytest.raises(TimeoutError):
        resolver.recv(1500)

    cabinet.ip("link del eth0")
    cabinet.ip("addr flush dev wlan0")
    cabinet.ip("addr add 10.0.0.3/24 dev wlan0")
    eventually(lambda: at_phone(NAME), "10.0.0.3")


def test_a_port_that_is_not_shared_is_only_a_warning(start, stack, lan):
    with lan[1].inside():
        holder = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    holder.bind(("", 5353))
    login = {"Authorization": "Basic Om9wZW4gdXA="}
    node = start(rig("0.0.0.0:8080"), host=lan[1], headers=login)
    node.await_warning("UDP port 5353")
    holder.close()
    eventually(lambda: not node.warning("mDNS"))
