import pytest

from tests.support.packets import Desk
from tests.support.rigs import MQTT, QUICK, STRIP, output
from tests.support.waiting import eventually

HEADS = output("heads", "dmx512", universe=2, slots=3)
ONWARD = "".join(output(k, k, universe=2, to=9, driver="virtual") for k in ("sacn", "artnet"))
WALL = output("wall", "ucs512a1", universe=3) + "[[output.fixture]]\naddresses = [2, 8]\n"
SPARING = {"pattern": "white", "spare_dmx": True}


def under_test(node):
    return {each["name"] for each in node.api("status")["outputs"] if each["test"]}


@pytest.mark.parametrize("door", ["http", "mqtt"])
def test_spared_lines_follow_the_console(start, stack, broker, door):
    watcher = broker.watch()
    node = start(MQTT + "commands = true\n" + QUICK + STRIP + HEADS + ONWARD + WALL)
    if door == "http":
        node.api("test", SPARING)
    else:
        eventually(lambda: watcher.last("ucsnode/n1/availability"), "online")
        watcher.publish("ucsnode/n1/set/test", '{"pattern": "white", "spare_dmx": true}')
    eventually(node.pixel, [255, 255, 255])
    assert under_test(node) == {"strip", "wall"}
    stack.enter_context(Desk()).sacn(2, [1, 2, 3])
    for name in ("heads", "sacn", "artnet"):
        eventually(lambda name=name: node.output(name)["slots"][:4], [1, 2, 3, 0])
    lit = [at for at, level in enumerate(node.output("wall")["slots"]) if level]
    assert lit == [2, 3, 4, 8, 9, 10]


def test_a_line_is_tested_by_default_or_by_name_and_off_ends_that(start):
    node = start(STRIP + HEADS)
    node.api("test", {"pattern": "white"})
    assert under_test(node) == {"strip", "heads"}
    node.api("test", SPARING | {"pattern": "OFF"})
    assert under_test(node) == set()
    node.api("test", SPARING | {"output": "heads"})
    assert under_test(node) == {"heads"}


def test_a_test_that_would_light_nothing_says_so(start):
    code, text = start(HEADS).request("/api/test", SPARING)
    assert code == 400 and "by its name" in text
