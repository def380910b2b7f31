"""Setting a node up from the page, in a real browser."""

import base64
import json
import random
import re
import subprocess

import pytest
from playwright.sync_api import expect

from node.drivers.machine import HOST
from node.front.web.routes.setup import describe
from node.rig.file.schema import Rig
from node.rig.file.secrets import FILE_ONLY
from tests.support import axe
from tests.support.machine import Host
from tests.support.peers import Mosquitto
from tests.support.rigs import QUICK, STRIP, output
from tests.support.setup_page import PHONE, SECTIONS, forgive, row, save, tap, unfold, written
from tests.support.waiting import PATIENCE_S, eventually

RIG = "# my comment\n" + QUICK + STRIP
expect.set_options(timeout=PATIENCE_S * 1000)


def basic(password):
    return {"Authorization": "Basic " + base64.b64encode(f":{password}".encode()).decode()}


@pytest.fixture
def pi_4(page, tmp_path, monkeypatch):
    """The page is told what a Pi 4 with SPI and one USB adapter would tell it."""
    machine = Host(tmp_path / "pi", monkeypatch)
    machine.become_pi(4)
    machine.write("/dev/spidev0.0", "")
    machine.write("/dev/ttyUSB0", "")
    machine.link("/dev/serial/by-id/usb-ENTTEC_PRO", "../../ttyUSB0")
    page.route("**/api/machine", lambda route: route.fulfill(body=json.dumps(describe(HOST))))


@pytest.fixture
def locked_broker(stack, tmp_path):
    users = tmp_path / "users"
    broker = stack.enter_context(Mosquitto(tmp_path / "mosquitto", f"password_file {users}"))
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "lamps", "br0ker pass"], check=True)
    return broker.start()


def test_from_a_blank_node_to_a_lit_wall_on_a_phone(start, page, visit, desk, locked_broker):
    heard = locked_broker.watch(login=("lamps", "br0ker pass"))
    node = start(None)
    page.set_viewport_size(PHONE)
    visit("/")
    page.get_by_role("link", name="Add your lamps").click()
    tap(page, "Set up my first chain")
    expect(page.get_by_label("Chip")).to_be_focused()
    page.get_by_label("Chip").select_option(label="WS2812B")
    page.get_by_label("Name").fill("left")
    page.get_by_label("Dots").fill("8")
    tap(page, "Duplicate")
    row(page, "left 2").get_by_label("Name").fill("right")

    tap(page, "Canvases")
    tap(page, "Add canvas")
    for label, text in (("Name", "wall"), ("Width", "4"), ("Height", "4")):
        page.get_by_label(label).fill(text)
    for name in ("left", "right"):
        page.get_by_label("Chain to place").select_option(label=name)
        tap(page, "Place")
    tap(page, "Share side by side")
    row(page, "right").get_by_label("Serpentine").check()
    expect(page.get_by_role("img", name="4 by 4 pixels, with 2 chains")).to_be_visible()

    tap(page, "Node")
    page.get_by_label("Name").fill("facade")
    tap(page, "MQTT")
    page.get_by_label("Broker", exact=True).select_option(label="On the network")
    page.get_by_label("Broker address").fill("127.0.0.1")
    page.get_by_label("User name").fill("lamps")
    page.get_by_label("Password", exact=True).fill("br0ker pass")
    save(page)
    expect(page.locator("#mqtt-state")).to_have_text("connected")

    tap(page, "Access")
    page.get_by_label("Who may open").select_option(label="Phones and other devices too")
    expect(page.locator(".problem.bad")).to_contain_text("password")
    page.get_by_label("Password", exact=True).fill("a löng one 42")
    save(page)
    expect(page.get_by_label("Present password", exact=True)).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

    def shows_the_wall(shade):
        """Each pixel's red is its number on the canvas."""
        assert node.request("/api/status", headers={})[0] == 401
        look = [level for number in range(16) for level in (number, shade, 0)]
        for name, numbers in (
            ("left", [0, 1, 4, 5, 8, 9, 12, 13]),
            ("right", [2, 3, 7, 6, 10, 11, 15, 14]),
        ):
            eventually(
                lambda name=name: desk.sacn(1, look) or node.output(name)["pixels"],
                [[number, shade, 0] for number in numbers],
            )
        eventually(lambda: heard.last("ucsnode/facade/availability"), "online")

    node.headers = basic("a löng one 42")
    shows_the_wall(100)
    assert node.stop() == 0
    eventually(lambda: heard.last("ucsnode/facade/availability"), "offline")
    node.start()
    shows_the_wall(200)
    page.reload()
    tap(page, "Outputs")
    expect(row(page, "right")).to_contain_text("On wall")
    expect(page.get_by_text("Start here")).to_be_hidden()
    assert not node.rig.exists()
    assert not re.search("br0ker|löng", node.log() + page.content())
    forgive(page, "ERR_CONNECTION", "WebSocket")


