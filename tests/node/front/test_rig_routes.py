"""Editing the lock and MQTT over HTTP."""

import contextlib
import json
import random
import socket
from io import BytesIO
from urllib.request import ProxyHandler, Request, build_opener
from zipfile import ZipFile

import pytest

from node.rig.problems import RigError
from tests.node.front.test_api import basic
from tests.support.hosts import inside
from tests.support.peers import is_listening
from tests.support.rigs import STRIP, plan_of
from tests.support.waiting import eventually

LOCKED = STRIP + '[web]\npassword = "old"\n'
NEW = (["web", "password"], "new")


def paths(answer):
    return [problem["path"] for problem in answer[1]["problems"] if problem["is_error"]]


def test_the_first_password_opens_the_page_to_others_and_closes_the_file(start):
    node = start(STRIP)
    node.rig.chmod(0o644)
    everywhere = (["web", "listen"], "0.0.0.0:8080")
    assert paths(node.edit(everywhere)) == [["web", "listen"]]
    assert node.edit(everywhere, NEW)[0] == 200
    assert node.request("/api/rig")[0] == 401
    node.headers = basic("new")
    rig = node.api("rig")
    assert rig["rig"]["web"] == {"listen": "0.0.0.0:8080"}
    assert rig["secrets"] == {"web": "text", "mqtt": None}
    assert {each.stat().st_mode & 0o777 for each in node.folder.glob("rig.toml*")} == {0o600}


def test_the_lock_changes_only_for_its_password_and_a_check_tells_nothing(start):
    node = start(LOCKED, headers=basic("old"))
    for change in (NEW, (["web", "password"], "old"), (["web"], None), (["web", "hosts"], ["a"])):
        for route in ("rig", "rig/check"):
            assert paths(node.edit(change, route=route)) == [["present_password"]]
    assert paths(node.edit(NEW, present_password="wrong")) == [["present_password"]]
    checks = [
        node.edit((NEW[0], guess), route="rig/check", present_password=guess)
        for guess in ("old", *"abcdef")
    ]
    assert checks[0][1]["ok"] and all(each == checks[0] for each in checks)
    assert node.rig.read_text() == LOCKED
    assert node.edit(NEW, present_password="old")[0] == 200
    assert [node.request("/metrics", headers=basic(p))[0] for p in ("old", "new")] == [401, 200]


def test_guesses_at_the_present_password_are_limited(start):
    node = start(LOCKED)
    with socket.create_connection(("127.0.0.1", 8080)) as browser:
        browser.sendall(
            b"POST /login HTTP/1.0\r\nHost: localhost\r\nContent-Length: 12\r\n\r\npassword=old"
        )
        node.headers = {
            "Cookie": browser.recv(4096).decode().split("Set-Cookie: ")[1].split(";")[0]
        }
    codes = [node.edit(NEW, present_password=str(guess))[0] for guess in range(7)]
    assert codes[:4] == [422] * 4 and 429 in codes


def test_an_edit_that_would_lock_the_editor_out_is_refused(start, stack, lan):
    node = start(LOCKED + 'hosts = ["wall"]\n', host=lan[1])
    node.headers = basic("old") | {"Host": "wall:8080"}
    with inside(node.host):
        for address in (("127.0.0.1", 8081), ("10.0.0.2", 8080)):
            stack.enter_context(socket.create_server(address))
    for key, value, said in (
        ("enabled", False, "shut this page"),
        ("listen", "10.0.0.2:8082", "would no longer answer"),
        ("listen", "10.9.9.9:8080", "would no longer answer"),
        ("listen", "[::]:8080", "would no longer answer"),
        ("listen", "wall:8080", "not a name"),
        ("listen", "127.0.0.1:8081", "in use"),
        ("listen", "0.0.0.0:8081", "in use"),
        ("listen", "0.0.0.0:8080", "Another program has port 8080 on 10.0.0.2"),
        ("listen", "127.0.0.1:0", "do not open"),
        ("listen", "127.0.0.1:6000", "do not open"),
        ("hosts", ["other"], 'opened this page as "wall"'),
    ):
        code, answer = node.edit((["web", key], value), present_password="old")
        (problem,) = answer["problems"]
        assert (code, problem["path"]) == (422, ["web", key]) and said in problem["form_text"]
    on_broker = (["mqtt", "url"], "embedded"), (["web", "listen"], "127.0.0.1:1883")
    assert paths(node.edit(*on_broker, present_password="old")) == [["web", "listen"]]
    moved = (["web", "listen"], "0.0.0.0:8082")
    node.headers["Host"] = "localhost:9000"
    assert "tunnel" in str(node.edit(moved, present_password="old"))
    node.headers["Host"] = "wall:8080"
    assert node.edit(moved, present_password="old")[0] == 200
    eventually(lambda: is_listening(8082, node.host))


