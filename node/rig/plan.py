"""A checked rig, compiled and ready to run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from uuid import UUID

from node.chips import dmx, ucs512a1
from node.chips.chain import ChainWire
from node.drivers import DRIVERS
from node.drivers.driver import Chain
from node.rig.file.output_keys import Canvas, Output
from node.rig.file.schema import Rig
from node.rig.patch.arrays import Patch
from node.rig.patch.chains import chip_of, patch_chain
from node.rig.patch.lines import patch_dmx, patch_ucs512a1
from node.rig.patch.onward import patch_onward, wire_onward
from node.rig.problems import Problem
from universes.inputs.ddp_layout import NO_LAYOUT, DdpLayout
from universes.sending.wire import PacketWire

Wire = ChainWire | dmx.DmxWire | PacketWire


@dataclass(frozen=True, eq=False)
class OutputPlan:
    settings: Output
    patch: Patch
    wire: Wire

    @property
    def bits(self) -> int:
        return self.wire.chip.bits if isinstance(self.wire, ChainWire) else 8

    @cached_property
    def even_ma(self) -> float | None:
        """What each channel that can light draws at full, if that is the same for all."""
        drawn = self.patch.full_ma[self.patch.full_ma > 0]
        return float(drawn[0]) if len(drawn) and drawn.min() == drawn.max() else None

    @property
    def ties(self) -> set[object]:
        """What it shares with other outputs that must show the same frame as it does."""
        carrier = DRIVERS[self.settings.driver].carrier(self.settings)
        ties: set[object] = {("canvas", area.canvas) for area in self.settings.areas}
        if self.settings.supply:
            ties.add(("supply", self.settings.supply))
        return ties | {(self.settings.driver, carrier)} if carrier else ties

    @property
    def period_s(self) -> float:
        """The least time from one frame to the next."""
        max_fps = self.settings.max_fps
        return max(self.wire.frame_s, 1 / max_fps if max_fps else 0)


@dataclass(frozen=True, eq=False)
class Plan:
    rig: Rig
    outputs: dict[str, OutputPlan]
    warnings: tuple[Problem, ...]
    file: str
    path: Path | None  # None for a rig that has no place on disk
    revision: str  # tells whether the file has changed since
    map_files: Mapping[str, bytes] = field(default_factory=dict)  # as they were read, by name
    cid: UUID | None = None  # given when it runs, once the rig has a network output or RDM
    ddp: DdpLayout = NO_LAYOUT

    @property
    def folder(self) -> Path:
        """What paths in the rig are relative to."""
        return self.path.parent if self.path else Path()

    def universe_numbers(self) -> list[int]:
        numbers = {table.number for table in self.rig.universe} | self.dimmer_universes()
        numbers.update(each.universe for each in self.rig.input)
        return sorted(numbers.union(*(out.patch.universes for out in self.outputs.values())))

    def dimmer_universes(self) -> set[int]:
        """Those that carry nothing but dimmers, and so need no console."""
        outputs = self.outputs.values()
        numbers = {dimmer.universe for out in outputs if (dimmer := out.settings.dimmer)}
        return numbers and numbers.difference(*(out.patch.universes for out in outputs))


def patch_of(output: Output, canvases: Mapping[str, Canvas]) -> Patch:
    if output.is_network:
        return patch_onward(output)
    if not output.is_line:
        return patch_chain(output, chip_of(output), canvases)
    return patch_ucs512a1(output) if output.type == "ucs512a1" else patch_dmx(output)


def by_driver(outputs: Iterable[Output]) -> dict[str, list[int]]:
    """The places of each driver's outputs."""
    places: dict[str, list[int]] = {}
    for at, output in enumerate(outputs):
        places.setdefault(output.driver, []).append(at)
    return places


def wires_of(outputs: Sequence[Output], channels: Sequence[int]) -> list[Wire]:
    """Takes all outputs of a rig, because a wire may depend on the others of its driver."""
    wires: dict[int, Wire] = {}
    for name, places in by_driver(outputs).items():
        loads = [(outputs[at], _load(outputs[at], channels[at])) for at in places]
        wires.update(zip(places, DRIVERS[name].wires(loads), strict=True))
    return [wires[at] for at in range(len(outputs))]


def _load(output: Output, channels: int) -> Chain | dmx.DmxWire | PacketWire:
    if output.is_network:
        return wire_onward(output)
    if not output.is_line:
        return Chain(chip_of(output), channels)
    period_us = ucs512a1.SENT_PERIOD_US if output.type == "ucs512a1" else dmx.LEAST_PERIOD_US
    return dmx.DmxWire(channels, output.baud, output.break_us, output.mab_us, period_us)
