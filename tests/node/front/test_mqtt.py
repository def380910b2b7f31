import json
import re
import socket
import subprocess
from functools import reduce
from operator import getitem

import pytest

from tests.support import packets
from tests.support.hosts import inside, need
from tests.support.packets import Desk
from tests.support.peers import Mosquitto, Watcher
from tests.support.rigs import MQTT, QUICK, STRIP, output
from tests.support.waiting import eventually

BASE = "ucsnode/n1"
COMMANDS = MQTT + "commands = true\n"


def online(watcher):
    eventually(lambda: watcher.last(f"{BASE}/availability"), "online")


def test_status_topics_are_retained_and_events_are_not(start, stack, broker):
    early = broker.watch()
    start(MQTT + QUICK + "timeout_s = 99\n" + STRIP + output("a/+#", pixels=1))
    online(early)
    desk = stack.enter_context(Desk())
    desk.sacn(1, [1])
    event = eventually(lambda: early.last(f"{BASE}/event"))
    assert event == {
        "event": "source_gained",
        "universe": 1,
        "protocol": "sacn",
        "name": "desk",
        "address": "127.0.0.1",
    }
    eventually(lambda: early.last(f"{BASE}/status"))
    late = broker.watch(f"{BASE}/#")
    leaves = {"availability", "status", "universe/1", "output/strip", "output/a%2F%2B%23"}
    eventually(
        lambda: {m.topic.removeprefix(f"{BASE}/") for m in late.messages if m.retain}, leaves
    )
    assert late.last(f"{BASE}/universe/1")["sources"][0]["name"] == "desk"
    assert "universes" not in late.last(f"{BASE}/status")
    desk.sacn(1, [], options=packets.TERMINATED)
    eventually(lambda: early.last(f"{BASE}/event")["event"], "source_lost")
    eventually(lambda: late.last(f"{BASE}/universe/1")["state"], "lost")


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_offline_is_published_on_exit_and_as_the_last_will(start, broker, ending):
    watcher, node = broker.watch(), start(MQTT + STRIP)
    online(watcher)
    getattr(node.process, ending)()
    eventually(lambda: watcher.last(f"{BASE}/availability"), "offline")


def test_commands_are_obeyed_and_answered_but_retained_ones_are_not(start, broker):
    watcher = broker.watch()
    watcher.publish(f"{BASE}/set/blackout", "ON", retain=True)
    node = start(COMMANDS + STRIP)
    online(watcher)
    watcher.publish(f"{BASE}/set/blackout", "true", retain=True)
    for command, payload in (
        ("test", "Red"),
        ("brightness", "0.2"),
        ("brightness", "loud"),
        ("tset", "{}"),
    ):
        watcher.publish(f"{BASE}/set/{command}", payload)
    eventually(
        lambda: [result["ok"] for result in watcher.all(f"{BASE}/result")],
        [True, True, False, False],
    )
    assert 'Did you mean "test"?' in watcher.last(f"{BASE}/result")["error"]
    eventually(node.pixel, [51, 0, 0])
    watcher.publish(f"{BASE}/set/blackout", "ON")
    eventually(lambda: watcher.last(f"{BASE}/status")["blackout"])


def test_commands_are_off_unless_the_rig_enables_them(start, broker):
    watcher, node = broker.watch(), start(MQTT + STRIP)
    online(watcher)
    watcher.publish(f"{BASE}/set/blackout", "ON")
    seen = len(watcher.all(f"{BASE}/status"))
    eventually(lambda: len(watcher.all(f"{BASE}/status")) > seen + 2)
    assert not node.api("status")["blackout"]


def test_the_status_tells_how_the_connection_stands(start, stack, broker):
    def state():
        return node.api("status")["mqtt"]

    node = start(STRIP)
    assert state() == {"state": "off", "error": None}
    node.reload(MQTT + STRIP)
    eventually(state, {"state": "connected", "error": None})
    stack.enter_context(socket.create_server(("127.0.0.1", 1884)))  # which never answers
    node.reload(MQTT.replace("1883", "1884") + STRIP)
    assert state()["state"] in ("connecting", "failed")
    node.reload(MQTT.replace("1883", "1885") + STRIP)
    eventually(lambda: "1885 cannot be reached (Connection refused)" in str(state()["error"]))
    assert state()["state"] == "failed"
    node.reload(STRIP)
    assert state() == {"state": "off", "error": None}


def configs(watcher):
    return [
        m.payload and json.loads(m.payload)
        for m in list(watcher.messages)
        if m.topic.endswith("/config")
    ]


def test_home_assistant_discovery_names_topics_and_fields_that_exist(start, broker):
    watcher = broker.watch()
    start(COMMANDS + output("屋顶", pixels=1))
    (config,) = eventually(lambda: configs(watcher))
    (topic,) = (m.topic for m in list(watcher.messages) if m.topic.endswith("/config"))
    assert re.fullmatch(r"homeassistant/device/[a-zA-Z0-9_]+/config", topic)
    eventually(lambda: watcher.last(f"{BASE}/status"))
    assert config["device"]["identifiers"] and config["origin"]["name"] == "ucsnode"
    assert watcher.last(config["availability_topic"]) == "online"
    components = config["components"].values()
    assert len({component["unique_id"] for component in components}) == len(components)
    assert {c["platform"] for c in components if "command_topic" in c} == {
        "light",
        "switch",
        "number",
        "select",
        "button",
    }
    (button,) = (c for c in components if c["platform"] == "button")  # which has no state
    watcher.publish(button["command_topic"], button["payload_press"])
    assert eventually(lambda: watcher.last(f"{BASE}/result"))["ok"]
    for component in (c for c in components if c is not button):
        for path in re.findall(r"value_json\.([\w.]+)", str(component)):
            reduce(getitem, path.split("."), watcher.last(component["state_topic"]))
    watcher.publish("homeassistant/status", "online")
    eventually(lambda: configs(watcher), [config, config])