def test_errors_stand_at_their_field_and_a_good_edit_keeps_the_comments(start, page, visit):
    node = start(RIG)
    visit("/#settings")
    dots = page.get_by_label("Dots", exact=True).first
    dots.fill("0")
    expect(dots).to_have_accessible_description("0 is too small. Use 1 or more.")
    expect(dots).to_have_attribute("aria-invalid", "true")
    dots.fill("12")
    expect(row(page, "strip")).to_contain_text("Ends at universe 1, channel 36")
    expect(dots).not_to_have_attribute("aria-invalid", "true")

    tap(page, "More")
    page.locator("summary", has_text="Colour").click()
    page.get_by_label("Gamma").fill("9")
    tap(page, "More")
    expect(row(page, "strip")).to_contain_text("Gamma: 9 is too")
    tap(page, "Universes")
    page.get_by_label("Merge mode").select_option("ltp")
    tap(page, "Save")
    expect(page.get_by_label("Gamma")).to_be_focused()
    assert node.rig.read_text() == RIG

    page.get_by_label("Gamma").fill("")
    tap(page, "Add output")
    row(page, "output 2").get_by_label("Chip").select_option("ucs512a1")
    page.get_by_label("Fixtures").fill("3")
    save(page)
    assert (len(node.output()["pixels"]), len(node.output("output 2")["fixtures"])) == (12, 3)
    assert node.api("universes/2")["mode"] == "ltp"
    assert node.rig.read_text().startswith(RIG.replace("pixels = 4", "pixels = 12"))
    links = page.locator(".actions a").evaluate_all("all => all.map(a => a.hash)")
    assert links == [
        *("#guide/order/strip", "#guide/count/strip"),
        *("#guide/address/output%202", "#guide/order/output%202"),
    ]
    forgive(page, "422")


def test_leaving_asks_only_while_something_differs_and_discard_restores(start, page, visit):
    start(RIG)
    visit("/#setup")
    dots = page.get_by_label("Dots")
    dots.fill("5")
    page.get_by_role("link", name="Overview").click()
    tap(page, "Stay")
    expect(dots).to_have_value("5")
    dots.fill("4")
    expect(page.locator(".savebar")).to_be_hidden()
    page.get_by_label("Chip").select_option("dmx512")
    page.get_by_label("Chip").select_option("ucs2912")
    expect(dots).to_have_value("4")
    expect(page.locator(".savebar")).to_be_hidden()
    dots.fill("6")
    tap(page, "Discard")
    tap(page.get_by_role("alertdialog"), "Discard")
    expect(dots).to_have_value("4")
    page.get_by_role("link", name="Overview").click()
    expect(page.locator(".setup")).to_be_hidden()


@pytest.mark.parametrize("is_running", [False, True])
def test_an_edit_that_comes_too_late_loses_nothing(start, page, visit, is_running):
    def chains(**dots):
        return "".join(output(n, pixels=count, universe=ord(n)) for n, count in dots.items())

    node = start(chains(a=1, b=2, c=3, d=4, e=5))
    visit("/#setup")
    row(page, "b").get_by_label("Dots").fill("20")
    row(page, "b").get_by_label("Name").fill("mine")
    row(page, "d").get_by_label("Dots").fill("40")
    tap(row(page, "c"), "Remove")
    tap(page.get_by_role("alertdialog"), "Remove")
    expect(row(page, "d")).to_contain_text("channel 120")
    theirs = chains(z=9, e=50, c=3, b=2) + "gamma = 2\n"
    if is_running:
        node.reload(theirs)
    else:
        node.rig.write_text(theirs)
        tap(page, "Save")
    expect(page.locator("#problems")).to_contain_text("changed elsewhere")
    tap(page, "Load it, keep my edits")
    save(page)
    outputs = [(o["name"], o["pixels"], o.get("gamma")) for o in written(node)["output"]]
    assert outputs == [("z", 9, None), ("e", 50, None), ("mine", 20, 2), ("d", 40, None)]
    forgive(page, "409")


