"""Reading what a request brings."""

import asyncio
import json
from typing import Any

from aiohttp import web


async def json_body(request: web.Request) -> Any:
    async with asyncio.timeout(10):
        data = await request.read()
    try:
        return json.loads(data) if data.strip() else {}
    except (ValueError, RecursionError):
        raise web.HTTPBadRequest(text="The body is not JSON. Send a JSON object.") from None
