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
    from_script = request.headers.get("Accept") == "application/json"
    try:
        if not lock_of(request).try_password(request, guess.encode()):
            raise web.HTTPForbidden(text="That is not the password.")
    except web.HTTPError as error:
        if from_script:
            raise
        return redirect("/login#wrong" if error.status == 403 else "/login#wait")
    response = web.json_response({"ok": True}) if from_script else redirect("/")
    await lock_of(request).log_in(response)
    return response


async def _log_out(request: web.Request) -> web.Response:
    from_form = "text/html" in request.headers.get("Accept", "")
    response = redirect("/login") if from_form else web.json_response({"ok": True})
    await lock_of(request).log_out(request, response)
    return response