def test_pins_are_picked_from_the_machine_and_those_in_use_are_marked(start, page, visit, pi_4):
    start(output("a", pixels=1) + output("b", pixels=1, universe=2) + output("line", "dmx512"))
    visit("/#setup")
    first, second, third = (row(page, n).get_by_label("Pin or device") for n in ("a", "b", "line"))
    first.select_option(label="GPIO 18, pin 12 (PWM0)")
    expect(first).to_be_visible()
    taken = "GPIO 12, pin 32 (PWM0): in use by a"
    second.select_option(label=taken)
    expect(second).to_have_accessible_description(re.compile('"a" already has PWM channel 0'))
    second.select_option(label="GPIO 4, pin 7 (DPI): off")
    expect(row(page, "b")).to_contain_text("The display port is off")
    second.select_option(label="SPI: other device")
    row(page, "b").get_by_label("Device", exact=True).fill("/dev/spidev0.1")
    expect(third).not_to_contain_text("GPIO")
    third.select_option(label="ENTTEC_PRO (Enttec)")
    tap(row(page, "a"), "Duplicate")
    with page.expect_request("**/api/rig/check") as request:
        row(page, "a 2").get_by_label("Dots").fill("2")
    *changes, added = request.value.post_data_json["changes"]
    assert [(*change["key"][1:], change["value"]) for change in changes] == [
        (0, "driver", "ws281x"),
        (0, "gpio", 18),
        (1, "driver", "spi"),
        (1, "device", "/dev/spidev0.1"),
        (2, "driver", "enttec"),
        (2, "device", "/dev/serial/by-id/usb-ENTTEC_PRO"),
    ]
    assert (added["value"]["driver"], added["value"]["gpio"]) == ("ws281x", 13)


