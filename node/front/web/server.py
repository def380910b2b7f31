"""The web server: the lock around every route, the page's files, and staying up."""

import asyncio
import contextlib
import errno
import logging
import socket
from collections.abc import Iterator
from pathlib import Path, PurePath
from urllib.parse import parse_qs

from aiohttp import web
from aiohttp.typedefs import Handler

from node.front.listening import cannot_listen
from node.front.remote_show import RemoteShow
from node.front.report.journal import notify
from node.front.rig_changes import RigChanges
from node.front.web.lock import SESSION_S, Lock
from node.front.web.routes.table import api_routes
from node.rig.file.passwords import NoPassword, password_of
from node.rig.file.schema import WebTable
from node.rig.file.values import Endpoint

log = logging.getLogger("ucsnode")

MAX_BODY_BYTES = 64 * 1024
MAX_CONNECTIONS = 128
_RETRY_S = 2.0
_OPEN_PATHS = ("/login", "/static/style.css", "/static/icon.svg")
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_STATIC = Path(__file__).with_name("static")
# Held in memory, so that the page works when the disk no longer does.
_FILES = {
    each.relative_to(_STATIC).as_posix(): each.read_bytes()
    for each in _STATIC.rglob("*")
    if each.suffix in _TYPES
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def make_app(show: RemoteShow, rig_changes: RigChanges, lock: Lock) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            lock.check_site(request)
            if request.path in _OPEN_PATHS or lock.admits(request):
                return await handler(request)
            if request.path == "/":
                return _redirect("/login")
            # A challenge would make a browser open its own dialog over the page.
            from_page = "Origin" in request.headers or "Referer" in request.headers
            challenge = {} if from_page else {"WWW-Authenticate": 'Basic realm="ucsnode"'}
            raise web.HTTPUnauthorized(text="The password is needed.", headers=challenge)
        except web.HTTPError as error:
            kept = ("WWW-Authenticate", "Retry-After", "Allow")
            headers = {name: error.headers[name] for name in kept if name in error.headers}
            body = {"ok": False, "error": error.text}
            return web.json_response(body, status=error.status, headers=headers)

    async def log_in(request: web.Request) -> web.Response:
        guess = parse_qs((await request.read()).decode(errors="replace")).get("password", [""])[0]
        try:
            if not lock.try_password(request, guess.encode()):
                return _redirect("/login#wrong")
        except web.HTTPTooManyRequests:
            return _redirect("/login#wait")
        response = _redirect("/")
        response.set_cookie(
            lock.cookie_name, lock.new_cookie(), max_age=SESSION_S, httponly=True, samesite="Lax"
        )
        return response

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    app = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(add_headers)
    app.add_routes([*api_routes(show, rig_changes), *_page_routes(), web.post("/login", log_in)])
    return app


def _redirect(location: str) -> web.Response:
    return web.Response(status=303, headers={"Location": location})


def _page_routes() -> Iterator[web.RouteDef]:
    def handler(body: bytes, content_type: str) -> Handler:
        async def send(request: web.Request) -> web.Response:
            return web.Response(body=body, content_type=content_type, charset="utf-8")

        return send

    paths = {"index.html": "/", "login.html": "/login"}
    for name, body in _FILES.items():
        path = paths.get(name, f"/static/{name}")
        yield web.get(path, handler(body, _TYPES[PurePath(name).suffix]))


async def serve(
    show: RemoteShow, rig_changes: RigChanges, table: WebTable, tried: asyncio.Event
) -> None:
    """Sets `tried` once the first attempt to listen is over, however it went."""
    endpoint = Endpoint.parse(table.listen)
    try:
        while True:
            try:
                lock = await asyncio.to_thread(
                    lambda: Lock(table, password_of(table, show.plan.folder))
                )
                await _listen(make_app(show, rig_changes, lock), endpoint, show, tried)
            except NoPassword as error:
                notify(show, "web", f"The web page is off, as its password is missing: {error}")
            except (OSError, UnicodeError) as error:
                text = cannot_listen("The web page", endpoint, error, "`listen` under [web]")
                notify(show, "web", text)
            tried.set()
            await asyncio.sleep(_RETRY_S)
    finally:
        notify(show, "web", None)


async def _listen(
    app: web.Application, endpoint: Endpoint, show: RemoteShow, up: asyncio.Event
) -> None:
    logging.getLogger("aiohttp.server").addFilter(_is_own_fault)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, keepalive_timeout=30)
    await runner.setup()
    server = runner.server
    assert server

    def accept() -> asyncio.Protocol:
        """Idle connections must not use up the descriptors that devices need."""
        for handler in server.connections[: -MAX_CONNECTIONS + 1]:
            if handler.transport:
                handler.transport.abort()
        return server()

    try:
        loop = asyncio.get_running_loop()
        listener = await loop.create_server(accept, endpoint.host, endpoint.port)
        with contextlib.closing(listener):
            if not listener.sockets:  # asyncio passes over a socket that it cannot make
                socket.socket().close()  # raises if none can be made, of whatever family
                raise OSError(errno.EAFNOSUPPORT, "")
            notify(show, "web", None)
            log.info("The page is at http://%s/", endpoint)
            up.set()
            await asyncio.Event().wait()
    finally:
        await runner.cleanup()


def _is_own_fault(record: logging.LogRecord) -> bool:
    """A malformed request is not worth a traceback, which might also quote a password."""
    error = record.exc_info[1] if record.exc_info else None
    foreign = isinstance(error, ConnectionError) or type(error).__module__.startswith("aiohttp")
    return not foreign
