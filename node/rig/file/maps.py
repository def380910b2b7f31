"""Map files: CSV or JSON, however they were saved, to the numbers of a `map`."""

import csv
import json
import re
import stat
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from node.rig import limits
from node.rig.file.output_keys import Output, Run
from node.rig.file.text import mark_and_encoding
from node.rig.file.values import map_number
from node.rig.problems import Key, Problem

_Cells = Iterator[tuple[int, str]]  # each with its line

_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[^][\s,]+')
_VALUE_LIKE = re.compile(r"[+-]?[.,]?\d\S*|#\S+|nan|inf|n/a|null", re.IGNORECASE)
_WITH_EXPONENT = re.compile(r"\d(\.\d{1,20})?[eE]\+?0?\d")
# One column, or rows with commas, and nothing else: these are read without a loop in Python.
_PLAIN = re.compile(r"(\d{1,6}(?:(?:\n\d{1,6})*+|,\d{1,6}(?:[,\n]\d{1,6})*+))\n?")
_PIXEL_HEADING = re.compile(r"(console[ _-]?)?pixels?", re.IGNORECASE)


class BadMap(Exception):
    def __init__(self, cause: str, cure: str, line: int = 0) -> None:
        self.cause, self.cure, self.line = cause, cure, line


class MapFiles:
    def __init__(
        self, folder: Path, only: Mapping[str, bytes] | None, may_name: Callable[[str], bool]
    ) -> None:
        self.contents: dict[str, bytes] = {}
        self._folder = folder
        self._only = only
        self._may_name = may_name
        self._maps: dict[str, tuple[int, ...] | BadMap] = {}
        self._bytes = self._numbers = 0

    def fill_in(self, outputs: Mapping[int, Output], problems: list[Problem]) -> dict[int, Output]:
        """The outputs with numbers in place of file names, without those whose files are bad."""
        filled = {}
        for at, output in outputs.items():
            before, key = len(problems), ("output", at)
            parts = [
                self._filled(part, (*key, "segment", n), problems)
                for n, part in enumerate(output.segment)
            ]
            output = output.model_copy(update={"segment": tuple(parts)}) if parts else output
            output = self._filled(output, key, problems)
            if len(problems) == before:
                filled[at] = output
        return filled

    def _filled(self, run: Run, key: Key, problems: list[Problem]) -> Any:
        if not isinstance(name := run.map, str):
            return run
        if name not in self._maps:
            try:
                self._maps[name] = numbers = parse_map(self._read(name))
                self._numbers += len(numbers)
            except BadMap as error:
                self._maps[name] = error.with_traceback(None)
        if isinstance(found := self._maps[name], BadMap):
            place = f"{name}:{found.line}" if found.line else name
            problems.append(Problem((*key, "map"), f"{place}: {found.cause}", found.cure))
            return run
        return run.model_copy(update={"map": found})

    def _read(self, name: str) -> bytes:
        if self._numbers > limits.PIXELS or self._bytes > limits.MAP_BYTES:
            cure = f"The limits are {limits.PIXELS:,} numbers and {limits.MAP_BYTES:,} bytes."
            raise BadMap("the rig's map files are too large together", cure)
        if not self._may_name(name) or (self._only is not None and name not in self._only):
            raise BadMap(
                "the page cannot name a new file", "Upload it, and name it as uploads/NAME."
            )
        data = self._only[name] if self._only else _read(self._folder / name.replace("\\", "/"))
        self._bytes += len(data)
        self.contents[name] = data
        return data


def _read(path: Path) -> bytes:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise BadMap("this is not a file", "Give the path of a CSV or JSON file.")
        with path.open("rb") as file:
            return file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        cure = "Check its rights, and its path from the rig's folder."
        raise BadMap(f"it cannot be read: {error.strerror}", cure) from None


def parse_map(data: bytes) -> tuple[int, ...]:
    if len(data) > limits.FILE_BYTES:
        cause = f"it is larger than the limit of {limits.FILE_BYTES:,} bytes"
        raise BadMap(cause, "Check that it is the map.")
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise BadMap("this is a spreadsheet's own format", "Save it as CSV.")
    mark, encoding = mark_and_encoding(data)
    # Only numbers count, so the code page of a heading does not matter.
    text = data[len(mark) :].decode(
        encoding if encoding[:6] in ("utf-16", "utf-32") else "utf-8", "replace"
    )
    text = re.sub("[\ufeff\u200b]", "", re.sub(r"\r+\n?", "\n", text)).rstrip("\0\x1a")
    text = unicodedata.normalize("NFKC", text).replace("\ufffd", " ")
    text = re.sub(r"(?m)^[ \t]*+(```|//|# ).*", "", text)
    if (plain := _PLAIN.fullmatch(text)) and len(
        cells := re.split("[,\n]", plain[1])
    ) <= limits.PIXELS_AN_OUTPUT:
        return tuple(map(int, cells))
    is_json = re.match(r'\s*(\{|\[\s*[]["\d-])', text)
    numbers: list[int] = []
    for line, cell in _json_cells(text) if is_json else _csv_cells(text):
        if len(numbers) == limits.PIXELS_AN_OUTPUT:
            cure = f"The limit is {limits.PIXELS_AN_OUTPUT:,} an output; split the chain."
            raise BadMap("there are too many numbers", cure, line)
        try:
            if _WITH_EXPONENT.fullmatch(cell):
                cell = f"{Decimal(cell).normalize():f}"
            numbers.append(map_number(cell))
        except ValueError as error:
            cause, _, cure = str(error).rpartition("|")
            raise BadMap(cause, cure, line) from None
    if not numbers:
        raise BadMap("it holds no numbers", "Write each dot's console pixel, from 1.", 1)
    return tuple(numbers)


