"""The engine and the front: the second may be frozen or killed, and is trusted little."""

import contextlib
import json
import os
import pickle
import signal
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from node import link, link_io
from tests.support import packets
from tests.support.foreign import wled
from tests.support.packets import Desk
from tests.support.peers import is_listening
from tests.support.rigs import MQTT, QUICK, STRIP, output, plan_of
from tests.support.serial_line import SerialLine
from tests.support.transfers import fetch, post_form, upload
from tests.support.waiting import eventually

pytestmark = pytest.mark.afresh
NOBODY = 65534


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_losing_the_front_costs_no_look_and_the_next_knows_all_that_it_did(
    start, stack, tmp_path, blow
):
    line, desk = stack.enter_context(SerialLine(tmp_path / "tty")), stack.enter_context(Desk())
    stage = output("stage", "dmx512", driver="enttec", device=str(line.path), slots=24)
    rig = QUICK + "timeout_s = 99\n" + STRIP + stage + '[web]\npassword = "pw"\n'
    node = start(rig, env={"WATCHDOG_USEC": "300000"}, headers={"Authorization": "Basic OnB3"})
    node.api("test", {"pattern": "red", "output": "strip"})
    node.reload("not a rig")
    front = node.front()
    front.send_signal(blow)
    desk.artnet(packets.art_address(command=0x10))
    for level in range(1, 20):
        desk.sacn(1, [level])
        eventually(lambda: [slots[0] for slots in line.enttec_slots()[-1:]], [level])
    node.await_notice("WATCHDOG=1")
    eventually(lambda: not front.is_running() and is_listening(8080))
    assert node.request("/api/status", headers={})[0] == 401
    assert node.pixel() == [255, 0, 0] and node.warning("The rig was refused")
    eventually(lambda: node.state.exists() and '"ltp"' in node.state.read_text())
    assert [label for label, _ in line.enttec_messages()].count(4) == 1  # never reopened

    node.front().kill()
    node.reload(rig.replace("pixels = 4", "pixels = 8"))  # asked for while no front is there
    assert len(node.output()["pixels"]) == 8


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGTERM])
def test_not_even_a_frozen_front_outlives_the_node(start, blow):
    node = start(STRIP)
    front = node.front()
    assert front.nice() > psutil.Process(node.process.pid).nice()
    assert os.sched_getscheduler(front.pid) == os.SCHED_BATCH
    front.suspend()
    node.process.send_signal(blow)
    eventually(lambda: is_gone(front))


def test_the_engine_loads_no_web_mqtt_toml_or_terminal_library(start, tmp_path):
    spy = (
        "import signal, sys; from node.cli import main;"
        f"signal.signal(signal.SIGUSR1, lambda *_: print(*sys.modules, file=open(r'{tmp_path}/m', 'w'), flush=True));"  # noqa: E501
        "main()"
    )
    node = start(MQTT + STRIP, command=[sys.executable, "-c", spy])
    node.api("status")
    node.process.send_signal(signal.SIGUSR1)
    modules = eventually(lambda: (tmp_path / "m").exists() and (tmp_path / "m").read_text().split())
    others = "aiohttp aiomqtt paho amqtt prometheus_client tomllib tomlkit typer click rich"
    assert "numpy" in modules and not set(others.split()) & set(modules)


