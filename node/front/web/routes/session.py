"""Logging in and out."""

from urllib.parse import parse_qs

from aiohttp import web

from node.front.web.lock import lock_of


def session_routes() -> list[web.RouteDef]:
    return [
        web.post("/login", _log_in),
        web.post("/logout", _log_out),
    ]


def redirect(location: str) -> web.Response:
    return web.Response(status=303, headers={"Location": location})


async def _log_in(request: web.Request) -> web.Response:
    guess = parse_qs((await request.read()).decode(errors="replace")).get("password", [""])[0]
    try:
        if not lock_of(request).try_password(request, guess.encode()):
            return redirect("/login#wrong")
    except web.HTTPTooManyRequests:
        return redirect("/login#wait")
    response = redirect("/")
    await lock_of(request).log_in(response)
    return response


async def _log_out(request: web.Request) -> web.Response:
    from_form = "text/html" in request.headers.get("Accept", "")
    response = redirect("/login") if from_form else web.json_response({"ok": True})
    await lock_of(request).log_out(request, response)
    return response
