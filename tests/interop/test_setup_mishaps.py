"""What interrupts an installer in the Set up view, and what they mistype."""

import re
import tomllib

import pytest
from playwright.sync_api import expect

from tests.support import axe
from tests.support.node import ROOT
from tests.support.rigs import STRIP, output
from tests.support.setup_page import PHONE, SECTIONS, forgive, row, save, tap, unfold, written
from tests.support.waiting import PATIENCE_S, eventually

LOCKED = STRIP + '[web]\npassword = "a long one"\n'
expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture(autouse=True)
def phone(page):
    page.set_viewport_size(PHONE)


def log_in(page, password):
    page.get_by_label("Password", exact=True).fill(password)
    page.keyboard.press("Enter")


def chains(names):
    return "".join(f"\n# {n}\n" + output(n, pixels=1, universe=ord(n)) for n in names)


def test_edits_outlast_a_restart_and_the_end_of_the_session(start, page, visit):
    node = start(LOCKED)
    visit("/#setup")
    log_in(page, "wrong")
    expect(page.get_by_text("That is not the password.")).to_be_visible()
    log_in(page, "a long one")
    page.get_by_label("Dots").fill("7")

    node.stop()
    tap(page, "Save")
    expect(page.locator("#problems")).to_contain_text("does not answer")
    page.context.clear_cookies()
    node.start()
    dialog = page.get_by_role("dialog", name="Log in again")
    log_in(page, "wrong")
    expect(dialog).to_contain_text("That is not the password.")
    assert axe.serious(page) == []
    log_in(page, "a long one")
    expect(page.locator("#offline")).to_be_hidden()
    save(page)
    assert written(node)["output"][0]["pixels"] == 7

    tap(page, "Power")
    page.request.post("/logout")
    expect(page).to_have_url(re.compile("/login#setup/power$"))
    forgive(page, "401", "403", "ERR_CONNECTION", "WebSocket")


def test_a_log_out_that_did_not_reach_the_node_says_so(start, page, visit):
    start(LOCKED)
    visit("/")
    log_in(page, "a long one")
    page.route("**/logout", lambda route: route.abort())
    page.get_by_label("Log out").click()
    expect(page.locator("#toast")).to_contain_text("You are still logged in.")
    forgive(page, "ERR_FAILED")


def test_what_another_browser_saves_shows_at_once(start, page, visit):
    node = start(STRIP)
    visit("/#setup")
    dots = page.get_by_label("Dots")
    dots.focus()
    node.edit((["output", 0, "pixels"], 9))
    expect(dots).to_have_value("9")
    expect(dots).to_be_focused()
    dots.fill("5")
    expect(row(page, "strip")).to_contain_text("channel 15")
    node.edit((["output", 0, "pixels"], 11))
    expect(page.locator("#problems")).to_contain_text("changed elsewhere")
    expect(dots).to_have_value("5")
    tap(page, "Discard")
    tap(page.get_by_role("alertdialog"), "Discard")
    expect(dots).to_have_value("11")
    expect(page.locator(".savebar")).to_be_hidden()
    forgive(page, "409")


def test_an_output_moves_with_its_comment_also_past_an_edit_from_elsewhere(start, page, visit):
    node = start(chains("abc"))
    visit("/#setup")
    tap(row(page, "c"), "More")
    page.get_by_label("Place in the list").select_option(label="1")
    expect(page.locator(".setup-output").first).to_have_accessible_name("c")
    expect(row(page, "c").get_by_label("Place in the list")).to_be_focused()
    node.edit((["output", 0, "pixels"], 2))
    tap(page, "Load it, keep my edits")
    save(page)
    assert node.rig.read_text() == chains("cab").replace("1\nuniverse = 97", "2\nuniverse = 97")
    assert [each["name"] for each in node.api("status")["outputs"]] == ["c", "a", "b"]
    forgive(page, "409")


@pytest.mark.parametrize("name", ["גג #1/50% 💡<img src=x>?", "W" * 64])
def test_a_guide_saves_first_and_any_name_fits_every_view(start, page, visit, name):
    node = start(STRIP)
    visit("/#setup")
    tap(page, "Add output")
    row(page, "output 2").get_by_label("Name").fill(name)
    expect(row(page, name)).to_contain_text("No pin, so no lamp lights")
    row(page, name).get_by_role("link", name="Find order").click()
    tap(page, "Save and go on")
    expect(page.get_by_role("button", name="Red")).to_be_enabled()
    assert node.api("status")["outputs"][1]["test"]["pattern"] == "probe"
    expect(page.locator("#testing")).to_be_hidden()
    page.get_by_role("link", name="Leave").click()
    expect(row(page, name).get_by_label("Chip")).to_be_focused()
    row(page, name).get_by_role("link", name="Count dots").click()
    expect(page.get_by_role("button", name="Yes, lit")).to_be_enabled()
    for view in ("overview", "outputs", "files/sheet"):
        page.goto(f"/#{view}")
        expect(page.locator("main")).to_contain_text(name)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert page.locator("main img").count() == 0
    expect(page.get_by_role("cell", name="1.1 to 1.12")).to_be_in_viewport(ratio=0.9)


