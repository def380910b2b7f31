"""The views that watch a show: canvases, search, tests, and use without a mouse."""

import json

import pytest
from playwright.sync_api import expect

from tests.support import axe
from tests.support.dots import colour_at, lamps_drawn, tap
from tests.support.node import COMMAND, environment
from tests.support.peers import is_listening, running
from tests.support.rigs import MQTT, QUICK, STRIP, output
from tests.support.waiting import PATIENCE_S, eventually

expect.set_options(timeout=PATIENCE_S * 1000)

PHONE = {"width": 360, "height": 740}
HELD = QUICK + "timeout_s = 999\n"
WALL = HELD + '[[canvas]]\nname = "w/all"\nwidth = 5\nheight = 2\n' + output("left")
WALL += 'area = { canvas = "w/all", width = 2, height = 2 }\n' + output("right", brightness=0.5)
WALL += 'area = { canvas = "w/all", x = 3, width = 2, height = 2, start = "bottom-right" }\n'
LINES = output("stage", "dmx512", universe=3)
LINES += output("onward", "sacn", universe=4, to=101, host="127.0.0.1")
EVERYTHING = WALL + LINES + MQTT + "[ddp]\n[rdm]\nenabled = true\ncontrol = true\n"
EVERYTHING += '[[supply]]\nname = "psu"\nlimit_ma = 900\n'
EVERYTHING += output(universe=5, pixels=4, supply="psu")
EVERYTHING += '[[input]]\nname = "desk"\ndriver = "enttec"\ndevice = "/dev/ttyS99"\nuniverse = 3\n'
EVERYTHING += output("fix", "ucs512a1", universe=6) + "[[output.fixture]]\ncount = 2\nforward = 2\n"


@pytest.fixture
def wishes(page):
    sent = []
    page.on("websocket", lambda live: live.on("framesent", lambda text: sent.append(text)))
    return lambda: page.evaluate("0") or (sent and json.loads(sent[-1])) or {}


def test_a_canvas_shows_the_wire_and_a_tap_shows_the_path(start, page, visit, desk):
    node = start(WALL)
    desk.sacn(1, [10, 20, 30, *[0] * 3, 255, 255, 255, *[0] * 18, 200, 100, 0])
    page.set_viewport_size(PHONE)
    visit("/")
    wall = page.locator(".canvas")
    eventually(lambda: colour_at(wall, 4, 1), [100, 50, 0])
    assert [colour_at(wall, x) for x in range(3)] == [[10, 20, 30], [0, 0, 0], None]
    tap(wall, 2)
    expect(page.locator("#toast")).to_have_text("No output shows x 2, y 0.")
    tap(wall, 4, 1)
    for words in ("right, lamp 1", "at x 4, y 1", "red: 100 of 255", "channel 28 is at 200"):
        expect(page.get_by_role("dialog")).to_contain_text(words)
    node.api("blackout", {"on": True})
    eventually(lambda: colour_at(wall), [0, 0, 0])

    node.reload(WALL.replace("width = 5", "width = 7"))
    expect(wall).to_contain_text("7 × 2")  # noqa: RUF001
    assert "x 0 to 6" in node.request("/api/canvases/w%2Fall/7/0")[1]
    assert node.request("/api/canvases/other/0/0")[0] == 404


