"""Setting a node up from the page, in a real browser."""

from playwright.sync_api import expect

from tests.support.rigs import QUICK, STRIP
from tests.support.waiting import PATIENCE_S

RIG = "# my comment\n" + QUICK + STRIP
expect.set_options(timeout=PATIENCE_S * 1000)


def test_a_bad_edit_a_good_one_and_one_that_comes_too_late(start, page, visit):
    node = start(RIG)
    visit("/#settings")
    save, pixels = (
        page.get_by_role("button", name="Check and save"),
        page.locator("[name='output.0.pixels']"),
    )
    page.get_by_text("strip", exact=True).click()
    pixels.fill("0")
    save.click()
    expect(page.locator("#problems")).to_contain_text(
        "output[1].pixels: 0 is too small. Use 1 or more."
    )
    assert node.rig.read_text() == RIG

    pixels.fill("12")
    page.get_by_role("button", name="Add output").click()
    page.locator("[name='output.1.type']").select_option("ucs512a1")
    page.get_by_role("button", name="Add fixture").click()
    page.locator("[name='output.1.fixture.0.count']").fill("3")
    page.get_by_text("Merge", exact=True).click()
    page.locator("[name='merge.mode']").select_option("ltp")
    save.click()
    expect(page.locator("#toast")).to_have_text("Saved, and running.")
    assert (len(node.output()["pixels"]), len(node.output("output 2")["fixtures"])) == (12, 3)
    assert node.api("universes/1")["mode"] == "ltp"
    assert node.rig.read_text().startswith(RIG.replace("pixels = 4", "pixels = 12"))

    page.get_by_text("strip", exact=True).click()
    pixels.fill("13")
    node.rig.write_text(STRIP)
    save.click()
    expect(page.locator("#problems")).to_contain_text("changed on disk")
    page.get_by_role("button", name="Reload the file").click()
    expect(page.locator("#toast")).to_have_text("The file was reloaded.")
    assert (node.rig.read_text(), len(node.output()["pixels"])) == (STRIP, 4)
