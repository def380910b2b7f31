"""The keys of an [[output]] table, and of the canvases and supplies that it names."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, create_model, model_validator

from node.chips.table import CHIPS
from node.drivers import DRIVERS, drivers_of_key
from node.drivers.driver import DeviceKeys
from node.drivers.network.keys import NetworkKeys
from node.rig import limits
from node.rig.file.inputs import DdpOffset
from node.rig.file.values import (
    AS_CORNER,
    AS_PACKING,
    AS_REAL,
    AS_TYPE,
    AS_WHOLE,
    AS_WORD,
    Map,
    Name,
    Order,
    Table,
    Text,
)
from universes.protocols import sacn

LINE_TYPES = ("dmx512", "ucs512a1")
NETWORK_TYPES = ("sacn", "artnet")
TYPES = (*CHIPS, "custom", *LINE_TYPES, *NETWORK_TYPES)

UniverseNumber = Annotated[int, Field(ge=1, le=sacn.MAX_UNIVERSE), AS_WHOLE]
Channel = Annotated[int, Field(ge=1, le=512), AS_WHOLE]
Pixels = Annotated[int, Field(ge=1, le=limits.PIXELS_AN_OUTPUT), AS_WHOLE]
PixelsOrZero = Annotated[int, Field(ge=0, le=limits.PIXELS_AN_OUTPUT), AS_WHOLE]
Offset = Annotated[int, Field(ge=0, le=limits.PIXELS_AN_OUTPUT), AS_WHOLE]
ChipAddress = Annotated[int, Field(ge=0, le=4095), AS_WHOLE]
Corner = Annotated[Literal["top-left", "top-right", "bottom-left", "bottom-right"], AS_CORNER]
Nanoseconds = Annotated[int, Field(ge=50, le=20_000), AS_WHOLE]
Share = Annotated[float, Field(ge=0, le=1), AS_REAL]
Milliamps = Annotated[float, Field(gt=0, le=10_000_000), AS_REAL]
Packing = Annotated[Literal["whole"] | Annotated[int, Field(ge=1, le=512)], AS_PACKING]


class Timing(Table):
    t0h_ns: Nanoseconds
    """High time of a 0."""
    t1h_ns: Nanoseconds
    """High time of a 1."""
    period_ns: Annotated[int, Field(ge=300, le=20_000), AS_WHOLE]
    """Length of a bit."""
    tolerance_ns: Annotated[int, Field(ge=0, le=5000), AS_WHOLE] = 150
    """How far each pulse may be off."""
    reset_us: Annotated[int, Field(ge=24, le=10_000), AS_WHOLE] = 300
    """Low time that latches."""
    bits: Annotated[Literal[8, 10, 12, 16], AS_WHOLE] = 8
    """Bits a channel."""
    channels: Annotated[int, Field(ge=1, le=12), AS_WHOLE] = 3
    """Channels a chip."""


class Canvas(Table):
    name: Name
    """What areas call it."""
    width: Pixels
    """Pixels in a row."""
    height: Pixels
    """Rows. The console sends them from the top, each from the left."""
    universe: UniverseNumber = 1
    """The first universe."""
    channel: Channel = 1
    """The first channel, from 1."""
    packing: Packing = "whole"
    """With "whole" no pixel straddles a universe. Or the slots used of each: 510, 512."""


class Area(Table):
    canvas: Name
    """The name of a canvas."""
    x: Offset = 0
    """The area's left column, from 0."""
    y: Offset = 0
    """The area's top row, from 0."""
    width: Pixels
    """Columns."""
    height: Pixels
    """Rows."""
    start: Corner = "top-left"
    """The corner where the wire begins, seen from the front."""
    direction: Annotated[Literal["rows", "columns"], AS_WORD] = "rows"
    """What the wire runs along."""
    serpentine: bool = False
    """Every second row or column runs backwards."""


class Supply(Table):
    name: Name
    """What outputs call it."""
    limit_ma: Milliamps
    """Its outputs dim together, by one factor, when they would draw more."""


