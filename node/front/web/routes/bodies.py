"""Reading what a request brings."""

import asyncio
import json
from collections.abc import AsyncIterator
from typing import Any, TypeVar

from aiohttp import web
from pydantic import BaseModel, ValidationError

from node.front.actions import describe_invalid

_Model = TypeVar("_Model", bound=BaseModel)

CHUNK_BYTES = 256 * 1024
SILENCE_S = 30


async def json_body(request: web.Request, most_bytes: int | None = None) -> Any:
    async with asyncio.timeout(10):
        data = await (large_body(request, most_bytes) if most_bytes else request.read())
    try:
        return json.loads(data) if data.strip() else {}
    except (ValueError, RecursionError):
        raise web.HTTPBadRequest(text="The body is not JSON. Send a JSON object.") from None


def valid(model: type[_Model], given: object) -> _Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise web.HTTPBadRequest(text=describe_invalid(error)) from None


async def body_chunks(request: web.Request, most_bytes: int) -> AsyncIterator[bytes]:
    """A body beyond the usual limit, piece by piece. No handler runs before the lock admits it."""
    too_large = web.HTTPRequestEntityTooLarge(
        most_bytes, 0, text=f"This is over the limit of {most_bytes:,} bytes. Send a smaller file."
    )
    if (request.content_length or 0) > most_bytes:
        raise too_large
    while True:
        try:
            async with asyncio.timeout(SILENCE_S):
                chunk = await request.content.read(CHUNK_BYTES)
        except TimeoutError:
            raise web.HTTPRequestTimeout(text="The upload has stalled. Send it again.") from None
        except (ConnectionError, web.RequestPayloadError):
            raise web.HTTPBadRequest(text="The upload broke off. Send it again.") from None
        if not chunk:
            return
        most_bytes -= len(chunk)
        if most_bytes < 0:
            raise too_large
        yield chunk


async def large_body(request: web.Request, most_bytes: int) -> bytes:
    return b"".join([chunk async for chunk in body_chunks(request, most_bytes)])
