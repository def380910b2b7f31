"""A node that is run without a rig."""

import socket

import pytest

from tests.support.node import ucsnode
from tests.support.packets import Desk
from tests.support.rigs import STRIP
from tests.support.transfers import fetch
from tests.support.waiting import eventually

NINE = (["output", 0, "pixels"], 9)


def kept_by(node):
    return node.state.with_name("kept-rig.toml")


def dots(node):
    return len(node.output()["pixels"])


@pytest.mark.parametrize("is_service", [True, False])
def test_it_starts_from_the_rig_made_on_the_page(start, tmp_path, is_service):
    env = {
        "STATE_DIRECTORY": str(tmp_path / "a" / "b") * is_service,
        "XDG_STATE_HOME": str(tmp_path / "home"),
    }
    node = start(None, env=env)
    assert node.api("rig")["editable"] and node.api("reload", {})["ok"]
    assert ucsnode("reset", env=env).returncode == 0 and not list(tmp_path.rglob("*.toml"))
    assert node.edit(NINE, (["node", "name"], "renamed"))[0] == 200
    assert node.edit((["rdm", "enabled"], True))[0] == 200
    node.api("brightness", {"value": 0.5})
    assert "running node" in ucsnode("reset", env=env).stdout
    node.restart()
    assert (dots(node), node.api("status")["brightness"]) == (9, 1)
    (kept,) = tmp_path.rglob("kept-rig.toml")
    assert node.api("rig")["file"] == str(kept) and str(kept) in node.log()
    assert kept.stat().st_mode & 0o077 == 0
    kept.unlink()
    assert node.api("reload", {})["ok"] and dots(node) == 170


@pytest.mark.parametrize("rig", [None, STRIP], ids=["blank", "file"])
def test_a_node_that_is_renamed_keeps_what_it_has_stored(start, tmp_path, rig):
    node = start(rig, env={"STATE_DIRECTORY": "", "XDG_STATE_HOME": str(tmp_path / "home")})
    node.api("brightness", {"value": 0.5})
    node.api("scene", {})
    node.api("record", {"name": "opening", "seconds": 0.1})
    eventually(lambda: node.api("status")["playback"]["recording"]["state"], "finished")
    show = {"name": "p", "file": "recordings/opening.fseq", "when": "always"}
    code, answer = node.edit((["node", "name"], "renamed"), (["playback", 0], show))
    assert code == 200 and "missing" not in str(answer["problems"])
    node.restart()
    status = node.api("status")
    assert (status["name"], status["brightness"]) == ("renamed", 0.5)
    assert 1 in status["overrides"]["scenes"]
    assert [each["name"] for each in fetch(node, "files")["files"]] == ["opening.fseq"]
    eventually(lambda: node.api("status")["playback"]["playbacks"][0]["state"], "playing")


@pytest.mark.parametrize(("has_copy", "left"), [(True, 9), (False, 170)])
def test_a_damaged_one_falls_back_and_is_mended_on_the_page(start, stack, has_copy, left):
    node = start(None)
    node.edit(NINE)
    node.stop()
    kept_by(node).write_bytes(b"[[outp\0\0")
    if not has_copy:
        kept_by(node).with_name("last-good-rig.toml").unlink()
    node.start()
    assert "Save a rig on the page" in node.warning("fallen back") and dots(node) == left
    node.follows(stack.enter_context(Desk()))
    node.front().kill()
    eventually(lambda: node.log().count("The page is at"), 3)
    assert node.edit((["output", 0, "gamma"], 2))[0] == 200 and not node.warning("fallen back")
    assert kept_by(node).with_name("kept-rig.toml.damaged").read_bytes() == b"[[outp\0\0"
    node.restart()
    assert dots(node) == left and not node.warning("fallen back")


def test_a_sound_edit_by_hand_is_not_overwritten(start):
    node = start(None)
    node.edit(NINE)
    kept_by(node).write_text(kept_by(node).read_text().replace("pixels = 9", "pixels = 8"))
    assert node.edit(NINE)[0] == 409
    assert node.api("reload", {})["ok"] and dots(node) == 8


def test_a_first_edit_that_cannot_run_leaves_no_rig(start, stack):
    node = start(None)
    stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("", 7000))
    assert node.edit((["artnet", "port"], 7000))[0] == 422 and not kept_by(node).exists()
    assert node.edit(NINE)[0] == 200
