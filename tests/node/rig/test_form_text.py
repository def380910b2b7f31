import ast
import re

import pytest

from node.rig.form_text import LABELS, form_text, in_form_words
from node.rig.problems import RigError
from tests.support.node import ROOT
from tests.support.rigs import STRIP, output, plan_of

FILE_WORDS = re.compile(r"`|\[\[?[a-z.]+\]|\w = |\b(this|the|such|two) keys?\b|\btables?\b|TOML")


def _sentences(tree):
    """All that is written in a function that makes problems, with a word for what is filled in."""
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef) and re.search(
            r"\b(Problem|warning)\(", ast.unparse(function)
        ):
            nodes = [
                n
                for part in function.body[bool(ast.get_docstring(function)) :]
                for n in ast.walk(part)
            ]
            parts = {part for n in nodes if isinstance(n, ast.JoinedStr) for part in n.values}
            for node in set(nodes) - parts:
                if isinstance(node, ast.JoinedStr):
                    yield "".join(
                        p.value if isinstance(p, ast.Constant) else "word" for p in node.values
                    )
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value


def test_no_check_speaks_of_the_file_in_a_form():
    folders = ("rig/checks", "rig/patch", "rig/guards", "drivers")
    files = (file for folder in folders for file in (ROOT / "node" / folder).rglob("*.py"))
    sentences = {s for file in files for s in _sentences(ast.parse(file.read_text())) if " " in s}
    assert len(sentences) > 100
    assert [s for s in map(in_form_words, sentences) if FILE_WORDS.search(s)] == []


@pytest.mark.parametrize(
    ("rig", "said"),
    [
        (output(), "This must be filled in. Add the number of dots on the chain."),
        (output(pixels=0), "0 is too small. Use 1 or more."),
        (output(pixels="many"), '"many" is not allowed. Type a whole number.'),
        (STRIP + STRIP, "Another output has this name. Give each output its own name."),
        ("", "The rig has no output. Add an output."),
        (output(type="ucs512a1"), "The line has no fixture. Add a fixture."),
        (
            STRIP + '[web]\nlisten = "0.0.0.0:80"',
            "Access from other devices needs a password. Set a password.",
        ),
        (
            STRIP + "[[universe]]\nnumber = 1\nsacn = 0",
            "sACN has no universe 0. Type one from 1 to 63999, or false.",
        ),
        ("\nx = y", "The file is damaged, or is no rig. Check that it is the right one."),
    ],
)
def test_errors_read_well_at_a_field(rig, said):
    with pytest.raises(RigError) as refusal:
        plan_of(rig)
    assert form_text(refusal.value.problems[0]) == said


def test_fields_are_called_as_on_the_page():
    words = (ROOT / "node/front/web/static/lib/words.js").read_text()
    assert [key for key, label in LABELS.items() if f'{key}: "{label}"' not in words] == []
