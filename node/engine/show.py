"""The show: a rig that runs, what an operator lays over it, and its slow housekeeping."""

import asyncio
import time
from collections.abc import Callable, Iterable

from node.colour.patterns import Test
from node.colour.render import Overlay
from node.engine.consoles.rdm.artnet_door import ArtnetDoor
from node.engine.consoles.rdm.devices import Devices
from node.engine.consoles.rdm.orders import Orders
from node.engine.consoles.responder import Responder
from node.engine.frame_loop import FrameLoop
from node.engine.inputs.input_set import InputSet
from node.engine.network.listener import Listening
from node.engine.network.sockets import has_address
from node.engine.outputs.output_set import OutputSet
from node.engine.playback.deck import Deck
from node.link import Changed, Event, OutputEvent, User
from node.rig.plan import Plan
from node.rig.probing import probed
from node.rig.stored.setup import Setup
from node.rig.stored.state import State
from universes import Receiver

_RATES_S = 2.0


class Show:
    def __init__(
        self, plan: Plan, state: State, tell: Callable[[Event], None], user: User | None = None
    ) -> None:
        """Starts at once, in the running loop. Raises PortError."""
        self.started_at = time.monotonic()
        self.setup = Setup(plan, state)
        self.receiver = Receiver([])
        self.receiver.station.is_local = has_address
        has_had_source = self.receiver.views.has_had_source
        self.outputs = OutputSet(has_had_source, self.receiver.blanks, self.receiver.station)
        self._tell = tell
        self._frame_loop = FrameLoop(self.receiver, self.outputs, self._after_frames)
        self.listener = self._frame_loop.listener
        self.inputs = InputSet(self.receiver, self.listener, self._frame_loop.turn)
        self.responder = Responder(self.setup, self.receiver, self.listener, self.store)
        self.rdm = Devices(self.setup, self.outputs, lambda n: self.fps.get(n, 0), self._take_rdm)
        self.rdm_orders, self._rdm_door = Orders(self.rdm), ArtnetDoor(self.rdm, self.listener)
        self.responder.searched = self.rdm.searched
        self.deck = Deck(plan, self.receiver, user, self._frame_loop.turn, lambda: tell(Changed()))
        self.blackout = False
        self.tests: dict[str, Test] = {}
        self.probes: dict[str, int] = {}  # the channels that each probed output's wire was given
        self.packet_rate_hz = 0.0
        self.fps: dict[str, float] = {}
        self._errors: dict[str, str] = {}
        self._rated: tuple[float, int, dict[str, int]] = (self.started_at, 0, {})
        try:
            self._run(self.setup)
        except Exception:
            self._frame_loop.close()
            raise
        self.receiver.start_sampling(self.started_at)

    def apply(self, plan: Plan) -> None:
        """Change to another rig. Raises PortError, and then the old one plays on."""
        self.rdm.settle()
        if self.probes:
            self.set_test(self.probes, None)
        self._run(Setup(plan, self.setup.state))

    def store(self, state: State) -> None:
        """Change the stored state, which the front saves."""
        old = self.setup.state
        if state.model_copy(update={"brightness": old.brightness, "labels": old.labels}) != old:
            self._run(self.setup.with_state(state))
        elif state != old:
            self.setup.state = state
            self._lay_over()
        self._frame_loop.turn()

    def _take_rdm(self, state: State) -> None:
        self.store(state)
        self._lay_over()

    def _run(self, setup: Setup) -> None:
        self.listener.configure(_listening(setup))
        if setup.fixtures is not self.setup.fixtures or not self.outputs.outputs:
            setup.state = setup.fixtures.tidied(setup.state)
        self.setup = setup
        self.receiver.station.identify(setup.plan.cid, setup.plan.rig.node.name)
        self.responder.configure(setup)
        overlay = Overlay(self.blackout, setup.state.brightness)
        now = time.monotonic()
        for name in self.probes:  # lamps that the next wire does not reach would stay lit
            self.outputs.device_of[name].leave([self.outputs.outputs[name]], [name], now)
        self.probes = self._probes_wanted()
        new = self.outputs.configure(probed(setup.plan, self.probes), overlay, now)
        groups = {name: group.universes for name, group in self.outputs.groups.items()}
        self.receiver.configure(list(setup.universes.values()), setup.rules, groups)
        self.inputs.configure(setup.plan)
        self.receiver.resend(new)
        self.rdm.configure(setup)
        self.set_test(self.tests.keys() - setup.plan.outputs, None)
        self.deck.configure(setup.plan)

    def set_blackout(self, on: bool) -> None:
        self.blackout = on
        self._lay_over()

    def set_test(self, names: Iterable[str], test: Test | None) -> None:
        tests = self.tests | dict.fromkeys(names, test)
        self.tests = {name: each for name, each in tests.items() if each}
        if self._probes_wanted() == self.probes:
            self._lay_over()
        else:
            self._run(self.setup)

    def _probes_wanted(self) -> dict[str, int]:
        return {name: test.channels for name, test in self.tests.items() if test.channels}

    def _lay_over(self) -> None:
        blackout, brightness, wires = (
            self.blackout,
            self.setup.state.brightness,
            self.rdm.flashing(),
        )
        overlays = (
            (name, Overlay(blackout, brightness, self.tests.get(name), wires.get(name, ())))
            for name in self.outputs.outputs
        )
        self.outputs.lay_over(overlays, time.monotonic())
        self._frame_loop.turn()
        self._tell(Changed())

    def _after_frames(self, now: float) -> None:
        if self.receiver.requests:
            self.responder.take_requests(now)
        if self.receiver.ddp.queries:
            self.inputs.answer_queries(now)
        if self.receiver.rdm_requests:
            self._rdm_door.take(self.receiver.rdm_requests, now)
        while self.receiver.events:
            self._tell(self.receiver.events.popleft())

    def errors(self, now: float) -> dict[str, str]:
        devices = self.outputs.device_of.items()
        return {name: error for name, device in devices if (error := device.error(now))}

    def keep_house(self, now: float) -> None:
        """To be called about twice a second."""
        self.listener.keep_house(now)
        self.deck.keep_house()
        self.responder.notice_changes(now)
        old, self._errors = self._errors, self.errors(now)
        for name in sorted(old.keys() ^ self._errors.keys()):
            if name in self.outputs.outputs:
                self._tell(OutputEvent(name, self._errors.get(name)))
        if ended := [name for name, test in self.tests.items() if test.ends_at <= now]:
            self.set_test(ended, None)
        self._measure_rates(now)
        self._frame_loop.schedule()

    def _measure_rates(self, now: float) -> None:
        then, received, frames = self._rated
        if now - then < _RATES_S:
            return
        sent = {name: output.frames for name, output in self.outputs.outputs.items()}
        self.packet_rate_hz = (self.receiver.counts.received - received) / (now - then)
        self.fps = {
            name: max(n - frames.get(name, 0), 0) / (now - then) for name, n in sent.items()
        }
        self._rated = (now, self.receiver.counts.received, sent)

    async def close(self, timeout_s: float) -> None:
        """Stop listening, and leave the lamps as the rig says."""
        self.responder.close()
        self.inputs.close()
        self._rdm_door.close()
        self.deck.close()
        self._frame_loop.close()
        self.outputs.close(self.setup.plan.rig.node.on_exit == "blackout")
        waits = self.outputs.wait_closed, self.deck.wait_closed
        await asyncio.gather(*(asyncio.to_thread(wait, timeout_s) for wait in waits))


def _listening(setup: Setup) -> Listening:
    rig = setup.plan.rig
    return Listening(
        artnet_port=rig.artnet.port if rig.artnet.enabled else None,
        sacn_port=rig.sacn.port if rig.sacn.enabled else None,
        sacn_universes=tuple(u.sacn for u in setup.universes.values() if u.sacn),
        universe_count=len(setup.universes),
        interfaces=rig.node.interfaces,
        bind=rig.node.bind,
        ipv6=rig.sacn.ipv6,
        ddp_port=rig.ddp_port,
    )