class Dimmer(Table):
    universe: UniverseNumber
    """The output is at full until this universe first has a source."""
    channel: Channel = 1
    """The channel that dims the whole output."""


class SoftPatch(Table):
    universe: UniverseNumber = 1
    """The console's universe."""
    channel: Channel = 1
    """The console's first channel."""
    count: Channel = 1
    """Channels."""
    to: Channel
    """The first slot on the line."""


class Run(Table):
    """What a whole chain and each of its segments can say about their dots."""

    reverse: bool = False
    """The console's first pixel is at the far end."""
    zigzag: PixelsOrZero = 0
    """Dots a row, where every second row runs backwards."""
    group: Pixels = 1
    """Neighbouring dots that share one console pixel."""
    null_pixels: PixelsOrZero = 0
    """Dark dots before the first lit one, in addition to `pixels`."""
    order: Order | None = None
    """Colours in the order of the wire, for a dot or a whole chip. Default: the chip's."""
    map: Map | None = None
    """In place of pixels: each dot's console pixel, from 1; 0 is dark. Or a CSV or JSON file."""
    area: Area | None = None
    """In place of pixels, universe and channel: the part of a canvas that the dots show."""
    ddp_offset: DdpOffset | None = None
    """The DDP offset of its first channel. Default: where the previous chain ended."""


class Segment(Run):
    pixels: Pixels | None = None
    """Lit dots."""
    universe: UniverseNumber | None = None
    """Default: where the previous segment ended."""
    channel: Channel | None = None
    """Default: 1 in a new universe, otherwise where the previous segment ended."""
    packing: Packing | None = None
    """Default: the output's."""


class Fixture(Table):
    count: Annotated[int, Field(ge=1, le=limits.FIXTURES_AN_OUTPUT), AS_WHOLE] = 1
    """Identical fixtures, addressed one after another."""
    address: ChipAddress | None = None
    """As stored in the first chip; 0 is the first data slot. Default: after the previous one."""
    step: Annotated[int, Field(ge=0, le=4095), AS_WHOLE] | None = None
    """Distance between addresses; 0 mirrors. Default: the slots that one fixture takes."""
    addresses: tuple[ChipAddress, ...] = Field((), max_length=limits.FIXTURES_AN_OUTPUT)
    """In place of count, address and step: each fixture's address, in the console's order."""
    fields: Annotated[int, Field(ge=1, le=4), AS_WHOLE] = 3
    """The chip's own slots, as strapped by PORT1 and PORT0."""
    pin_order: Order | None = None
    """The colours of the lamps on its own 3 or 4 slots, in their order. Default: RGB, or RGBW."""
    forward: Annotated[int, Field(ge=0, le=64), AS_WHOLE] = 0
    """Dots on the DO pin."""
    chip: Annotated[Text, AS_TYPE] = Field("ucs2912", json_schema_extra={"enum": [*CHIPS]})
    """The chip of the forwarded dots."""
    order: Order | None = None
    """Colour order of the forwarded dots. Default: their chip's."""

    @property
    def total(self) -> int:
        return len(self.addresses) or self.count


def _driver_field(key: str, names: list[str]) -> Any:
    """Its description says what the key means to each driver that has it."""
    meanings: dict[str | None, list[str]] = {}
    for name in names:
        meanings.setdefault(DRIVERS[name].keys.model_fields[key].description, []).append(name)
    field = DRIVERS[names[0]].keys.model_fields[key]
    description = " ".join(f"{', '.join(each)}: {text}" for text, each in meanings.items())
    return field.rebuild_annotation(), Field(field.default, description=description)


if TYPE_CHECKING:
    _DriverName = str
    _DriverKeys = DeviceKeys
else:
    _DriverName = Literal[*DRIVERS]
    _fields = {key: _driver_field(key, names) for key, names in drivers_of_key().items()}
    _DriverKeys = create_model("DriverKeys", **_fields)


