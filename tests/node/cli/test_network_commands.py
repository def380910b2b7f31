import json
import os
import pty
import re
import subprocess
import sys

import psutil
import pytest
from sacn.messages.universe_discovery import UniverseDiscoveryPacket

from tests.support import packets
from tests.support.node import COMMAND, environment, ucsnode
from tests.support.packets import Desk
from tests.support.peers import Watcher, is_listening, running
from tests.support.rigs import MQTT, QUICK, STRIP, output
from tests.support.waiting import eventually, repeating


def in_terminal(stack, *arguments):
    """Start a command on a terminal. Returns a function that gives all it has printed."""
    master, slave = pty.openpty()
    stack.callback(os.close, master)
    stack.callback(os.close, slave)
    os.set_blocking(master, False)
    env = environment({"TERM": "xterm", "COLORTERM": "truecolor", "COLUMNS": "120", "NO_COLOR": ""})
    stack.enter_context(running([*COMMAND, *arguments], stdout=slave, stderr=slave, env=env))
    printed = bytearray()

    def read():
        try:
            while True:
                printed.extend(os.read(master, 65536))
        except BlockingIOError:
            return printed.decode(errors="replace")

    return read


@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
def test_send_plays_fixed_levels_and_moving_patterns(start, stack, protocol):
    node = start(QUICK + output(pixels=340, universe=300))
    send = [*COMMAND, "send", "--protocol", protocol, "--universe", "300-301", "--priority", "120"]
    with running([*send, "--levels", "1,2,3"], env=environment()) as process:
        eventually(lambda: node.output()["pixels"][::170], [[1, 2, 3]] * 2)
        (source,) = node.sources(301)
        assert (source["protocol"], source["priority"]) == (
            protocol,
            120 if protocol == "sacn" else 100,
        )
        process.terminate()
        assert process.wait() == 0
    if protocol == "sacn":
        eventually(lambda: "has left" in node.log())
    stack.enter_context(running([*send, "--pattern", "rainbow"], env=environment()))
    seen = set()
    eventually(lambda: seen.add(tuple(node.pixel())) or len(seen) > 5)


@pytest.mark.parametrize(
    "options",
    [["--levels", "256"], ["--universe", "0"], ["--universe", "4-1"], ["--priority", "201"]],
)
def test_send_refuses_bad_options(stack, options):
    done = ucsnode("send", "--seconds", "0", *options)
    assert done.returncode == 2 and "Traceback" not in done.stderr


def test_run_without_a_rig_takes_a_console_at_once(stack, tmp_path):
    stack.enter_context(
        running([*COMMAND, "run"], env=environment({"STATE_DIRECTORY": str(tmp_path)}))
    )
    eventually(lambda: is_listening(8080))
    ucsnode("send", "--protocol", "artnet", "--seconds", "0")
    assert re.search(
        r"1 +live +HTP +Art-Net source at 127.0.0.1", ucsnode("monitor", "--once").stdout
    )


def test_discover_lists_nodes_and_sources_across_a_cable(start, stack, lan):
    start('[node]\nname = "facade"\n' + output(pixels=340, universe=3), host=lan[1])
    with lan[1].inside():
        quiet = stack.enter_context(Desk("10.0.0.2", to=None, cid=7))
    (page,) = UniverseDiscoveryPacket.make_multiple_uni_disc_packets((9,) * 16, "their desk", [900])

    def speak():
        quiet.sacn(2, [1], name=b"\x1b[2J")
        quiet.udp.sendto(bytes(page.getBytes()), ("239.255.250.214", 5568))

    with repeating(speak):
        found = json.loads(ucsnode("discover", "--seconds", "2", "--json", host=lan[0]).stdout)
        text = ucsnode("discover", "--seconds", "0.5", host=lan[0]).stdout
    assert [(n["address"], n["name"], n["outputs"]) for n in found["artnet"]] == [
        ("10.0.0.2", "facade", [2, 3])
    ]
    assert sorted((s["name"], s["universes"]) for s in found["sacn"]) == [
        ("\x1b[2J", [2]),
        ("their desk", [900]),
    ]
    assert "their desk" in text and "\x1b" not in text


