"""Answers that several routes give: a file to save, and a disk that fails."""

import contextlib
import errno
import re
from collections.abc import Iterator
from urllib.parse import quote

from aiohttp import web

DISK_IS_FULL = "The node's disk has no room for this. Delete old files or recordings."


def download(data: bytes, name: str, kind: str = "application/octet-stream") -> web.Response:
    return web.Response(body=data, content_type=kind, headers=attachment(name))


def attachment(name: str) -> dict[str, str]:
    name = re.sub(r"[^\w .()@-]+", "_", name).lstrip(". ")
    plain = re.sub(r"[^ -~]", "_", name)
    names = f"filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    return {"Content-Disposition": f"attachment; {names}"}


@contextlib.contextmanager
def disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise web.HTTPInsufficientStorage(text=DISK_IS_FULL) from None
        cure = "Check the disk, and that the node may write to the rig's folder."
        raise web.HTTPInternalServerError(
            text=f"The node's files cannot be used: {error.strerror}. {cure}"
        ) from None
