"""The `dpi` driver and the engine's outputs, on a stand-in card."""

import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from node.chips.chain import decode_chain
from node.colour import readback
from node.colour.render import Overlay
from node.drivers import dpi, make_driver
from node.drivers.dpi import Dpi
from node.drivers.driver import DeviceError
from node.drivers.machine import HOST
from node.engine.outputs import writers
from node.engine.outputs.output_set import OutputSet
from node.rig.problems import RigError
from node.terminal import reports
from tests.support.display_card import DisplayCard
from tests.support.packets import Desk
from tests.support.rigs import QUICK, output, plan_of
from tests.support.waiting import eventually

CHIPS = ("ucs1903n", "ucs2912", "ucs3912", "hc2912c")
BLACKOUT = '[node]\non_exit = "blackout"\n'


def chain(gpio, pixels=4, type="ucs1903n", **keys):
    return output(f"g{gpio}", type, driver="dpi", gpio=gpio, pixels=pixels, **keys)


FACADE = "".join(chain(4 + n, 680, CHIPS[n % 4], universe=1 + 6 * n) for n in range(24))


@pytest.fixture
def card(host, monkeypatch):
    host.write("/sys/class/drm/card0-HDMI-A-1/status", "connected")
    host.write("/sys/class/drm/card2-DPI-1/status", "connected")
    host.link("/dev/dri/card2", "/dev/null")
    monkeypatch.setattr(dpi, "_FLIP_TIMEOUT_S", 0.02)
    monkeypatch.setattr(Dpi, "retry_s", 0.01)
    return DisplayCard(HOST.path("/dev/dri/card2"), monkeypatch.setattr)


@pytest.fixture
def opened(card):
    def open_driver(rig):
        drivers.append(make_driver(*plan_of(rig).outputs.values()))
        drivers[-1].open()
        return drivers[-1]

    drivers = []
    yield open_driver
    for driver in drivers:
        driver.close()


class Engine:
    def __init__(self, card):
        self.card, self.outputs = card, OutputSet()

    def run(self, rig):
        self.outputs.configure(plan_of(rig), Overlay(), time.monotonic())

    def send(self, level, stopped=(), now=None):
        """Every slot of every universe."""
        ((name, group),) = self.outputs.groups.items()
        frame = np.full((len(group.universes), 512), level, np.uint8)
        self.outputs.submit(name, frame, 1, lambda u: u[0] in stopped, now or time.monotonic())
        self.outputs.send(now or time.monotonic())

    def level(self, gpio, at=-1):
        """Of a UCS1903N, or None if its pin stays low."""
        waveform = self.card.waveform(gpio, at)
        return decode_chain(CHIP, 3, waveform)[0] if len(waveform.edges_ns) else None

    def show(self, level, expected, stopped=()):
        self.send(level, stopped)

        def levels():
            self.outputs.send(time.monotonic())
            return self.card.shown and {gpio: self.level(gpio) for gpio in expected}

        eventually(levels, expected)

    def error(self):
        return next(iter(self.outputs.device_of.values())).error(time.monotonic())

    def close(self, blackout=False):
        self.outputs.close(blackout)
        self.outputs.wait_closed(20)


CHIP = plan_of(chain(4)).outputs["g4"].wire.chip


@pytest.fixture
def engine(card):
    yield (made := Engine(card))
    made.close()


def test_24_chains_of_four_kinds_reach_their_pins_and_are_read_back_from_the_picture(engine, card):
    engine.run(FACADE)
    ((name, group),) = engine.outputs.groups.items()
    frame = np.random.default_rng(1).integers(0, 256, (len(group.universes), 512), np.uint8)
    engine.outputs.submit(name, frame, 1, None, time.monotonic())
    engine.outputs.send(time.monotonic())
    eventually(lambda: engine.outputs.outputs["g27"].frames)
    assert card.modes == [(9600, (477, 478, 479, 480), (409, 410, 411, 415))]
    assert (card.flips, 1 / card.period_s > 48) == (1, True)
    for each in engine.outputs.outputs.values():
        wire, sent = each.plan.wire, frame[group.rows[each.name]][:, :510].ravel()[: 680 * 3]
        on_pin = card.waveform(wire.gpio)
        levels = decode_chain(wire.chip, wire.channels, on_pin)
        pixels = np.array(readback.describe(each.plan, levels)["pixels"])
        assert (pixels.ravel() >> wire.chip.bits - 8 == sent).all()
        assert np.allclose(wire.waveform(each.last_frame).edges_ns, on_pin.edges_ns)
        assert len(each.last_frame) < 25_000


