"""The show as the front knows it: the rig that runs, and a way to ask the engine for the rest."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar
from uuid import UUID

from node import link, link_io
from node.rig.file.schema import MqttTable
from node.rig.plan import Plan
from node.rig.problems import RigError
from node.rig.stored.cid import take_cid
from node.rig.stored.setup import Setup
from node.rig.stored.state import State, StateFile, lasting_folder, read_state, state_path

_Answer = TypeVar("_Answer")
_LASTING = ("rig", "last good", "state read")


class RemoteShow:
    setup: Setup  # from the first `run` or `take_over` on
    state_file: StateFile  # from `save_state` on

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.notices: dict[str, str] = {}  # warnings from the front's own parts, by part
        self.connected: list[MqttTable] = []  # an old connection may outlast an edit by seconds
        self.watchers: list[Callable[[link.Event], None]] = []
        self.reload_wanted = asyncio.Event()
        self.stopping = asyncio.Event()
        self._writer = writer
        self._cid: UUID | None = None
        self._unseen: deque[link.Event] = deque()
        self._asked: deque[asyncio.Future[Any]] = deque()
        self._listening = asyncio.create_task(self._listen(reader))

    @property
    def plan(self) -> Plan:
        return self.setup.plan

    def ask(self, request: link.Request[_Answer]) -> "asyncio.Future[_Answer]":
        """Answers come in order, so `plan` is the one that an answer speaks of when it comes."""
        self._asked.append(asyncio.get_running_loop().create_future())
        link_io.send_request(self._writer, request)
        return self._asked[-1]

    async def run(
        self, plan: Plan, state: State | None = None, user: link.User | None = None
    ) -> None:
        """Have the engine play a rig; the first comes with a state. Raises RigError."""
        old = {} if state else self.setup.as_written.outputs
        patches = [
            link.Prepare(name, output.patch)
            for name, output in plan.outputs.items()
            if name not in old or not output.patch.equals(old[name].patch)
        ]
        # Singly, each would wait behind the questions of every open page.
        for at in range(0, len(patches), link.MOST_AT_ONCE):
            await asyncio.gather(*map(self.ask, patches[at : at + link.MOST_AT_ONCE]))
        if not self._cid and (plan.rig.rdm.enabled or any(o.is_network for o in plan.rig.output)):
            # A thread begun at the start would keep the priority that the front then gives up.
            where = lasting_folder(plan), plan.path
            self._cid = take_cid(*where) if state else await asyncio.to_thread(take_cid, *where)
        setup = Setup(replace(plan, cid=self._cid), state or self.setup.state)
        if state:
            self.setup = setup
        run = link.Run(plan.rig, plan.warnings, plan.file, plan.path, plan.revision, state, user)
        run.cid, run.ddp = self._cid, plan.ddp
        if problem := await self.ask(run):
            raise RigError(plan.file, [problem])
        self.setup = (
            setup if setup.state == self.setup.state else setup.with_state(self.setup.state)
        )

    async def take_over(self) -> link.Handover:
        handover = await self.ask(link.TakeOver())
        self.setup, self.notices = Setup(handover.plan, handover.state), handover.notices
        if handover.reload:
            self.reload_wanted.set()
        return handover

    def save_state(self) -> None:
        """From now on. The engine's state may have changed while no front was saving it."""
        self.state_file = StateFile(state_path(self.plan))
        if self.setup.state != read_state(self.state_file.path)[0]:
            self.state_file.save(self.setup.state)

    def remember(self) -> None:
        """Leave the lasting notices with the engine, for the next front."""
        self.ask(link.Remember({k: text for k, text in self.notices.items() if k in _LASTING}))

    def watch(self, watcher: Callable[[link.Event], None]) -> None:
        """The first watcher also gets what has happened before."""
        self.watchers.append(watcher)
        self._pass_on()

    def _pass_on(self) -> None:
        while self.watchers and self._unseen:
            event = self._unseen.popleft()
            for watcher in self.watchers:
                watcher(event)

    async def _listen(self, reader: asyncio.StreamReader) -> None:
        try:
            while True:
                self._take(await link_io.read_news(reader))
                await asyncio.sleep(0)  # whoever asked goes on before the next news is taken
        except (EOFError, OSError):
            self.stopping.set()

    def _take(self, news: link.News) -> None:
        if isinstance(news, link.Answer):
            asked = self._asked.popleft()
            if news.fault and not asked.done():
                asked.set_exception(RuntimeError(f"the engine failed: {news.fault}"))
            elif not asked.done():
                asked.set_result(news.value)
        elif isinstance(news, State):
            if hasattr(self, "setup") and news != self.setup.state:
                self.setup = self.setup.with_state(news)
                if hasattr(self, "state_file"):
                    self.state_file.save(news)
        elif isinstance(news, list):
            self._unseen += news
            self._pass_on()
        else:
            (self.reload_wanted if news == "reload" else self.stopping).set()
