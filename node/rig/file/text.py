"""From the bytes of a rig file, however it was saved, to text and TOML; and back again."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from node.rig.problems import Problem, RigError, warning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DECLARED = re.compile(rb"^#.*?coding[:=]\s*([\w-]+)", re.MULTILINE)
_SAVE_AS_UTF8 = 'Save it as UTF-8, or name its code page in a first line "# encoding: cp1251".'

# A string that is never closed matches as well, which keeps every search linear.
STRING = "|".join(
    (
        r'"""(?:[^\\"]|\\.|"(?!""))*+"{0,5}',
        r"\'\'\'(?:[^']|'(?!''))*+'{0,5}",
        r'"(?:[^"\\\n]|\\.)*+"?',
        r"'[^'\n]*+'?",
    )
)
# tomllib needs time and memory by the square of a dotted key's length.
_LONG_KEY = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+){16}")
STRING_OR_COMMENT = re.compile(rf"{STRING}|#[^\n]*", re.DOTALL)
# Word processors and web pages put in spaces that TOML does not know.
_ODD_SPACE = re.compile(rf"({STRING}|#[^\n]*)|[\u00a0\u2000-\u200b\u202f\u3000\ufeff]", re.DOTALL)
_WESTERN = re.compile(r"[\xc0-\xd6\xd8-\xf6\xf8-\xff\xa0\xb0\u20ac\u2013\u2014\u2018-\u201e]")


class Saved(NamedTuple):
    """A file's text with plain line ends, and how to save it the same way again."""

    text: str
    encoding: str = "utf-8"
    mark: bytes = b""
    newline: str = "\n"
    warnings: tuple[Problem, ...] = ()

    def encode(self, text: str) -> bytes:
        return self.mark + text.replace("\n", self.newline).encode(self.encoding, "toml_escape")


def _toml_escape(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    point = ord(error.object[error.start])
    if 0x80 <= point <= 0x9F or 0xDC80 <= point <= 0xDCFF:
        return bytes([point & 0xFF]), error.start + 1  # a byte that the code page lacks
    return f"\\U{point:08X}", error.start + 1


codecs.register_error("toml_escape", _toml_escape)


def decode(data: bytes, file: str) -> Saved:
    mark, encoding = mark_and_encoding(data)
    body = data[len(mark) :]
    warnings: tuple[Problem, ...] = ()
    try:
        text = body.decode(encoding)
    except LookupError:
        problem = Problem((), f'the encoding "{encoding}" is unknown', _SAVE_AS_UTF8, 1)
        raise RigError(file, [problem]) from None
    except UnicodeError:
        if mark or encoding != "utf-8":
            problem = Problem((), f"the file is not valid {encoding}", _SAVE_AS_UTF8)
            raise RigError(file, [problem]) from None
        encoding = "cp1252"
        text = body.decode(encoding, "surrogateescape")
        warnings = tuple(_check_code_page(text, file))[:1]
    newline = "\r\n" if "\r\n" in text else "\n"
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\0\x1a")
    text = _ODD_SPACE.sub(lambda match: match[1] or " ", text) if not text.isascii() else text
    return Saved(text, encoding, mark, newline, warnings)


def mark_and_encoding(data: bytes) -> tuple[bytes, str]:
    return next((m for m in _MARKS if data.startswith(m[0])), (b"", _sniff(data)))


def _sniff(data: bytes) -> str:
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    declared = _DECLARED.search(b"\n".join(head.splitlines()[:2]))
    return declared[1].decode() if declared else "utf-8"


def _check_code_page(text: str, file: str) -> Iterator[Problem]:
    """Nothing in a file says which code page it has. That matters in values, not in comments.

    Western European words have few accents, far apart; other scripts make runs of them.
    """
    for match in STRING_OR_COMMENT.finditer(text):
        value = match[0]
        if value.startswith("#") or value.isascii():
            continue
        line = text.count("\n", 0, match.start()) + 1
        if not _WESTERN.sub("", value).isascii() or re.search(
            r"[^\0-\x7f]{3}|\W[^\0-\x7f]{2}\W", value
        ):
            cause = "the file is not UTF-8, and the code page of the letters here is not clear"
            raise RigError(file, [Problem((), cause, _SAVE_AS_UTF8, line)])
        cause = "the file is not UTF-8, and was read as Western European (Windows-1252)"
        yield warning((), cause, _SAVE_AS_UTF8)._replace(line=line)


def parse(text: str, file: str) -> dict[str, Any]:
    try:
        if _LONG_KEY.search(STRING_OR_COMMENT.sub("s", text)):
            raise RecursionError
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise RigError(file, [_syntax_problem(text, str(error))]) from None
    except (RecursionError, ValueError, ArithmeticError):
        problem = Problem((), "a key or a value is absurdly long or deeply nested", "Remove it.")
        raise RigError(file, [problem]) from None


_SYNTAX_CURES = (
    (r"[\u201c-\u201e\u2018\u2019\xab\xbb]", 'Replace the curly quotes by straight ones: ".'),
    (r"^\s*```", "Remove the lines of ``` that were copied along."),
    (r"^\s*(;|//)", "A comment begins with #."),
    (
        r"^\s*\[\s*(output|universe|canvas|supply)[\w.]*\s*\]",
        "This table needs double brackets: [[output]].",
    ),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in small letters."),
    (r"=\s*\d+,\d+\s*(#|$)", "Write a number with a point, and no separators."),
    (r"=\s*0\d", "Write a number without leading zeros."),
    (r'=\s*"[^"]*\\', "Inside double quotes a backslash is written twice."),
    (r"=\s*[^\s\"'\[{\d]", 'Put text in quotes, as in type = "ucs2912".'),
    (r"^\s*\w+\s*:", "Write key = value."),
)


def _syntax_problem(text: str, message: str) -> Problem:
    """The line itself is not shown, because it may hold a password."""
    lines = text.split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    number = int(place[1]) if place and place[1] else len(lines)
    line = lines[number - 1]
    cause = message[: place.start()] if place else message
    cures = (cure for pattern, cure in _SYNTAX_CURES if re.search(pattern, line))
    cure = next(cures, "Check the quotes and brackets on this line.")
    if cause.startswith("Cannot") and "double brackets" not in cure:
        cure = "Each key and each [table] may appear only once; remove one."
    key = re.match(r"\s*([\w.-]+)\s*=", line)
    return Problem((key[1],) if key else (), f"not valid TOML: {cause}", cure, number)
