"""Show files and maps over HTTP."""

import contextlib
import socket

import pytest

from node.front import uploads
from tests.support.hosts import need
from tests.support.node import COMMAND
from tests.support.rigs import QUICK, STRIP
from tests.support.show_files import counting, fseq
from tests.support.transfers import fetch, send, upload
from tests.support.waiting import eventually

SHOW = fseq([bytes([9, 8, 7] * 4)] * 40)


def edit(node, key, value):
    changes = [{"key": key, "value": value}]
    return node.api("rig", {"revision": node.api("rig")["revision"], "changes": changes})


def listed(node):
    return {each["file"]: each["in_use"] for each in fetch(node, "files")["files"]}


@contextlib.contextmanager
def begun(node, name, length, start):
    with socket.create_connection(("127.0.0.1", node.port), 20) as connection:
        head = f"PUT /api/files/uploads/{name} HTTP/1.1\r\nHost: localhost\r\n"
        connection.sendall(f"{head}Content-Length: {length}\r\n\r\n".encode() + start)
        yield connection


def test_an_upload_plays_and_stays_while_the_rig_names_it(start):
    node = start(QUICK + STRIP)
    code, answer = upload(node, "Gru\u0308n 1.fseq", SHOW)
    file = "uploads/Grün 1.fseq"
    assert (code, answer["file"], answer["holds"]) == (200, file, "FSEQ 2.1, 12 channels, 1 s")
    assert edit(node, ["playback", 0], {"name": "a", "file": file, "when": "always"})["ok"]
    eventually(node.levels, [9, 8, 7])
    path = "files/uploads/Gr%C3%BCn%201.fseq"
    assert listed(node) == {file: True} and send(node, "DELETE", path)[0] == 409

    other = fseq([bytes([1, 2, 3] * 4)] * 4)
    assert upload(node, "Grün 1.fseq", other)[0] == 409
    assert upload(node, "Grün 1.fseq", other[:-5], "?overwrite=true")[0] == 422
    assert fetch(node, path) == SHOW
    assert upload(node, "Grün 1.fseq", other, "?overwrite=true")[0] == 200
    eventually(node.levels, [1, 2, 3])

    edit(node, ["playback", 0], None)
    assert send(node, "DELETE", path)[0] == 200 and send(node, "DELETE", path)[0] == 404
    assert list((node.folder / "uploads").iterdir()) == []


def test_a_recording_is_deleted_only_at_rest(start):
    node = start(QUICK + STRIP)
    path = "files/recordings/take.fseq"
    for action in ("record", "play"):
        node.api(action, {"name": "take"})
        assert send(node, "DELETE", path)[0] == 409
        node.api(action, {"name": None})
    assert fetch(node, path).startswith(b"PSEQ")
    assert send(node, "DELETE", path)[0] == 200 and listed(node) == {}


def test_a_map_is_checked_and_not_replaced_under_the_rig(start):
    node = start(STRIP)
    assert "in line 2" in upload(node, "m.csv", b"1\n-4\n")[1]["error"]
    assert upload(node, "m.csv", b"2\n1\n")[1]["holds"] == "a map of 2 dots"
    edit(node, ["output", 1], {"name": "b", "type": "ucs2912", "map": "uploads/m.csv"})
    assert upload(node, "m.csv", b"1\n", "?overwrite=true")[0] == 409


def test_bad_uploads_are_refused_early_and_leave_nothing(start):
    node = start(STRIP)
    for name in ("../rig.toml", "..\\rig.toml", ".hidden", "a\n.fseq", "a" * 65, "a.fseq "):
        code, answer = upload(node, name, SHOW)
        assert code == 400 and "Use up to 64 letters" in answer["error"]
    assert "it is empty" in upload(node, "a.fseq", b"")[1]["error"]
    for name, length, code in [("a", 4_000_000_001, 413), ("a.csv", 10**7, 413), ("a", 10**7, 422)]:
        with begun(node, name, length, b"ID3" * 100) as connection:
            assert connection.recv(12) == b"HTTP/1.1 %d" % code
    folder = node.folder / "uploads"
    with begun(node, "a.fseq", len(SHOW), SHOW[:300]):
        eventually(lambda: list(folder.iterdir()))
        assert "Another upload" in upload(node, "b.fseq", SHOW)[1]["error"] and listed(node) == {}
    eventually(lambda: list(folder.iterdir()), [])

    (folder / "link.fseq").symlink_to(node.rig)
    for path in ("uploads/link.fseq", "uploads/..%2Frig.toml"):
        assert [send(node, how, f"files/{path}")[0] for how in ("GET", "DELETE")] == [404, 404]


def test_a_large_upload_is_streamed(start):
    node = start(STRIP)
    upload(node, "first.fseq", SHOW)
    before, data = node.front().memory_info().rss, fseq(counting(600, 100_000))
    assert upload(node, "large.fseq", data)[0] == 200
    assert node.front().memory_info().rss - before < len(data) / 4
    assert (node.folder / "uploads" / "large.fseq").read_bytes() == data
    send(node, "DELETE", "files/uploads/large.fseq")


def test_a_disk_that_fills_refuses_the_upload_and_keeps_the_old_file(start, tmp_path):
    need("unshare")
    (folder := tmp_path / "node" / "uploads").mkdir(parents=True)
    script = f'mount -t tmpfs -o size=1m none {folder} && exec {" ".join(COMMAND)} "$@"'
    node = start(STRIP, command=["unshare", "--mount", "sh", "-c", script, "sh"])
    assert upload(node, "a.fseq", SHOW)[0] == 200
    room, large = fetch(node, "files")["free_bytes"], fseq(counting(110, 10_000))
    assert 900_000 < room < 1_000_000
    for data in (large, iter([large])):  # with its length given, and in chunks
        code, answer = upload(node, "a.fseq", data, "?overwrite=true")
        assert code == 507 and "no room" in answer["error"]
        assert fetch(node, "files")["free_bytes"] == room
        assert fetch(node, "files/uploads/a.fseq") == SHOW


@pytest.mark.parametrize("file", ["C:\\Shows\\Jingle, Bell's.fseq", "/", "..", "é" * 99 + ".csv"])
def test_any_path_has_a_nearest_name(file):
    assert uploads.is_name("uploads", uploads.nearest_name(file))