def test_discover_beside_a_node_finds_it_and_takes_none_of_its_packets(start, stack):
    node, desk, sent = start(QUICK + STRIP), stack.enter_context(Desk()), []
    with repeating(lambda: sent.extend([desk.artnet(packets.art_dmx(0, [1])), desk.sacn(1, [1])])):
        found = json.loads(ucsnode("discover", "--seconds", "2", "--json").stdout)
    assert [each["outputs"] for each in found["artnet"]] == [[0]]
    eventually(lambda: node.packets()["received"], len(sent) + 1)


def test_monitor_is_live_and_asks_for_the_password(start, stack, monkeypatch):
    start(QUICK + STRIP + '[web]\npassword = "p"\n')
    refused = ucsnode("monitor", "--once")
    assert refused.returncode == 1 and "UCSNODE_PASSWORD" in refused.stderr
    monkeypatch.setenv("UCSNODE_PASSWORD", "p")
    printed, desk = in_terminal(stack, "monitor"), stack.enter_context(Desk())
    eventually(lambda: "waiting" in printed())
    eventually(lambda: desk.sacn(1, [1], name=b"[bold]\x1b]0;x") or r"[bold]\x1b]0;x" in printed())


def test_fleet_with_three_nodes_one_of_them_killed(start, stack, broker):
    assert ucsnode("fleet", "--once").returncode == 1  # an empty fleet is not a well one
    rigs = [
        MQTT.replace("n1", name)
        + "[web]\nenabled = false\n"
        + f"[artnet]\nport = {7000 + n}\n[sacn]\nport = {7100 + n}\n"
        + STRIP
        for n, name in enumerate("abc")
    ]
    nodes = [start(rig, f"node{n}") for n, rig in enumerate(rigs)]

    def fleet():
        done = ucsnode("fleet", "--json")
        return done.returncode, {node["name"]: node["health"] for node in json.loads(done.stdout)}

    eventually(fleet, (0, {"a": "ok", "b": "ok", "c": "ok"}))
    printed = in_terminal(stack, "fleet")
    eventually(lambda: "0 of 1" in printed())
    nodes[1].process.kill()
    eventually(fleet, (1, {"a": "ok", "b": "offline", "c": "ok"}))
    eventually(lambda: "offline" in printed())
    once = ucsnode("fleet", "mqtt://127.0.0.1", "--once")
    assert once.returncode == 1 and re.search(r"b +offline", once.stdout)

    nodes[1].start()
    nodes[2].reload(rigs[2] + output("x", "dmx512", driver="uart", device="/dev/none"))
    eventually(fleet, (1, {"a": "ok", "b": "ok", "c": "failing"}))


def test_the_demo_draws_in_colour_reports_over_mqtt_and_stays_on_loopback(stack):
    printed = in_terminal(stack, "demo")
    eventually(lambda: len(set(re.findall(r"38;2;\d+;\d+;\d+m█", printed()))) > 50)
    assert (
        "http://127.0.0.1:8080/" in printed() and "mosquitto_sub -h 127.0.0.1 -p 1883" in printed()
    )
    eventually(lambda: is_listening(1883))
    watcher = stack.enter_context(Watcher(1883, "ucsnode/demo/#"))
    eventually(
        lambda: (
            printed() and len((watcher.last("ucsnode/demo/universe/1") or {}).get("sources", []))
        ),
        2,
    )
    ports = (6454, 5568, 8080, 1883)
    bound = {tuple(c.laddr) for c in psutil.net_connections() if c.laddr.port in ports}
    assert bound == {("127.0.0.1", port) for port in ports}


def test_the_demo_without_the_broker_extra_says_so(stack):
    program = "import sys; sys.modules['amqtt'] = None; from node.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "demo", "--seconds", "1"],
        capture_output=True,
        text=True,
        env=environment(),
    )
    assert done.returncode == 0 and "without MQTT" in done.stdout and "ucs3912" in done.stdout
