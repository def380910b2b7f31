"""The front's parts, each of which may fail and restart without the others noticing."""

import asyncio
import contextlib
import gc
import logging
import signal
import sys
from collections.abc import Awaitable, Callable

from node import link
from node.front.mqtt import topics
from node.front.mqtt.reporter import report
from node.front.remote_show import RemoteShow
from node.front.report.journal import Journal
from node.front.rig_changes import RigChanges
from node.front.web.mdns import announce
from node.front.web.server import WebServer
from node.rig.problems import RigError

log = logging.getLogger("ucsnode")

_CLOSING_S = 1.0
_RESTART_S = 2.0

Work = Callable[[], Awaitable[None]]


class Service:
    def __init__(self, show: RemoteShow, falls_back: bool) -> None:
        self._show = show
        self._rig_changes = RigChanges(show, falls_back, self._follow_rig)
        self._web = WebServer(show, self._rig_changes)
        self._parts: dict[str, tuple[object, asyncio.Task[None]]] = {}

    async def run(self, rig: bytes | None) -> None:
        """Until the engine stops. `rig` is the file, if it has just been started."""
        show = self._show
        if sys.platform != "win32":
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, show.stopping.set)
        self._keep("journal", None, Journal(show).run)
        if rig:
            await self._rig_changes.has_run(rig)
        gc.freeze()
        self._keep("reload", None, self._reload_on_request)
        self._keep("web", None, self._web.run)
        self._keep("mdns", None, lambda: announce(show, lambda: self._web.page))
        self._follow_rig()
        await show.stopping.wait()
        tasks = [task for _, task in self._parts.values()]
        for task in tasks:
            task.cancel()
        saving = asyncio.create_task(asyncio.to_thread(show.state_file.close, _CLOSING_S))
        await asyncio.wait([saving, *tasks], timeout=_CLOSING_S)

    def _follow_rig(self) -> None:
        show, rig = self._show, self._show.plan.rig
        mqtt = rig.mqtt
        self._keep(
            "mqtt", (mqtt, topics.prefix(rig)), (lambda: report(show, mqtt)) if mqtt else None
        )
        self._web.follow_rig()

    def _keep(self, name: str, settings: object, work: Work | None) -> None:
        """Run a part, or replace it if its settings have changed."""
        old_settings, old = self._parts.get(name, (None, None))
        if old is None or old_settings != settings:
            self._parts[name] = (settings, asyncio.create_task(_supervise(name, work, old)))

    async def _reload_on_request(self) -> None:
        wanted = self._show.reload_wanted
        await self._web.settled.wait()
        while True:
            while wanted.is_set():
                wanted.clear()
                with contextlib.suppress(RigError):  # it is in the log and the status
                    await self._rig_changes.reload()
            await self._show.ask(link.Ready())
            await wanted.wait()


async def _supervise(name: str, work: Work | None, replaces: asyncio.Task[None] | None) -> None:
    if replaces:
        replaces.cancel()
        await asyncio.wait([replaces], timeout=_RESTART_S)
    while work:
        try:
            return await work()
        except Exception:
            log.exception("The %s part broke, and starts again. Please report this.", name)
        await asyncio.sleep(_RESTART_S)
    return None
