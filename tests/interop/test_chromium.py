"""The page in a real browser."""

from playwright.sync_api import expect

from tests.support import packets
from tests.support.dots import colour_at, lamps_drawn, tap
from tests.support.rigs import QUICK, STRIP, output
from tests.support.waiting import PATIENCE_S, eventually

RIG = "# my comment\n" + QUICK + "timeout_s = 999\n[artnet]\ntimeout_s = 999\n" + STRIP
NASTY = "<script>alert(1)</script><img src=x>"
expect.set_options(timeout=PATIENCE_S * 1000)


def test_watching_live_levels(start, page, visit, desk):
    start(RIG)
    visit("/")
    expect(page.locator("#notes")).to_contain_text("No console has sent to universe 1 yet")
    desk.sacn(1, [255, 10, 0], name=NASTY.encode())
    eventually(lambda: colour_at(page), [255, 10, 0])
    expect(page.locator("#notes")).to_have_text("All is well.")

    page.get_by_role("link", name="Inputs").click()
    desk.artnet(packets.art_dmx(0, [0, 255]))
    levels = page.locator(".levels canvas")
    for x, words in ((30, f"1 is at 255: {NASTY}"), (62, "2 is at 255: Art"), (94, "3 is at 0")):
        levels.click(position={"x": x, "y": 10})
        expect(page.locator("#channel")).to_contain_text(f"Channel {words}")
    read = """(canvas, x) =>
      `rgb(${canvas.getContext("2d").getImageData(x, 2, 1, 1).data.slice(0, 3).join(", ")})`"""
    assert [levels.evaluate(read, x) for x in (30, 62)] == page.locator(".swatch").evaluate_all(
        "all => all.map(s => s.style.background)"
    )
    expect(page.locator("#universe table")).to_contain_text(NASTY)
    assert page.locator("main img, main script").count() == 0


def test_tracing_a_lamp_on_a_phone(start, page, visit, desk):
    start(
        RIG
        + output(NASTY, "ucs512a1", universe=2)
        + "[[output.fixture]]\naddress = 64\nforward = 2\n"
    )
    desk.sacn(2, [0, 0, 0, 77], name=NASTY.encode())
    page.set_viewport_size({"width": 360, "height": 740})
    visit("/#outputs")
    wall = page.locator(".output").nth(1)
    wall.get_by_text("Pulses against the datasheet").click()
    expect(wall).to_contain_text("3 lamps")
    lamps_drawn(wall)
    tap(wall, 1)
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("fixture 1 at address 64, own pins")
    dialog.get_by_label("Next lamp").click()
    for text in (
        "red: 77 of 255 on the wire",
        "Universe 2, channel 4",
        "HTP",
        f"{NASTY}, sACN",
        "sends 77 at priority 100, and wins",
    ):
        expect(dialog).to_contain_text(text)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_lamps_do_not_move_under_a_finger_while_the_fixtures_load(start, page, visit):
    start(QUICK + output("wall", "ucs512a1") + "[[output.fixture]]\naddress = 64\nforward = 2\n")
    held = []
    page.route("**/wire", lambda route: held.append(route))
    visit("/#outputs")
    expect(page.locator(".output")).to_contain_text("3 lamps")
    page.locator(".lamps").click(position={"x": 40, "y": 14})
    held.pop().continue_()
    lamps_drawn(page.locator(".output"))
    expect(page.get_by_role("dialog")).to_be_hidden()
    page.locator(".lamps").click(position={"x": 40, "y": 14})
    expect(page.get_by_role("dialog")).to_contain_text("fixture 1 at address 64, own pins")


