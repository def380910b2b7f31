"""The page's own files."""

from collections.abc import Iterator
from pathlib import Path, PurePath

from aiohttp import web
from aiohttp.typedefs import Handler

_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_STATIC = Path(__file__).parent.with_name("static")
# Held in memory, so that the page works when the disk no longer does.
_FILES = {
    each.relative_to(_STATIC).as_posix(): each.read_bytes()
    for each in _STATIC.rglob("*")
    if each.suffix in _TYPES
}


def page_routes() -> Iterator[web.RouteDef]:
    def handler(body: bytes, content_type: str) -> Handler:
        async def send(request: web.Request) -> web.Response:
            return web.Response(body=body, content_type=content_type, charset="utf-8")

        return send

    paths = {"index.html": "/", "login.html": "/login"}
    for name, body in _FILES.items():
        path = paths.get(name, f"/static/{name}")
        yield web.get(path, handler(body, _TYPES[PurePath(name).suffix]))
