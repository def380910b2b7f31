"""The patch of a DMX line, and of a UCS512A1 line with its addressed fixtures."""

import numpy as np

from node.chips import dmx, ucs512a1
from node.chips.table import CHIPS
from node.rig.file.output_keys import Fixture, Output, SoftPatch
from node.rig.patch.arrays import (
    ANY_COLOUR,
    NOTHING,
    Cursor,
    Ints,
    Patch,
    Placed,
    colour_codes,
    dot_channels,
    dot_width,
    universes_in,
    whole_chips,
)
from node.rig.problems import Problem

_FIELD_COLOURS = {1: [ANY_COLOUR], 2: [0, 2], 3: [0, 1, 2], 4: [0, 1, 2, 3]}


class Unplaceable(Exception):
    def __init__(self, entry: int, cause: str, cure: str) -> None:
        super().__init__(cause)
        self.problem = Problem(("fixture", entry, "address"), cause, cure)


def patch_dmx(output: Output) -> Patch:
    slots = output.slots or dmx.SLOTS + 1 - output.channel
    channels = max(slots, dmx.LEAST_SLOTS)
    console = np.full((1, channels), NOTHING, np.int32)
    whole = SoftPatch(universe=output.universe, channel=output.channel, count=slots, to=1)
    for part in output.patch or (whole,):
        fed = Cursor(part.universe, part.channel, dmx.SLOTS).take(part.count, 1)
        console[0, part.to - 1 : part.to - 1 + part.count] = fed.ravel()
    lamps = np.full((slots, 4), NOTHING, np.int32)
    lamps[:, 0] = np.arange(slots)
    colour = np.full(channels, ANY_COLOUR, np.int8)
    return Patch(console, colour, lamps, np.zeros(channels, np.float32), universes_in(console))


def order_of(fixture: Fixture) -> str:
    return fixture.order or CHIPS[fixture.chip].order


def pin_order_of(fixture: Fixture) -> str | None:
    """With fewer than three fields, the pins have no colours to exchange."""
    return (fixture.pin_order or "rgbw"[: fixture.fields]) if fixture.fields >= 3 else None


def slots_of(fixture: Fixture) -> int:
    return fixture.fields + fixture.forward * dot_width(order_of(fixture))


def step_of(fixture: Fixture) -> int:
    return slots_of(fixture) if fixture.step is None else fixture.step


def patch_ucs512a1(output: Output) -> Patch:
    """Console channels go to the fixtures in the rig's order. A mirror takes none."""
    line = _Line(output)
    address = 0
    for entry, fixture in enumerate(output.fixture):
        first = address if fixture.address is None else fixture.address
        stepped = [first + number * step_of(fixture) for number in range(fixture.count)]
        for address in fixture.addresses or stepped:
            line.place(entry, fixture, address)
        address += step_of(fixture) or slots_of(fixture)
    return line.patch()


class _Line:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._cursor = Cursor(output.universe, output.channel, output.packing)
        self._console = np.full(ucs512a1.MAX_SLOTS, NOTHING, np.int32)
        self._colour = np.zeros(ucs512a1.MAX_SLOTS, np.int8)
        self._full_ma = np.zeros(ucs512a1.MAX_SLOTS, np.float32)
        self._owner = np.full(ucs512a1.MAX_SLOTS, NOTHING, np.int32)
        self._lamps: list[Ints] = []
        self._lamp_count = 0
        self._lamp_width = max(4, *(dot_width(order_of(each)) for each in output.fixture))
        self._placed: list[Placed] = []
        self._length = ucs512a1.least_slots(output.baud)

    def place(self, entry: int, fixture: Fixture, address: int) -> None:
        chip, order = CHIPS[fixture.chip], order_of(fixture)
        width = dot_width(order)
        chain_channels = whole_chips(fixture.forward * width, chip)
        end = address + fixture.fields + chain_channels
        if end > ucs512a1.MAX_SLOTS:
            raise Unplaceable(
                entry,
                f"the fixture at address {address} needs slots up to {end - 1}, past 4095",
                "Use fewer fixtures on this line, a lower address or a smaller step.",
            )
        mirrors = self._claim(entry, address, slots_of(fixture))
        own = np.arange(address, address + fixture.fields, dtype=np.int32)[None]
        dots = address + fixture.fields + dot_channels(order, 0, fixture.forward)
        pins = [ucs512a1.PIN_FIELDS[fixture.fields].count(n) for n in range(fixture.fields)]
        self._full_ma[own] += np.array(pins) * (self._output.channel_ma or ucs512a1.PIN_MA)
        self._full_ma[dots] += chip.channel_ma
        self._placed.append(
            Placed(entry, address, fixture.fields, self._lamp_count, fixture.forward, mirrors)
        )
        if pin_order := pin_order_of(fixture):
            own = address + dot_channels(pin_order, 0, 1)
        self._feed(entry, own, _FIELD_COLOURS[fixture.fields])
        self._feed(entry, dots, colour_codes(order))
        self._length = max(self._length, end)

    def _claim(self, entry: int, address: int, slots: int) -> int | None:
        """Returns the fixture that this one mirrors, if any."""
        owners = self._owner[address : address + slots]
        for other in set(owners.tolist()) - {NOTHING}:
            if self._placed[other].address != address:
                raise Unplaceable(
                    entry,
                    f"the fixture at address {address} overlaps "
                    f"the one at address {self._placed[other].address}",
                    "Move it, raise the step, or give both the same address to mirror them.",
                )
        first_owner = int(owners[0])
        owners[owners == NOTHING] = len(self._placed)
        return None if first_owner == NOTHING else first_owner

    def _feed(self, entry: int, lamps: Ints, colours: list[int]) -> None:
        if not len(lamps):
            return
        unfed = self._console[lamps] == NOTHING
        new = unfed.all(axis=1)
        if (unfed.any(axis=1) != new).any():
            raise Unplaceable(
                entry,
                "fixtures that share an address differ in their fields or their dots",
                "Give mirrored fixtures the same `fields` and `order`.",
            )
        self._console[lamps[new]] = self._cursor.take(int(new.sum()), len(colours))
        self._colour[lamps[new]] = colours
        padded = np.full((len(lamps), self._lamp_width), NOTHING, np.int32)
        padded[:, : len(colours)] = lamps
        self._lamps.append(padded)
        self._lamp_count += len(lamps)

    def patch(self) -> Patch:
        console = self._console[None, : self._length].copy()
        return Patch(
            console,
            self._colour[: self._length].copy(),
            np.concatenate(self._lamps),
            self._full_ma[: self._length].copy(),
            universes_in(console),
            tuple(self._placed),
        )
