"""What surrounds the page's views: tabs, focus, and the question before edits are lost."""

import re

from playwright.sync_api import expect

from tests.support import axe
from tests.support.rigs import STRIP
from tests.support.waiting import PATIENCE_S

expect.set_options(timeout=PATIENCE_S * 1000)


def test_axe_finds_what_is_planted(start, page, visit):
    start(STRIP)
    visit("/")
    expect(page.locator("#health")).to_have_text("ok")
    assert axe.serious(page) == []
    page.evaluate("""() => {
      const text = document.querySelector("main").appendChild(document.createElement("p"));
      text.textContent = "white on white";
      text.style.color = "#ddd";
    }""")
    assert [found.split(" at ")[0] for found in axe.serious(page)] == ["light: color-contrast"]


# In the place of the set-up, a view whose edits are never saved.
UNSAVED = """const edited = () => ({ element: document.createElement("input"), update() {},
  unsaved: () => document.querySelector("main input").value !== "" });"""


def test_leaving_unsaved_edits_asks_by_tab_back_button_and_closing(start, page, visit):
    def with_the_view(route):
        source = route.fetch().text()
        route.fulfill(
            body=UNSAVED + re.sub(r"setup: \w+,", "setup: edited,", source),
            content_type="text/javascript",
        )

    start(STRIP)
    page.route("**/app.js", with_the_view)
    visit("/#outputs")
    page.get_by_role("link", name="Set up").click()
    (field := page.locator("main > input")).fill("edit")
    for leave in (page.go_back, page.get_by_role("link", name="Inputs").click):
        leave()
        page.get_by_role("button", name="Stay").click()
        expect(page).to_have_url(re.compile("#setup$"))
        expect(field).to_have_value("edit")
    with page.expect_event("dialog") as asked:
        page.evaluate("setTimeout(() => location.reload())")
    assert asked.value.type == "beforeunload"
    asked.value.dismiss()
    page.get_by_role("link", name="Overview").click()
    assert axe.serious(page) == []
    page.get_by_role("button", name="Leave").click()
    expect(page.get_by_role("main", name="Overview")).to_be_focused()


def test_the_log_out_is_there_only_under_a_lock(start, page, visit):
    node = start(STRIP)
    visit("/")
    expect(page.locator("#health")).to_have_text("ok")
    expect(page.get_by_label("Log out")).to_be_hidden()
    page.goto("about:blank")
    node.rig.write_text(STRIP + '[web]\npassword = "a long one"\n')
    node.restart()
    page.goto("/")
    page.get_by_label("Password").fill("a long one")
    page.keyboard.press("Enter")
    page.get_by_label("Log out").click()
    expect(page.get_by_label("Password")).to_be_visible()
    assert page.request.get("/api/status").status == 401


def test_a_running_test_is_spoken_once_and_its_countdown_never(start, page, visit):
    node = start(STRIP)
    visit("/")
    expect(page.locator("#health")).to_have_text("ok")
    page.evaluate("""() => {
      window.spoken = [];
      for (const region of document.querySelectorAll("[aria-live], [role=status], [role=alert]")) {
        new MutationObserver(() => spoken.push(region.textContent))
          .observe(region, { subtree: true, childList: true, characterData: true });
      }
    }""")
    node.api("test", {"pattern": "red", "seconds": 60})
    expect(page.locator("#testing")).to_contain_text(re.compile(r"ends in ([1-4]\d|5[0-8])\ss"))
    assert page.evaluate("spoken") == ["Test red is on."]