def _rig_with_secrets(rng):
    """Every secret holds "zq7", which no escape changes."""
    web, mqtt = (f"{rng.choice(['', 'ä ', '#', '@'])}zq7{rng.randrange(999)}" for _ in "ab")
    url = f'url = "mqtt://me:zq7{rng.choice(["", "%2F", "@x", ":y"])}@127.0.0.1:9"'
    keys = rng.choice([[url], ['url = "mqtt://127.0.0.1:9"', f'password = "{mqtt}"']])
    tables = {"mqtt": keys, "web": [f"password = '{web}'"]}
    inline = "".join(f"{name} = {{ {', '.join(keys)} }}\n" for name, keys in tables.items())
    dotted = "".join(f"{name}.{key}\n" for name, keys in tables.items() for key in keys)
    plain = "".join(
        f"[{name}] # zq7\n" + " # zq7\n".join([*keys, ""]) for name, keys in tables.items()
    )
    comments = f"# {web}\n# old password: zq7\n# mqtt://a:zq7@b\n"
    return comments + rng.choice([inline, dotted, plain]) + STRIP, web


def _change(rng):
    names = ("url", "password", "username", "password_file", "hosts", "listen", "commands", 0, "x")
    key = [rng.choice(["mqtt", "web"]), rng.choice(names), rng.choice(names)]
    urls = ("mqtt://a:zq7@127.0.0.1:9", "http://a:zq7@b", "mqtt://a:zq7/@b", "mqtt://a:zq7@[")
    values = (None, 1, True, "", [], {}, [None], "mqtt://127.0.0.1:8")
    typed = [
        (["mqtt", "url"], rng.choice(urls)),
        (["mqtt", "password"], rng.choice(["zq7", "zq7\n", ["zq7"], {"a": "zq7"}, "zq7\ud800"])),
    ]
    return rng.choice([*typed, *[(key[: rng.choice([1, 2, 2, 3])], rng.choice(values))] * 4])


def _damaged(rng, text):
    at = rng.choice([at for at, letter in enumerate(text) if letter in "=\"'[]{}:\n"])
    return text[:at] + rng.choice(["", "", '"', "["]) + text[at + 1 :]


@pytest.mark.parametrize("seed", range(3))
def test_no_answer_and_no_log_line_holds_a_secret(start, seed):
    rng = random.Random(seed)
    node, heard = start(STRIP), []
    for _ in range(6):
        text, password = _rig_with_secrets(rng)
        node.reload(text)
        node.headers = basic(password)
        eventually(lambda: is_listening(8080) and node.request("/api/rig")[0], 200)
        for _ in range(8):
            changes = [_change(rng) for _ in range(rng.randint(1, 3))]
            route = rng.choice(["rig", "rig/check", "rig/check"])
            heard.append(
                node.edit(*changes, route=route, present_password="zq7" * (route != "rig"))
            )
        for path in ("api/rig", "api/status", "api/log", "metrics"):
            heard.append(node.request(f"/{path}"))
        request = Request("http://127.0.0.1:8080/api/backup", headers=node.headers)
        with build_opener(ProxyHandler({})).open(request) as answer:
            backup = ZipFile(BytesIO(answer.read()))
        heard += [(200, backup.read(name).decode()) for name in backup.namelist()]
        for _ in range(4):
            node.rig.write_text(damaged := _damaged(rng, text))
            with contextlib.suppress(RigError):
                plan_of(damaged)
                continue  # it may have another password now
            heard += [node.request("/api/reload", {}), node.request("/api/status")]
    assert {code for code, _ in heard} == {200, 422}
    assert [each for each in heard if "zq7" in json.dumps(each)] == [] and "zq7" not in node.log()
