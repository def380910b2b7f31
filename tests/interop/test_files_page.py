"""The Files and Playback views, in a Chromium of a phone's size."""

import json
import tomllib

import pytest
from playwright.sync_api import expect

from tests.support import axe, foreign
from tests.support.exports import fixture
from tests.support.rigs import QUICK, STRIP, output
from tests.support.show_files import fseq
from tests.support.waiting import PATIENCE_S, eventually

MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture(autouse=True)
def phone(page):
    page.set_viewport_size({"width": 360, "height": 740})


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def choose(page, button, files):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chosen = foreign.as_bytes(files).items()
    chooser.value.set_files([{"name": n, "mimeType": "", "buffer": data} for n, data in chosen])


def answer(page, button):
    press(page.get_by_role("alertdialog"), button)


def look(page):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert axe.serious(page) == []


def names(node):
    return [each["name"] for each in node.api("status")["outputs"]]


def test_a_rig_is_backed_up_replaced_by_an_import_and_restored(start, visit, page):
    node = start(STRIP)
    visit("/#files")
    with page.expect_download() as backup:
        page.get_by_role("link", name="Download a backup").click()
    data = backup.value.path().read_bytes()

    choose(page, "Choose files…", {"cfg.json": "{"})
    expect(page.get_by_role("alert")).to_contain_text("not valid JSON")
    two = foreign.controller(MARKUP, [510]) + foreign.controller("b", [510], 2, ip="10.0.0.3")
    show = foreign.show(two, foreign.model("m", "1", 50), foreign.model("n", "511"))
    choose(page, "Choose files…", show)
    page.get_by_role("button", name=MARKUP).click()
    expect(page.get_by_role("region", name="Outputs found")).to_contain_text("50")
    expect(page.get_by_text('controller "b": not in this rig')).to_be_visible()
    look(page)
    press(page, "Replace the rig")
    assert names(node) == ["strip"]
    answer(page, "Replace the rig")
    expect(page.get_by_text("The rig is imported.")).to_be_in_viewport()
    expect(page.locator(".notes")).not_to_contain_text("`")
    assert names(node) == ["port 1"]

    choose(page, "Restore a backup…", {"b.zip": data[:-40]})
    expect(page.get_by_role("alert")).to_contain_text("cut short")
    choose(page, "Restore a backup…", {"b.zip": data})
    press(page, "Restore")
    answer(page, "Restore")
    expect(page.get_by_text("The backup is restored.")).to_be_visible()
    assert names(node) == ["strip"]


def test_exports_the_log_and_the_sheet(start, visit, page):
    line = output("line", "ucs512a1", universe=2) + fixture(count=3, fields=4)
    start(f"[node]\nname = {json.dumps(MARKUP)}\n" + STRIP + output(MARKUP, pixels=4) + line)
    visit("/#files")
    page.get_by_label("The node's IP address").fill("10.0.0.7")
    with page.expect_download() as download:
        press(page, "Download")
    assert download.value.suggested_filename.endswith(".qxw")
    assert "10.0.0.7" in download.value.path().read_text()
    page.get_by_label("Program or format").select_option("MadMapper")
    with page.expect_download():
        press(page, "Download")
    expect(page.get_by_text(f'"{MARKUP}" shares 12 channels with "strip"')).to_be_visible()

    log = page.get_by_role("region", name="Lines of the log")
    expect(log).to_contain_text("The page is at")
    look(page)
    page.get_by_label("Filter").fill("ONERROR runs")
    expect(log.locator("p")).to_have_count(1)
    expect(log).to_contain_text(MARKUP)
    page.get_by_role("combobox", name="Show").select_option("Errors")
    expect(log).to_be_hidden()

    page.get_by_role("link", name="View and print").click()
    expect(page.get_by_role("row", name=MARKUP)).to_contain_text("1.1 to 1.12")
    look(page)
    page.emulate_media(media="print")
    expect(page.get_by_role("button")).to_have_count(0)
    expect(page.get_by_role("columnheader", name="Start address")).to_be_visible()


