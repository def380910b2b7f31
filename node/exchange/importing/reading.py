"""From the bytes of another product's file, however it was saved, to values that can be trusted."""

import io
import json
import re
from collections.abc import Mapping
from itertools import accumulate
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from node.rig.file.text import mark_and_encoding

FILE_BYTES = 8_000_000
XML_BYTES = 32_000_000  # a layout holds every node's place
FILES = 64
DEPTH = 64
XML_PARTS = 1_000_000  # tags and attributes

_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,80}?encoding\s*=\s*[\"']([\w.-]{1,40})")
_NOT_A_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', re.DOTALL)
_LAST_COMMA = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|,(?=\s*+[\]}])', re.DOTALL)
_AS_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_AGAIN = "It may be cut short, or be another kind of file. Copy it from the program again."


class Refusal(Exception):
    """Nothing can be imported. It says why, and may list details or choices a line each."""

    def __init__(self, message: str, *details: str) -> None:
        super().__init__(message)
        self.details = details


class NoController(Refusal):
    """One must be chosen. `choices` describes each by its name."""

    def __init__(self, cause: str, choices: Mapping[str, str]) -> None:
        super().__init__(f"{cause} Choose one with --controller NAME:", *choices.values())
        self.cause, self.choices = cause, dict(choices)

    def __reduce__(self) -> tuple[Any, ...]:
        return NoController, (self.cause, self.choices)


class _Chunks(io.StringIO):
    """Expat reads a tag again with each chunk that it spans, and a custom model's is long."""

    def read(self, size: int | None = -1) -> str:
        return super().read(1 << 20)


class Files:
    """The files of one import, the most wanted first."""

    def __init__(self, contents: Mapping[str, bytes]) -> None:
        if len(contents) > FILES:
            raise Refusal(f"There are more than {FILES} files. Give only the configuration.")
        self.names = list(contents)
        self.guessed: set[str] = set()  # those whose code page had to be assumed
        self._contents = contents

    def text(self, name: str, most: int = FILE_BYTES) -> str:
        data = self._contents[name]
        if len(data) > most:
            raise Refusal(
                f"{name} is larger than the limit of {most:,} bytes. Is it the right file?"
            )
        if data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
            raise Refusal(f"{name} is an archive. Unpack it, and give what it holds.")
        mark, encoding = mark_and_encoding(data)
        # A declaration that can be read as ASCII is wrong if it says UTF-16.
        if (declared := _DECLARED.match(data)) and not declared[1].lower().startswith(b"utf"):
            encoding = declared[1].decode()
        try:
            text = data[len(mark) :].decode(encoding)
        except (UnicodeError, LookupError):
            if mark or encoding != "utf-8":
                raise Refusal(f"{name} cannot be read as {encoding}. {_AGAIN}") from None
            text = data.decode("utf-8", "surrogateescape").translate(_AS_WINDOWS_1252)
            self.guessed.add(name)
        text = re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\0\x1a\n")
        if "\0" in text:
            raise Refusal(f"{name} is not a text file. Is it the right file?")
        return text

    def json(self, name: str) -> Any:
        text = self.text(name).replace("\xa0", " ")
        steps = (1 if each in "[{" else -1 for each in _NOT_A_BRACKET.sub("", text))
        if any(depth > DEPTH for depth in accumulate(steps)):
            raise _too_deep(name)
        try:
            # Maps are typed by hand, often with a comma after the last number.
            return json.loads(_LAST_COMMA.sub(lambda match: match[1] or "", text), strict=False)
        except json.JSONDecodeError as error:
            raise Refusal(f"{name}:{error.lineno}: not valid JSON. {_AGAIN}") from None
        except ValueError:
            raise Refusal(f"{name} holds an absurdly long number. {_AGAIN}") from None

    def xml(self, name: str) -> Element:
        text = self.text(name, XML_BYTES).lstrip()
        if text.count("<") + text.count("=") > XML_PARTS:
            raise Refusal(
                f"{name} has more than {XML_PARTS:,} tags and attributes. Is it the right file?"
            )
        depth = 0
        try:
            # xLights does write a DOCTYPE. Defaults in one would be copied into every element.
            if "<!ATTLIST" in text:
                raise DefusedXmlException
            for event, element in iterparse(_Chunks(text), ("start", "end")):
                root: Element = element  # which ends last
                depth += 1 if event == "start" else -1
                if depth > DEPTH:
                    raise _too_deep(name)
        except DefusedXmlException:
            cure = "No real configuration does. Copy it from the program again."
            raise Refusal(f"{name} declares XML entities or defaults. {cure}") from None
        except ParseError as error:
            raise Refusal(f"{name}:{error.position[0]}: not valid XML. {_AGAIN}") from None
        return root


def _too_deep(name: str) -> Refusal:
    return Refusal(f"{name} is nested more than {DEPTH} deep, as no configuration is. Check it.")


class Fields:
    """A JSON object or an element's attributes. A key that is absent or empty has its default."""

    def __init__(self, values: object, place: str) -> None:
        if values not in (None, []) and not isinstance(values, dict):  # PHP writes {} as []
            raise Refusal(f"{place} should hold keys and values. {_AGAIN}")
        self.values: dict[str, Any] = values if isinstance(values, dict) else {}
        self.place = place

    def __contains__(self, key: str) -> bool:
        return self.values.get(key) not in (None, "")

    def first_of(self, *keys: str) -> str:
        """The key under which this version of the program wrote a value."""
        return next((key for key in keys if key in self), keys[0])

    def real(self, key: str, default: float, least: float, most: float) -> float:
        value = self.values[key] if key in self else default
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            if not (isinstance(value, str) and re.fullmatch(r"\s*\d+,\d\d?\s*", value)):
                raise self._wrong(key, "a number") from None
            number = float(value.replace(",", "."))
        if key in self and not least <= number <= most:
            raise self._wrong(key, f"a number from {least:,} to {most:,}")
        return number

    def whole(self, key: str, default: int = 0, least: int = 0, most: int = 100_000_000) -> int:
        number = self.real(key, default, least, most)
        if number % 1 or re.search(r"\.\d{3}\s*$", self.text(key)):
            raise self._wrong(key, "a whole number in plain digits")
        return int(number)

    def flag(self, key: str, default: bool = False) -> bool:
        off = ("0", "0.0", "false", "no", "off")
        return self.text(key).lower() not in off if key in self else default

    def text(self, key: str, default: str = "") -> str:
        if isinstance(self.values.get(key), dict | list):
            raise self._wrong(key, "a single value")
        return str(self.values[key]).strip() if key in self else default

    def items(self, key: str) -> list[Any]:
        value = self.values[key] if key in self else []
        if not isinstance(value, list):
            raise self._wrong(key, "a list")
        return value

    def table(self, key: str) -> "Fields":
        return Fields(self.values.get(key), f"{self.place}: {key}")

    def tables(self, key: str, most: int = 4096) -> "list[Fields]":
        if len(items := self.items(key)) > most:
            raise self._wrong(key, f"a list of {most:,} at most")
        return [Fields(item, f"{self.place}: {key}[{at}]") for at, item in enumerate(items)]

    def _wrong(self, key: str, wanted: str) -> Refusal:
        return Refusal(f"{self.place}: {key} should be {wanted}. Mend it in the program.")