def test_a_test_pattern_blackout_and_the_master(start, page, visit, desk):
    node = start(RIG)
    desk.sacn(1, [200, 0, 0])
    visit("/#outputs")
    page.get_by_text("Test patterns").click()
    page.get_by_role("button", name="Green").click()
    expect(page.locator("#testing")).to_contain_text("overrides the console on strip")
    eventually(lambda: colour_at(page), [0, 255, 0])
    page.get_by_role("button", name="End test").click()
    expect(page.locator("#testing")).to_be_hidden()

    page.get_by_role("link", name="Overview").click()
    page.get_by_label("Master brightness").fill("50")
    eventually(node.pixel, [100, 0, 0])
    page.get_by_role("button", name="Record scene").click()
    eventually(lambda: node.api("status")["overrides"]["scenes"], [1])
    page.get_by_role("button", name="Blackout").click()
    expect(page.locator("#notes")).to_contain_text("Blackout is on")
    assert node.pixel() == [0, 0, 0]


def test_login_and_reconnecting_after_a_restart(start, page, visit, desk):
    node = start(RIG + '[web]\nlisten = "0.0.0.0:8080"\npassword = "säsam"\n')
    visit("/")
    page.get_by_label("Password").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_text("That is not the password.")).to_be_visible()
    page.get_by_label("Password").fill("säsam")
    page.keyboard.press("Enter")
    expect(page.locator("#health")).to_have_text("ok")
    assert page.errors == []

    node.stop()
    expect(page.locator("#offline")).to_be_visible()
    node.start()
    desk.sacn(1, [0, 0, 99])
    expect(page.locator("#offline")).to_be_hidden()
    eventually(lambda: colour_at(page), [0, 0, 99])
    # The browser itself notes each attempt that finds the node away; no script can prevent that.
    page.errors[:] = [error for error in page.errors if "ERR_CONNECTION_REFUSED" not in error]


# The text of every line whose Latin letters and digits, outside names, are not drawn left to right.
TURNED = """() => [...document.querySelectorAll("h1,h2,h3,p,td,summary,#testing-text")].filter(
  (element) => {
    const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT), boxes = [];
    for (let node; (node = walker.nextNode()); ) {
      if (node.parentNode.localName === "bdi" && /[א-ת]/.test(node.data)) continue;
      for (const { index } of node.data.matchAll(/[a-z0-9]/gi)) {
        const range = new Range();
        range.setStart(node, index), range.setEnd(node, index + 1);
        boxes.push(range.getBoundingClientRect());
      }
    }
    return boxes.some((box, at) => at && box.y === boxes[at - 1].y && box.x < boxes[at - 1].x);
  }).map((element) => element.textContent)"""


def test_names_do_not_turn_the_text_around_them_and_one_is_singular(start, page, visit, desk):
    names = ["a\u202eb", "c\u2069\u2067d 1 2", "e\u202b 3 4", "f\u200f 5 6", "גג\u200f 2!"]
    rig = RIG + "".join(output(name, pixels=1) for name in names)
    node = start('[node]\nname = "n\u202eode"\n' + rig)
    desk.sacn(1, [9], name="desk\u202e".encode())
    node.api("test", {"pattern": "red", "output": names[0]})
    assert node.warning('on "a\\u202eb". It ends')
    visit("/")
    expect(page.locator(".tiles span").first).to_have_text("universe live, from 1 sender")
    expect(page.locator("#notes")).to_contain_text('on "a\\u202eb". It ends')
    assert page.title() == "n\\u202eode · ucsnode"
    assert page.evaluate(TURNED) == []
    hebrew = page.locator("h3 bdi").last
    assert (hebrew.inner_text(), hebrew.evaluate("e => e.matches(':dir(rtl)')")) == ("גג 2!", True)
    for view, text in (
        ("Inputs", "desk\\u202e, sACN"),
        ("Set up", "Same channels as a\\u202eb"),
        ("Outputs", "1 lamp,"),
    ):
        page.get_by_role("link", name=view).click()
        expect(page.locator("main")).to_contain_text(text)
        assert page.evaluate(TURNED) == []
    lamps_drawn(page.locator(".output").nth(1))
    tap(page.locator(".output").nth(1))
    expect(page.get_by_role("dialog")).to_contain_text("sends 9")
    assert page.evaluate(TURNED) == []
    assert [each["name"] for each in node.api("status")["outputs"]][1:] == names
