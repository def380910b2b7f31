"""The guides' probe: any channel of one wire, also past what the rig says is there."""

import asyncio
from collections import deque

import numpy as np
import pytest

from node import link
from node.chips.chain import decode_chain
from node.chips.table import CHIPS
from node.colour.render import Overlay
from node.drivers import spi
from node.drivers.machine import HOST
from node.engine.answers import answer
from node.engine.event_loop import EventLoop
from node.engine.show import Show
from node.rig.probing import probed, reach_of
from node.rig.problems import RigError
from node.rig.stored.state import EMPTY
from tests.support.display_card import DisplayCard
from tests.support.packets import Desk
from tests.support.rigs import QUICK, STRIP, encoded, first_output, output, plan_of, shown
from tests.support.serial_line import SerialLine
from tests.support.waiting import eventually

FIXTURE = "[[output.fixture]]\n"
WALL = output("wall", "ucs512a1", universe=2) + FIXTURE
FAR = {"output": "wall", "channels": 4096, "lit": [[4090, 4096, 2]]}


def lit(node):
    return [at for at, level in enumerate(node.output("wall")["slots"]) if level]


def probe_of(text, channels, *parts):
    """The first output as it is probed, and what its chips take from the waveform."""
    plan = plan_of(text)
    name = next(iter(plan.outputs))
    test = link.Probe(output=name, channels=channels, lit=parts).test(0)
    longer = probed(plan, {name: channels}).outputs[name]
    return longer, longer.wire.decode(longer.wire.waveform(encoded(longer, {}, Overlay(test=test))))


def test_a_probe_passes_the_lines_end_obeys_blackout_and_leaves_the_rest_alone(start, stack):
    node = start(QUICK + STRIP + WALL)
    desk = stack.enter_context(Desk())
    desk.sacn(1, [1, 2, 3])
    eventually(node.pixel, [1, 2, 3])
    node.api("probe", FAR)
    eventually(lambda: lit(node), [4090, 4092, 4094])
    status = node.api("status")
    assert [each["test"] and each["test"]["pattern"] for each in status["outputs"]] == [
        None,
        "probe",
    ]
    assert status["test"] == "off"  # Home Assistant takes only a pattern that it can choose
    assert node.pixel() == [1, 2, 3]
    assert node.api("outputs/wall/lamps/1")["channels"][0]["wire_value"] == 0
    node.api("blackout", {"on": True})
    eventually(lambda: lit(node), [])
    node.api("blackout", {"on": False})
    eventually(lambda: lit(node), [4090, 4092, 4094])
    desk.sacn(2, [7, 8, 9])
    node.api("test", {"pattern": "off"})
    eventually(lambda: node.output("wall")["slots"], [7, 8, 9] + [0] * 21)


@pytest.mark.parametrize("end", ["time", "reload", "another test", "killed front", "stop"])
def test_lamps_past_the_end_are_put_out_however_it_ends(start, stack, tmp_path, end):
    line = stack.enter_context(SerialLine(tmp_path / "port"))
    rig = output("wall", "ucs512a1", driver="enttec", device=str(line.path)) + FIXTURE
    node = start(rig)
    seconds = 1.5 if end in ("time", "killed front") else 60
    node.api("probe", FAR | {"channels": 512, "lit": [[500, 503, 1]], "seconds": seconds})

    def far_lamp():
        return [slots[500:503] for slots in line.enttec_slots() if len(slots) == 512][-1:]

    eventually(far_lamp, [[64] * 3])
    if end == "reload":
        node.reload(rig + "count = 2\n")
    elif end == "another test":
        node.api("test", {"pattern": "red"})
    elif end == "killed front":
        node.front().kill()
        eventually(lambda: node.log().count("The page is at"), 2)
    elif end == "stop":
        node.restart()
    eventually(far_lamp, [[0] * 3])
    eventually(lambda: len(node.output("wall")["slots"]), 24)
    code, text = node.request("/api/probe", FAR)
    assert code == 400 and "512 channels" in text and "uart" in text


