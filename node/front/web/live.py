"""The page's live stream. The page asks for each update, so a stalled browser is sent nothing.

All pages share the work.
"""

import asyncio
import json
import time
from typing import Any

from aiohttp import WSMsgType, web
from pydantic import BaseModel, Field, ValidationError

from node.front.remote_show import RemoteShow
from node.front.report import snapshot
from node.front.report.drawings import STEP_S, Drawings
from node.front.report.page_status import page_status

MAX_PAGES = 32
_STATUS_STEP_S = 1.0
_PATIENCE_S = 60


class Wish(BaseModel):
    status: bool = False
    outputs: list[str] = Field([], max_length=16)
    canvases: list[str] = Field([], max_length=8)
    universe: int | None = None


class Live:
    def __init__(self, show: RemoteShow) -> None:
        self._show = show
        self._pages = 0
        self._turn = asyncio.Lock()
        self._status: tuple[float, str] | None = None
        self._drawings = Drawings(show)

    @property
    def drawings(self) -> Drawings:
        if self._drawings.plan is not self._show.setup.as_written:
            self._drawings = Drawings(self._show)
        return self._drawings

    def forget_status(self) -> None:
        self._status = None

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if self._pages >= MAX_PAGES:
            raise web.HTTPServiceUnavailable(text=f"{MAX_PAGES} pages are open. Close one.")
        socket = web.WebSocketResponse(max_msg_size=8192, compress=False, timeout=1)
        self._pages += 1
        sent = None
        try:
            await socket.prepare(request)
            while True:
                async with asyncio.timeout(_PATIENCE_S):
                    message = await socket.receive()
                    if message.type != WSMsgType.TEXT:
                        break
                    wish = Wish.model_validate_json(message.data)
                    answer = json.dumps(await self._answer(wish))
                    if wish.status and (status := await self._status_text()) is not sent:
                        answer, sent = f'{{"status": {status}, {answer[1:]}', status
                    await socket.send_str(answer)
                await asyncio.sleep(STEP_S)
        except (TimeoutError, ValidationError, ConnectionError):
            if request.transport:
                request.transport.abort()
        finally:
            self._pages -= 1
        return socket

    async def _answer(self, wish: Wish) -> dict[str, Any]:
        show, drawings = self._show, self.drawings
        answer: dict[str, Any] = {
            "lamps": {name: await drawings.output(name) for name in wish.outputs},
            "canvases": {name: await drawings.canvas(name) for name in wish.canvases},
        }
        if wish.universe is not None and wish.universe in show.setup.universes:
            answer["universe"] = await snapshot.universe_with_levels(show, wish.universe)
        return answer

    async def _status_text(self) -> str:
        """The same object until there is a newer one, so that a page is sent each once."""
        async with self._turn:
            if not self._status or time.monotonic() - self._status[0] >= _STATUS_STEP_S:
                text = json.dumps(await page_status(self._show))
                self._status = (time.monotonic(), text)
            return self._status[1]
