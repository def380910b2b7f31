"""A real Mosquitto that refuses messages and subscriptions, in MQTT 5 and in 3.1.1."""

import asyncio
import json
import signal
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from paho.mqtt.subscribeoptions import SubscribeOptions

from node.front.mqtt import delivery
from node.front.mqtt.connection import Broker, BrokerError, connect
from node.rig.file.values import Endpoint
from node.terminal.fleet import Fleet
from tests.support.hosts import need
from tests.support.peers import Mosquitto
from tests.support.rigs import MQTT, STRIP, output
from tests.support.waiting import PATIENCE_S, eventually

both_versions = pytest.mark.parametrize("version_5", [True, False], ids=["5", "3.1.1"])
ENDPOINT = Endpoint("127.0.0.1", 1883)


class Guarded(Mosquitto):
    """Anonymous clients have the given rights, and the user "all" has every right."""

    def __init__(self, folder, *rights, more=""):
        self._acl = folder / "acl"
        super().__init__(folder, f"allow_anonymous true\nacl_file {self._acl}\n{more}")
        self._write(rights)

    def _write(self, rights):
        self._acl.write_text("".join(f"topic {r}\n" for r in rights) + "user all\ntopic #\n")

    def allow(self, *rights):
        self._write(rights)
        self.process.send_signal(signal.SIGHUP)

    def watch(self):
        return super().watch(login=("all", ""))


@pytest.fixture
def talk(stack, monkeypatch):
    """Run `script(post, until)` on one connection. `until(text)` waits for a warning, or none."""
    for name, seconds in (("_BEAT_S", 0.02), ("_ECHO_S", 0.3), ("_RETRY_S", 0.1)):
        monkeypatch.setattr(delivery, name, seconds)

    async def run(version_5, script):
        broker, said = Broker(ENDPOINT, version_5=version_5), asyncio.Queue()

        async def until(part):
            while True:
                text = await said.get()
                if part in (text or "") if part else text is None:
                    return text

        async def listen():
            async for message in client.messages:
                post.confirm(message.topic.value, message.payload)

        async with asyncio.timeout(PATIENCE_S), connect(broker) as client:
            post = delivery.Delivery(client, broker)
            async with asyncio.TaskGroup() as group:
                jobs = (listen(), post.insist(said.put_nowait))
                tasks = [group.create_task(job) for job in jobs]
                if post.needs_echo:
                    await post.subscribe("n/#", SubscribeOptions())
                await script(post, until)
                for task in tasks:
                    task.cancel()

    return lambda version_5, script: asyncio.run(run(version_5, script))


@both_versions
def test_refused_state_is_sent_again_and_a_refused_event_is_not(stack, tmp_path, talk, version_5):
    broker = stack.enter_context(Guarded(tmp_path, "n/allowed", "read n/#")).start()
    watcher = broker.watch()

    async def script(post, until):
        await post.publish("n/allowed", "1")
        await post.publish("n/event", "gone by", retain=False)
        for payload in ("old", "new"):
            for number in range(40):
                await post.publish(f"n/u/{number}", payload)
        warning = await until("refuses messages to n/event, n/u/0, n/u/1 and more")
        assert ("not authorized" if version_5 else "do not come back") in warning
        assert "access list" in warning
        broker.allow("n/#")
        await until(None)

    talk(version_5, script)
    wanted = {(f"n/u/{number}", b"new") for number in range(40)} | {("n/allowed", b"1")}
    eventually(lambda: {(m.topic, m.payload) for m in list(watcher.messages)}, wanted)


def test_a_message_is_sent_again_though_the_one_after_it_came_back(stack, tmp_path, talk):
    stack.enter_context(Guarded(tmp_path, "#", more="message_size_limit 10")).start()

    async def script(post, until):
        await post.publish("n/config", "x" * 11, "short")
        assert "do not come back" in await until("refuses messages to n/config")

    talk(False, script)


@both_versions
def test_the_warning_of_a_refused_event_ends_with_the_next(stack, tmp_path, talk, version_5):
    broker = stack.enter_context(Guarded(tmp_path, "read n/#")).start()

    async def script(post, until):
        await post.publish("n/event", "1", retain=False)
        await until("n/event")
        broker.allow("n/#")
        while post.owes("n/event"):
            await post.publish("n/event", "2", retain=False)
            await asyncio.sleep(0.02)
        await until(None)

    talk(version_5, script)


