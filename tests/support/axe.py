"""axe-core's verdict on a page."""

from importlib.resources import files

_RUN = """async () => (await axe.run(document, {resultTypes: ["violations"]})).violations"""


def serious(page):
    """The serious and critical findings on the page as it stands, in light and in dark."""
    if not page.evaluate("'axe' in window"):
        page.evaluate((files("axe_playwright_python") / "axe.min.js").read_text() + ";0")
    was_dark = page.evaluate("matchMedia('(prefers-color-scheme: dark)').matches")
    found = []
    for scheme in ("light", "dark") if was_dark else ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        found += [
            f"{scheme}: {rule['id']} at {node['target']}: {node['failureSummary']}"
            for rule in page.evaluate(_RUN)
            for node in rule["nodes"]
            if node["impact"] in ("serious", "critical")
        ]
    return found
