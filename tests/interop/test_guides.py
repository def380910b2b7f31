"""The guides in a phone's Chromium, answered by chip models that read the node's waveform."""

import json
import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

from node.chips import ucs512a1
from node.chips.chain import decode_chain
from node.chips.table import CHIPS
from node.chips.waveform import Waveform
from node.diagnose.verify.vcd import read_vcd
from tests.support import axe
from tests.support.rigs import output
from tests.support.waiting import eventually

WALL = output("wall", "ucs512a1") + "[[output.fixture]]\n"
NAMES = {"r": "Red", "g": "Green", "b": "Blue", "w": "White"}
TWO_WHITES = NAMES | {"w": "Warm white", "c": "Cold white"}
# The models wait for a new frame themselves, so the page need not give the wire time.
_NO_SETTLING = "{ const set = setTimeout; setTimeout = (f, ms) => set(f, ms === 400 ? 0 : ms); }"


class Installer:
    """Knows nothing but the page, and what the lamps make of the wire."""

    def __init__(self, page, node, name):
        self.page, self.node, self.name = page, node, name

    def question(self):
        ready = "() => document.querySelector('.guide[aria-busy=false] h3')?.firstChild.textContent"
        return self.page.wait_for_function(ready).json_value()

    def tap(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()
        return self.question()

    def waveform(self):
        frames = self.node.output(self.name)["frames"]
        eventually(lambda: self.node.output(self.name)["frames"] > frames)
        capture = read_vcd(
            self.node.request(f"/api/outputs/{self.name}/trace.vcd")[1].encode(), None
        )
        (wire,) = capture.signals
        return Waveform(wire.first, wire.edges_ns, capture.end_ns)

    def slots(self):
        return ucs512a1.decode_bus(self.waveform()).tolist()

    def dots(self, chip, count, width):
        whole = -(-count * width // CHIPS[chip].channels) * CHIPS[chip].channels
        levels = decode_chain(CHIPS[chip], whole, self.waveform())
        return levels[: count * width].reshape(count, width)

    def halve(self, is_lit):
        """The number of answers given."""
        answers = 0
        while self.question().endswith("lit?"):
            self.tap("Yes, lit" if is_lit() else "No")
            answers += 1
        return answers

    def name_colours(self, levels, wired, names=NAMES):
        """`wired` has the colour of the lamp on each of the channels in `levels()`."""
        while self.question() == "What colour do you see?":
            seen = {wired[at % len(wired)] for at in np.flatnonzero(levels())}
            if self.tap(names[seen.pop()] if len(seen) == 1 else "Several colours").endswith(
                "have?"
            ):
                break
        return self.question()

    def saved(self):
        return tomllib.loads((self.node.folder / "rig.toml").read_text())["output"][0]

    def test(self):
        return (self.node.output(self.name)["test"] or {"pattern": "off"})["pattern"]


@pytest.fixture
def begin(start, page, visit):
    def go(rig, guide, name="strip"):
        node = start(rig)
        page.add_init_script(_NO_SETTLING)
        page.set_viewport_size({"width": 375, "height": 667})
        visit(f"/#guide/{guide}/{name}")
        installer = Installer(page, node, name)
        installer.question()
        return installer

    return go


def test_addresses_are_found_one_after_another(begin, page):
    me = begin(WALL, "address", "wall")
    assert axe.serious(page) == []
    me.tap("Start a new list")
    for address in (2047, 0, 4093):
        assert me.halve(lambda a=address: any(ucs512a1.pins(me.slots(), a, 3))) <= 12
        assert me.question() == f"Its address is {address}"
        assert np.flatnonzero(me.slots()).tolist() == [address, address + 1, address + 2]
        me.tap("Save")
        assert me.test() == "off"
        if address != 4093:
            me.tap("Next fixture")
    assert me.saved()["fixture"] == [{"addresses": [2047, 0, 4093]}]
    assert me.tap("Undo") == "Its address is 4093"
    assert me.saved()["fixture"] == [{"addresses": [2047, 0]}]
    page.get_by_role("link", name="Leave").click()
    page.get_by_role("alertdialog").get_by_role("button", name="Leave").click()
    eventually(me.test, "off")


def test_a_fixture_with_nothing_but_dots_joins_the_list_and_moves_no_other(begin):
    me = begin(WALL + "forward = 4\ncount = 2\n[[output.fixture]]\nfields = 1\n", "address", "wall")
    me.tap("1: 3 fields and 4 dots, at 0, 15")
    me.tap("Only the dots")
    me.tap("Add to the list")
    me.halve(lambda: any(ucs512a1.forwarded(me.slots(), 1001, 3)[:12]))
    me.tap("Save")
    assert me.saved()["fixture"] == [
        {"forward": 4, "addresses": [0, 15, 1001]},
        {"fields": 1, "address": 30},
    ]


_EVERY_WAY = """async (channels) => {
  const { firstSlot } = await import("/static/guides/address.js");
  const after = (answers) => {
    const steps = firstSlot(channels);
    const { done, value } = answers.reduce((_, answer) => steps.next(answer), steps.next());
    return done ? value : [value.probe.lit[0], after([...answers, 0]), after([...answers, 1])];
  };
  return JSON.stringify(after([]));
}"""


@pytest.mark.parametrize("channels", [4096, 512])
def test_every_address_is_found_in_twelve_answers(begin, page, channels):
    begin(WALL, "address", "wall")
    tree, lines = json.loads(page.evaluate(_EVERY_WAY, channels)), {}
    for fields in (1, 2, 3, 4):
        for address in range(4097 - fields):
            step, answers = tree, 0
            while isinstance(step, list):
                first, end, _ = step[0]
                if (first, end) not in lines:
                    lines[first, end] = bytes(first) + b"@" * (end - first) + bytes(channels - end)
                step = step[1 + any(ucs512a1.pins(lines[first, end], address, fields))]
                answers += 1
            assert answers <= 12
            assert step == (address if address + fields <= channels else channels)


def test_no_answer_is_taken_while_the_lamps_cannot_show_it(begin, page):
    me = begin(WALL, "address", "wall")
    me.tap("Start a new list")
    first, yes = me.slots(), page.get_by_role("button", name="Yes, lit")
    me.tap("No")
    me.tap("Back")
    assert me.slots() == first
    page.get_by_role("button", name="Blackout").click()
    expect(yes).to_be_disabled()
    eventually(lambda: any(me.slots()), False)
    page.get_by_role("button", name="Blackout is on").click()
    expect(yes).to_be_enabled()
    me.node.api("test", {"pattern": "off"})
    expect(yes).to_be_disabled()
    me.tap("Nothing lit?")
    expect(page.get_by_text("wires A and B")).to_be_in_viewport()
    assert axe.serious(page) == []
    me.tap("Light again")
    assert me.slots() == first
    assert me.halve(lambda: False) == 12
    assert me.question() == "No fixture fits these answers"
    me.tap("Search again")
    assert me.test() == "probe"
    page.goto("about:blank")
    eventually(me.test, "off")


@pytest.mark.parametrize(
    "chip, now, wired, names",
    [
        ("ws2812b", "BRG", "gbr", NAMES),
        ("ws2814", "GRBW", "bwrg", NAMES),
        ("ws2805", "RGBCW", "wgcrb", TWO_WHITES),
    ],
)
def test_the_colour_order_is_found_whatever_is_set(begin, chip, now, wired, names):
    me = begin(output(type=chip, pixels=5, order=now, white_balance=[0, 1, 1]), "order")
    me.name_colours(lambda: me.dots(chip, 5, len(wired)), wired, names)
    assert me.tap("Save") == "Saved"
    assert me.saved()["order"] == wired.upper()
    me.node.api("test", {"pattern": "green"})
    eventually(lambda: {wired[at] for at in me.dots(chip, 5, len(wired)).nonzero()[1]}, {"g"})
    me.tap("Undo")
    assert me.saved()["order"].upper() == now


@pytest.mark.parametrize(
    "wired, kind, order",
    [
        ("grbw", "Red, green, blue and white", "GRBW"),
        ("rgbgrbrgbbgr", "The 4 dots of a chip are wired differently", "RGB GRB RGB BGR"),
    ],
)
def test_dots_that_differ_lead_to_another_kind_of_order(begin, wired, kind, order):
    me = begin(output(pixels=8), "order")
    me.name_colours(lambda: me.dots("ucs2912", 8, 3), wired)
    me.tap(kind)
    me.name_colours(lambda: me.dots("ucs2912", 8, 3), wired)
    me.tap("Save")
    assert me.saved()["order"] == order


def test_a_colour_named_twice_is_noticed(begin, page):
    me = begin(output(pixels=4), "order")
    assert axe.serious(page) == []
    assert [me.tap(colour) for colour in ("Red", "Blue", "Red")][-1] == "Red came twice"
    me.tap("Back")
    assert me.tap("Green") == "The order is RBG"
    me.node.reload(output(pixels=5))
    me.tap("Save")
    expect(page.get_by_text("changed elsewhere")).to_be_visible()
    assert "409" in page.errors.pop() and "order" not in me.saved()


@pytest.mark.parametrize("part, key", [("Own pins", "pin_order"), ("Forwarded dots", "order")])
def test_a_fixtures_pins_and_dots_each_have_their_order(begin, part, key):
    me = begin(WALL + "addresses = [700, 31]\nforward = 4\n", "order", "wall")
    me.tap(f"{part}, at 700, 31")
    if key == "order":
        me.name_colours(lambda: ucs512a1.forwarded(me.slots(), 31, 3)[:12], "brg")
    else:
        me.name_colours(lambda: ucs512a1.pins(me.slots(), 31, 3), "brg")
    me.tap("Save")
    assert me.saved()["fixture"][0][key] == "BRG"


CANVAS = '[[canvas]]\nname = "c"\nwidth = 8\nheight = 8\n'
AREA = 'area = { canvas = "c", width = 8, height = 2 }\n'
SEGMENTS = "[[output.segment]]\npixels = 10\n" * 2


@pytest.mark.parametrize(
    "rig, dots, saved",
    [
        (output(pixels=50, null_pixels=2, current_limit_ma=900), 301, lambda o: o["pixels"] + 2),
        (output(pixels=6), 1, lambda o: o["pixels"]),
        (output(pixels=20) + SEGMENTS, 13, lambda o: 10 + o["segment"][1]["pixels"]),
        (CANVAS + output() + AREA, 40, lambda o: 8 * o["area"]["height"]),
    ],
    ids=["longer", "one", "segments", "area"],
)
def test_the_dots_are_counted(begin, rig, dots, saved):
    me = begin(rig, "count")

    def last_is_lit():
        levels = me.dots("ucs2912", dots, 3)
        assert 17 * int(levels.sum()) / 255 <= 900
        return levels[-1].any()

    me.halve(last_is_lit)
    assert me.dots("ucs2912", dots, 3).any(axis=1).nonzero()[0].tolist() == [dots - 1]
    me.tap("Save")
    assert saved(me.saved()) == dots


def test_a_count_that_is_right_takes_two_answers(begin, page):
    me = begin(output(pixels=100), "count")
    assert me.halve(lambda: me.dots("ucs2912", 100, 3)[-1].any()) == 2
    expect(page.get_by_text("The rig says so already.")).to_be_visible()
    page.get_by_role("link", name="Finish").click()
    eventually(me.test, "off")


@pytest.mark.parametrize(
    "place, cause",
    [("count/wall", "counted on a chain"), ("order/heads", "plain DMX"), ("order/x", "no such")],
)
def test_a_guide_that_does_not_fit_says_why(begin, page, place, cause):
    begin(WALL + output("heads", "dmx512", universe=2), *place.split("/"))
    expect(page.locator(".guide")).to_contain_text(cause)
