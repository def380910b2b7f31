"""How the messages of link.py cross the socket.

The engine may be root, so a request is JSON and is validated. The front trusts the engine, and gets
pickles.
"""

import asyncio
import base64
import json
import pickle
from dataclasses import is_dataclass
from functools import cache
from typing import Any

import numpy as np
from pydantic import BaseModel, SecretStr, TypeAdapter

from node.link import Action, News, Request
from node.rig.patch.arrays import shared

_MAX_REQUEST_BYTES = 32_000_000
_REQUESTS: dict[str, Any] = {
    kind.__name__: kind for kind in (*Request.__subclasses__(), *Action.__subclasses__())
}


def send_request(writer: asyncio.StreamWriter, request: Request[Any]) -> None:
    _send(writer, encode_request(request))


def encode_request(request: Request[Any]) -> bytes:
    return json.dumps((type(request).__name__, request), default=_as_json).encode()


async def read_request(reader: asyncio.StreamReader) -> bytes:
    return await _read(reader, _MAX_REQUEST_BYTES)


def parse_request(body: bytes) -> Request[Any]:
    name, fields = json.loads(body, object_hook=_as_array)
    return _adapter(name).validate_python(fields)


def send_news(writer: asyncio.StreamWriter, news: News) -> None:
    _send(writer, pickle.dumps(news, pickle.HIGHEST_PROTOCOL))


async def read_news(reader: asyncio.StreamReader) -> News:
    news: News = pickle.loads(await _read(reader, 2**32))
    return news


def _send(writer: asyncio.StreamWriter, body: bytes) -> None:
    if not writer.is_closing():
        writer.write(len(body).to_bytes(4) + body)


async def _read(reader: asyncio.StreamReader, most: int) -> bytes:
    if (length := int.from_bytes(await reader.readexactly(4))) > most:
        raise ConnectionError(f"a message of {length} bytes")
    return await reader.readexactly(length)


@cache
def _adapter(name: str) -> TypeAdapter[Request[Any]]:
    return TypeAdapter(_REQUESTS[name])


def _as_json(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return {"\0": (value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode())}
    if isinstance(value, BaseModel):
        return {key: getattr(value, key) for key in value.model_fields_set}
    if is_dataclass(value):
        return {key: getattr(value, key) for key in value.__dataclass_fields__}
    return value.get_secret_value() if isinstance(value, SecretStr) else str(value)


def _as_array(table: dict[str, Any]) -> object:
    if "\0" not in table:
        return table
    dtype, shape, data = table["\0"]
    return shared(np.frombuffer(base64.b64decode(data), dtype).reshape(shape))
