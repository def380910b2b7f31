"""A rig's text as it may leave the node: without secrets, and without what the file alone holds."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

import tomlkit

from node.rig.file.secrets import FILE_ONLY, SECURED, passwords_in, shown, table_in
from node.rig.file.text import STRING, STRING_OR_COMMENT, parse

_TELLING = re.compile(
    r"pass(w|phrase|\b)|\bpwd?\b|secret|token|credential|log-?in|://[^/@]*+@",
    re.IGNORECASE,
)
_PARTS = re.compile(rf"{STRING}|#[^\n]*|^[ \t]*+\[++[ \t\"']*+(\w+)", re.DOTALL | re.MULTILINE)
_HEADING = re.compile(r"\n[ \t]*+\n((?:[ \t]*+#[^\n]*+\n)++)(?=[ \t]*+\[)")


def without_secrets(text: str) -> str:
    """A comment goes if it holds or speaks of a password, or is in [mqtt] or [web].

    Raises RigError if the text is not TOML.
    """
    rig = parse(text, "the rig")
    document = tomlkit.parse(_without_telling_comments(text, passwords_in(rig)))
    for name in FILE_ONLY.keys() & rig.keys():
        document = with_table(document, name, rig[name], shown(name, table_in(rig, name)))
    return document.as_string()


def _without_telling_comments(text: str, passwords: Collection[str]) -> str:
    headings = {at for each in _HEADING.finditer(text) for at in range(*each.span(1))}
    table = ""

    def sift(part: re.Match[str]) -> str:
        nonlocal table
        table = part[1] or table
        if not part[0].startswith("#"):
            return part[0]
        is_near = table in SECURED and part.start() not in headings
        tells = _TELLING.search(part[0]) or any(each in part[0] for each in passwords)
        return "\0" if is_near or tells else part[0]

    return re.sub(r"(?m)^[ \t]*+\0\n?|(?<![ \t])[ \t]*+\0", "", _PARTS.sub(sift, text))


def without_words(text: str, words: Collection[str]) -> str:
    """Blank these in comments: once a password is replaced, no backup could know it for one."""
    if not words:
        return text
    pattern = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, words))})(?!\w)")
    return STRING_OR_COMMENT.sub(
        lambda part: "#" + pattern.sub("***", part[0][1:]) if part[0][0] == "#" else part[0], text
    )


def with_table(
    document: tomlkit.TOMLDocument, name: str, has: object, wanted: Mapping[str, Any]
) -> tomlkit.TOMLDocument:
    """Make a top-level table that `has` these values hold those `wanted`, touching no other."""
    if not isinstance(has, dict):
        document.pop(name, None)
        has = {}
    for key, value in wanted.items():
        if key not in has or repr(has[key]) != repr(value):
            if name not in document:
                document[name] = tomlkit.table()
            document[name][key] = _writable(value)
    for key in has.keys() - wanted.keys():
        del document[name][key]
    return document


def _writable(value: Any) -> Any:
    if isinstance(value, list):
        return [_writable(each) for each in value]
    return float(value) if isinstance(value, Decimal) else value
