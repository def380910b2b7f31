"""One connection to a broker, and what to tell a person when it fails. No secret is ever quoted."""

import asyncio
import contextlib
import logging
import re
import socket
import ssl
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import aiomqtt
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from node.rig.file.passwords import NoPassword, password_of
from node.rig.file.schema import MqttTable
from node.rig.file.values import Endpoint

TIMEOUT_S = 5.0
_KEEPALIVE_S = 15
_MOST_WAITING = 8192  # messages; enough for every retained topic of the largest rig

_AT_ONCE_S = 2.0
_FIRST_FAILURE = 128  # of the reason codes
_UNSUPPORTED_VERSION = 132
_REFUSED_LOGIN = (134, 135)

_quiet = logging.getLogger("ucsnode.aiomqtt")
_quiet.disabled = True


class BrokerError(Exception):
    """The message names the cause and the cure."""


@dataclass
class Broker:
    endpoint: Endpoint
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    version_5: bool = True  # which alone can tell a retained command from a live one
    has_connected: bool = False
    is_embedded: bool = False

    @classmethod
    def of(cls, table: MqttTable, folder: Path, earlier: "Broker | None" = None) -> "Broker":
        """Reads password and certificate files, so it may block."""
        if table.url == "embedded":
            endpoint = Endpoint.parse(table.embedded_listen)
            return cls(endpoint, version_5=False, has_connected=True, is_embedded=True)
        url = urlsplit(table.url)
        try:
            password = password_of(table, folder) or unquote(url.password or "") or None
        except NoPassword as error:
            raise BrokerError(f"The MQTT password is missing: {error}") from None
        return cls(
            Endpoint(url.hostname or "", url.port or (8883 if url.scheme == "mqtts" else 1883)),
            table.username or unquote(url.username or "") or None,
            password,
            _tls(table, folder) if url.scheme == "mqtts" else None,
            earlier.version_5 if earlier else True,
            earlier.has_connected if earlier else False,
        )


def _tls(table: MqttTable, folder: Path) -> ssl.SSLContext:
    ca, certificate, key = (
        path and folder / path for path in (table.ca_file, table.cert_file, table.key_file)
    )
    try:
        context = ssl.create_default_context(cafile=ca)
        if certificate:
            context.load_cert_chain(certificate, key, password="")  # never prompt for one
    except OSError as error:
        raise BrokerError(
            f"The MQTT certificates cannot be loaded ({error.strerror}). "
            "Check ca_file, cert_file and key_file: PEM files, the key without a passphrase."
        ) from None
    return context


class Client(aiomqtt.Client):
    """aiomqtt's own `publish` drops the broker's reason code, so a refusal looks like success."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._answers: dict[int, asyncio.Future[ReasonCode]] = {}
        self._client.on_publish = self._on_answer
        self._is_cut = False

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        """The thread that connects cannot be cancelled, and must not log in after a cut."""
        super()._on_socket_open(client, userdata, sock)
        if self._is_cut:
            self.cut()

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        """aiomqtt's own raises if the wait for the login was cancelled, as by an edit."""
        if not self._connected.cancelled():
            super()._on_disconnect(*arguments, **options)

    def _on_answer(self, _: object, __: object, mid: int, code: ReasonCode, ___: object) -> None:
        if (answer := self._answers.get(mid)) and not answer.done():
            answer.set_result(code)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt's own watches the descriptor a turn later, when it may be closed or another's."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)

    async def refusal_of(self, topic: str, payload: str, retain: bool) -> str | None:
        """Publishes with QoS 1. Returns the broker's reason, if it admits to refusing."""
        sent = self._client.publish(topic, payload, qos=1, retain=retain)
        if sent.rc:
            raise aiomqtt.MqttCodeError(sent.rc, "Could not publish message")
        answer = self._answers[sent.mid] = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(TIMEOUT_S):
                code = await answer
        except TimeoutError:
            raise aiomqtt.MqttError("Operation timed out") from None
        finally:
            del self._answers[sent.mid]
        return str(code).lower() if code.value >= _FIRST_FAILURE else None

    async def is_granted(self, topic: str, options: SubscribeOptions) -> bool:
        """Subscribes. Before MQTT 5, only the QoS of the options counts."""
        if self._client.protocol == MQTTProtocolVersion.MQTTv5:
            (code,) = await self.subscribe(topic, options=options)
        else:
            (code,) = await self.subscribe(topic, options.QoS)
        return (code if isinstance(code, int) else code.value) < _FIRST_FAILURE

    def cut(self) -> None:
        """aiomqtt leaves the socket open after a time-out. Cutting it also sends the last will."""
        self._is_cut = True
        connection = self._client.socket()
        if isinstance(connection, socket.socket):
            with contextlib.suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)


@contextlib.asynccontextmanager
async def connect(
    broker: Broker, identifier: str | None = None, will: aiomqtt.Will | None = None
) -> AsyncIterator[Client]:
    """Raises BrokerError, also for a failure of the connection while it is in use."""
    client = Client(
        broker.endpoint.host,
        broker.endpoint.port,
        username=broker.username,
        password=broker.password,
        identifier=identifier,
        will=will,
        protocol=aiomqtt.ProtocolVersion.V5 if broker.version_5 else aiomqtt.ProtocolVersion.V311,
        tls_context=broker.tls,
        timeout=TIMEOUT_S,
        keepalive=_KEEPALIVE_S,
        max_queued_incoming_messages=_MOST_WAITING,
        logger=_quiet,
    )
    failure: aiomqtt.MqttError | None = None
    hung_up = False
    try:
        async with client:
            broker.has_connected, began = True, time.monotonic()
            try:
                yield client
            except* aiomqtt.MqttError as errors:
                client.cut()
                failure, hung_up = _first(errors), time.monotonic() - began < _AT_ONCE_S
    except aiomqtt.MqttError as error:
        failure = failure or error
    finally:
        client.cut()
        await asyncio.sleep(0)
    if hung_up:
        raise BrokerError(
            f"The MQTT broker at {broker.endpoint} hangs up right after the login, as some do when "
            "they refuse a message. Check its log and its access list (ACL), that it allows "
            "large and retained messages and QoS 1, and that no other node has this name."
        )
    if failure:
        raise BrokerError(_explain(broker, failure))


def _first(errors: BaseExceptionGroup[aiomqtt.MqttError]) -> aiomqtt.MqttError:
    first = errors.exceptions[0]
    return _first(first) if isinstance(first, BaseExceptionGroup) else first


def _explain(broker: Broker, error: aiomqtt.MqttError) -> str:
    where, text = f"The MQTT broker at {broker.endpoint}", str(error)
    code = getattr(error, "rc", None)
    code = getattr(code, "value", code)
    # An older broker refuses version 5, or just hangs up.
    if code == _UNSUPPORTED_VERSION or ("timed out" in text and not broker.has_connected):
        broker.version_5 = not broker.version_5
    if code in _REFUSED_LOGIN:
        return f"{where} refuses the login. Check the user name, the password and the certificate."
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return (
            f"{where} has a certificate that cannot be verified. Check ca_file and the host name."
        )
    also = ", and whether it wants a client certificate" if broker.tls else ""
    cause = re.sub(r"^\[Errno -?\d+\] ", "", text)
    return f"{where} cannot be reached ({cause}). Check that it runs, and its address{also}."
