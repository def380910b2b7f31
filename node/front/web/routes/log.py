"""The recent log of both processes."""

from datetime import datetime

from aiohttp import web

from node import link, logs
from node.front.remote_show import RemoteShow


def log_routes(show: RemoteShow) -> list[web.RouteDef]:
    async def recent(request: web.Request) -> web.Response:
        lines = [(line, "engine") for line in await show.ask(link.AskLog())]
        lines += [(line, "front") for line in logs.recent_lines()]
        lines.sort(key=lambda each: each[0].at)
        return web.json_response({"lines": [_as_json(*each) for each in lines]})

    return [web.get("/api/log", recent)]


def _as_json(line: logs.Line, process: str) -> dict[str, str]:
    at = datetime.fromtimestamp(line.at).astimezone().isoformat(timespec="seconds")
    return line._asdict() | {"at": at, "process": process}
