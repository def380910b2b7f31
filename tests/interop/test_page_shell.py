"""What surrounds the page's views: tabs, focus, and the question before edits are lost."""

from playwright.sync_api import expect

from tests.support import axe
from tests.support.rigs import STRIP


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
