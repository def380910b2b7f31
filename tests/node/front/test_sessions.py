import asyncio
import base64
import contextlib
import json
import socket
import time
from http.client import HTTPConnection

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from node.front.web.routes.bodies import large_body
from node.front.web.sessions import SESSION_S, Sessions
from tests.support.rigs import STRIP
from tests.support.waiting import eventually

LOCKED = STRIP + '[web]\npassword = "the first"\n'


def post(path, body, cookie="", port=8080):
    """The status, and the cookie that the answer sets."""
    with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("POST", path, body, {"Cookie": cookie})
        response = connection.getresponse()
        response.read()
        return response.status, response.headers.get("Set-Cookie", "").partition(";")[0]


def log_in(password="the first"):
    return post("/login", f"password={password}")[1]


def works(node, cookie):
    return node.request("/api/status", headers={"Cookie": cookie})[0] == 200


def edit(node, cookie, key, value):
    revision = json.loads(node.request("/api/rig", headers={"Cookie": cookie})[1])["revision"]
    changes = [{"key": ["web", key], "value": value}]
    body = {"revision": revision, "changes": changes, "present_password": "the first"}
    code, new_cookie = post("/api/rig", json.dumps(body), cookie)
    assert code == 200
    return new_cookie


@pytest.fixture
def live(stack):
    def open_live(cookie):
        stream = stack.enter_context(socket.create_connection(("127.0.0.1", 8080), timeout=20))
        stream.sendall(
            f"GET /api/live HTTP/1.1\r\nHost: localhost\r\nCookie: {cookie}\r\n"
            "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
            f"Sec-WebSocket-Key: {base64.b64encode(bytes(16)).decode()}\r\n\r\n".encode()
        )
        assert stream.recv(4096).startswith(b"HTTP/1.1 101")
        return stream

    return open_live


def test_a_log_out_ends_a_copied_cookie_and_its_stream_for_good(start, live):
    node = start(LOCKED)
    mine, other = log_in(), log_in()
    assert works(node, mine)
    stream = live(mine)
    assert post("/logout", "", mine) == (200, 'ucsnode_8080=""')
    assert stream.recv(1) == b""
    assert (works(node, mine), works(node, other)) == (False, True)
    node.restart()
    assert (works(node, mine), works(node, other)) == (False, True)
    stored = node.state.with_name("sessions.json")
    assert stored.stat().st_mode & 0o077 == 0 and other.partition("=")[2] not in stored.read_text()


def test_a_new_password_keeps_only_its_editor_logged_in(start, live):
    node = start(LOCKED)
    mine, other = log_in(), log_in()
    stream = live(other)
    new = edit(node, mine, "password", "the second")
    assert [works(node, each) for each in (new, mine, other)] == [True, False, False]
    assert stream.recv(1) == b""
    assert not log_in() and log_in("the second")


def test_a_new_port_is_open_when_the_edit_is_answered(start):
    node = start(LOCKED)
    mine, other = log_in(), log_in()
    new = edit(node, mine, "listen", "0.0.0.0:8081")
    with pytest.raises(ConnectionRefusedError):
        node.request("/")
    node.port = 8081
    assert works(node, new) and not works(node, other.replace("8080", "8081", 1))


def test_a_first_password_lets_its_editor_in_and_not_a_request_beside_it(start, stack):
    node = start(STRIP)
    slow = stack.enter_context(socket.create_connection(("127.0.0.1", 8080), timeout=20))
    slow.sendall(b"POST /api/scene HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\n\r\n")
    assert works(node, edit(node, "", "password", "the first")) and not works(node, "")
    assert slow.recv(1) == b""


def test_a_password_changed_in_the_file_logs_out_whoever_reloads_it(start):
    node = start(LOCKED)
    mine = log_in()
    node.rig.write_text(LOCKED.replace("first", "second"))
    assert post("/api/reload", "", mine) == (200, "")
    assert not works(node, mine)
    node.reload(LOCKED)
    eventually(lambda: node.log().count("The page is at"), 3)
    assert not works(node, mine)


def test_sessions_end_with_their_time_or_their_password_and_need_no_disk(tmp_path, monkeypatch):
    async def opened(secret, path=tmp_path / "sessions.json"):
        sessions = Sessions(path)
        await sessions.depend_on(secret)
        return sessions

    async def run():
        (tmp_path / "sessions.json").write_text("damaged")
        token = await (await opened(b"one")).begin()
        assert (await opened(b"one")).has(token) and not (await opened(b"two")).has(token)
        diskless = await opened(b"one", tmp_path / "sessions.json" / "below a file")
        token = await diskless.begin()
        assert diskless.has(token) and not diskless.has("\udcff")
        later = time.time() + SESSION_S + 1
        monkeypatch.setattr(time, "time", lambda: later)
        assert not diskless.has(token)

    asyncio.run(run())


def test_a_large_body_is_bounded_however_it_comes(isolated):
    async def count(request):
        return web.json_response(len(await large_body(request, 1_000_000)))

    async def pieces(size):
        yield bytes(size)

    async def run():
        app = web.Application(client_max_size=1000)
        app.router.add_post("/", count)
        async with TestClient(TestServer(app, host="127.0.0.1")) as client:
            assert await (await client.post("/", data=pieces(1_000_000))).json() == 1_000_000
            for options in (
                {"data": bytes(1_000_001)},
                {"data": pieces(1_000_001)},
                {"data": bytes(1_000_001), "compress": "deflate"},
            ):
                assert (await client.post("/", **options)).status == 413

    asyncio.run(run())
