"""All outputs of a rig, and the one clock by which their frames are sent."""

import time
from collections.abc import Callable, Iterable, Sequence
from math import inf
from weakref import WeakValueDictionary

from node.chips.chain import ChainWire
from node.chips.waveform import Encoder
from node.colour.render import Frame, Overlay
from node.drivers import by_device, make_driver
from node.drivers.driver import AnyDriver
from node.engine.outputs.device import Device
from node.engine.outputs.dimmers import Dimmers
from node.engine.outputs.frame_groups import FrameGroup, Shares, frame_groups
from node.engine.outputs.network_output import Blanks, NetworkOutput
from node.engine.outputs.output import Output
from node.engine.outputs.supplies import Supplies
from node.engine.outputs.writers import ThreadWriter, Writer
from node.rig.plan import OutputPlan, Plan
from universes.sending.station import Station

IsStopped = Callable[[Sequence[int]], bool]  # whether transmission ends for these universes


class OutputSet:
    def __init__(
        self,
        has_had_source: Callable[[int], bool] = lambda _: True,
        blanks: Blanks = lambda numbers: [False] * len(numbers),
        station: Station | None = None,
    ) -> None:
        self._blanks, self._station = blanks, station or Station()
        self.supplies = Supplies()
        self._dimmers = Dimmers(has_had_source)
        self.outputs: dict[str, Output] = {}
        self.device_of: dict[str, Device] = {}
        self.groups: dict[str, FrameGroup] = {}
        self._shares: dict[str, Shares] = {}
        self.due = inf  # when `send` is next needed, if nothing changes before
        self._wake_at: dict[Device, float] = {}
        self._changed: dict[Device, None] = {}  # a set that keeps its order
        self._closing: list[Writer] = []
        self._encoders: WeakValueDictionary[object, Encoder] = WeakValueDictionary()

    def configure(self, plan: Plan, overlay: Overlay, now: float) -> list[str]:
        """Replace the devices that differ. Returns the groups that need a frame for that."""
        wanted = [(plans, self._carrying(plans)) for plans in by_device(plan.outputs.values())]
        kept = {device for _, device in wanted if device}
        drivers = [None if device else make_driver(*plans) for plans, device in wanted]
        settings = {driver.setting for driver in drivers if driver} - {None}
        dark = self.outputs.keys() - plan.outputs if plan.rig.node.on_exit == "blackout" else ()
        self._closing = [writer for writer in self._closing if not writer.wait_closed(0)]
        still_open: dict[object, Writer] = {}
        for device in [device for device in self._wake_at if device not in kept]:
            del self._wake_at[device]
            self._changed.pop(device, None)
            if (setting := device.writer.driver.setting) in settings:
                still_open[setting] = device.writer
                device.leave([o for o in device.outputs if o.name not in plan.outputs], dark, now)
            else:
                device.close(dark, now)
                self._closing.append(device.writer)
        made: dict[str, tuple[Output, Device]] = {}
        for (plans, old), driver in zip(wanted, drivers, strict=True):
            new = self._make(plans, driver, still_open, overlay) if driver else old
            assert new
            made |= {output.name: (output, new) for output in new.outputs}
        for name, (output, device) in made.items():
            if output.plan.patch is not plan.outputs[name].patch:
                output.repatch(plan.outputs[name])
                kept.discard(device)
        self.outputs = {name: made[name][0] for name in plan.outputs}
        self.device_of = {name: made[name][1] for name in plan.outputs}
        self.groups = frame_groups(plan.outputs.values())
        self.groups |= (of_dimmers := self._dimmers.configure(self.outputs, self.groups))
        self.supplies.configure(plan.rig, self.outputs, self.device_of)
        for name in self.supplies.loads:
            self._look_changed(name, now)
        self._shares = {name: Shares(group, made) for name, group in self.groups.items()}
        fresh = [name for name, each in self._shares.items() if not kept.issuperset(each.devices)]
        return [*fresh, *of_dimmers]

    def _carrying(self, plans: list[OutputPlan]) -> Device | None:
        """The device that has just these outputs already, be it on other console channels."""
        device = self.device_of.get(plans[0].settings.name)
        present = (
            [(o.plan.settings, id(o.plan.patch.lamps)) for o in device.outputs] if device else None
        )
        return (
            device if present == [(plan.settings, id(plan.patch.lamps)) for plan in plans] else None
        )

    def _make(
        self,
        plans: list[OutputPlan],
        driver: AnyDriver,
        still_open: dict[object, Writer],
        overlay: Overlay,
    ) -> Device:
        frame_s = max(plan.wire.frame_s for plan in plans)
        period_s = max(frame_s, min(plan.period_s for plan in plans))
        writer = still_open.get(driver.setting)
        outputs = [self._output(plan, overlay) for plan in plans]
        for output in outputs if writer else ():
            output.count_on(self.outputs.get(output.name, output))
        if writer is None:
            driver.station = self._station
            writer = ThreadWriter(driver, self._closing) if driver.blocks else Writer(driver)
        writer.pace(frame_s, period_s)
        device = Device(outputs, driver.pack, writer, period_s)
        self._wake_at[device] = inf
        return device

    def _output(self, plan: OutputPlan, overlay: Overlay) -> Output:
        if plan.settings.is_network:
            return NetworkOutput(plan, overlay, self._encoder(plan), self._blanks)
        return Output(plan, overlay, self._encoder(plan))

    def _encoder(self, plan: OutputPlan) -> Encoder:
        """Chains of one kind share an encoder, whose scratch space then stays in the cache."""
        wire = plan.wire
        if isinstance(wire, ChainWire):
            kind = (type(wire), wire.chip, wire.symbols, wire.channels)
            return self._encoders.setdefault(kind, wire.encoder())
        return wire.encoder()

    def submit(
        self, group: str, frame: Frame, latched: int, is_stopped: IsStopped | None, now: float
    ) -> None:
        """Take the newest of a group's `latched` frames."""
        shares = self._shares[group]
        if frame is not shares.frame:
            shares.cut(frame)
        for output, part in shares.parts:
            stopped = is_stopped is not None and is_stopped(output.plan.patch.universes)
            output.accept(part, latched, stopped)
        for device in shares.devices:
            device.changed(now)
            self._changed[device] = None
        for name in shares.supplied:
            self.supplies.look_changed(name)
        if group in self._dimmers.in_group:
            for output in self._dimmers.take(group, frame):
                self._look_changed(output.name, now)

    def _look_changed(self, name: str, now: float) -> None:
        self.supplies.look_changed(name)
        self.device_of[name].changed(now)
        self._changed[self.device_of[name]] = None

    def lay_over(self, overlays: Iterable[tuple[str, Overlay]], now: float) -> None:
        for name, overlay in overlays:
            if overlay != self.outputs[name].overlay:
                self.outputs[name].lay_over(overlay)
                self.device_of[name].overlay_changed(now)
                self._changed[self.device_of[name]] = None

    def send(self, now: float, early: bool = False) -> None:
        """Send all that is due. A wake-up is dear, so one for any wire serves those nearly due."""
        wake_at, changed, self._changed = self._wake_at, self._changed, {}
        if early or self.due <= now:
            for device, at in wake_at.items():
                if at - device.period_s / 2 <= now or device in changed:
                    wake_at[device] = device.send_if_due(now, True)
        elif changed:
            for device in changed:
                wake_at[device] = device.send_if_due(now, False)
        else:
            return
        for device in self.supplies.lagging() if self.supplies.loads else ():
            device.changed(now)
            wake_at[device] = min(wake_at[device], max(device.writer.free_at, now))
        self.due = min(wake_at.values(), default=inf)

    def wants_frame_at(self, read_at: float, now: float) -> float:
        """When the first wire can use a frame newer than those read at `read_at`."""
        first = inf
        for device in self._wake_at:
            if (at := device.wants_frame_at(read_at)) < first:
                first = at
                if at <= now:
                    break
        return first

    def warnings(self) -> dict[str, str]:
        texts = ((d.outputs[0].name, d.writer.driver.warning) for d in self._wake_at)
        return {name: text for name, text in texts if text}

    def close(self, blackout: bool) -> None:
        for device in self._wake_at:
            device.close(self.outputs if blackout else (), time.monotonic())

    def wait_closed(self, timeout_s: float) -> None:
        """Blocks until the devices are closed. One that hangs is left behind."""
        deadline = time.monotonic() + timeout_s
        for device in self._wake_at:
            device.writer.wait_closed(max(deadline - time.monotonic(), 0))
