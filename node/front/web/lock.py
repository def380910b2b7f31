"""Who may use the page and the API.

Other sites' pages are kept out by Origin, and by Host, which gives DNS rebinding away. With a
password, programs send HTTP Basic and people get a cookie.
"""

import base64
import hmac
import socket
import time
from collections import deque
from ipaddress import ip_address
from math import ceil
from urllib.parse import urlsplit

from aiohttp import web

from node.front.page_address import announced_name
from node.front.web.sessions import SESSION_S, Sessions
from node.rig.file.schema import WebTable
from node.rig.file.values import Endpoint

_FREE_GUESSES = 3
_LONGEST_WAIT_S = 30
_MOST_ADDRESSES = 1024
_GUESSES_A_MINUTE = 60  # from all addresses together


class Guesses:
    """Each wrong password doubles an address's wait, and a crowd of addresses does not help."""

    def __init__(self) -> None:
        self._wrong: dict[str, tuple[int, float]] = {}  # how often, and the end of the wait
        self._recent: deque[float] = deque(maxlen=_GUESSES_A_MINUTE)
        self._trusted: deque[str] = deque(maxlen=64)

    def wait_s(self, address: str, now: float) -> float:
        until = self._wrong.get(address, (0, now))[1]
        if len(self._recent) == _GUESSES_A_MINUTE and address not in self._trusted:
            until = max(until, self._recent[0] + 60)
        return max(until - now, 0)

    def note(self, address: str, right: bool, now: float) -> None:
        count = self._wrong.pop(address, (0, now))[0] + 1
        if right:
            if address not in self._trusted:
                self._trusted.append(address)
            return
        if len(self._wrong) >= _MOST_ADDRESSES:
            del self._wrong[next(iter(self._wrong))]
        wait_s = min(2 ** min(count - _FREE_GUESSES - 1, 8), _LONGEST_WAIT_S)
        self._wrong[address] = (count, now + (wait_s if count > _FREE_GUESSES else 0))
        self._recent.append(now)


def is_own_host(table: WebTable, host: str) -> bool:
    """Whether a request with this Host header is answered under `table`."""
    own = socket.gethostname()
    local = f"{own.partition('.')[0]}.local", announced_name()
    names = ("localhost", own, *local, Endpoint.parse(table.listen).host, *table.hosts)
    try:
        name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
        return name in map(str.lower, names) or bool(ip_address(name))
    except ValueError:
        return False


class Lock:
    """It outlives changes of the rig, so none of them forgives wrong guesses."""

    _table: WebTable  # from the first `fit` on, like the next
    _password: bytes | None

    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._guesses = Guesses()

    async def fit(self, table: WebTable, password: str | None) -> bool:
        """Whether that has logged everyone out."""
        self._table = table
        self._password = password.encode(errors="replace") if password else None
        secret = ascii((password, table.listen, bool(table.cert_file)))
        return await self._sessions.depend_on(secret.encode())

    @property
    def locked(self) -> bool:
        return self._password is not None

    def check_site(self, request: web.Request) -> None:
        host = request.headers.get("Host", "")
        if not is_own_host(self._table, host):
            raise web.HTTPForbidden(
                text="This host name is not the node's. Add it to `hosts` under [web]."
            )
        origin = request.headers.get("Origin")
        foreign = origin is not None and origin.partition("://")[2].lower() != host.lower()
        # A link from elsewhere may open the page, and do nothing more.
        if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            foreign |= request.method != "GET" or request.path not in ("/", "/login")
        if foreign:
            raise web.HTTPForbidden(text="Pages of other sites may not use this node.")

    def admits(self, request: web.Request) -> bool:
        if not self.locked or self._sessions.has(self.token_of(request)):
            return True
        scheme, _, encoded = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "basic":
            return False
        try:
            guess = base64.b64decode(encoded).partition(b":")[2]
        except ValueError:
            return False
        return self.try_password(request, guess)

    def try_password(self, request: web.Request, guess: bytes) -> bool:
        """Any guess is right without a password. Raises 429 while the address must wait."""
        address, now = request.remote or "", time.monotonic()
        if wait_s := ceil(self._guesses.wait_s(address, now)):
            raise web.HTTPTooManyRequests(
                text=f"Too many wrong passwords. Wait {wait_s} s.",
                headers={"Retry-After": str(wait_s)},
            )
        right = self._password is None or hmac.compare_digest(guess, self._password)
        self._guesses.note(address, right, now)
        return right

    def token_of(self, request: web.Request) -> str:
        return request.cookies.get(self._cookie_name(), "")

    async def log_in(self, response: web.StreamResponse) -> None:
        if self.locked:
            self._set_cookie(response, await self._sessions.begin(), SESSION_S)

    async def log_out(self, request: web.Request, response: web.StreamResponse) -> None:
        await self._sessions.end(self.token_of(request))
        self._set_cookie(response, "", 0)

    def _cookie_name(self) -> str:
        """Ports share their cookies, and a plain page may not replace a Secure one."""
        prefix = "__Host-" if self._table.cert_file else ""
        return f"{prefix}ucsnode_{Endpoint.parse(self._table.listen).port}"

    def _set_cookie(self, response: web.StreamResponse, token: str, age_s: int) -> None:
        name, secure = self._cookie_name(), bool(self._table.cert_file)
        response.set_cookie(
            name, token, max_age=age_s, httponly=True, samesite="Lax", secure=secure
        )


LOCK = web.AppKey("lock", Lock)


def lock_of(request: web.Request) -> Lock:
    return request.app[LOCK]
