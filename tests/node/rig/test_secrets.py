"""No backup holds a password, and the docs' examples are known for what they are."""

import re
import tomllib

import pytest

from node.rig.edits.backup import without_secrets
from node.rig.file.secrets import EXAMPLE_PASSWORDS
from tests.support.edits import edited, replaced
from tests.support.node import ROOT
from tests.support.rigs import STRIP, plan_of

RIG = """# The façade
[web]  # was hunter1
listen = "0.0.0.0:8080"
password = 'hunter2'  # as on the label
# hunter0 in 2019

# North side, behind the passage
[[output]]
name = "# a password"  # counted twice
type = "ucs2912"  # the router has hunter2 too
# Wi-Fi password: hunter3
# url = "mqtt://me:hunter4@old"
pixels = 4

[mqtt]
url = "mqtts://me@example.org:hunter5@home"
ca_file = "/etc/ca.pem"
"""
BACKUP = """# The façade
[web]
listen = "0.0.0.0:8080"

# North side, behind the passage
[[output]]
name = "# a password"  # counted twice
type = "ucs2912"
pixels = 4

[mqtt]
url = "mqtts://me@example.org@home"
"""


def test_a_backup_keeps_all_but_the_secrets_and_restores_to_the_same_rig(tmp_path):
    assert without_secrets(RIG) == BACKUP
    (path := tmp_path / "rig.toml").write_text(RIG)
    restored = replaced(path, BACKUP)
    assert restored.plan.rig == plan_of(RIG).rig and not restored.changes_lock


def test_restored_comments_cannot_be_used_to_try_guesses(tmp_path):
    (path := tmp_path / "rig.toml").write_text(RIG)
    path.write_bytes(replaced(path, "# hunter2\n# hunter5\n# hunter9\n" + BACKUP).data)
    later = edited(path, (("mqtt", "password"), "new")).data.decode()
    assert without_secrets(later) == "#> hunter2\n#> hunter5\n#> hunter9\n" + BACKUP


def test_a_replaced_password_does_not_turn_up_in_a_comment(tmp_path):
    (path := tmp_path / "rig.toml").write_text(RIG)
    text = edited(path, (("web", "password"), "new")).data.decode()
    assert "# the router has *** too" in without_secrets(text)


@pytest.mark.parametrize("at", range(3))
@pytest.mark.parametrize("layout", ["web = {{ {} }}", "web.{}", "['web']\n{}"])
def test_a_password_goes_from_any_layout_of_its_table(layout, at):
    keys = ["enabled = true", "hosts = []"]
    keys.insert(at, '"password" = """hunter2"""')
    text = (
        layout.format(", ".join(keys))
        if "{{" in layout
        else layout.format(("\nweb." if "." in layout else "\n").join(keys))
    )
    assert tomllib.loads(without_secrets(text)) == {"web": {"enabled": True, "hosts": []}}


@pytest.mark.parametrize(
    "table", ['[web]\npassword = "Choose one"', '[mqtt]\nurl = "mqtt://me:choose%20one@home"']
)
def test_an_example_password_is_a_warning_that_does_not_quote_it(table):
    (found,) = (w for w in plan_of(STRIP + table).warnings if w.key[0] != "output")
    assert "an example" in found.cause and "choose" not in found.describe("").lower()


def test_every_password_in_the_docs_and_samples_is_a_known_example():
    ways = (
        r"""\bpassword"?\s*[=:]\s*["']([^"'\n]+)["']""",
        r'"password"\],\s*"value":\s*"([^"]+)"',
        r"\w://[^\s:/@]*:([^\s@/]+)@",
        r"""PASSWORD=["']?([^\s"'$`]+)""",
        r"""curl .*-u ["']?\w*:([^\s"'$]+)""",
    )
    files = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("node/**/*.toml")]
    files += filter(lambda each: each.is_file(), ROOT.glob("deploy/**/*"))
    texts = (file.read_text(errors="replace") for file in files)
    found = {each for text in texts for way in ways for each in re.findall(way, text)}
    written = {each.lower() for each in found if not re.match(r"[%$<{]|\.\.\.|\u2026", each)}
    assert written and written <= EXAMPLE_PASSWORDS
