import subprocess

import pytest

from tests.support.packets import Desk
from tests.support.rigs import MQTT, QUICK, STRIP, output
from tests.support.show_files import counting, fseq, playback
from tests.support.waiting import eventually

BASE = "ucsnode/n1"
# Reports are so rare here that only a change can bring one.
COMMANDS = MQTT.replace("interval_s = 0.3", "interval_s = 3600") + "commands = true\n"
LIGHT = "light.n1"


def named(hass, part):
    return {name: each["state"] for name, each in hass.entities().items() if part in name}


def test_the_light_and_the_released_controls_work_both_ways(start, stack, hass):
    def shown():
        light = hass.state(LIGHT), hass.state(LIGHT, "brightness")
        return *light, hass.state("switch.n1_blackout"), hass.state("number.n1_brightness")

    node = start(COMMANDS + QUICK + "timeout_s = 999\n" + STRIP)
    stack.enter_context(Desk()).sacn(1, [255, 0, 0])
    eventually(shown, ("on", 255, "off", "100"))
    for entity, service, data, red, expected in (
        (LIGHT, "turn_on", {"brightness": 51}, 51, ("on", 51, "off", "20")),
        (LIGHT, "turn_off", {}, 0, ("off", None, "on", "20")),
        (LIGHT, "turn_on", {}, 51, ("on", 51, "off", "20")),
        ("switch.n1_blackout", "turn_on", {}, 0, ("off", None, "on", "20")),
        (LIGHT, "turn_on", {"brightness_pct": 100}, 255, ("on", 255, "off", "100")),
        ("number.n1_brightness", "set_value", {"value": 40}, 102, ("on", 102, "off", "40")),
    ):
        hass.call(entity, service, **data)
        eventually(node.pixel, [red, 0, 0])
        eventually(shown, expected)
    for action, body, expected in (
        ("brightness", {"value": 0}, ("on", 1, "off", "0")),
        ("brightness", {"value": 0.6}, ("on", 153, "off", "60")),
        ("blackout", {"on": True}, ("off", None, "on", "60")),
    ):
        node.api(action, body)
        eventually(shown, expected)
    node.kill()
    eventually(lambda: set(named(hass, "n1").values()), {"unavailable"})


def test_a_test_pattern_spares_plain_dmx_lines(start, hass):
    select = "select.n1_test_pattern"
    node = start(COMMANDS + STRIP + '[[output]]\nname = "smoke"\ntype = "dmx512"\nuniverse = 2\n')
    eventually(lambda: hass.state(select), "off")
    hass.call(select, "select_option", option="white")
    eventually(node.pixel, [255, 255, 255])
    eventually(lambda: hass.state(select), "white")
    assert node.output("smoke")["test"] is None and not any(node.output("smoke")["slots"])
    node.api("test", {"pattern": "white", "output": "smoke"})
    hass.call(select, "select_option", option="off")
    eventually(lambda: [node.output(name)["test"] for name in ("strip", "smoke")], [None, None])


def test_readings_are_diagnostics_and_survive_a_restart_of_home_assistant(start, stack, hass):
    start(MQTT + "commands = true\n" + QUICK + "timeout_s = 999\n" + STRIP)
    stack.enter_context(Desk()).sacn(1, [1])
    eventually(lambda: hass.state("sensor.n1_sources"), "1")
    hass.stop()
    hass.start()
    eventually(lambda: hass.state("sensor.n1_live_universes"), "1")
    eventually(lambda: hass.state("binary_sensor.n1_strip_problem"), "off")
    assert {(name.split(".")[0], each["category"]) for name, each in hass.entities().items()} == {
        *((platform, "diagnostic") for platform in ("sensor", "binary_sensor")),
        *((platform, None) for platform in ("light", "switch", "number", "select", "button")),
    }


def parts(name, universe):
    supply = f'[[supply]]\nname = "{name}"\nlimit_ma = 900\n'
    socket = f'[[input]]\nname = "{name}"\ndriver = "enttec"\ndevice = "/dev/ttyUSB77"\n'
    chain = output(name, pixels=1, universe=universe, supply=name)
    return f"{supply}{socket}universe = {universe}\n{chain}"


@pytest.mark.parametrize("restarts", [False, True])
def test_what_is_renamed_or_removed_leaves_no_entity_and_no_error(start, broker, hass, restarts):
    watcher, node = broker.watch(), start(COMMANDS + STRIP + parts("old", 7))
    eventually(lambda: hass.state("binary_sensor.n1_old_problem"), "off")
    for gone, more, count in (("old", parts("new", 8), 2), ("new", "", 0)):
        if restarts:
            node.rig.write_text(COMMANDS + STRIP + more)
            node.restart()
        else:
            node.reload(COMMANDS + STRIP + more)
        eventually(lambda gone=gone: watcher.last(f"{BASE}/output/{gone}"), "")
        eventually(lambda: (len(named(hass, "_old")), len(named(hass, "_new"))), (0, count))
    node.reload(COMMANDS + "home_assistant = false\n" + output("other", pixels=1))
    eventually(lambda: watcher.last(f"{BASE}/output/strip"), "")
    eventually(hass.entities, {})


def test_playbacks_are_chosen_stopped_and_renamed_while_they_play(start, hass, tmp_path):
    select, often = "select.n1_playback", MQTT + "commands = true\n" + STRIP
    (tmp_path / "a.fseq").write_bytes(fseq(counting(40)))
    node = start(often + playback("dusk", "../a.fseq"))
    eventually(lambda: hass.state(select), "unknown")
    hass.call(select, "select_option", option="dusk")
    eventually(lambda: hass.state(select), "dusk")
    hass.call("button.n1_stop_playback", "press")
    eventually(lambda: node.api("status")["playback"]["playing"], [])
    for name in ("dawn", "noon", "night"):
        node.reload(often + playback(name, "../a.fseq", 'when = "always"'))
        eventually(lambda: hass.state(select), name)
    node.reload(often)
    eventually(lambda: hass.state(select), None)


def test_the_device_links_to_a_page_that_others_can_reach(start, hass):
    node = start(COMMANDS + STRIP)
    eventually(hass.links, {"n1": None})
    subprocess.run(["ip", "address", "replace", "10.7.0.2/32", "dev", "lo"], check=True)
    try:
        for port in (8081, 8082):
            node.reload(f'{COMMANDS}{STRIP}[web]\nlisten = "0.0.0.0:{port}"\npassword = "k7-wq2"')
            eventually(hass.links, {"n1": f"http://10.7.0.2:{port}/"})
    finally:
        subprocess.run(["ip", "address", "del", "10.7.0.2/32", "dev", "lo"], check=True)


def test_a_rig_of_100_outputs_shrinks_without_an_error(start, broker, hass):
    many = "".join(output(f"row {n}", pixels=1) for n in range(99))
    watcher, node = broker.watch(f"{BASE}/output/#"), start(COMMANDS + STRIP + many)
    eventually(lambda: len(named(hass, "_row_")), 2 * 99)
    eventually(lambda: hass.state("binary_sensor.n1_row_98_problem"), "off")
    node.reload(COMMANDS + STRIP)
    eventually(lambda: sum(not message.payload for message in list(watcher.messages)), 99)
    assert not named(hass, "_row_")