def test_lamps_and_channels_by_keyboard(start, page, visit, desk):
    start(WALL)
    desk.sacn(1, [*[0] * 18, 7, 8, 9])
    page.set_viewport_size(PHONE)
    visit("/#outputs")
    eventually(lambda: colour_at(page, 1, 1), [7, 8, 9])
    page.get_by_text("Test all outputs").focus()
    for key in ("Tab", "ArrowDown", "ArrowDown", "ArrowRight"):
        page.keyboard.press(key)
    focused = page.locator(":focus")
    expect(focused).to_have_attribute("aria-valuetext", "x 1, y 1, red 7, green 8, blue 9")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("left, lamp 4")
    page.get_by_label("Previous lamp").focus()
    for _ in range(4):
        page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("left, lamp 1")
    expect(page.get_by_label("Previous lamp")).to_be_focused()
    for key in ("Escape", "Tab", "End"):
        page.keyboard.press(key)
    expect(focused).to_have_attribute("aria-valuetext", "Lamp 4 of 4, red 7, green 8, blue 9")

    page.get_by_role("link", name="Inputs").press("Enter")
    expect(page.get_by_role("main", name="Inputs")).to_be_focused()
    page.get_by_role("slider", name="Channels").click(trial=True)
    page.get_by_role("slider", name="Channels").focus()
    for key in ("ArrowDown", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    assert focused.get_attribute("aria-valuetext").startswith("Channel 19 is at 7: ")
    desk.sacn(1, [*[0] * 18, 99])
    expect(page.locator("#channel")).to_contain_text("Channel 19 is at 99")
    assert focused.get_attribute("aria-valuetext").startswith("Channel 19 is at 7: ")


def test_a_hundred_outputs_are_searched_and_only_those_in_sight_asked_for(
    start, page, visit, desk, wishes
):
    rig = "".join(output(f"row {n}", universe=200 + n, pixels=20) for n in range(1, 100))
    node = start(HELD + rig + output("Stage", "dmx512", universe=7))
    page.set_viewport_size(PHONE)
    visit("/#outputs")
    assert set(eventually(lambda: wishes().get("outputs"))) <= {f"row {n}" for n in range(1, 7)}
    page.keyboard.press("End")
    eventually(lambda: "Stage" in wishes()["outputs"] and "row 1" not in wishes()["outputs"])

    shown, search = page.locator(".output:visible h2"), page.get_by_label("Search outputs")
    for text, names in {"7": ["row 7", "Stage"], "ROW 242": ["row 42"], "dmx": ["Stage"]}.items():
        search.fill(text)
        expect(shown).to_have_text(names)
    eventually(lambda: wishes()["outputs"], ["Stage"])
    search.fill("nothing")
    expect(page.get_by_text("No output matches.")).to_be_visible()
    search.fill("")
    page.get_by_label("Filter outputs").select_option("Under test")
    node.api("test", {"pattern": "red", "output": "row 9"})
    expect(shown).to_have_text(["row 9"])
    expect(page.get_by_role("search")).to_contain_text("1 of 100 outputs")

    desk.sacn(250, [5], name=b"Eos")
    page.get_by_role("link", name="Inputs").click()
    page.get_by_label("Filter universes").select_option("Live")
    expect(page.get_by_role("radio")).to_have_count(1)
    page.get_by_label("Filter universes").select_option("All")
    for text, number in {"eos": 250, "row 42": 242, "7": 7}.items():
        page.get_by_label("Search universes").fill(text)
        expect(page.locator("#universe h2")).to_have_text(f"Universe {number}")
        expect(page.get_by_role("radio")).to_be_checked()
    assert page.url.endswith("#universes/7")


def test_the_focus_outlasts_a_change_of_state(start, page, visit, desk):
    start(HELD + STRIP + LINES)
    visit("/#universes")
    page.get_by_label("Universe 1, waiting").press("ArrowRight")
    expect(page.locator("#universe h2")).to_have_text("Universe 3")
    desk.sacn(3, [1])
    expect(page.get_by_label("Universe 3, live")).to_be_focused()
    expect(page.get_by_label("Universe 3, live")).to_be_checked()


def test_a_test_of_all_spares_plain_dmx_and_a_test_of_one_line_asks(start, page, visit):
    node = start(HELD + LINES + STRIP)
    visit("/#outputs")
    page.get_by_text("Test all outputs").click()
    page.locator("#test-all").get_by_role("button", name="White").click()
    expect(page.locator("#spared")).to_contain_text("smoke: stage, onward.")
    eventually(node.pixel, [255] * 3)
    stage = page.locator(".output").first
    stage.get_by_text("Test patterns").click()
    stage.get_by_role("button", name="Red").click()
    expect(page.get_by_role("alertdialog")).to_contain_text('"stage" up to full')
    page.keyboard.press("Escape")
    stage.get_by_role("button", name="Red").click()
    assert node.output("stage")["slots"] == [0] * 512
    page.get_by_role("button", name="Test this line").click()
    eventually(lambda: node.output("stage")["slots"], [255] * 512)


def test_recording_over_a_scene_asks_first(start, page, visit, desk):
    def scene():
        return node.state.exists() and json.loads(node.state.read_text())["scenes"].get("1")

    node = start(HELD + STRIP)
    visit("/")
    for level, answer, kept in ((1, None, "01"), (2, "Cancel", "01"), (3, "Replace", "03")):
        desk.sacn(1, [level])
        eventually(lambda: colour_at(page), [level, 0, 0])
        page.get_by_role("button", name="Record scene").click()
        if answer:
            page.get_by_role("button", name=answer).click()
        expect(page.get_by_text("A scene is recorded for universe 1.")).to_be_visible()
        eventually(scene, kept)
        node.api("brightness", {"value": 1 - level / 1000})  # is stored after any scene
        eventually(lambda level=level: f"{1 - level / 1000}" in node.state.read_text())
        assert scene() == kept
        node.api("brightness", {"value": 1})


def test_all_that_the_node_does_has_its_place_and_axe_finds_nothing(start, page, visit, desk):
    node = start(EVERYTHING)
    desk.sacn(5, [255] * 12, name=b"Eos")
    desk.sacn(1, range(256))
    page.set_viewport_size(PHONE)
    visit("/")
    for card, words in {
        "#supplies": "of 0.90",
        "#senders": "Eos, sACN from 127.0.0.1",
        "#inputs": "desk, DMX infailed",
        "#inputs li:last-child": "UDP port 4048",
        "#onward": "universe 4 as sACN 101 to 127.0.0.1",
        "#services": "MQTTfailed",
        "#notes": 'Canvas "w/all": Nothing shows 2 pixels',
    }.items():
        expect(page.locator(card)).to_contain_text(words, ignore_case=True)
    expect(page.locator("#notes")).not_to_contain_text("rig.toml")
    expect(page.locator("#welcome")).to_be_hidden()
    page.get_by_label("Search fixtures").fill("strip")
    page.get_by_role("button", name="Identify").click()
    expect(page.get_by_role("button", name="Identify", pressed=True)).to_be_focused()
    node.api("test", {"pattern": "ruler", "output": "left"})
    expect(page.locator("#testing")).to_be_visible()
    page.evaluate("scrollTo(0, 0)")
    assert axe.serious(page) == []

    for view, ready in (("universes", "#universe"), ("outputs", ".canvas .grid")):
        page.goto(f"/#{view}")
        page.locator(ready).wait_for()
        assert axe.serious(page) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    page.goto("/#outputs/fix")
    lamps_drawn(card := page.locator(".output:visible"))
    for fold in ("Test patterns", "Pulses against"):
        card.get_by_text(fold).click()
    expect(card).to_contain_text("allowed")
    assert axe.serious(page) == []
    tap(card)
    expect(page.get_by_role("dialog")).to_contain_text("own pins")
    assert axe.serious(page) == []


def test_a_blank_node_leads_to_the_set_up_until_a_rig_is_saved(stack, tmp_path, page, visit):
    env = environment({"STATE_DIRECTORY": str(tmp_path)})
    stack.enter_context(running([*COMMAND, "run"], env=env))
    eventually(lambda: is_listening(8080))
    visit("/")
    expect(page.get_by_role("link", name="Add your lamps")).to_have_attribute("href", "#setup")
    assert axe.serious(page) == []
    revision = page.request.get("/api/rig").json()["revision"]
    changes = [{"key": ["node", "name"], "value": "mine"}]
    assert page.request.post("/api/rig", data={"revision": revision, "changes": changes}).ok
    expect(page.locator("#name")).to_have_text("mine")
    expect(page.locator("#welcome")).to_be_hidden()
