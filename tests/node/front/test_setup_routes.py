"""What the Set up view asks of the node."""

import pytest

from node.drivers.machine import HOST
from node.front.web.routes.setup import describe
from node.rig import limits
from tests.support.machine import Host
from tests.support.rigs import output


@pytest.fixture
def machine(tmp_path, monkeypatch):
    return Host(tmp_path, monkeypatch)


def pins(driver):
    return {pin["label"]: pin for pin in describe(HOST)["pins"] if pin["driver"] == driver}


def test_a_machine_without_devices_offers_no_pin(machine):
    assert (describe(HOST)["board"], describe(HOST)["pins"]) == (None, [])


def test_the_pins_of_a_pi_4(machine):
    machine.become_pi(4)
    assert "dtparam=spi=on" in pins("spi")["GPIO 10, pin 19 (SPI0)"]["lack"]
    for name in ("spidev0.0", "spidev0.1", "spidev1.0"):
        machine.write(f"/dev/{name}", "")
    first, second = pins("spi").values()
    assert (first["keys"], first["lack"]) == ({"device": "/dev/spidev0.0"}, None)
    assert (second["label"], second["drives"]) == ("GPIO 20, pin 38 (SPI1)", ("clocked",))
    pwm = pins("ws281x")
    assert pwm["GPIO 18, pin 12 (PWM0)"]["claims"] == {"GPIO 18": None, "PWM channel 0": None}
    assert pwm["GPIO 21, pin 40 (PCM)"]["keys"] == {"gpio": 21}
    assert len(pins("dpi")) == 24
    assert "display port is off" in pins("dpi")["GPIO 4, pin 7 (DPI)"]["lack"]


def test_a_pi_5_offers_neither_pwm_nor_its_boot_flash_nor_its_debug_socket(machine):
    machine.become_pi(5)
    for name in ("spidev10.0", "ttyAMA10", "ttyAMA0"):
        machine.write(f"/dev/{name}", "")
    machine.write("/sys/class/drm/card1-DPI-1/status", "connected")
    assert (list(pins("spi")), pins("ws281x")) == (["GPIO 10, pin 19 (SPI0)"], {})
    assert (list(pins("uart")), pins("enttec")) == (["/dev/ttyAMA0"], {})
    assert pins("dpi")["GPIO 27, pin 13 (DPI)"]["lack"] is None


def test_a_usb_adapter_is_offered_by_the_name_that_lasts(machine):
    for name in ("ttyUSB0", "ttyUSB1"):
        machine.write(f"/dev/{name}", "")
    machine.link("/dev/serial/by-id/usb-ENTTEC_PRO", "../../ttyUSB1")
    assert [(pin["keys"]["device"], pin["alias"]) for pin in pins("enttec").values()] == [
        ("/dev/ttyUSB0", "/dev/ttyUSB0"),
        ("/dev/serial/by-id/usb-ENTTEC_PRO", "/dev/ttyUSB1"),
    ]


def test_addresses_are_worked_out_for_the_unsaved_edit_and_nothing_is_saved(start):
    node = start(rig := output("a", pixels=4) + output("b", pixels=4))
    longer = {"key": ["output", 0, "pixels"], "value": 171}
    edit = {"revision": node.api("rig")["revision"], "changes": [longer]}
    changes = node.api("rig/address", edit | {"new_universes": False})["changes"]
    assert [change["value"] for change in changes] == [1, None, 2, 4]
    assert node.rig.read_text() == rig
    for wrong, code in (
        ({"outputs": [2]}, 400),
        ({"universe": 0}, 400),
        ({"revision": "old"}, 409),
        ({"changes": [longer | {"value": 0}]}, 422),
    ):
        assert node.request("/api/rig/address", edit | wrong)[0] == code


def test_the_addresses_of_the_largest_rig_fit_into_one_edit(start):
    node = start("".join(output(f"o{n}", pixels=1) for n in range(limits.OUTPUTS)))
    edit = {"revision": node.api("rig")["revision"], "changes": []}
    edit["changes"] = node.api("rig/address", edit | {"new_universes": False})["changes"]
    last = node.api("rig/check", edit)["figures"]["outputs"][-1]
    assert (last["first"], last["last"]) == ([7, 10], [7, 12])  # after 6 x 170 + 3 pixels
