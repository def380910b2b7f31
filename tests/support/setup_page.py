"""Working the Set up view in a browser."""

import re
import tomllib

from playwright.sync_api import expect

PHONE = {"width": 360, "height": 740}
SECTIONS = ("Outputs", "Canvases", "Power", "Inputs", "Universes", "MQTT", "Access", "Node")


def tap(within, name):
    within.get_by_role("button", name=re.compile(f"^{name}")).click()


def row(page, name):
    return page.get_by_role("group", name=name, exact=True)


def save(page):
    tap(page, "Save")
    expect(page.locator(".savebar")).to_be_hidden()
    expect(page.locator("#toast")).to_have_text("Saved, and running.")


def written(node):
    return tomllib.loads(node.rig.read_text())


def forgive(page, *parts):
    """The browser itself notes each refusal, and each attempt that finds the node away."""
    page.errors[:] = [error for error in page.errors if not any(part in error for part in parts)]


def unfold(page):
    """Opens all that is folded away, and returns the path of every field."""
    while (closed := page.locator("[aria-expanded=false], details:not([open]) > summary")).count():
        closed.first.evaluate("e => (e.click(), new Promise((done) => setTimeout(done, 20)))")
    return page.locator(".field").evaluate_all(
        "all => all.flatMap(e => [e.dataset.path, e.dataset.alsoPath ?? []].flat())"
    )
