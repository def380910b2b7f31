"""Logging in and out in Chromium."""

import contextlib

from playwright.sync_api import expect

from tests.support.axe import serious
from tests.support.certificates import self_signed
from tests.support.rigs import STRIP

RIG = STRIP + '[web]\npassword = "open up"\ncert_file = "page.crt"\nkey_file = "page.key"\n'


def test_in_and_out_by_keyboard_on_a_phone_over_tls(start, stack, browser, tmp_path):
    self_signed(tmp_path / "node", "page")
    start(RIG)
    page = browser.new_page(viewport={"width": 360, "height": 640}, ignore_https_errors=True)
    stack.enter_context(contextlib.closing(page))
    page.goto("https://127.0.0.1:8080/")
    password = page.get_by_label("Password")
    expect(password).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(password).to_have_accessible_description("That is not the password.")
    expect(password).to_be_focused()
    page.keyboard.type("open up")
    page.get_by_label("Show what I type").check()
    expect(password).to_have_attribute("type", "text")
    page.get_by_text("Forgotten it?").click()
    assert serious(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    password.press("Enter")
    expect(page.locator("#health")).to_have_text("ok")

    copied = page.context.cookies()
    page.get_by_role("button", name="Log out").press("Enter")
    expect(password).to_be_visible()
    assert page.context.cookies() == []
    page.context.add_cookies(copied)
    page.goto("https://127.0.0.1:8080/")
    expect(password).to_be_visible()