@pytest.mark.parametrize("partner", [8, 200], ids=["taller picture", "same picture"])
def test_on_the_display_port_a_partner_keeps_its_look(isolated, host, monkeypatch, partner):
    host.write("/sys/class/drm/card2-DPI-1/status", "connected")
    host.link("/dev/dri/card2", "/dev/null")
    card = DisplayCard(HOST.path("/dev/dri/card2"), monkeypatch.setattr, real_time=True)
    rig = QUICK + output("a", driver="dpi", gpio=4, pixels=4)
    rig += output("b", driver="dpi", gpio=5, pixels=partner, universe=2)
    lamps = {4: np.zeros(300, int), 5: np.zeros(24, int)}  # they hold what they last got

    def latch(at):
        for gpio, held in lamps.items():
            waveform = card.waveform(gpio, at)
            sent = min(len(waveform.edges_ns) // 16, len(held))
            held[:sent] = decode_chain(CHIPS["ucs2912"], len(held), waveform)[:sent]

    class Scans(deque):
        def append(self, scan):
            super().append(scan)
            latch(0)
            seen.append((int(lamps[4][-1]), int(lamps[5][0])))

    card.shown, seen = Scans(maxlen=1), []

    async def until(levels):
        await asyncio.to_thread(eventually, lambda: seen[-1:], [levels])

    async def run():
        show = Show(plan_of(rig), EMPTY, lambda _: None)
        try:
            with Desk() as desk:
                desk.sacn(2, [9])
                await until((0, 9))
                since = len(seen)
                answer(show, link.Probe(output="a", channels=300, lit=[(299, 300, 1)]))
                await until((64, 9))
                answer(show, link.RunTest(pattern="off"))
                await until((0, 9))
                assert {level for _, level in seen[since:]} == {9}
        finally:
            await show.close(1)

    with asyncio.Runner(loop_factory=EventLoop) as runner:
        runner.run(run())


@pytest.mark.parametrize(
    "body, code, cause",
    [
        ({"output": "heads"}, 409, "plain DMX"),
        ({"output": "nobody"}, 404, "no output"),
        ({"channels": 4097}, 400, "4095"),
        ({"lit": [[0, 1, 0]]}, 400, "lit.0.2"),
    ],
)
def test_refusals(start, body, code, cause):
    refusal = start(WALL + output("heads", "dmx512")).request("/api/probe", FAR | body)
    assert refusal[0] == code and cause in refusal[1]


@pytest.mark.parametrize("chip", ["ucs2912", "ucs3912", "ucs8904", "tm1814", "apa102", "ws2805"])
def test_no_colour_setting_or_null_pixel_hides_a_channel(chip):
    keys = {"white_balance": [0, 0, 0, 0], "gamma": 5, "null_pixels": 1, "input_bits": 16}
    longer, levels = probe_of(output(type=chip, pixels=2, **keys), 60, (0, 2, 1), (59, 60, 1))
    assert levels.nonzero()[0].tolist() == [0, 1, 59]
    assert levels[0] / 2**longer.bits == pytest.approx(0.25, abs=0.002)


def test_dots_that_the_rig_does_not_know_count_against_the_limit(start):
    rig = output(pixels=4, current_limit_ma=1000)
    _, levels = probe_of(rig, 1200, (0, 1200, 1))
    assert 900 < 17 * int(levels.sum()) / 255 <= 1000  # 17 mA a channel, says the datasheet
    node = start(rig)
    everything = {"output": "strip", "channels": 48_000, "lit": [[0, 48_000, 1]]}
    assert node.api("probe", everything)["level"] == 0
    assert node.api("probe", everything | {"lit": [[0, 3, 1]]})["level"] == 64 / 255


def test_a_supply_counts_them_too(start):
    rig = '[[supply]]\nname = "psu"\nlimit_ma = 2000\n'
    node = start(rig + output("wall", "ucs512a1", supply="psu") + FIXTURE)
    node.api("probe", FAR | {"lit": [[0, 2048, 1]]})
    eventually(lambda: len(lit(node)), 2048)
    assert 17 * sum(node.output("wall")["slots"]) / 255 <= 2000


def test_the_reach_is_the_longest_chain_that_the_rig_would_take():
    keys = {"driver": "spi", "device": "/dev/spidev0.0"}
    dots = reach_of(first_output(output(pixels=4, **keys))).channels // 3
    plan_of(output(pixels=dots, **keys))
    with pytest.raises(RigError, match="one transfer"):
        plan_of(output(pixels=dots + 1, **keys))


def test_the_reach_stays_within_this_machines_spi_buffer(tmp_path, monkeypatch):
    (bufsiz := tmp_path / "bufsiz").write_text("4096\n")
    monkeypatch.setattr(spi, "BUFSIZ", bufsiz)
    plan = plan_of(output(pixels=4, driver="spi", device="/dev/spidev0.0"))
    channels, limit = reach_of(plan.outputs["strip"])
    assert 4096 - 36 < probed(plan, {"strip": channels}).outputs["strip"].wire.frame_bytes <= 4096
    assert "spidev.bufsiz=65536" in limit


@pytest.mark.parametrize(
    "keys, pins",
    [('pin_order = "GBR"', [2, 3, 1, 0]), ('fields = 4\npin_order = "WRGB"', [4, 1, 2, 3])],
)
def test_a_fixtures_own_pins_take_an_order(keys, pins):
    assert shown(WALL + keys, {2: [1, 2, 3, 4]})["fixtures"][0]["rgbw"] == pins


@pytest.mark.parametrize("keys", ['pin_order = "RGBW"', 'fields = 1\npin_order = "W"'])
def test_an_order_that_does_not_fit_the_fields_is_refused(keys):
    with pytest.raises(RigError, match="does not fit"):
        plan_of(WALL + keys)