def test_searching_and_addressing_100_outputs(start, page, visit):
    names = [f"{'roof' if number % 2 else 'door'} {number}" for number in range(100)]
    node = start("".join(output(n, pixels=100, universe=at + 1) for at, n in enumerate(names)))
    page.set_viewport_size(PHONE)
    visit("/#setup")
    rows, search = page.locator(".setup-output"), page.get_by_label("Search the outputs")
    expect(rows).to_have_count(10)
    tap(page, "Next")
    expect(rows.first).to_have_accessible_name("door 10")
    expect(rows.first).to_contain_text("Ends at universe 11, channel 300")
    search.fill("u78")
    expect(rows).to_have_count(1)
    expect(rows).to_have_accessible_name("roof 77")
    page.get_by_label("Dots").fill("200")
    search.fill("door 78")
    expect(rows).to_contain_text('shares only part of its channels with output "roof 77"')
    search.fill("")
    page.get_by_label("Show", exact=True).select_option("With problems")
    expect(rows).to_have_count(1)
    expect(rows).to_have_accessible_name("door 78")
    page.get_by_label("Show", exact=True).select_option("All outputs")

    search.fill("ROOF")
    page.get_by_text("Address one after another").click()
    page.get_by_label("First universe").fill("201")
    page.get_by_label("Each output begins a universe").uncheck()
    tap(page, "Address 50 outputs")
    expect(row(page, "roof 3").get_by_label("Channel")).to_have_value("301")
    save(page)
    starts = [(each["universe"], each.get("channel", 1)) for each in written(node)["output"]]
    assert starts[:6] == [(1, 1), (201, 1), (3, 1), (201, 301), (5, 1), (202, 91)]
    assert starts[-1] == (201 + 5000 // 170, 5000 % 170 * 3 + 1)
    assert node.api("status")["rig_warnings"] == []


def test_wire_use_and_supply_load_follow_the_typing(start, page, visit):
    node = start(output(type="ws2812b", pixels=100))
    visit("/#setup/power")
    tap(page, "Add supply")
    page.get_by_label("strip").check()
    page.get_by_label("Name").fill("psu")
    expect(page.locator("main")).to_contain_text("psu: 6.00 A of 10.00 A")  # 3 x 20 mA a dot
    tap(page, "Outputs")
    page.get_by_label("Dots").fill("500")
    expect(page.locator("main")).to_contain_text("30.00 A of 10.00 A at full white, so it is dim")
    expect(row(page, "strip")).to_contain_text(re.compile("Wire (59|6[01])% at 40 fps"))  # 15 ms
    page.get_by_label("Dots").fill("1000")
    expect(row(page, "strip")).to_contain_text("Wire full: 34")
    save(page)
    assert written(node)["output"][0]["supply"] == "psu"


def test_the_guards_of_the_lock_and_the_broker(start, page, visit, locked_broker):
    mqtt = '[mqtt]\nurl = "mqtt://127.0.0.1:1884"\nusername = "lamps"\npassword = "stale"\n'
    node = start(RIG + mqtt + '[web]\npassword = "the first one"\n')
    visit("/")
    page.get_by_label("Password", exact=True).fill("the first one")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Set up").click()
    tap(page, "MQTT")
    expect(page.locator("#mqtt-state")).to_contain_text("failed")
    page.get_by_label("Broker address").fill("mqtt://127.0.0.1:1883")
    password = page.get_by_label("New password", exact=True)
    expect(password).to_have_accessible_description(re.compile("Type the password again"))
    password.fill("br0ker pass")
    save(page)
    expect(page.locator("#mqtt-state")).to_have_text("connected")

    tap(page, "Access")
    present = page.get_by_label("Present password", exact=True)
    password.fill("the second one")
    expect(present).to_have_accessible_description(re.compile("needs the present password"))
    present.fill("a guess")
    tap(page, "Save")
    expect(present).to_have_accessible_description(re.compile("not the present password"))
    expect(present).to_be_focused()
    present.fill("the first one")
    save(page)
    assert node.request("/api/status", headers=basic("the second one"))[0] == 200

    page.get_by_label("Remove the password").check()
    page.get_by_label("Port").fill("8090")
    present.fill("the second one")
    tap(page, "Save")
    page.wait_for_url("http://127.0.0.1:8090/#setup/access")
    expect(page.get_by_label("Password", exact=True)).to_be_visible()
    assert written(node)["web"] == {"listen": "127.0.0.1:8090"}
    forgive(page, "422", "ERR_CONNECTION", "WebSocket")


def test_a_password_from_a_file_is_shown_as_such(start, page, visit, tmp_path):
    (tmp_path / "secret").write_text("hush")
    start(RIG + f'[mqtt]\nurl = "mqtt://127.0.0.1"\npassword_file = "{tmp_path}/secret"\n')
    visit("/#setup/mqtt")
    expect(page.locator("main")).to_contain_text("The password comes from a file")
    expect(page.locator("[type=password]")).to_have_count(0)


def test_every_key_can_be_reached_and_axe_finds_nothing_serious(start, page, visit):
    rig = QUICK + '[ddp]\n[mqtt]\nurl = "mqtt://127.0.0.1"\n[[universe]]\nnumber = 1\n'
    rig += '[[universe.range]]\nfirst = 1\nlast = 2\nmode = "ltp"\n'
    rig += '[[input]]\nname = "desk"\ndriver = "enttec"\ndevice = "/dev/ttyUSB9"\n'
    rig += '[[supply]]\nname = "psu"\nlimit_ma = 9\n[[canvas]]\nname = "c"\nwidth = 2\nheight = 2\n'
    rig += output("<img src=x>", supply="psu") + 'area = { canvas = "c", width = 2, height = 1 }\n'
    rig += output("a", "apa102", pixels=1, driver="spi", device="/dev/spidev9.0")
    rig += output("b", "custom", pixels=1, driver="spi", device="/dev/spidev8.0")
    rig += "timing = {t0h_ns=400, t1h_ns=800, period_ns=1250}\n"
    rig += "[[output.segment]]\npixels = 1\n"
    rig += output("c", "dmx512", driver="enttec", device="/dev/ttyUSB8")
    rig += "[[output.patch]]\nto = 1\n" + output("d", "ucs512a1") + "[[output.fixture]]\n"
    start(rig + output("e", "sacn", driver="virtual", to=9) + output("f", pixels=1))
    page.set_viewport_size(PHONE)
    visit("/#setup")
    row(page, "f").get_by_label("Pin or device").select_option("ws281x")
    paths = []
    for title in SECTIONS:
        tap(page, title)
        paths += unfold(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert page.locator("main img").count() == 0
        if title == "Outputs":
            for name in "abcef":  # more fields of the same kinds would only take time
                tap(row(page, name), "More")
            row(page, "f").get_by_label("Dots", exact=True).fill("0")
            expect(page.locator(".problem.bad")).to_be_visible()
        assert axe.serious(page) == []
    reached = {tuple(re.sub(r"\.\d+", "", path).split(".")[:2]) for path in paths}
    schema = Rig.model_json_schema()
    for name, table in schema["properties"].items():
        if title := re.search(r"\$defs/(\w+)", str(table)):
            keys = set(schema["$defs"][title[1]]["properties"]) - set(FILE_ONLY.get(name, ()))
            assert name == "playback" or {(name, key) for key in keys} - reached == set()


def test_by_keyboard_alone_the_focus_is_never_lost(start, page, visit):
    node = start(RIG)
    visit("/#setup")
    press = page.keyboard.press
    page.get_by_role("button", name="Add output").focus()
    press("Enter")
    expect(row(page, "output 2").get_by_label("Name")).to_be_focused()
    press("Tab")
    press("ArrowDown")  # makes the row anew
    expect(row(page, "output 2").get_by_label("Chip")).to_be_focused()
    press("Tab")
    page.keyboard.type("7")
    row(page, "strip").get_by_role("button", name="Remove").focus()
    press("Enter")
    press("Tab")
    press("Enter")
    expect(page.get_by_role("button", name="Add output")).to_be_focused()
    for key in ("Tab", "Tab", "Enter"):
        press(key)
    expect(page.locator(".savebar")).to_be_hidden()
    expect(page.get_by_role("button", name="Outputs")).to_be_focused()
    assert written(node)["output"] == [
        {"name": "output 2", "type": "ucs3912", "pixels": 7, "universe": 2}
    ]


def test_removing_a_canvas_or_a_supply_frees_its_outputs(start, page, visit):
    rig = (
        '[[supply]]\nname = "psu"\nlimit_ma = 900\n[[canvas]]\nname = "c"\nwidth = 4\nheight = 2\n'
    )
    node = start(rig + output(supply="psu") + 'area = { canvas = "c", width = 2, height = 2 }\n')
    visit("/#setup")
    tap(page, "Duplicate")
    save(page)
    assert written(node)["output"][1]["area"]["x"] == 2
    for title in ("Canvases", "Power"):
        tap(page, title)
        tap(page, "Remove this")
    save(page)
    assert [(o["pixels"], o.get("supply")) for o in written(node)["output"]] == [(4, None)] * 2
    assert node.api("status")["rig_warnings"] == []


EDIT_AT_RANDOM = """async ([file, steps]) => {
  const { Draft } = await import("/static/setup/draft.js");
  const draft = new Draft(file);
  for (const [what, place, part, number] of steps) {
    const at = place % draft.rig.output.length, own = ["output", at];
    const segments = [...own, "segment"], { length } = draft.at(segments);
    if (what === 0 && draft.rig.output.length > 1) draft.set(own, null);
    const copy = { ...structuredClone(draft.at(own)), name: `n${number}` };
    if (what === 1) draft.rig.output.push(copy);
    if (what === 2) draft.set([...own, "name"], `n${number}`);
    if (what === 3) draft.set([...segments, length], { pixels: number });
    if (what === 4 && length > 1) draft.set([...segments, part % length], null);
    if (what === 5) draft.set([...segments, part % length, "pixels"], number);
    if (what === 6) draft.set([...own, "dimmer", "universe"], part % 2 ? number : null);
    if (what === 7) draft.set(["merge", "fade_s"], number);
    if (what === 8) draft.rig.output.splice(part, 0, ...draft.rig.output.splice(at, 1));
  }
  return [draft.changes(), draft.rig];
}"""


def test_the_changes_that_are_sent_make_the_rig_that_was_typed(start, page, visit):
    segments = "# a comment\n[[output.segment]]\npixels = 1\n" * 3
    text = "".join(output(name) + segments for name in "abcd")
    node = start(text)
    visit("/#setup")
    for seed in range(15):
        pick = random.Random(seed).randrange
        steps = [(pick(9), pick(9), pick(9), number) for number in range(2, 20)]
        node.reload(text)
        file = node.api("rig")
        changes, typed = page.evaluate(EDIT_AT_RANDOM, [file, steps])
        node.api("rig", {"revision": file["revision"], "changes": changes})
        assert written(node) == typed, seed