class _Named(Run):
    name: Name
    """Names the output in the API and in MQTT."""
    type: Annotated[Text, AS_TYPE] = Field(json_schema_extra={"enum": [*TYPES]})
    """A pixel chip, "custom", "dmx512", "ucs512a1", "sacn" or "artnet"."""
    driver: Annotated[_DriverName, AS_WORD] = "virtual"
    """What makes the signal. Without it, an sacn or artnet output has "network", and sends."""


# It has the keys of all drivers, so that a rig can be tried under another one.
class Output(NetworkKeys, _DriverKeys, _Named):
    universe: UniverseNumber = 1
    """The first universe."""
    channel: Channel = 1
    """The first channel, from 1."""
    pixels: Pixels | None = None
    """Lit dots, not chips."""
    packing: Packing = "whole"
    """With "whole" no pixel straddles a universe. Or the slots used of each: 510, 512."""
    input_bits: Annotated[Literal[8, 16], AS_WHOLE] = 8
    """16 takes two console channels a colour, coarse then fine."""
    slots: Channel | None = None
    """dmx512: slots to send. Default: to the end of the universe."""
    baud: Annotated[int, Field(ge=200_000, le=500_000), AS_WHOLE] = 250_000
    """Bits a second on a DMX line."""
    break_us: Annotated[int, Field(ge=88, le=100_000), AS_WHOLE] = 176
    """The break before each DMX packet."""
    mab_us: Annotated[int, Field(ge=8, le=100_000), AS_WHOLE] = 16
    """The mark after the break."""
    max_fps: Annotated[float, Field(ge=2, le=1000), AS_REAL] | None = None
    """Send no more frames a second than this. Default: what the wire carries; a network 44."""
    gamma: Annotated[float, Field(ge=0.2, le=5), AS_REAL] = 1
    """1 leaves levels as they are; 2.2 suits the eye."""
    brightness: Share = 1
    """From 0 to 1."""
    white_balance: tuple[Share, ...] = Field((1, 1, 1), min_length=3, max_length=4)
    """A factor from 0 to 1 for red, green, blue, and perhaps white."""
    white_from_rgb: Annotated[Literal["subtract", "add", "off"], AS_WORD] | None = None
    """The console sends RGB. White is the least of the three, taken from them or added; or off."""
    dither: bool = False
    """Show levels between two steps by alternating them from frame to frame."""
    current_limit_ma: Milliamps | None = None
    """Dim the whole output when it would draw more."""
    supply: Name | None = None
    """The name of the supply that feeds its lamps."""
    channel_ma: Milliamps | None = None
    """Current of one channel at full (on a UCS512A1, of one pin). Default: the datasheet's."""
    master: bool = True
    """Obey the master brightness. Turn off for lines with moving heads."""
    dimmer: Dimmer | None = None
    """A console channel that dims the whole output."""
    timing: Timing | None = None
    """custom: the chip's timing."""
    segment: tuple[Segment, ...] = Field((), max_length=limits.SEGMENTS_AN_OUTPUT)
    """Parts of the chain, from its start, each with its own channels."""
    fixture: tuple[Fixture, ...] = Field((), max_length=limits.FIXTURES_AN_OUTPUT)
    """ucs512a1: the fixtures, in the order of their console channels."""
    patch: tuple[SoftPatch, ...] = Field((), max_length=512)
    """dmx512, in place of universe and channel: which channels go to which slots."""

    @property
    def areas(self) -> list[Area]:
        return [run.area for run in self.segment or (self,) if run.area]

    @property
    def is_line(self) -> bool:
        """Whether it carries DMX slots, on a line or over the network."""
        return self.type in LINE_TYPES or self.is_network

    @property
    def is_network(self) -> bool:
        return self.type in NETWORK_TYPES

    @model_validator(mode="after")
    def _sends_by_default(self) -> "Output":
        if self.is_network and "driver" not in self.model_fields_set:
            self.__dict__["driver"] = "network"  # it still counts as left out
        return self
