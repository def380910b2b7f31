import asyncio
import socket
import threading

from node.front.mqtt.connection import Broker, Client, connect
from node.rig.file.values import Endpoint
from tests.support.waiting import PATIENCE_S


def test_a_socket_that_closes_with_a_write_pending_is_not_watched():
    async def faults():
        loop, found = asyncio.get_running_loop(), []
        loop.set_exception_handler(lambda _, context: found.append(context))
        paho = Client("127.0.0.1")._client
        ours, theirs = socket.socketpair()
        with ours, theirs:
            paho.on_socket_register_write(paho, None, ours)
        await asyncio.sleep(0)
        return found

    assert asyncio.run(faults()) == []


def test_a_connection_that_comes_about_after_it_was_given_up_never_logs_in(stack, monkeypatch):
    server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    began, given_up, dial = threading.Event(), threading.Event(), socket.create_connection

    def slowly(*arguments, **options):
        began.set()
        given_up.wait(PATIENCE_S)
        return dial(*arguments, **options)

    def first_bytes():
        with server.accept()[0] as connection:
            return connection.recv(99)

    async def heard():
        attempt = asyncio.create_task(connect(Broker(Endpoint(*server.getsockname()))).__aenter__())
        await asyncio.to_thread(began.wait, PATIENCE_S)
        attempt.cancel()
        await asyncio.wait([attempt])
        given_up.set()
        return await asyncio.to_thread(first_bytes)

    monkeypatch.setattr(socket, "create_connection", slowly)
    assert asyncio.run(heard()) == b""