def _json_cells(text: str) -> _Cells:
    """A list, perhaps of rows, perhaps under the key "map". The parser keeps no line numbers."""
    try:
        value = json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        cure = "Check the commas and brackets."
        raise BadMap(f"not valid JSON: {error.msg}", cure, error.lineno) from None
    except RecursionError:
        raise BadMap("its lists are nested too deeply", "Write one list.", 1) from None
    start = 0
    if isinstance(value, dict):
        keys = list(islice(re.finditer(r'"map"\s*:\s*(?=\[)', text), 2))
        if len(keys) != 1:
            raise BadMap('it needs one list called "map"', "Write a list like [3, 1, 0, 2].", 1)
        start = keys[0].end()
    end = json.JSONDecoder(parse_int=str).raw_decode(text, text.index("[", start))[1]
    for line, part in enumerate(text[start:end].split("\n"), text.count("\n", 0, start) + 1):
        yield from ((line, token.strip('"')) for token in _JSON_TOKEN.findall(part))


def _csv_cells(text: str) -> _Cells:
    rows = _csv_rows(text)
    first = next((at for at, (_, row) in enumerate(rows) if _has_values(row)), len(rows))
    for at, (_, heading) in enumerate(rows[:first]):
        named = [n for n, word in enumerate(heading) if _PIXEL_HEADING.fullmatch(word)]
        if len(named) == 1 and len(heading) > 1:  # a second heading, of units say, is skipped
            yield from ((line, "".join(row[named[0] :][:1])) for line, row in rows[first:])
            return
        if len(named) == 1:
            first = at + 1
            break
    heading, rows = rows[first - 1][1] if first else [], rows[first:]
    used = {at for _, row in rows for at, cell in enumerate(row) if cell}
    kinds = {re.sub(r"[\d\W_]+", "", word) for word in heading if len(word) > 1}
    if len(kinds) > 1 and sum(map(bool, heading)) == len(used):
        cure = 'Head the column of console pixels "pixel", or remove the headings.'
        raise BadMap("its columns hold different things", cure, rows[0][0] - 1)
    for line, row in rows:
        for at, cell in enumerate(row):
            if cell:
                yield line, re.sub(r",(0|00)$", "", cell) if "," in cell else cell
            elif at in used:
                raise BadMap(f"cell {at + 1} is empty", "Write 0 for a dark dot.", line)


def _has_values(row: list[str]) -> bool:
    """As opposed to a title or headings. A row with a slip in it must not pass for those."""
    return any(map(_VALUE_LIKE.fullmatch, row)) or row[0].partition(" ")[0].isdecimal()


def _csv_rows(text: str) -> list[tuple[int, list[str]]]:
    """Each with its line; without comments, empty rows and the empty cells that end a row."""
    lines = [re.sub(r"(^|\s)(#(?![A-Z/]+[!?0A])|//).*", "", line) for line in text.split("\n")]
    body = [line for line in lines if re.match(r"""[\s"',;|]*\d""", line)]
    sample = re.sub(r'"[^"\n]*"', "", "\n".join(body))
    delimiter = next((mark for mark in "\t;|," if mark in sample), None)
    is_one_column = body and not re.search("[, ]", body[0].strip(", "))
    if is_one_column and re.search(r"(?m)^\d+[, ]\d{3}$", sample):
        delimiter = ";"  # one column, in which a comma or a space may separate thousands
    rows = []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        is_spaced = delimiter is None and re.match(r"""[\s"']*\d""", line)
        try:
            cells = next(
                csv.reader(
                    [line], delimiter=" " if is_spaced else delimiter or "\t", skipinitialspace=True
                )
            )
        except csv.Error:
            raise BadMap("this is not CSV", "Save it as CSV or JSON.", number) from None
        row = [cell.strip().strip("'=\"") for cell in cells]
        while row and not row[-1]:
            row.pop()
        if row:
            rows.append((number, row))
        if len(rows) > 2 * limits.PIXELS_AN_OUTPUT:
            cure = f"The limit is {limits.PIXELS_AN_OUTPUT:,} numbers an output."
            raise BadMap("there are too many rows", cure, number)
    return rows
