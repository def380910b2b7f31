"""The web server: the lock around every route, and staying up as the rig's [web] changes."""

import asyncio
import contextlib
import logging
from contextvars import ContextVar

from aiohttp import web
from aiohttp.typedefs import Handler

from node.front.listening import cannot_listen
from node.front.page_address import page_urls
from node.front.remote_show import RemoteShow
from node.front.report.journal import notify
from node.front.rig_changes import RigChanges
from node.front.web.certificate import BadCertificate, certificate_stamp, load_certificate
from node.front.web.connections import Connections
from node.front.web.lock import LOCK, Lock
from node.front.web.mdns import Page
from node.front.web.routes.page import page_routes
from node.front.web.routes.session import redirect, session_routes
from node.front.web.routes.table import api_routes
from node.front.web.sessions import Sessions
from node.rig.file.passwords import NoPassword, password_of, password_stamp
from node.rig.file.schema import WebTable
from node.rig.file.values import Endpoint
from node.rig.stored.state import lasting_folder

log = logging.getLogger("ucsnode")

MAX_BODY_BYTES = 64 * 1024
_RETRY_S = 2.0
_SETTLING_S = 10.0
_OPEN_FILES = ("style.css", "icon.svg", "login/login.css", "login/login.js")
_OPEN_PATHS = ("/login", "/logout", *(f"/static/{name}" for name in _OPEN_FILES))
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
# Tells the request that changed the rig from those that only ran at the same time.
_REQUEST: ContextVar[web.Request | None] = ContextVar("request", default=None)


class WebServer:
    """A change of [web] ends every connection but the one that asked for it.

    That one is answered once the new settings hold, so its next request finds them.
    """

    def __init__(self, show: RemoteShow, rig_changes: RigChanges) -> None:
        self.settled = asyncio.Event()  # the settings have been tried, however that went
        self.page: Page | None = None
        self._show = show
        self._rig_changes = rig_changes
        self._lock = Lock(Sessions(lasting_folder(show.plan) / "sessions.json"))
        self._table = show.plan.rig.web
        self._password_stamp = password_stamp(self._table, show.plan.folder)
        self._certificate_stamp: object = None
        self._changed = asyncio.Event()
        self._asker: web.Request | None = None
        self._is_edit = self._has_logged_out = False  # of the asker's change
        self._admitted: dict[int, web.Request] = {}  # those that are being answered

    def follow_rig(self) -> None:
        table = self._show.plan.rig.web
        stamp = password_stamp(table, self._show.plan.folder)
        if (table, stamp) != (self._table, self._password_stamp):
            self._asker, self._has_logged_out = _REQUEST.get(), False
            # A password file that was changed by hand is not the doing of whoever edits next.
            self._is_edit = stamp in (None, self._password_stamp)
            self._table, self._password_stamp = table, stamp
            self.settled.clear()
            self._changed.set()

    async def run(self) -> None:
        logging.getLogger("aiohttp.server").addFilter(_is_own_fault)
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_BODY_BYTES)
        app[LOCK] = self._lock
        app.on_response_prepare.append(_add_headers)
        routes = api_routes(self._show, self._rig_changes)
        app.add_routes([*routes, *session_routes(), *page_routes()])
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, keepalive_timeout=30)
        await runner.setup()
        assert runner.server
        connections = Connections(runner.server)
        try:
            while True:
                await self._serve(self._table, connections)
                connections.close(spared=self._asker.transport if self._asker else None)
        finally:
            connections.close()
            await runner.cleanup()

    async def _serve(self, table: WebTable, connections: Connections) -> None:
        """Until the settings change, or it is time for another attempt."""
        self._changed.clear()
        fault = await self._open(table, connections) if table.enabled else None
        hosts, port = connections.bound_hosts, Endpoint.parse(table.listen).port
        self.page = Page(hosts, port, "https" if table.cert_file else "http") if hosts else None
        notify(self._show, "web", fault)
        notify(self._show, "certificate", None)
        if not self._changed.is_set():
            self.settled.set()
        while not self._changed.is_set():
            renews = table.enabled and table.cert_file
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), _RETRY_S if fault or renews else None)
            if fault:
                return
            if renews:
                await self._renew(table, connections)

    async def _open(self, table: WebTable, connections: Connections) -> str | None:
        """Returns why the page is off, if it is."""
        folder, endpoint = self._show.plan.folder, Endpoint.parse(table.listen)
        try:
            password = await asyncio.to_thread(password_of, table, folder)
            self._has_logged_out |= await self._lock.fit(table, password)
            connections.tls = None
            if table.cert_file:
                self._certificate_stamp = await asyncio.to_thread(certificate_stamp, table, folder)
                connections.tls = await asyncio.to_thread(load_certificate, table, folder)
            await connections.listen(endpoint)
        except NoPassword as error:
            return f"The web page is off, as its password is missing: {error}"
        except BadCertificate as error:
            return f"The web page is off, as its certificate cannot be used: {error}"
        except (OSError, UnicodeError) as error:
            return cannot_listen("The web page", endpoint, error, "`listen` under [web]")
        log.info("The page is at %s", " and ".join(page_urls(table)))
        return None

    async def _renew(self, table: WebTable, connections: Connections) -> None:
        folder = self._show.plan.folder
        stamp = await asyncio.to_thread(certificate_stamp, table, folder)
        if stamp == self._certificate_stamp:
            return
        self._certificate_stamp, fault = stamp, None
        try:
            connections.tls = await asyncio.to_thread(load_certificate, table, folder)
            log.info("The page has taken its renewed certificate.")
        except BadCertificate as error:
            fault = f"The web page keeps its old certificate until the next start: {error}"
        notify(self._show, "certificate", fault)

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._lock.check_site(request)
            if request.path in _OPEN_PATHS:
                response = await handler(request)
                if request.path == "/logout":
                    self._end_streams(request)
                return response
            if self._lock.admits(request):
                return await self._answer(request, handler)
            if request.path == "/":
                return redirect("/login")
            # A challenge would make a browser open its own dialog over the page.
            from_page = "Origin" in request.headers or "Referer" in request.headers
            challenge = {} if from_page else {"WWW-Authenticate": 'Basic realm="ucsnode"'}
            raise web.HTTPUnauthorized(text="The password is needed.", headers=challenge)
        except web.HTTPError as error:
            kept = ("WWW-Authenticate", "Retry-After", "Allow")
            headers = {name: error.headers[name] for name in kept if name in error.headers}
            body = {"ok": False, "error": error.text}
            return web.json_response(body, status=error.status, headers=headers)

    async def _answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._admitted[id(request)] = request
        _REQUEST.set(request)
        try:
            response = await handler(request)
        finally:
            del self._admitted[id(request)]
        if request is self._asker:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.settled.wait(), _SETTLING_S)
            # Whoever only reloads the file has not shown that they know its password.
            is_editor = self._is_edit and request.path != "/api/reload"
            if request is self._asker and is_editor and self._has_logged_out:
                await self._lock.log_in(response)
            response.force_close()
        return response

    def _end_streams(self, logout: web.Request) -> None:
        """A live page that is open with the same cookie would otherwise go on."""
        token = self._lock.token_of(logout)
        for request in self._admitted.values():
            if token and self._lock.token_of(request) == token and request.transport:
                request.transport.abort()


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _is_own_fault(record: logging.LogRecord) -> bool:
    """A malformed request is not worth a traceback, which might also quote a password."""
    error = record.exc_info[1] if record.exc_info else None
    foreign = isinstance(error, ConnectionError) or type(error).__module__.startswith("aiohttp")
    return not foreign
