"""The discovery message. `make home-assistant` gives it to Home Assistant itself."""

import json

import pytest

from node import link
from node.front.mqtt import home_assistant
from tests.support.rigs import MQTT, STRIP, plan_of

COMMANDS = MQTT + "commands = true\n"


def config(text):
    rig = plan_of(text + STRIP).rig
    return home_assistant.config(rig, rig.mqtt, home_assistant.page_link(rig))


def test_without_commands_there_are_only_diagnostics():
    readings, everything = config(MQTT)["components"], config(COMMANDS)["components"]
    assert {each["entity_category"] for each in readings.values()} == {"diagnostic"}
    assert {key for key, each in everything.items() if "entity_category" in each} == set(readings)
    assert {key for key, each in everything.items() if "command_topic" not in each} == set(readings)


def test_the_light_is_off_in_a_blackout():
    light = config(COMMANDS)["components"]["light"]
    assert light["command_topic"] == "ucsnode/n1/set/blackout"
    assert [json.loads(light[f"payload_{state}"]) for state in ("on", "off")] == [False, True]


def test_a_test_pattern_spares_plain_dmx_lines():
    template = config(COMMANDS)["components"]["test"]["command_template"]
    test = link.RunTest.model_validate_json(template.replace("{{ value | tojson }}", '"red"'))
    assert (test.pattern, test.output, test.spare_dmx) == ("red", None, True)


@pytest.mark.parametrize(
    ("web", "expected"),
    [
        ('listen = "127.0.0.1:8080"', "no link"),
        ('listen = "localhost:8080"', "no link"),
        ('listen = "[::1]:8080"', "no link"),
        ('listen = "10.0.0.2:80"\nenabled = false', "no link"),
        ('listen = "10.0.0.2:80"', "http://10.0.0.2:80/"),
        ('listen = "[fd00::2]:8080"', "http://[fd00::2]:8080/"),
    ],
)
def test_the_device_links_to_a_page_that_others_can_reach(web, expected):
    device = config(f'{MQTT}[web]\npassword = "k7-wq2"\n{web}\n')["device"]
    assert device.get("configuration_url", "no link") == expected
