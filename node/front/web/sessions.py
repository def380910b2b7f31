"""Who is logged in. A cookie is a random token, and counts only while the node has it on its list.

The list outlives a restart. It holds digests of token and password together, so it gives away
neither, and a password that changes while the node is off ends all sessions too.
"""

import asyncio
import contextlib
import hmac
import logging
import secrets
import time
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from node.rig.file.atomic import replace_file

log = logging.getLogger("ucsnode")

SESSION_S = 30 * 24 * 3600
_MOST = 256
_DISK_PATIENCE_S = 2.0
_FORMAT = TypeAdapter(dict[str, int])


class Sessions:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._ends: dict[str, int] = {}  # by digest, the oldest first
        self._secret: bytes | None = None
        self._turn = asyncio.Lock()
        self._saves: set[asyncio.Task[None]] = set()

    async def depend_on(self, secret: bytes) -> bool:
        """Whether this is another secret than before, which ends all sessions."""
        old, self._secret = self._secret, secret
        if old is None:
            with contextlib.suppress(OSError, ValidationError):
                self._ends = _FORMAT.validate_json(await asyncio.to_thread(self._path.read_bytes))
        elif old != secret and self._ends:
            self._ends = {}
            await self._save()
        return old not in (None, secret)

    def has(self, token: str) -> bool:
        return self._ends.get(self._digest(token), 0) > time.time()

    async def begin(self) -> str:
        token = secrets.token_urlsafe(32)
        self._ends[self._digest(token)] = int(time.time()) + SESSION_S
        self._ends = dict(list(self._ends.items())[-_MOST:])
        await self._save()
        return token

    async def end(self, token: str) -> None:
        if self._ends.pop(self._digest(token), None):
            await self._save()

    def _digest(self, token: str) -> str:
        return hmac.new(token.encode(errors="replace"), self._secret or b"", "sha256").hexdigest()

    async def _save(self) -> None:
        """A hung disk keeps nobody from logging in."""
        save = asyncio.create_task(self._save_in_turn())
        self._saves.add(save)
        save.add_done_callback(self._saves.discard)
        await asyncio.wait([save], timeout=_DISK_PATIENCE_S)

    async def _save_in_turn(self) -> None:
        async with self._turn:
            await asyncio.to_thread(self._write, _FORMAT.dump_json(self._ends))

    def _write(self, data: bytes) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(self._path, data, self._path)
        except OSError as error:
            with contextlib.suppress(OSError):
                self._path.unlink()  # on a full disk, so that no restart undoes a log-out
            log.warning(
                "%s cannot be written (%s), so log-ins and log-outs last only until a restart. "
                "Check the disk.",
                self._path,
                error.strerror,
            )
