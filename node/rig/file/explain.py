"""Pydantic's findings, put as a cause and a cure."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from node.rig.file.schema import VERSION, Rig
from node.rig.file.secrets import without_url_password
from node.rig.problems import Key, Problem

_EITHER = {
    "packing": 'Write "whole", or a number of slots from 1 to 512.',
    "artnet": "Write a Port-Address from 0 to 32767, or false.",
    "sacn": "Write an sACN universe from 1 to 63999, or false.",
}
_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a number",
    "bool": "true or false",
    "string": "text in quotes",
    "tuple": "a list in [brackets]",
    "model": "a table",
}
_BOUNDS = {
    "greater_than_equal": ("ge", "too small", "Use {:,} or more."),
    "greater_than": ("gt", "too small", "Use more than {:,}."),
    "less_than_equal": ("le", "too large", "Use {:,} or less."),
}
_SERPENTINE = (
    "Write `zigzag` with the dots of a row, or give the chain an `area` of a canvas "
    "and put `serpentine` into that."
)
_SYNONYMS = {"chip": "type", "pin": "gpio", "count": "pixels", "leds": "pixels", "host": "url"}


def choose_from(word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = get_close_matches(word.lower()[:100], known, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Use one of: {', '.join(known)}."


def explain(error: ValidationError) -> list[Problem]:
    details = error.errors(include_url=False)
    problems: dict[Key, Problem] = {}
    for detail in details[:1000]:
        key, table = _locate(detail["loc"])
        # A list whose items were refused also counts as too short.
        if detail["type"] != "too_short" or not any(k[: len(key)] == key for k in problems):
            problems.setdefault(key, Problem(key, *_cause_and_cure(detail, key, table)))
    return list(problems.values())


def _locate(location: Key) -> tuple[Key, type[BaseModel]]:
    """The key without pydantic's names for the members of a union, and the table it is in."""
    table: type[BaseModel] = Rig
    inner: type[BaseModel] | None = Rig
    for position, part in enumerate(location):
        if isinstance(part, str):
            if inner is None:
                return location[:position], table
            table = inner
            field = table.model_fields.get(part)
            inner = _table_in(field.annotation) if field else None
    return location, table


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _cause_and_cure(detail: ErrorDetails, key: Key, table: type[BaseModel]) -> tuple[str, str]:
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    name = next((part for part in reversed(key) if isinstance(part, str)), "")
    shown = _show(value, name)
    if kind == "value_error":
        cause, _, cure = str(context["error"]).rpartition("|")
        return without_url_password(cause), cure
    if kind == "extra_forbidden" and name == "serpentine" and "zigzag" in table.model_fields:
        return "unknown key", _SERPENTINE
    if kind == "extra_forbidden":
        synonym = _SYNONYMS.get(name, name)
        word = synonym if synonym in table.model_fields else name
        return "unknown key", choose_from(word, table.model_fields)
    if key == ("output",) and kind in ("missing", "too_short"):
        return "the rig has no output", "Add an [[output]] table; `ucsnode init` writes an example."
    if key == ("version",):
        return f"this release reads version {VERSION}, not {shown}", "Upgrade ucsnode."
    if kind == "missing":
        return "this key is missing", f"Add it. {table.model_fields[name].description}"
    if key != detail["loc"] and name in _EITHER:
        return f"{shown} is not allowed", _EITHER[name]
    if kind == "literal_error":
        options = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{shown} is not allowed", choose_from(str(value), options)
    if kind in _BOUNDS:
        bound, cause, cure = _BOUNDS[kind]
        limit = context[bound]
        return f"{shown} is {cause}", cure.format(int(limit) if limit % 1 == 0 else limit)
    if kind == "too_long":
        return "there are too many", f"The limit is {context['max_length']:,}."
    if kind == "too_short":
        return "there are too few", f"Give at least {context['min_length']}."
    if kind == "tuple_type" and isinstance(value, dict):
        dotted = ".".join(part for part in key if isinstance(part, str))
        return "there may be several of these tables", f"Write [[{dotted}]], with double brackets."
    wanted = _KINDS.get(kind.partition("_")[0])
    return f"{shown} is not allowed", f"Write {wanted}." if wanted else f"{detail['msg']}."


def _show(value: object, name: str) -> str:
    if isinstance(value, dict | list) or name in ("password", "url", "mqtt", "web"):
        return "this value"
    if isinstance(value, int) and abs(value) > 10**30:
        return "this number"
    text = str(value).lower() if isinstance(value, bool) else without_url_password(str(value))[:60]
    return f'"{text}"' if isinstance(value, str) else text
