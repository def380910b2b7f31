"""What is said and heard during one connection to the broker.

Messages are built a few at a time, once the last few are acknowledged, so nothing queues behind
a slow broker. Only events wait, in a short queue that forgets the oldest.
"""

import asyncio
import contextlib
import json
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from itertools import islice
from math import inf
from typing import NamedTuple

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from node.front.actions import ActionError, perform
from node.front.mqtt import home_assistant, topics
from node.front.mqtt.connection import Broker, Client
from node.front.mqtt.delivery import MESSAGES_AT_ONCE, Delivery
from node.front.remote_show import RemoteShow
from node.front.report import snapshot
from node.front.report.journal import notify
from node.front.report.snapshot import Json
from node.link import AskUniverses, Event, OutputEvent
from node.rig.file.schema import MqttTable
from universes.pipeline import SourceEvent
from universes.views import SourceView, UniverseView

BEAT_S = 60.0  # universes and outputs are repeated this often, even if unchanged
_LEAST_GAP_S = 0.2
# An entity that sees its topic cleared logs errors, and Home Assistant removes entities in the
# background without saying when it is done.
_REMOVAL_S = 3.0
_MOST_EVENTS = 1024
_MAX_COMMAND_BYTES = 4096
_OWN_TOPICS = ("availability", "status", "event", "result", "universe/+", "output/+")
_WAVERING = ("frames", "skipped", "fps", "wire_use", "test")
_STEADY_FIELDS = SourceView._fields.index("rate_hz")


class _Sent(NamedTuple):
    gist: int | None
    rate: float
    at: float


_UNSENT = _Sent(None, 0, -inf)


