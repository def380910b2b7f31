"""Knowing whether the broker has taken a message, and offering again what it has not.

An MQTT 5 broker says so when it acknowledges. A 3.1.1 broker acknowledges even what it throws
away, so there the node subscribes to its own topics, and a message counts once it has come back.
"""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from paho.mqtt.subscribeoptions import SubscribeOptions

from node.front.mqtt.connection import Broker, Client

MESSAGES_AT_ONCE = 16
_BEAT_S = 0.5
_ECHO_S = 3.0
_RETRY_S = 4.0
_FORGET_S = 60.0  # an event or a result is never repeated, so only time can end its warning
_NO_ECHO = "they do not come back"


@dataclass
class _Owed:
    payloads: tuple[str, ...]
    retain: bool
    since: float
    refusal: str | None = None
    taken: int = 0  # of the payloads; one may be refused, and the next let through


class Delivery:
    def __init__(self, client: Client, broker: Broker) -> None:
        self._client = client
        self._broker = broker
        self.needs_echo = not (broker.version_5 or broker.is_embedded)
        self._owed: dict[str, _Owed] = {}
        self._unsubscribed: dict[str, SubscribeOptions] = {}
        self._mended = False
        self._in_doubt = asyncio.Event()  # something may have been refused

    def owes(self, topic: str) -> bool:
        return topic in self._owed

    async def subscribe(self, topic: str, options: SubscribeOptions) -> None:
        if await self._client.is_granted(topic, options):
            self._unsubscribed.pop(topic, None)
        else:
            self._unsubscribed[topic] = options
            self._in_doubt.set()

    async def publish(self, topic: str, *payloads: str, retain: bool = True) -> None:
        """The payloads go out in order, and take the place of what the topic was still owed."""
        owed = self._owed.pop(topic, None) or _Owed(payloads, retain, time.monotonic())
        owed.payloads, owed.taken = payloads, owed.taken if payloads == owed.payloads else 0
        self._owed[topic] = owed  # at the end, so that retries take turns
        if self.needs_echo:
            self._in_doubt.set()
        for payload in payloads:
            refusal = await self._client.refusal_of(topic, payload, retain)
            if refusal:
                owed.refusal, owed.since = refusal, time.monotonic()
                self._in_doubt.set()
                return
            if not self.needs_echo:
                self.confirm(topic, payload.encode())

    def confirm(self, topic: str, payload: bytes) -> None:
        if (owed := self._owed.get(topic)) is None:
            return
        owed.taken += payload == owed.payloads[owed.taken].encode()
        if owed.taken == len(owed.payloads):
            self._mended |= bool(owed.refusal)
            del self._owed[topic]
        elif not owed.refusal:
            owed.since = time.monotonic()  # an earlier one: the broker is only slow

    async def insist(self, warn: Callable[[str | None], None]) -> None:
        """Tries a few refused messages now and then, and all of them once one gets through."""
        retry_at = 0.0
        while True:
            if not self._in_doubt.is_set() or not retry_at:
                await self._in_doubt.wait()
                retry_at = time.monotonic() + _RETRY_S
            await asyncio.sleep(_BEAT_S)
            now, mended, self._mended = time.monotonic(), self._mended, False
            for topic, owed in list(self._owed.items()):
                if owed.refusal and not owed.retain and (mended or now - owed.since > _FORGET_S):
                    del self._owed[topic]
                elif self.needs_echo and now - owed.since > _ECHO_S:
                    owed.refusal = _NO_ECHO
            if mended or now >= retry_at:
                retry_at = now + _RETRY_S
                await self._retry(None if mended else MESSAGES_AT_ONCE)
            warn(self._warning())
            if not (self._owed or self._unsubscribed):
                self._in_doubt.clear()

    async def _retry(self, most: int | None) -> None:
        for topic, options in list(self._unsubscribed.items()):
            await self.subscribe(topic, options)
        refused = [topic for topic, owed in self._owed.items() if owed.refusal and owed.retain]
        for topic in islice(refused, most):
            if owed := self._owed.get(topic):
                await self.publish(topic, *owed.payloads)

    def _warning(self) -> str | None:
        refusals = {topic: owed.refusal for topic, owed in self._owed.items() if owed.refusal}
        user = f'the user "{self._broker.username}"' if self._broker.username else "this node"
        if refusals:
            reason = refusals[min(refusals)]
            what = f"messages to {_some(sorted(refusals))} ({reason})"
            cure = "Check the broker's log, and its limits on messages"
            if reason == _NO_ECHO:
                cure = f"Let {user} write and read there in the broker's access list (ACL), "
                cure += "raise its limit on a message's size"
            elif reason == "not authorized":
                cure = f"Let {user} write there in the broker's access list (ACL)"
            is_discovery = all(topic.endswith("/config") for topic in refusals)
            cure += (
                f", or set {'home_assistant = false' if is_discovery else '`topic`'} under [mqtt]"
            )
        elif self._unsubscribed:
            what = f"the subscription to {_some(sorted(self._unsubscribed))}"
            cure = f"Let {user} subscribe there in the broker's access list (ACL)"
        else:
            return None
        return f"The MQTT broker at {self._broker.endpoint} refuses {what}. {cure}."


def _some(topics: list[str]) -> str:
    return ", ".join(topics[:3]) + (" and more" if len(topics) > 3 else "")
