"""Changing a rig file from the network: comments stay, and nothing is saved unchecked.

Single changes and a whole new text take one way through `node.rig.guards`, which judge the rig
that results.
"""

import codecs
import copy
import json
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, JsonValue, StrictInt, StrictStr
from tomlkit.exceptions import TOMLKitError

from node.rig.edits.backup import with_foreign_comments_marked, without_words
from node.rig.edits.draft import Draft
from node.rig.file.secrets import FILE_ONLY, passwords_in, shown, table_in
from node.rig.file.text import decode, mark_and_encoding, parse
from node.rig.guards.devices import odd_devices
from node.rig.guards.kept_back import complete
from node.rig.load import check_length, load_bytes
from node.rig.plan import Plan
from node.rig.problems import Problem, RigError

_MISPLACED = (LookupError, TypeError, ValueError, AttributeError, RecursionError, TOMLKitError)

_UNWRITABLE = ("these settings cannot be written into the rig", "Check their values.")

_Tables = dict[str, dict[str, Any]]


class Change(BaseModel):
    """Set the value at `key`, or remove it if `value` is null. Tables count from 0.

    With `order`, the key is a list of tables, and `order` has their present numbers in a new order.
    """

    model_config = ConfigDict(extra="forbid")
    key: tuple[StrictStr | StrictInt, ...] = Field(min_length=1, max_length=6)
    value: JsonValue = Field(None, repr=False)
    order: list[StrictInt] | None = None


class Conflict(Exception):
    def __str__(self) -> str:
        return "The rig file has changed on disk. Reload it, then make the edit again."


class Edited(NamedTuple):
    plan: Plan
    data: bytes
    changes_lock: bool
    gains_password: bool
    remarks: list[Problem]  # warnings about the edit, not about the rig


def changed(old: Plan, data: bytes, changes: Sequence[Change]) -> Edited:
    """`data` is the file that `old` was loaded from. Raises RigError."""
    text = decode(data, old.file).text.removesuffix("\n") + "\n"
    written, draft = parse(text, old.file), Draft(text)
    asked = {name: copy.deepcopy(shown(name, table_in(written, name))) for name in FILE_ONLY}
    if sum(change.order is not None for change in changes) > 1:  # each parses the whole rig anew
        raise RigError(old.file, [Problem((), "the edit has two orders", "Send one at a time.")])
    for change in changes:
        if re.search("[\ud800-\udfff]", json.dumps(change.value, ensure_ascii=False)):
            problem = Problem(change.key, "this holds half a character", "Type it again.")
            raise RigError(old.file, [problem])
        try:
            if change.order is not None:
                draft.reorder(change.key, change.order)
            elif change.key[0] in asked:
                _ask(asked, change, written)
            else:
                draft.set(change.key, change.value)
        except _MISPLACED:
            problem = Problem(change.key, "the rig has no such place", "Check the key.")
            raise RigError(old.file, [problem]) from None
    return _guarded(old, data, written, draft, written, asked)


def replaced(old: Plan, data: bytes, text: str, keeping: Collection[str] = ()) -> Edited:
    """A whole new text. Of "node", "mqtt" and "web", those in `keeping` stay as they are."""
    new = text.encode(errors="replace")
    check_length(new, old.file)
    # The text is decoded already, whatever a first line says of its encoding.
    text = decode(codecs.BOM_UTF8 + new, old.file).text.lstrip(" ").removesuffix("\n") + "\n"
    present = decode(data, old.file).text
    written, given = parse(present, old.file), parse(text, old.file)
    if passwords_in(written):
        text = with_foreign_comments_marked(text, present)
    try:
        draft = Draft(text)
        asked = {
            name: shown(name, table_in(written, name))
            if name in keeping
            else {**given.get(name, {})}
            for name in FILE_ONLY
        }
    except _MISPLACED:
        load_bytes(new, old.file, old.path, edit_of=old)  # which mostly has better words for it
        problem = Problem((), "this is not a rig", "Check that it is the right file.")
        raise RigError(old.file, [problem]) from None
    return _guarded(old, None, written, draft, given, asked)


def _guarded(
    old: Plan,
    saved_like: bytes | None,
    written: dict[str, Any],
    draft: Draft,
    in_draft: dict[str, Any],
    asked: _Tables,
) -> Edited:
    """`written` is the old rig, and `asked` the editor's tables. A new text is saved like none."""
    is_whole_rig = saved_like is None
    done = {
        name: complete(name, table_in(written, name), asked[name], is_whole_rig) for name in asked
    }
    problems = [problem for each in done.values() for problem in each.problems]
    _refuse_errors(old, problems)
    for name, each in done.items():
        try:
            if name == "mqtt" and not each.table:
                draft.set((name,), None)
            else:
                draft.set_table(name, table_in(in_draft, name), each.table)
        except _MISPLACED:
            raise RigError(old.file, [Problem((name,), *_UNWRITABLE)]) from None
    had, has = passwords_in(written), passwords_in({n: each.table for n, each in done.items()})
    text = without_words(draft.text(), had - has)
    data = decode(saved_like, old.file).encode(text) if saved_like else _as_utf8(text)
    plan = load_bytes(data, old.file, old.path, edit_of=old)
    _refuse_errors(old, list(odd_devices(old.rig, plan.rig)))
    for name, each in done.items():  # whatever was done to the text, these are as judged above
        table = getattr(plan.rig, name)
        if table != type(table).model_validate(each.table) if table else each.table:
            raise RigError(old.file, [Problem((name,), *_UNWRITABLE)])
    changes_lock = done["web"].sets_password or plan.rig.web != old.rig.web
    return Edited(plan, data, changes_lock, bool(has - had), problems)


def _as_utf8(text: str) -> bytes:
    """A byte-order mark overrules a line that names another encoding."""
    data = text.encode()
    return data if mark_and_encoding(data)[1] == "utf-8" else codecs.BOM_UTF8 + data


def _refuse_errors(old: Plan, problems: list[Problem]) -> None:
    if errors := [problem for problem in problems if problem.is_error]:
        raise RigError(old.file, errors)


def _ask(asked: _Tables, change: Change, written: dict[str, Any]) -> None:
    """A key that is removed stays as None, which tells it from one that is only left out."""
    name, *path = change.key
    assert isinstance(name, str)
    value: Any = copy.deepcopy(change.value)
    if not path:
        removed = dict.fromkeys([*table_in(written, name), "password"])
        asked[name] = removed if value is None else {**value}
        return
    table, (key, *places) = asked[name], path
    if not isinstance(key, str):
        raise TypeError
    if not places:
        table[key] = value
        return
    (at,) = places  # nothing in these tables is deeper than a list
    if not isinstance(at, int):
        raise TypeError
    items = table[key] = table.get(key) or []
    if value is None:
        del items[at]
    elif at == len(items):
        items.append(value)
    else:
        items[at] = value
