"""A mapped rig in a running node, and on the page."""

from playwright.sync_api import expect

from tests.support.dots import lamps_drawn, tap
from tests.support.rigs import QUICK, output
from tests.support.waiting import eventually

RIG = QUICK + 'timeout_s = 999\n[[canvas]]\nname = "wall"\nwidth = 4\nheight = 2\n'
RIG += '[[supply]]\nname = "psu"\nlimit_ma = 20\n'
RIG += output(order="RGBCW", white_from_rgb="add", supply="psu", channel_ma=10)
RIG += 'area = { canvas = "wall", width = 4, height = 2, start = "bottom-left" }\n'
RIG += "dimmer = { universe = 9 }\n" + output("star", order="W", universe=2, map=[2, 0, 1])


def test_watching_and_editing_a_mapped_rig(start, page, visit, desk):
    node = start(RIG)
    desk.sacn(1, [0] * 12 + [255] * 3)
    desk.sacn(2, [10, 200])
    eventually(node.pixel, [102] * 5)
    assert node.output("star")["pixels"] == [[200], [0], [10]]
    assert 'ucsnode_supply_factor_ratio{supply="psu"} 0.4' in node.request("/metrics")[1]
    visit("/")
    expect(page.locator("#notes")).to_have_text("All is well.")
    expect(page.locator("#supplies")).to_contain_text("dimmed to 40%")
    desk.sacn(9, [51])
    eventually(node.pixel, [51] * 5)
    page.goto("/#outputs")
    lamps_drawn(card := page.locator(".output").first)
    tap(card)
    for words in ("at x 0, y 1", "the dimmer at 20%", "least of red", "cold white", "0.01"):
        expect(page.get_by_role("dialog")).to_contain_text(words)
    page.get_by_role("button", name="Close").click()

    page.goto("/#settings")
    for name, titles in (("strip", ["Layout", "Area", "Colour", "Dimmer"]), ("star", ["Layout"])):
        row = page.get_by_role("group", name=name)
        row.get_by_role("button", name="More").click()
        for title in titles:
            row.locator("summary", has_text=title).click()
    page.locator('[name="output.0.dimmer.universe"]').fill("")
    page.locator('[name="output.0.area.start"]').select_option("bottom-right")
    page.locator('[name="output.1.map"]').fill("1, 2")
    page.get_by_role("button", name="Power").click()
    page.get_by_role("button", name="Add supply").click()
    page.get_by_role("button", name="Save").click()
    eventually(lambda: node.output("star")["pixels"], [[10], [200]])
    eventually(lambda: node.pixel(at=3), [102] * 5)
    assert [each["name"] for each in node.api("status")["supplies"]] == ["psu", "supply 1"]