@pytest.fixture
def folder(stack):
    """For a rig and its state, and owned by another user."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    (folder / "state").mkdir()
    try:
        for each in (folder, folder / "state"):
            os.chown(each, NOBODY, NOBODY)
    except OSError:
        pytest.skip("needs real root")
    return folder


def test_a_front_that_is_not_root_moves_files_in_and_out(start, folder):
    node = start(STRIP, folder=folder)
    data = fetch(node, "backup")
    files = {"cfg.json": wled({"len": 4, "type": 22})}
    assert post_form(node, "import", files, product="wled")[0] == 200
    assert post_form(node, "restore", {"b.zip": data})[0] == 200
    assert fetch(node, "export/xlights").startswith(b"PK")
    assert upload(node, "a.csv", b"1\n")[0] == 200 and fetch(node, "files/uploads/a.csv") == b"1\n"
    assert (folder / "uploads" / "a.csv").stat().st_uid == NOBODY


def test_where_the_engine_is_root_the_front_is_the_owner_of_the_state_folder(start, stack, folder):
    line = stack.enter_context(SerialLine(folder / "tty"))
    rig = STRIP + '[web]\nlisten = "127.0.0.1:80"\n'
    node = start(rig, folder=folder, port=80)
    for _ in range(2):
        front = node.front()
        assert (front.uids(), front.gids()) == ((NOBODY,) * 3,) * 2
        rights = Path(f"/proc/{front.pid}/status").read_text()
        assert "CapPrm:\t0000000000000400" in rights and "Groups:\t \n" in rights
        assert psutil.Process(node.process.pid).uids().effective == 0
        front.kill()
        eventually(lambda front=front: not front.is_running() and is_listening(80))
    node.api("brightness", {"value": 0.5})
    eventually(lambda: node.state.exists() and node.state.stat().st_uid, NOBODY)
    node.reload(rig + output("x", "dmx512", driver="enttec", device=str(line.path)))
    assert node.warning("runs as root") and not line.received


@pytest.mark.parametrize("is_service", [True, False])
def test_a_root_start_quotes_no_file_that_only_root_may_read(start, stack, folder, is_service):
    (folder / "private").write_text("1,2,hunter2\n")
    (folder / "private").chmod(0o600)
    env = {} if is_service else {"STATE_DIRECTORY": "", "XDG_STATE_HOME": str(folder / "state")}
    node = start(STRIP, folder=folder, env=env)
    eventually(lambda: list(folder.rglob("last-good-rig.toml")))
    node.stop()
    rig = output("a", "ucs2912", map="private")
    node = start(rig, folder=folder, env=env, options=["--fall-back"])
    assert "private: it cannot be read: Permission denied" in node.warning("fallen back")


@pytest.mark.parametrize("is_service", [True, False])
def test_a_root_start_keeps_and_reads_the_pages_rig_as_the_folders_owner(start, folder, is_service):
    env = {} if is_service else {"STATE_DIRECTORY": "", "XDG_STATE_HOME": str(folder / "state")}
    node = start(None, folder=folder, env=env)
    assert node.edit((["output", 0, "pixels"], 9))[0] == 200
    (kept,) = folder.rglob("kept-rig.toml")
    assert kept.stat().st_uid == NOBODY
    node.stop()
    (folder / "private").write_text("hunter2 = 1\n")
    (folder / "private").chmod(0o600)
    kept.unlink()
    kept.symlink_to(folder / "private")
    node.start()
    assert "Permission denied" in node.warning("fallen back") and len(node.output()["pixels"]) == 9


@pytest.mark.parametrize(
    "body",
    [
        pickle.dumps(link.Ready()),
        b'["Request", {}]',
        b'["Brightness", {"value": 2}]',
        json.dumps(["AskUniverses", {"numbers": [1] * 33}]).encode(),
        json.dumps(
            ["Prepare", {"name": "a", "patch": {"\0": ["O", [1], "AAAAAAAAAAA="]}}]
        ).encode(),
    ],
)
def test_the_engine_takes_nothing_but_valid_requests(body):
    with pytest.raises((ValueError, KeyError)):
        link_io.parse_request(body)


def test_a_rig_and_its_patches_cross_the_link_unchanged():
    plan = plan_of((Path(link.__file__).parents[1] / "deploy/rigs/facade.toml").read_text())
    run = link.Run(plan.rig, plan.warnings, plan.file, Path("/a/b"), plan.revision)
    assert link_io.parse_request(link_io.encode_request(run)) == run
    for name, each in plan.outputs.items():
        prepare = link_io.parse_request(link_io.encode_request(link.Prepare(name, each.patch)))
        assert prepare.patch.equals(each.patch)