@both_versions
def test_a_refused_subscription_is_tried_again(stack, tmp_path, talk, version_5):
    plugin = next(Path("/usr/lib").glob("**/mosquitto_dynamic_security.so"), None)
    if not plugin:
        pytest.skip("Mosquitto's dynamic security plugin is not installed")
    need("mosquitto_ctrl")
    settings = tmp_path / "security.json"  # as it is made, it denies subscriptions
    subprocess.run(["mosquitto_ctrl", "dynsec", "init", settings, "admin", "pw"], check=True)
    config = f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {settings}"
    stack.enter_context(Mosquitto(tmp_path, config)).start()
    with pytest.raises(BrokerError, match=r"refuses the subscription to ucsnode/\+/availability"):
        asyncio.run(Fleet(Broker(ENDPOINT), "ucsnode/+").listen(0))
    acls = [{"acltype": "subscribe", "allow": True}]
    mend = json.dumps({"commands": [{"command": "setDefaultACLAccess", "acls": acls}]})

    async def script(post, until):
        await post.subscribe("m/set/#", SubscribeOptions(qos=1))
        await until("refuses the subscription to m/set/#")
        async with connect(Broker(ENDPOINT, "admin", "pw")) as admin:
            await admin.refusal_of("$CONTROL/dynamic-security/v1", mend, False)
        await until(None)

    talk(version_5, script)


@both_versions
def test_a_broker_that_hangs_up_on_a_message_is_not_called_absent(stack, tmp_path, talk, version_5):
    stack.enter_context(Guarded(tmp_path, "#", more="retain_available false")).start()
    with pytest.raises(BrokerError, match=r"hangs up right after the login.*retained messages"):
        talk(version_5, lambda post, _: post.publish("n/status", "1"))


def test_a_message_that_is_too_large(stack, tmp_path, talk):
    stack.enter_context(Guarded(tmp_path, "#", more="message_size_limit 10")).start()

    async def script(post, until):
        await post.publish("n/status", "x" * 11)
        assert "size" in await until("refuses messages to n/status")

    talk(False, script)
    with pytest.raises(BrokerError, match="allows large"):
        talk(True, script)


@both_versions
def test_a_node_warns_of_refusals_and_catches_up(start, stack, tmp_path, version_5):
    broker = stack.enter_context(Guarded(tmp_path / "broker", "#")).start()
    watcher = broker.watch()
    main = "from node.front.mqtt import connection as c; of = c.Broker.of; import runpy\n"
    main += f"c.Broker.of = lambda t, f, _: of(t, f, c.Broker(None, version_5={version_5}))\n"
    main += "from node.front.mqtt import delivery as d; d._ECHO_S, d._RETRY_S = 1, 0.5\n"
    main += "runpy.run_module('node', run_name='__main__')"
    node = start(MQTT + STRIP + output("old", pixels=1), command=[sys.executable, "-c", main])

    def configs():
        heard = [m.payload for m in list(watcher.messages) if m.topic.endswith("/config")]
        return [json.loads(payload)["components"] for payload in heard]

    (before,) = eventually(configs)
    broker.allow("read #")
    node.await_warning("refuses messages to ucsnode/n1/status")
    node.reload(MQTT + STRIP + output("new", pixels=1))
    node.await_warning("refuses messages to homeassistant/device/")
    broker.allow("read #", "ucsnode/#")
    node.await_warning("home_assistant = false")
    eventually(lambda: watcher.last("ucsnode/n1/output/old"), "")
    assert watcher.last("ucsnode/n1/output/new")["name"] == "new"
    broker.allow("#")
    eventually(lambda: node.api("status")["warnings"], [])

    def removal_and_config():  # either may be heard twice, as the rights change between two tries
        return next(((a, b) for a, b in pairwise(configs()[1:]) if b.keys() < a.keys()), None)

    removal, after = eventually(removal_and_config)
    gone = before.keys() - after.keys()
    assert len(gone) == 2 and all(removal[key].keys() == {"platform"} for key in gone)