def test_what_is_read_back_shows_a_fault_in_the_picture(engine, monkeypatch):
    monkeypatch.setattr(Dpi, "pack", lambda self, frames: self._packer.pack(frames[::-1]))
    engine.run(chain(4, brightness=0) + chain(5))
    engine.show(9, {4: 9, 5: 0})
    first = engine.outputs.outputs["g4"]
    assert readback.decode(first.plan, eventually(lambda: first.last_frame))[0] == 9


def test_a_picture_is_left_alone_while_any_view_of_it_is_held():
    driver = make_driver(*plan_of(chain(4) + chain(5)).outputs.values())
    held = np.frombuffer(driver.pack([b"\x55" * 12] * 2), np.uint8)[1920:]
    before = held.copy()
    for frames in ([bytes(12)] * 2, [b"\xff" * 12] * 2, [b"", bytes(12)], [b"", bytes(12)]):
        pins = np.bitwise_or.reduce(np.frombuffer(driver.pack(frames), "<u4"))
        assert pins == (3 if frames[0] else 2) and (held == before).all()


def test_a_reload_that_keeps_the_longest_chain_does_not_restart_the_scan(engine, card):
    longest = BLACKOUT + chain(4, 20)
    engine.run(longest + chain(5))
    engine.show(1, {4: 1, 5: 1, 6: None})
    engine.run(longest + chain(5) + chain(6, device=card.path))
    engine.show(2, {4: 2, 5: 2, 6: 2})
    engine.run(longest + chain(6))
    engine.show(3, {4: 3, 5: None, 6: 3})
    seen = {gpio: [engine.level(gpio, at) for at in range(len(card.shown))] for gpio in (4, 5, 6)}
    assert [level for level in seen[5] if level is not None][-1] == 0
    assert 0 not in seen[4] + seen[6] and len(card.modes) == 1
    engine.run(BLACKOUT + chain(4, 40))
    eventually(lambda: len(card.modes), 2)
    engine.show(4, {4: 4, 6: None})


def test_a_stopped_chain_is_left_low_so_that_its_lamps_hold(engine):
    engine.run(chain(4) + chain(5, universe=2))
    engine.show(1, {4: 1, 5: 1})
    engine.show(2, {4: 2, 5: None}, stopped={2})
    engine.show(3, {4: None, 5: None}, stopped={1, 2})


def test_a_blackout_at_exit_is_scanned_whole_before_the_pins_go_low(engine, card):
    engine.run(chain(4))
    engine.show(9, {4: 9})
    engine.close(blackout=True)
    assert [engine.level(4, at) for at in range(-4, 0)] == [0, 0, None, None]
    assert card.fd is None