class Session:
    def __init__(self, show: RemoteShow, table: MqttTable, client: Client, broker: Broker) -> None:
        self._show = show
        self._table = table
        self._client = client
        self._version_5 = broker.version_5
        self._delivery = Delivery(client, broker)
        self._base = topics.prefix(show.plan.rig)
        self._config_topic = home_assistant.config_topic(show.plan.rig, table)
        self._birth_topic = f"{table.discovery_prefix}/status"
        self._wake = asyncio.Event()
        self._wake_status = asyncio.Event()
        self._events: deque[Json] = deque(maxlen=_MOST_EVENTS)
        self._touched: set[int] = set()
        self._retained: dict[str, _Sent] = {}
        self._config: Json | None = None  # as the broker has it
        self._removals: Json | None = None  # what went before it
        self._announced_for: object = None
        self._link: str | None = None

    async def run(self) -> None:
        self._show.watch(self._watch)
        self._show.connected.append(self._table)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen())
                await self._subscribe()
                tasks.create_task(self._delivery.insist(partial(notify, self._show, "mqtt")))
                await self._send("availability", "online")
                tasks.create_task(self._report_status())
                await self._report_details()
        except asyncio.CancelledError:
            with contextlib.suppress(aiomqtt.MqttError):
                await self._send("availability", "offline")
            raise
        finally:
            self._show.connected.remove(self._table)
            self._show.watchers.remove(self._watch)

    async def _subscribe(self) -> None:
        # A look at what an earlier run left, so that whatever has left the rig can be removed.
        own = [f"{self._base}/universe/+", f"{self._base}/output/+", self._config_topic]
        await self._client.subscribe([(topic, 0) for topic in own])
        await self._client.unsubscribe(own)
        lasting = [self._birth_topic] if self._table.home_assistant else []
        if self._delivery.needs_echo:
            lasting += [f"{self._base}/{leaf}" for leaf in _OWN_TOPICS]
        for topic in lasting:
            await self._delivery.subscribe(topic, SubscribeOptions())
        if self._table.commands:
            options = SubscribeOptions(qos=1, retainAsPublished=True)
            await self._delivery.subscribe(f"{self._base}/set/#", options)

    async def _send(self, topic: str, payload: str | Json, retain: bool = True) -> None:
        text = payload if isinstance(payload, str) else json.dumps(payload)
        await self._delivery.publish(f"{self._base}/{topic}", text, retain=retain)

    def _watch(self, event: Event) -> None:
        if isinstance(event, SourceEvent):
            details = event._asdict()
            kind = "source_gained" if details.pop("gained") else "source_lost"
            self._events.append({"event": kind, **details})
            self._touched.add(event.universe)
        elif isinstance(event, OutputEvent):
            kind = "output_failed" if event.error else "output_back"
            self._events.append({"event": kind, "output": event.name, "error": event.error})
        self._wake.set()
        self._wake_status.set()

    async def _report_status(self) -> None:
        """On its own beat, so that it never waits behind the details of a large rig."""
        while True:
            self._wake_status.clear()
            next_at = time.monotonic() + self._table.interval_s
            outputs = await snapshot.outputs(self._show)
            await self._send("status", await snapshot.summary(self._show) | {"outputs": outputs})
            await _rest(self._wake_status, next_at)

    async def _report_details(self) -> None:
        round_at, clear_at, link = -inf, inf, None
        while True:
            self._wake.clear()
            plan, numbers, self._touched = self._show.plan, self._touched, set()
            if time.monotonic() >= round_at or plan is not self._announced_for:
                round_at = time.monotonic() + self._table.interval_s
                numbers = set(self._show.setup.universes)
                link = home_assistant.page_link(plan.rig)  # DHCP may change it at any time
            outputs = await snapshot.outputs(self._show)
            await self._send_all(map(self._keep_output, outputs))
            for part in snapshot.in_parts(sorted(numbers)):
                reports = (await self._show.ask(AskUniverses(part))).values()
                await self._send_all(self._keep_universe(report.view) for report in reports)
            events = (self._events.popleft() for _ in range(len(self._events)))
            await self._send_all(self._send("event", event, retain=False) for event in events)
            if plan is not self._announced_for or link != self._link:
                self._announced_for, self._link = plan, link
                await self._announce()
                clear_at = time.monotonic() + _REMOVAL_S
            elif time.monotonic() >= clear_at and plan is self._show.plan:
                clear_at = inf
                await self._remove_leftovers()
            await _rest(self._wake, min(round_at, clear_at))

    def _keep_output(self, output: Json) -> Awaitable[None] | None:
        steady = {key: value for key, value in output.items() if key not in _WAVERING}
        gist = repr((steady, output["test"] and output["test"]["pattern"]))
        topic = f"output/{topics.level(output['name'])}"
        return self._keep(topic, lambda: output, gist, output["fps"])

    def _keep_universe(self, view: UniverseView) -> Awaitable[None] | None:
        told = view.settings
        sources = [source[:_STEADY_FIELDS] for source in view.sources]
        gist = (told.artnet, told.sacn, told.mode, told.on_loss, *view[1:-1], *sources)
        rate = sum([source.rate_hz for source in view.sources])
        topic = f"universe/{told.number}"
        return self._keep(topic, partial(snapshot.universe, view), gist, rate)

    async def _send_all(self, news: Iterator[Awaitable[None] | None]) -> None:
        waiting = filter(None, news)
        while helping := list(islice(waiting, MESSAGES_AT_ONCE)):
            await asyncio.gather(*helping)

    def _keep(
        self, topic: str, payload: Callable[[], Json], gist: object, rate: float
    ) -> Awaitable[None] | None:
        """Sends a retained message if it has changed in earnest, or is old."""
        old, new = (
            self._retained.get(topic, _UNSENT),
            _Sent(hash(gist), rate, time.monotonic()),
        )
        rate_holds = abs(new.rate - old.rate) <= old.rate / 4 + 0.6
        if new.gist == old.gist and rate_holds and new.at - old.at < BEAT_S:
            return None
        self._retained[topic] = new
        return self._send(topic, payload())

    async def _remove_leftovers(self) -> None:
        present = {f"universe/{number}" for number in self._show.setup.universes}
        present |= {f"output/{topics.level(name)}" for name in self._show.plan.outputs}
        for topic in self._retained.keys() - present:
            del self._retained[topic]
            await self._send(topic, "")

    async def _announce(self) -> None:
        old, payloads = self._config, []
        if self._delivery.owes(self._config_topic):
            old = self._removals or old
        if self._table.home_assistant:
            self._config = home_assistant.config(self._show.plan.rig, self._table, self._link)
            self._removals = home_assistant.with_removals(self._config, old) if old else None
            payloads = [json.dumps(each) for each in (self._removals, self._config) if each]
        elif old:
            self._config, payloads = None, [""]
        if payloads:
            if self._delivery.needs_echo:
                await self._delivery.subscribe(self._config_topic, SubscribeOptions())
            await self._delivery.publish(self._config_topic, *payloads)

    async def _listen(self) -> None:
        async for message in self._client.messages:
            topic, payload = message.topic.value, bytes(message.payload)
            own = topic.removeprefix(f"{self._base}/")
            if not message.retain:
                self._delivery.confirm(topic, payload)
            if topic == self._birth_topic:
                if payload == b"online":
                    self._announce_again()
            elif topic == self._config_topic:
                if message.retain and self._announced_for is None:
                    self._config = _earlier_config(payload)
            elif own == topic:
                pass  # the embedded broker also sends what others have subscribed to
            elif own.startswith(("universe/", "output/")) and payload and message.retain:
                self._retained.setdefault(own, _UNSENT)
            elif own.startswith("set/") and self._is_live_command(message):
                await self._obey(own.removeprefix("set/"), payload)
            await asyncio.sleep(0)

    def _is_live_command(self, message: aiomqtt.Message) -> bool:
        # Before MQTT 5, an empty payload may be someone clearing a retained command.
        may_be_retained = message.retain or not (message.payload or self._version_5)
        return self._table.commands and not may_be_retained

    def _announce_again(self) -> None:
        self._announced_for = False
        self._wake.set()

    async def _obey(self, command: str, payload: bytes) -> None:
        error = None
        try:
            await perform(self._show, command, _arguments(payload))
        except ActionError as refusal:
            error = str(refusal)
        result = {"command": command[:64], "ok": error is None, "error": error}
        await self._send("result", result, retain=False)


async def _rest(wake: asyncio.Event, until: float) -> None:
    await asyncio.sleep(_LEAST_GAP_S)
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout_at(until):
            await wake.wait()


def _arguments(payload: bytes) -> object:
    if len(payload) > _MAX_COMMAND_BYTES:
        raise ActionError(f"The command is longer than {_MAX_COMMAND_BYTES} bytes. Shorten it.")
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return payload.decode(errors="replace").strip()


def _earlier_config(payload: bytes) -> Json | None:
    try:
        components = json.loads(payload)["components"].items()
        return {"components": {key: {"platform": c["platform"]} for key, c in components}}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
