"""A rig's text as it may leave the node: without secrets, and without what the file alone holds."""

import re
from collections.abc import Collection

from node.rig.edits.draft import Draft
from node.rig.file.secrets import FILE_ONLY, SECURED, passwords_in, shown
from node.rig.file.text import STRING, STRING_OR_COMMENT, parse

_TELLING = re.compile(
    r"pass(w|phrase|\b)|\bpwd?\b|secret|token|credential|log-?in|://[^/@]*+@",
    re.IGNORECASE,
)
_PARTS = re.compile(rf"{STRING}|#[^\n]*|^[ \t]*+\[++[ \t\"']*+(\w+)", re.DOTALL | re.MULTILINE)
# A comment from the network is not searched for passwords, or it could be a list of guesses.
_FOREIGN = "#>"
_HEADING = re.compile(r"\n[ \t]*+\n((?:[ \t]*+#[^\n]*+\n)++)(?=[ \t]*+\[)")


def without_secrets(text: str) -> str:
    """A comment goes if it holds or speaks of a password, or is in [mqtt] or [web].

    Raises RigError if the text is not TOML.
    """
    rig = parse(text, "the rig")
    draft = Draft(_without_telling_comments(text, passwords_in(rig)))
    for name in FILE_ONLY.keys() & rig.keys():
        if isinstance(rig[name], dict):
            draft.set_table(name, rig[name], shown(name, rig[name]))
        else:
            draft.set((name,), None)
    return draft.text()


def _without_telling_comments(text: str, passwords: Collection[str]) -> str:
    headings = {at for each in _HEADING.finditer(text) for at in range(*each.span(1))}
    table = ""

    def sift(part: re.Match[str]) -> str:
        nonlocal table
        table = part[1] or table
        if not part[0].startswith("#"):
            return part[0]
        is_near = table in SECURED and part.start() not in headings
        tells = _TELLING.search(part[0]) or (
            _is_own(part[0]) and any(p in part[0] for p in passwords)
        )
        return "\0" if is_near or tells else part[0]

    return re.sub(r"(?m)^[ \t]*+\0\n?|(?<![ \t])[ \t]*+\0", "", _PARTS.sub(sift, text))


def _is_own(part: str) -> bool:
    return part.startswith("#") and not part.startswith(_FOREIGN)


def with_foreign_comments_marked(text: str, present: str) -> str:
    known = set(STRING_OR_COMMENT.findall(present))
    return STRING_OR_COMMENT.sub(
        lambda m: _FOREIGN + m[0][1:] if _is_own(m[0]) and m[0] not in known else m[0], text
    )


def without_words(text: str, words: Collection[str]) -> str:
    """Blank these in comments: once a password is replaced, no backup could know it for one."""
    if not words:
        return text
    pattern = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, words))})(?!\w)")
    return STRING_OR_COMMENT.sub(
        lambda part: "#" + pattern.sub("***", part[0][1:]) if _is_own(part[0]) else part[0], text
    )