@pytest.mark.parametrize("stopped", [(), (1,)], ids=["idle", "stopped"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [("is_gone", "has gone"), ("is_held", "Stop the desktop"), ("is_stalled", "stopped sending")],
)
def test_a_card_lost_between_frames_is_noticed_and_comes_back(
    engine, card, monkeypatch, fault, words, stopped
):
    monkeypatch.setattr(Dpi, "idle_s", 0.01)
    engine.run(chain(4))
    look = {4: None if stopped else 7}
    engine.show(7, {4: 7})
    engine.show(7, look, stopped)
    setattr(card, fault, True)
    errors = []
    monkeypatch.setattr(
        Dpi, "close", lambda d, close=Dpi.close: (errors.append(engine.error()), close(d))
    )
    assert words in eventually(lambda: errors)[0]
    setattr(card, fault, False)
    eventually(
        lambda: (len(card.modes) > 1, engine.error(), {4: engine.level(4)}), (True, None, look)
    )


def test_a_card_that_appears_late_is_found(engine, card):
    connector = HOST.path("/sys/class/drm/card2-DPI-1")
    away = connector.rename(connector.with_name("away"))
    engine.run(chain(4))
    assert "no display card has a DPI connector. Run `ucsnode doctor`" in eventually(engine.error)
    away.rename(connector)
    engine.show(7, {4: 7})


def test_only_a_named_card_may_be_virtual_and_none_may_lack_modes(opened, card):
    def refusal(rig):
        driver = make_driver(*plan_of(rig).outputs.values())
        with pytest.raises(DeviceError) as caught:
            driver.open()
        driver.close()
        return str(caught.value)

    card.has_modes = False
    assert "no usable DPI connector" in refusal(chain(4))
    card.has_modes, card.connector_type, card.interruptions = True, 15, 3
    assert "no usable DPI connector" in refusal(chain(4))
    assert "is no display card" in refusal(chain(4, device="/dev/zero"))
    assert "is not a device" in refusal(chain(4, device=__file__))
    opened(chain(4) + chain(5, device=card.path))
    assert len(card.modes) == 1


def test_one_lost_event_does_not_restart_the_scan_but_two_do(opened, card):
    driver = opened(chain(4))
    card.events_to_lose = 1
    for _ in range(3):
        driver.idle()
    card.events_to_lose = 2
    with pytest.raises(DeviceError, match="stopped sending"):
        for _ in range(3):
            driver.idle()


@pytest.mark.parametrize("every_s", [0.02, 1])
@pytest.mark.parametrize(
    ("slowness", "counts", "words"),
    [
        (1.0005, True, None),
        (481 / 480, True, "20.793 ms for a frame, not 20.750 ms"),
        (479 / 480, True, "20.707 ms"),
        (2, False, None),
    ],
)
def test_the_real_frame_period_is_measured(opened, card, slowness, counts, words, every_s):
    card.slowness, card.counts_frames, card.shown = slowness, counts, type(card.shown)(maxlen=0)
    driver = opened(chain(4, 680))
    while card.now < 108:
        driver.idle()
        card.now += every_s
    assert words in driver.warning if words else driver.warning is None


@pytest.mark.parametrize(("source_hz", "least", "most"), [(44, 100, 100), (1000, 5, 6)])
def test_the_scan_takes_every_frame_that_it_can_and_no_more(
    engine, card, monkeypatch, source_hz, least, most
):
    monkeypatch.setattr(Dpi, "blocks", False)
    engine.run(chain(4, 680))
    driver = engine.outputs.device_of["g4"].writer.driver
    driver.open()
    began, jitter = card.now, np.random.default_rng(2).uniform(0, 0.3, 101)
    for level in range(1, 102):
        arrives = began + (level + jitter[level - 1]) / source_hz
        while engine.outputs.due <= arrives:
            card.now = max(card.now, engine.outputs.due)
            engine.outputs.send(card.now)
        card.now = max(card.now, arrives)
        if level <= 100:
            engine.send(level, now=card.now)
    driver.close()
    assert least <= len({engine.level(4, at) for at in range(1, len(card.shown))}) <= most
    assert card.flips <= most


@pytest.mark.parametrize(("handed_over", "free_at"), [(1.25, 2.25), (0.75, 2.5)])
def test_after_a_wait_for_the_scan_frames_are_asked_for_in_the_middle_of_one(
    card, monkeypatch, handed_over, free_at
):
    """Times are in scans. The first picture begins at 1, and its event tells so."""
    driver = make_driver(*plan_of(chain(4, 680)).outputs.values())
    clock = SimpleNamespace(monotonic=lambda: card.now)  # it has no `sleep`
    monkeypatch.setattr(writers, "time", clock)
    monkeypatch.setattr(dpi, "time", clock)
    writer, began, scan_s = writers.ThreadWriter(driver, ()), card.now, 415 * 50e-6
    writer.pace(scan_s, scan_s)
    for flips, at in enumerate((0, handed_over), 1):
        card.now = began + at * scan_s
        writer.put((driver.pack([bytes(2040)]), [], []), card.now)
        eventually(lambda: card.flips, flips)
    writer.close()
    assert writer.wait_closed(20) and writer.error(card.now) is None
    assert (writer.free_at - began) / scan_s == pytest.approx(free_at, abs=0.001)


@pytest.mark.parametrize("padding", [0, 64])
def test_the_card_gets_the_picture_whatever_its_pitch(opened, card, padding):
    card.padding = padding
    driver = opened(chain(4) + chain(27))
    driver.write(picture := driver.pack([b"\x5a" * 12, b"\xc3" * 12]))
    assert card.shown[-1][1][:, :480].tobytes() == picture


def test_a_running_node_shows_the_chain_and_warns_of_a_slow_scan(start, stack):
    script = (
        "from tests.support.display_card import DisplayCard; from node.drivers import dpi\n"
        "DisplayCard('/dev/zero', real_time=True, keeps=0).slowness = 1.01; dpi._MEASURE_S = 0.1\n"
        "from node.cli import main; main()"
    )
    node = start(QUICK + chain(27, device="/dev/zero"), command=[sys.executable, "-c", script])
    node.follows(stack.enter_context(Desk()), name="g27")
    assert node.api("outputs/g27/lamps/1")["channels"][0]["wire_value"] == 1
    assert node.request("/api/outputs/g27/trace.vcd")[1].count("\n1!") == 4 * 24
    assert '"g27"' in node.await_warning("line length")


def spi(name):
    return output(driver="spi", device=f"/dev/spidev{name}", pixels=1)


def uart(name):
    return output(type="dmx512", driver="uart", device=f"/dev/{name}")


@pytest.mark.parametrize(
    ("pi", "other", "gpios"),
    [
        (4, spi("0.0"), {7, 8, 9, 10, 11}),
        (5, spi("1.0"), {18, 19, 20, 21}),
        (5, spi("2.0"), set()),
        (3, uart("ttyAMA0"), {14, 15}),
        (4, uart("ttyAMA2"), set()),
        (4, uart("ttyAMA3"), {4, 5}),
        (5, uart("ttyAMA3"), {8, 9}),
        (4, uart("ttyUSB0"), set()),
        (4, output(driver="ws281x", pixels=1), {18}),
        (4, output(driver="ws281x", gpio=21, pixels=1), {21}),
        (4, output(driver="dpi", gpio=9, pixels=1), {9}),
    ],
)
def test_pins_that_another_output_needs_are_refused(host, pi, other, gpios):
    def is_refused(rig):
        try:
            return not plan_of(rig)
        except RigError as error:
            assert "already has GPIO" in str(error)
            return True

    host.become_pi(pi)
    assert {gpio for gpio in range(4, 28) if is_refused(other + chain(gpio))} == gpios
    assert all(is_refused(chain(gpio) + other) for gpio in gpios)


@pytest.mark.parametrize(
    ("rig", "words"),
    [
        (output(driver="dpi", pixels=1), "gpio: this key is missing"),
        (chain(3), "no data on GPIO 3"),
        (chain(28), "no data on GPIO 28"),
        (chain(4) + chain(5, 3316), r"^[^\n]*output\[2\].pixels: a frame takes 99.85 ms[^\n]*$"),
        (chain(4, device="/dev/dri/card0") + chain(5, device="/dev/dri/card1"), "share one card"),
        (output(type="dmx512", driver="dpi"), "dpi cannot drive"),
    ],
)
def test_what_the_port_cannot_do_is_refused(rig, words):
    with pytest.raises(RigError, match=words):
        plan_of(rig)


def test_check_names_the_chain_that_sets_the_rate(capsys):
    plan = plan_of(chain(4, max_fps=20) + chain(9, 3315, universe=2))
    assert reports.check_json(plan)["dpi"] == {"chains": 2, "max_fps": 10.0, "set_by": "g9"}
    reports.print_check(plan_of(chain(4, max_fps=20) + chain(9, 680, universe=2)))
    text = " ".join(capsys.readouterr().out.split())
    assert '2 chains at 48.2 frames/s, set by the longest, "g9"' in text
    assert "on dpi GPIO 9" in text and "T0H 360 to 440 417 407 426 417 ok" in text
    assert "this cap has no effect" in text
