"""Putting back into an edited rig what its editor cannot see: passwords and the file's own keys.

An editor works on tables without them, so each password in its result was typed. Nothing here
compares that with the stored one, and so no answer can tell whether a guess was right.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from node.rig.file.secrets import FILE_ONLY, url_password, without_url_password
from node.rig.problems import Problem

Table = Mapping[str, Any]

_IN_THE_FILE = "Someone with access to the machine can set it in the rig file."
_LONGEST_LOGIN = 1000  # which fits a header of HTTP Basic


class Completed(NamedTuple):
    table: dict[str, Any]
    problems: list[Problem]
    sets_password: bool  # or removes it


def complete(name: str, old: Table, asked: Table, is_whole_rig: bool) -> Completed:
    """What `asked` leaves out of the unseen keys is kept, and what it sets to None is removed."""
    table = {key: value for key, value in asked.items() if value is not None}
    is_removed = name == "mqtt" and not table
    problems = []
    for key in FILE_ONLY[name]:
        if asked.get(key, None if is_removed else old.get(key)) != old.get(key):
            problems.append(
                Problem((name, key), "this cannot be changed from the page", _IN_THE_FILE)
            )
        elif key in old:
            table[key] = old[key]
    if is_removed and problems:
        cause = "MQTT has settings that only the rig file holds, so the page cannot remove it"
        problems = [Problem((name,), cause, "Someone with access to the machine can do that.")]
    if is_removed or name == "node":
        return Completed(table, problems, False)

    sets_password = "password" in asked or bool(url_password(asked.get("url")))
    is_elsewhere = old.get("password_file") or old.get("password_env")
    is_new_broker = "url" in old and _broker(table) not in (None, _broker(old))
    if table.get("password") == "":
        del table["password"]
    if is_elsewhere and sets_password:
        cause = "the password comes from a file or a variable, and cannot be changed from the page"
        problems.append(Problem((name, "password"), cause, "Change it there."))
    elif is_elsewhere and is_new_broker:
        cause = "the password comes from a file or a variable, and goes to no other broker or user"
        problems.append(Problem((name, "url"), cause, _IN_THE_FILE))
    elif sets_password:
        if isinstance(typed := table.get("password"), str) and (fault := _untypable(name, typed)):
            problems.append(Problem((name, "password"), *fault))
    elif not is_new_broker:
        table |= _passwords_of(old, table.get("url"))
    elif _passwords_of(old, old["url"]) and _broker(table) != "embedded":
        cause = "the stored password goes to no other broker or user"
        cure = "Type the password again" + ("." if is_whole_rig else ", or remove it.")
        problems.append(Problem((name, "password"), cause, cure, is_error=not is_whole_rig))
    return Completed(table, problems, sets_password)


def _untypable(name: str, password: str) -> tuple[str, str] | None:
    if any(each < " " for each in password):
        return "it holds a control character", "Remove it."
    if name == "web" and len(password) > _LONGEST_LOGIN:
        return "it is too long to log in with", f"Use {_LONGEST_LOGIN:,} characters at most."
    return None


def _passwords_of(old: Table, url: Any) -> dict[str, Any]:
    """The keys that give the old passwords to a table with this URL."""
    keys = {"password": old["password"]} if old.get("password") else {}
    if (password := url_password(old.get("url"))) and _broker({"url": url}):
        scheme, _, rest = without_url_password(url).partition("://")
        user, _, place = rest.rpartition("@")
        keys["url"] = f"{scheme}://{user}:{password}@{place}"
    return keys


def _broker(table: Table) -> object:
    """Who would get the password, and under which name. None if the URL will be refused."""
    try:
        if (text := table["url"].strip()).lower() == "embedded":
            return "embedded"
        url = urlsplit(text)
        port = url.port or (8883 if url.scheme == "mqtts" else 1883)
    except (KeyError, AttributeError, ValueError):
        return None
    user = str(table.get("username", "")).strip() or unquote(url.username or "")
    return (url.scheme, url.hostname, port, user) if url.hostname else None