def test_a_show_is_uploaded_scheduled_played_and_deleted(start, visit, page):
    node = start("# mine\n" + QUICK + STRIP)
    visit("/#playback")
    choose(page, "Upload a show…", {"Bell's.fseq": fseq([bytes([5] * 12)] * 40)})
    expect(page.get_by_text('"Bell_s.fseq" is on the node: FSEQ')).to_be_visible()
    choose(page, "Upload a show…", {"Bell's.fseq": fseq([bytes([9] * 12)] * 80)})
    answer(page, "Replace")
    expect(page.get_by_text("12 channels, 2 s")).to_be_visible()

    press(page, "Add playback")
    page.get_by_label("Name", exact=True).fill(MARKUP)
    page.get_by_label("Plays").select_option("On a schedule")
    begin = page.get_by_role("group", name="From")
    begin.get_by_role("combobox").select_option("Sunset")
    begin.get_by_label("Minutes after").fill("-30")
    page.get_by_label("Latitude").fill("48.2")
    page.get_by_label("Longitude").fill("16.4")
    for day in ("Mon", "Tue", "Wed", "Thu", "Sun"):
        page.get_by_role("checkbox", name=day).uncheck()
    look(page)
    page.get_by_role("link", name="Files").click()
    answer(page, "Stay")
    press(page, "Save")
    expect(page.get_by_text("Next:")).to_contain_text(MARKUP)
    rig = tomllib.loads(node.rig.read_text())
    when = {"from": "sunset-30", "until": "23:00", "days": ["fri", "sat"]}
    assert rig["playback"] == [{"name": MARKUP, "file": "uploads/Bell_s.fseq", "when": when}]
    assert rig["node"]["location"] == [48.2, 16.4] and "# mine" in node.rig.read_text()
    expect(page.get_by_role("button", name="Delete")).to_have_count(0)

    press(page, "Edit")
    expect(begin.get_by_label("Minutes after")).to_have_value("-30")
    page.get_by_label("Plays").select_option("By hand")
    press(page, "Save")
    expect(page.get_by_text("Next:")).to_be_hidden()
    press(page, "Play")
    eventually(node.levels, [9, 9, 9])
    expect(page.get_by_role("button", name="Stop", exact=True)).to_be_focused()
    look(page)

    press(page, "Add playback")
    page.get_by_label("Name", exact=True).fill(MARKUP)
    press(page, "Save")
    expect(page.locator("label", has=page.locator("[aria-invalid]"))).to_contain_text("own name")
    assert "422" in page.errors.pop()
    press(page, "Cancel")

    press(page, "Edit")
    press(page, "Remove")
    answer(page, "Remove")
    press(page, "Delete")
    answer(page, "Delete")
    expect(page.get_by_text("None yet.")).to_be_visible()
    assert list((node.folder / "uploads").iterdir()) == []


def test_recording_over_a_recording_asks_first(start, visit, page):
    node = start(QUICK + STRIP)
    node.api("record", {"name": "take", "seconds": 0.1})
    eventually(lambda: node.api("status")["playback"]["recording"]["state"], "finished")
    path = node.state.with_name("recordings") / "take.fseq"
    first = path.read_bytes()
    visit("/#playback")
    expect(page.get_by_role("link", name="take.fseq")).to_be_visible()
    page.get_by_label("Name of the recording").fill("take")
    press(page, "Record")
    answer(page, "Cancel")
    assert path.read_bytes() == first
    press(page, "Record")
    answer(page, "Record over it")
    press(page, "Stop recording")
    expect(page.get_by_text("The recording is saved.")).to_be_visible()
    assert path.read_bytes() != first
    press(page, "Play")
    eventually(lambda: node.api("status")["playback"]["playing"], ["take"])