def test_numbers_as_people_type_them(start, page, visit):
    node = start(STRIP)
    visit("/#setup")
    page.get_by_label("Channel").fill("007")
    unfold(page)
    page.get_by_label("Gamma").fill("2,2")
    page.get_by_label("White balance").fill("1; 0,9; 0,85")
    tap(page, "Node")
    page.get_by_label("Location").fill("48,2 -16,4")
    save(page)
    (saved,) = written(node)["output"]
    assert (saved["channel"], saved["gamma"], saved["white_balance"]) == (7, 2.2, [1, 0.9, 0.85])
    assert written(node)["node"]["location"] == [48.2, -16.4]


def test_a_new_line_takes_addresses_and_a_chain_is_offered_the_uploaded_maps(start, page, visit):
    node = start(STRIP)
    visit("/#files")
    with page.expect_file_chooser() as chooser:
        tap(page, "Upload a map")
    chooser.value.set_files({"name": "star.csv", "mimeType": "", "buffer": b"4,3,2,1"})
    expect(page.get_by_role("link", name="star.csv")).to_be_visible()
    page.get_by_role("link", name="Set up").click()
    tap(page, "More")
    page.get_by_text("Layout and segments").click()
    field = page.get_by_label("Map", exact=True)
    eventually(lambda: field.evaluate("e => e.list.options[0]?.value"), "uploads/star.csv")
    field.fill("uploads/star.csv")
    tap(page, "Add output")
    row(page, "output 2").get_by_label("Chip").select_option("ucs512a1")
    tap(row(page, "output 2"), "More")
    page.get_by_label("Addresses").fill("0, 30")
    save(page)
    assert [each["address"] for each in node.output("output 2")["fixtures"]] == [0, 30]


def test_a_canvas_says_when_it_changes_the_length_of_a_chain(start, page, visit):
    start(output(pixels=50))
    visit("/#setup/canvases")
    tap(page, "Add canvas")
    tap(page, "Place")
    expect(row(page, "strip")).to_contain_text("64 dots, but the chain had 50")
    tap(page, "Take off")
    tap(page, "Outputs")
    expect(page.get_by_label("Dots")).to_have_value("50")


def test_a_start_address_that_cannot_be_is_refused_in_words(start, page, visit):
    start(chains("ab"))
    visit("/#setup")
    page.get_by_text("Address one after another").click()
    page.get_by_label("First universe").fill("x")
    tap(page, "Address 2")
    expect(page.get_by_text("Type a universe from 1 to 63999")).to_be_visible()


def test_many_warnings_are_folded_and_an_output_leads_to_its_settings(start, page, visit):
    start("".join(output(f"o{n}", pixels=2, channel=1 + 3 * n) for n in range(12)))
    visit("/")
    expect(page.locator("#notes p:visible")).to_have_count(6)
    page.locator("#notes summary").click()
    expect(page.locator("#notes p", has_text='Output "o11"').last).to_be_visible()
    page.get_by_label("Views").get_by_role("link", name="Outputs").click()
    page.get_by_label("Search outputs").fill("o11")
    expect(card := page.locator(".output:visible")).to_contain_text("UCS2912, no pin")
    card.get_by_role("link", name="Edit").click()
    expect(row(page, "o11").get_by_label("Chip")).to_be_focused()


def test_a_guide_names_the_output_that_its_result_runs_into(start, page, visit):
    start(output(pixels=1) + output("next", pixels=9, channel=4))
    visit("/#guide/count/strip")
    for answer in ["No$"] + ["Yes"] * 6 + ["Save"]:
        tap(page, answer)
    expect(page.locator(".guide")).to_contain_text('Output "next": It shares only part')


@pytest.mark.parametrize("example", sorted(ROOT.glob("deploy/rigs/*.toml")), ids=lambda p: p.stem)
def test_looking_at_an_example_changes_nothing_and_an_edit_only_its_key(
    start, page, visit, tmp_path, example
):
    (tmp_path / "node").mkdir()
    (tmp_path / "node" / "mqtt-password").write_text("a long one")
    text = re.sub(r"mqtt://[\w.-]+", "mqtt://127.0.0.1", example.read_text())
    node = start(text)
    visit("/#setup")
    tap(page.locator(".setup-output").first, "More")
    for title in SECTIONS:
        tap(page, title)
        expect(page.locator(".savebar")).to_be_hidden()
    page.get_by_label("Location").fill("1, 2")
    save(page)
    wanted = tomllib.loads(text)
    wanted.setdefault("node", {})["location"] = [1, 2]
    assert written(node) == wanted
    assert re.findall("#.*", node.rig.read_text()) == re.findall("#.*", text)