@pytest.mark.parametrize("restarts", [False, True])
def test_what_leaves_the_rig_is_removed_from_the_broker(start, broker, restarts):
    watcher = broker.watch()
    node = start(MQTT + STRIP + output("old", pixels=1, universe=7))
    eventually(lambda: configs(watcher))
    if restarts:
        node.rig.write_text(MQTT + STRIP)
        node.restart()
    else:
        node.reload(MQTT + STRIP)
    eventually(lambda: len(configs(watcher)), 3)
    before, removal, after = (config["components"] for config in configs(watcher))
    gone = before.keys() - after.keys()
    assert len(gone) == 2 and all(removal[key].keys() == {"platform"} for key in gone)
    for leaf in ("output/old", "universe/7"):
        eventually(lambda leaf=leaf: watcher.last(f"{BASE}/{leaf}"), "")
    order = [m.topic for m in list(watcher.messages) if "/config" in m.topic or not m.payload]
    assert all(topic.endswith("/config") for topic in order[:3]), "entities go before their topics"
    node.reload(MQTT + "home_assistant = false\n" + STRIP)
    eventually(lambda: configs(watcher)[-1], b"")


def test_the_link_to_the_page_follows_edits_and_the_address(start, stack, tmp_path, lan):
    def link():
        return configs(watcher)[-1]["device"].get("configuration_url")

    cabinet = lan[1]
    broker = stack.enter_context(Mosquitto(tmp_path / "broker", host=cabinet)).start()
    with inside(cabinet):
        watcher = broker.watch()
    node = start(MQTT + STRIP, host=cabinet)
    eventually(lambda: configs(watcher))
    assert link() is None
    node.reload(f'{MQTT}{STRIP}[web]\nlisten = "0.0.0.0:8081"\npassword = "k7-wq2"')
    eventually(link, "http://10.0.0.2:8081/")
    cabinet.ip("addr add 10.0.1.9/24 dev eth0")
    cabinet.ip("addr del 10.0.0.2/24 dev eth0")
    eventually(link, "http://10.0.1.9:8081/")


def test_the_embedded_broker(start, stack):
    node = start(COMMANDS.replace("mqtt://127.0.0.1:1883", "embedded") + STRIP)
    eventually(lambda: "Connected to the MQTT broker" in node.log())
    watcher = stack.enter_context(Watcher(1883, f"{BASE}/#"))
    online(watcher)
    watcher.publish(f"{BASE}/set/test", "blue")
    eventually(node.pixel, [0, 0, 255])
    second = "[web]\nenabled = false\n" + MQTT.replace("n1", "n2") + STRIP
    other = start(second, "other")  # which first tries MQTT 5, and that broker has none
    eventually(lambda: "Connected to the MQTT broker" in other.log())
    assert node.stop() == 0


@pytest.fixture
def certificates(tmp_path):
    need("openssl")

    def make(name, *more):
        key, certificate = tmp_path / f"{name}.key", tmp_path / f"{name}.crt"
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        files = ["-keyout", key, "-out", certificate, "-subj", f"/CN={name}"]
        subprocess.run([*command.split(), *files, *more], check=True, capture_output=True)

    for authority in ("ca", "stranger"):
        make(authority, "-addext", "keyUsage=keyCertSign")
    signed = ["-CA", tmp_path / "ca.crt", "-CAkey", tmp_path / "ca.key"]
    make("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("client", *signed)
    return tmp_path


def test_tls_verifies_the_broker_and_offers_a_client_certificate(start, stack, certificates):
    files = {"cafile": "ca.crt", "certfile": "broker.crt", "keyfile": "broker.key"}
    config = "".join(f"{key} {certificates / name}\n" for key, name in files.items())
    config += "require_certificate true\nuse_identity_as_username true"
    stack.enter_context(Mosquitto(certificates / "mosquitto", config, 8883)).start()

    def rig(
        host="127.0.0.1", ca="ca", client='cert_file = "../client.crt"\nkey_file = "../client.key"'
    ):
        return f'{STRIP}[mqtt]\nurl = "mqtts://{host}"\nca_file = "../{ca}.crt"\n{client}\n'

    node = start(rig(ca="stranger"))
    node.await_warning("127.0.0.1:8883 has a certificate that cannot be verified")
    for text, said in (
        (rig(host="localhost"), "localhost:8883 has a certificate that cannot be verified"),
        (rig(client=""), "client certificate"),
        (rig(ca="missing"), "cannot be loaded"),
    ):
        node.reload(text)
        node.await_warning(said)
    assert "Connected" not in node.log()
    node.reload(rig())
    eventually(lambda: "Connected" in node.log())
    assert node.api("status")["warnings"] == []
