"""Changing [mqtt] while the node runs, and keeping the broker's password to itself."""

import re

from tests.support.node import ucsnode
from tests.support.peers import Mosquitto
from tests.support.rigs import STRIP
from tests.support.waiting import eventually

AVAILABILITY = "ucsnode/n1/availability"
NAMED = f'{STRIP}[node]\nname = "n1"\n'
MISTAKES = [
    *(f'url = "mqtt://n1:73519{c}hunter@127.0.0.1"' for c in "#/?[℀"),
    'url = "http://n1:hunter@127.0.0.1"',
    'url = "n1:hunter@127.0.0.1"',
    'url = "mqtt://n1:hunter"',
    'url = "mqtt://n1:hunter@127.0.0.1:99999"',
    'url = "mqtt://n1:hunter@127.0.0.1',
    "url = mqtt://n1:hunter@127.0.0.1",
    'url = ["mqtt://n1:hunter@127.0.0.1"]',
    'uri = "mqtt://n1:hunter@127.0.0.1"',
    *(
        f'url = "mqtt://127.0.0.1"\n{line}'
        for line in (
            "password = hunter",
            "password = 73519",
            'password = ["hunter"]',
            'password = "hunter\\q"',
            'pasword = "hunter"',
            'password = "hunter"\npassword = "hunter"',
            'password = "hunter"\npassword_env = "SECRET"',
        )
    ),
]


def told(node):
    paths = ("/api/status", "/api/rig", "/api/log", "/metrics")
    return "".join([node.log(), *(node.request(path)[1] for path in paths)])


def test_no_mistake_in_the_file_brings_the_password_out(start, broker):
    watcher = broker.watch()
    node = start(f'{NAMED}[mqtt]\nurl = "mqtt://n1:hunter@127.0.0.1"\ninterval_s = 0.2')
    eventually(lambda: watcher.last(AVAILABILITY), "online")
    for mistake in MISTAKES:
        node.reload(f"{NAMED}[mqtt]\n{mistake}\n")
        assert node.warning("rig.toml"), mistake
        assert not re.search(r"hunter|\b73519\b(?<!\.73519)", told(node)), mistake
    for url, said in (
        ("mqtt://n1:hunter@127.0.0.1:1", "127.0.0.1:1 cannot be reached"),
        ("mqtts://n1:hunter@127.0.0.1:1883", "client certificate"),
    ):
        node.reload(f'{NAMED}[mqtt]\nurl = "{url}"')
        node.await_warning(said)
        assert "hunter" not in told(node)
        fleet = ucsnode("fleet", url, "--once")
        assert fleet.returncode and "hunter" not in fleet.stdout + fleet.stderr
    assert not any(b"hunter" in message.payload for message in list(watcher.messages))


def test_the_page_turns_mqtt_on_moves_it_and_turns_it_off(start, stack, broker, tmp_path):
    def edit(key, value):
        changes = [{"key": key, "value": value}]
        node.api("rig", {"revision": node.api("rig")["revision"], "changes": changes})

    def state():
        return node.api("status")["mqtt"]["state"]

    first = broker.watch()
    second = stack.enter_context(Mosquitto(tmp_path / "second", port=1884)).start().watch()
    node = start(NAMED)
    edit(["mqtt"], {"url": "mqtt://127.0.0.1"})
    eventually(lambda: (first.last(AVAILABILITY), state()), ("online", "connected"))
    edit(["mqtt", "url"], "mqtt://n1:hunter@127.0.0.1:1884")
    eventually(lambda: [w.last(AVAILABILITY) for w in (first, second)], ["offline", "online"])
    edit(["mqtt", "commands"], True)
    eventually(lambda: second.all(AVAILABILITY), ["online", "offline", "online"])
    second.publish("ucsnode/n1/set/test", "red")
    eventually(node.pixel, [255, 0, 0])
    assert "hunter" not in told(node)
    edit(["mqtt"], None)
    eventually(lambda: (second.last(AVAILABILITY), state()), ("offline", "off"))
    assert not node.warning("MQTT")
