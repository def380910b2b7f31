import contextlib
import shutil

import pytest

from tests.support.hosts import need
from tests.support.packets import Desk


@pytest.fixture(scope="module")
def browser(isolated):
    """For one file and no longer: while Playwright runs, `asyncio.run` cannot."""
    from playwright.sync_api import sync_playwright

    need("chromium")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with contextlib.closing(launched):
            yield launched


@pytest.fixture
def page(stack, browser):
    opened = browser.new_page(base_url="http://127.0.0.1:8080")
    stack.callback(opened.close)
    opened.errors = []
    opened.on(
        "console", lambda message: message.type == "error" and opened.errors.append(message.text)
    )
    opened.on("pageerror", lambda error: opened.errors.append(str(error)))
    yield opened
    assert opened.errors == []


@pytest.fixture
def visit(stack, page):
    """Open the page, and leave it again before the node stops."""

    def go(path):
        stack.callback(page.goto, "about:blank")
        page.goto(path)

    return go


@pytest.fixture
def desk(stack):
    return stack.enter_context(Desk())
