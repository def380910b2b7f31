import re

import pytest

from node.cli.app import app
from node.rig.file.schema import json_schema
from tests.support.node import ROOT
from tests.support.rigs import plan_of
from tests.support.show_files import fseq

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = "".join(page.read_text() for page in PAGES)


def test_every_rig_key_and_command_is_in_the_manual():
    keys = {key for table in json_schema()["$defs"].values() for key in table["properties"]}
    assert [key for key in sorted(keys) if not re.search(rf"`(\[+\w+\.)?{key}[`\]]", MANUAL)] == []
    commands = [command.name or command.callback.__name__ for command in app.registered_commands]
    assert [name for name in commands if not re.search(rf"\| `{name}\b", MANUAL)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_rigs_load(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "evening.fseq").write_bytes(fseq([bytes(1020)]))
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for rig in re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL):
        assert plan_of(rig).warnings == ()
