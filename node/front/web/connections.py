"""The page's sockets: listening, the TLS handshake, and a limit on how many are open."""

import asyncio
import contextlib
import errno
import socket
import ssl

from aiohttp import web

from node.rig.file.values import Endpoint

MAX_CONNECTIONS = 128
_MOST_HANDSHAKES = 64
_HANDSHAKE_S = 10.0
_TLS_HANDSHAKE = b"\x16"  # a client's first byte
_USE_TLS = (
    b"HTTP/1.0 400 Bad Request\r\nContent-Type: application/json\r\n\r\n"
    b'{"ok": false, "error": "This node uses TLS. Begin its address with https://."}'
)


class Connections:
    """It accepts them itself, as asyncio neither counts nor limits unfinished handshakes."""

    def __init__(self, server: web.Server) -> None:
        self.tls: ssl.SSLContext | None = None  # for those that come from now on
        self._server = server
        self._loop = asyncio.get_running_loop()
        self._listeners: list[socket.socket] = []
        self._handshakes: dict[asyncio.Task[None], socket.socket] = {}

    @property
    def bound_hosts(self) -> tuple[str, ...]:
        return tuple(listener.getsockname()[0] for listener in self._listeners)

    async def listen(self, endpoint: Endpoint) -> None:
        bound = await self._loop.create_server(self._server, *endpoint, start_serving=False)
        with contextlib.closing(bound):
            if not bound.sockets:  # asyncio passes over a socket that it cannot make
                socket.socket().close()  # raises if none can be made, of whatever family
                raise OSError(errno.EAFNOSUPPORT, "")
            for each in bound.sockets:
                self._listeners.append(listener := each.dup())
                listener.listen(MAX_CONNECTIONS)
                self._watch(listener)

    def close(self, spared: asyncio.BaseTransport | None = None) -> None:
        """Stop listening, and end the connections."""
        while self._listeners:
            self._loop.remove_reader(listener := self._listeners.pop())
            listener.close()
        for handshake in self._handshakes:
            handshake.cancel()
        for handler in self._server.connections:
            if handler.transport and handler.transport is not spared:
                handler.transport.abort()

    def _watch(self, listener: socket.socket) -> None:
        if listener in self._listeners:
            self._loop.add_reader(listener, self._accept, listener)

    def _accept(self, listener: socket.socket) -> None:
        try:
            client, _ = listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError:  # out of descriptors or memory
            self._loop.remove_reader(listener)
            self._loop.call_later(1, self._watch, listener)
            return
        # Idle connections must not use up the descriptors that devices need.
        for handler in self._server.connections[: -MAX_CONNECTIONS + 1]:
            if handler.transport:
                handler.transport.abort()
        for oldest in list(self._handshakes)[: -_MOST_HANDSHAKES + 1]:
            oldest.cancel()
        client.setblocking(False)
        handshake = asyncio.create_task(self._greet(client, self.tls))
        self._handshakes[handshake] = client
        handshake.add_done_callback(lambda done: self._handshakes.pop(done).close())

    async def _greet(self, client: socket.socket, tls: ssl.SSLContext | None) -> None:
        with contextlib.suppress(OSError):
            async with asyncio.timeout(_HANDSHAKE_S):
                if tls and await self._first_byte(client) != _TLS_HANDSHAKE:
                    client.send(_USE_TLS)
                    client.shutdown(socket.SHUT_WR)
                    for _ in range(16):  # a close before all is read would lose the answer
                        if not await self._loop.sock_recv(client, 8192):
                            break
                else:
                    own = socket.socket(fileno=client.detach())  # the transport closes this one
                    await self._loop.connect_accepted_socket(self._server, own, ssl=tls)

    async def _first_byte(self, client: socket.socket) -> bytes:
        readable = asyncio.Event()
        self._loop.add_reader(client, readable.set)
        try:
            await readable.wait()
        finally:
            self._loop.remove_reader(client)
        return client.recv(1, socket.MSG_PEEK)
