"""The engine as a process: signals, systemd, and serving a front that may come and go."""

import asyncio
import contextlib
import gc
import logging
import signal
import sys
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import Any

from node import link, link_io
from node.drivers import DRIVERS
from node.engine import systemd
from node.engine.answers import answer
from node.engine.front_process import FrontProcess
from node.engine.network.sockets import PortError
from node.engine.show import Show
from node.rig.checks.inputs import odd_input_devices
from node.rig.patch.arrays import Patch
from node.rig.plan import OutputPlan, Plan, wires_of
from node.rig.problems import Problem
from node.rig.stored.state import EMPTY, State

log = logging.getLogger("ucsnode")

_HOUSEKEEPING_S = 0.5
_CLOSING_S = 1.2
_NEWS_S = 0.02
_MOST_UNREAD_BYTES = 1_000_000
_RESTART_GAP_S = 2.0  # from one start of the front to the next
_REST_FACTOR = 3  # after answering for 1 ms, rest for 3


class Service:
    def __init__(self, front: FrontProcess, options: Sequence[str]) -> None:
        self._front = front
        self._options = options
        self._writer: asyncio.StreamWriter | None = None
        self._show: Show | None = None
        self._patches: dict[str, Patch] = {}
        self._user: link.User | None = None
        self._notices: dict[str, str] = {}
        self._events: deque[link.Event] = deque(maxlen=8192)
        self._state_sent: State | None = None
        self._is_ready = self._reload_wanted = False
        self._started = asyncio.Event()
        self._stopping = asyncio.Event()

    async def run(self, beside: Callable[[Show], Awaitable[None]] | None) -> int:
        """Returns the exit code."""
        loop = asyncio.get_running_loop()
        if sys.platform == "win32":
            signal.signal(signal.SIGINT, lambda *_: loop.call_soon_threadsafe(self._stopping.set))
        else:
            loop.add_signal_handler(signal.SIGINT, self._stopping.set)
            loop.add_signal_handler(signal.SIGTERM, self._stopping.set)
            loop.add_signal_handler(signal.SIGHUP, self._reload)
        works = (
            self._keep_front(),
            self._stopping.wait(),
            self._keep_house(),
            self._beside(beside),
        )
        tasks = [asyncio.create_task(work) for work in works]
        watchdog = asyncio.create_task(systemd.feed_watchdog())
        done, _ = await asyncio.wait(tasks, return_when="FIRST_COMPLETED")
        systemd.tell("STOPPING=1")
        for task in (*tasks, watchdog):
            task.cancel()
        await self._close()
        results = {task: task.result() for task in done}
        return results.get(tasks[0]) or 0

    async def _beside(self, work: Callable[[Show], Awaitable[None]] | None) -> None:
        await self._started.wait()
        assert self._show
        await (work(self._show) if work else self._stopping.wait())

    async def _close(self) -> None:
        if self._show:
            self._show.rdm.settle()
        self._send_news()
        self._send("stop")
        self._front.thaw()
        closings = [self._show.close(_CLOSING_S - 0.2)] if self._show else []
        await asyncio.gather(
            asyncio.to_thread(self._front.end, _CLOSING_S if closings else 0), *closings
        )

    async def _keep_house(self) -> None:
        while True:
            await asyncio.sleep(_HOUSEKEEPING_S)
            if self._show:
                try:
                    self._show.keep_house(time.monotonic())
                    self._send_news()
                except Exception:
                    log.exception("The housekeeping broke. Please report this.")
                if self._writer and self._front.is_frozen():
                    log.error("The process that serves the page is frozen.")
                    self._front.kill()
                    self._writer.transport.abort()

    async def _keep_front(self) -> int:
        """Returns only if the first front ends without having started a show."""
        while True:
            began = time.monotonic()
            await self._serve()
            code = await asyncio.to_thread(self._front.end, 0.1 if self._show else 2)
            if not self._show:
                return max(code, 1)
            log.error("The process that serves the page has ended, and starts again.")
            while True:
                await asyncio.sleep(began + _RESTART_GAP_S - time.monotonic())
                try:
                    self._front = FrontProcess(["", *self._options, "--take-over"])
                    break
                except OSError as error:
                    log.error("It cannot be started: %s. Free some memory.", error.strerror)
                    began = time.monotonic()

    async def _serve(self) -> None:
        reader, writer = await asyncio.open_connection(sock=self._front.socket, limit=2**20)
        owed_s = 0.0
        self._writer, self._state_sent = writer, None
        with contextlib.suppress(EOFError, OSError):
            while True:
                await writer.drain()
                body = await link_io.read_request(reader)
                began = time.thread_time()
                self._front.heard()
                try:
                    reply = link.Answer(await self._answer(link_io.parse_request(body)))
                except Exception as error:
                    log.exception("The engine could not answer. Please report this.")
                    reply = link.Answer(None, repr(error))
                self._send_news()
                self._send(reply)
                # However hard the front asks, packets get their turn and most of the time.
                owed_s += (time.thread_time() - began) * _REST_FACTOR * self._started.is_set()
                await asyncio.sleep(min(owed_s, 0.1) if owed_s > 0.002 else 0)
                owed_s *= owed_s <= 0.002
        self._writer = None
        writer.close()

    async def _answer(self, request: link.Request[Any]) -> object:
        match request:
            case link.Prepare(name, patch):
                self._patches[name] = patch
            case link.Run():
                return self._run(request)
            case link.Remember(notices):
                self._notices = notices
            case link.TakeOver() if self._show:
                setup, reload, self._patches = self._show.setup, self._reload_wanted, {}
                self._reload_wanted = False
                return link.Handover(
                    setup.as_written, setup.state, self._user, self._notices, reload
                )
            case link.Ready() if self._show:
                await self._ready(self._show)
            case _ if self._show:
                return answer(self._show, request)
        return None

    def _run(self, run: link.Run) -> Problem | None:
        show, patches, self._patches = self._show, self._patches, {}
        old = show.setup.as_written.outputs if show else {}
        outputs = run.rig.output
        chosen = [patches.get(output.name) or old[output.name].patch for output in outputs]
        wires = wires_of(outputs, [patch.channels for patch in chosen])
        by_name = {plan.settings.name: plan for plan in map(OutputPlan, outputs, chosen, wires)}
        plan = Plan(run.rig, by_name, run.warnings, run.file, run.path, run.revision)
        plan = replace(plan, cid=run.cid, ddp=run.ddp)
        try:
            if show is None:
                self._user = run.user
                self._show = Show(plan, run.state or EMPTY, self._tell, run.user)
            elif refusal := self._user and _overreach(show.setup.plan, plan):
                return refusal
            else:
                show.apply(plan)
        except PortError as error:
            return Problem((), error.cause, error.cure)
        return None

    async def _ready(self, show: Show) -> None:
        while show.listener.is_joining:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        if not self._started.is_set():
            gc.freeze()  # what exists now lives for ever, and scanning it would cost frames
            self._started.set()
        if not self._is_ready:
            systemd.tell("READY=1")
        self._is_ready, self._reload_wanted = True, False

    def _reload(self) -> None:
        systemd.tell("RELOADING=1")
        self._is_ready, self._reload_wanted = False, True
        self._send("reload")

    def _tell(self, event: link.Event) -> None:
        if not self._events:
            asyncio.get_running_loop().call_later(_NEWS_S, self._send_news)
        self._events.append(event)

    def _send_news(self) -> None:
        """Nothing piles up behind a front that does not read."""
        writer, show = self._writer, self._show
        if show and writer and writer.transport.get_write_buffer_size() < _MOST_UNREAD_BYTES:
            if show.setup.state is not self._state_sent:
                self._state_sent = show.setup.state
                self._send(self._state_sent)
            if self._events:
                self._send(list(self._events))
                self._events.clear()

    def _send(self, news: link.News) -> None:
        if self._writer:
            link_io.send_news(self._writer, news)


def _overreach(old: Plan, new: Plan) -> Problem | None:
    """As root, open no device for the front that it could not name in an edit either."""
    in_use = {(output.driver, output.device) for output in old.rig.output}
    cause = "a node that runs as root takes no device of this name while it runs"
    for at in odd_input_devices(old.rig, new.rig):
        return Problem(("input", at, "device"), cause, "Restart the node.")
    for at, output in enumerate(new.rig.output):
        is_new = (output.driver, output.device) not in in_use
        if is_new and not DRIVERS[output.driver].may_name(output.device):
            return Problem(("output", at, "device"), cause, "Restart the node.")
    return None
