"""Where a rig has its secrets, and what is left of it without them.

Tables are plain dictionaries here, as the file or an edit has them, and need not be valid.
"""

import hashlib
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from node.rig.file.schema import MqttTable, NodeTable, Secured, WebTable
from node.rig.file.text import STRING_OR_COMMENT

# Any other key of these tables, also one that is added later, stays in the file alone.
_PAGE_KEYS = {
    "web": {"enabled", "listen", "hosts", "password"},
    "mqtt": {
        *("url", "username", "password", "topic", "interval_s", "commands"),
        *("home_assistant", "discovery_prefix"),
    },
    "node": NodeTable.model_fields.keys() - {"state_dir"},
}
FILE_ONLY = {
    name: tuple(key for key in table.model_fields if key not in _PAGE_KEYS[name])
    for name, table in (("node", NodeTable), ("mqtt", MqttTable), ("web", WebTable))
}
SECURED = ("mqtt", "web")
# All that the docs and samples of any release have shown, in small letters.
EXAMPLE_PASSWORDS = {"choose one"}

_IN_URL = re.compile(r"(://[^:/]*+):(.*)@")


def url_password(url: object) -> str | None:
    """As it is written, with its escapes."""
    found = _IN_URL.search(url) if isinstance(url, str) else None
    return found[2] if found else None


def without_url_password(text: str) -> str:
    return _IN_URL.sub(lambda found: "://" if found[1] == "://" else f"{found[1]}@", text)


def table_in(rig: Mapping[str, Any], name: str) -> dict[str, Any]:
    table = rig.get(name)
    return table if isinstance(table, dict) else {}


def passwords_in(rig: Mapping[str, Any]) -> set[str]:
    in_url = url_password(table_in(rig, "mqtt").get("url")) or ""
    written = (table_in(rig, name).get("password", "") for name in SECURED)
    return {in_url, unquote(in_url), *map(str, written)} - {""}


def shown(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """What the network may see of one of the tables in FILE_ONLY."""
    return {
        key: without_url_password(value) if key == "url" and isinstance(value, str) else value
        for key, value in table.items()
        if key != "password" and key not in FILE_ONLY[name]
    }


def kind_of_password(table: Secured | None) -> str | None:
    if table is None:
        return None
    if table.password_file or table.password_env:
        return "file" if table.password_file else "variable"
    return "text" if table.password or url_password(getattr(table, "url", None)) else None


def revision(text: str, rig: Mapping[str, Any]) -> str:
    """Neither passwords nor the words of comments go into it, or guesses could be tried on it."""
    public = {
        name: shown(name, table_in(rig, name)) if name in SECURED else table
        for name, table in rig.items()
    }
    comments = [len(each) for each in STRING_OR_COMMENT.findall(text) if each[0] == "#"]
    return hashlib.sha256(ascii((public, comments, text.count("\n"))).encode()).hexdigest()[:32]
