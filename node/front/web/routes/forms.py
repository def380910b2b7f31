"""Reading a form with files, as a browser or `curl -F` sends it."""

import asyncio
from pathlib import PureWindowsPath
from typing import NamedTuple

from aiohttp import BodyPartReader, web
from aiohttp.http_exceptions import HttpProcessingError

from node.front.web.routes.bodies import CHUNK_BYTES, SILENCE_S

_MOST_PARTS = 80
_FIELD_BYTES = 1000
_MALFORMED = (ValueError, RuntimeError, AssertionError, ConnectionError, HttpProcessingError)


class Form(NamedTuple):
    fields: dict[str, str]
    files: dict[str, bytes]  # by name; there is at least one


async def read_form(request: web.Request, most_bytes: int) -> Form:
    too_large = web.HTTPRequestEntityTooLarge(
        most_bytes,
        0,
        text=f"This is over the limit of {most_bytes:,} bytes or {_MOST_PARTS} parts. "
        "Check that these are the right files.",
    )
    if (request.content_length or 0) > most_bytes:
        raise too_large
    form = Form({}, {})
    try:
        if request.content_type == "multipart/form-data":
            async with asyncio.timeout(SILENCE_S) as silence:
                if not await _fill(form, request, most_bytes, silence):
                    raise too_large
    except TimeoutError:
        raise web.HTTPRequestTimeout(text="The upload has stalled. Send it again.") from None
    except (*_MALFORMED, web.RequestPayloadError):
        raise web.HTTPBadRequest(text="The upload is damaged. Send it again.") from None
    if not form.files:
        raise web.HTTPBadRequest(
            text="There is no file. Send a form, as `curl -F file=@NAME` does."
        )
    return form


async def _fill(form: Form, request: web.Request, room: int, silence: asyncio.Timeout) -> bool:
    """Returns whether it had room."""
    parts = await request.multipart()
    for _ in range(_MOST_PARTS + 1):
        if (part := await parts.next()) is None:
            return True
        if not isinstance(part, BodyPartReader):
            raise ValueError(part)
        chunks = []
        while not part.at_eof():
            chunks.append(await part.read_chunk(CHUNK_BYTES))
            silence.reschedule(asyncio.get_running_loop().time() + SILENCE_S)
            if (room := room - len(chunks[-1])) < 0:
                return False
        if part.filename:
            form.files.setdefault(PureWindowsPath(part.filename).name[:255], b"".join(chunks))
        else:
            form.fields[part.name or ""] = b"".join(chunks)[:_FIELD_BYTES].decode(errors="replace")
    return False
