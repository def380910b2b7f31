"""All that the engine and the front say to each other, over one socket.

The front sends requests, and the engine answers each in turn, with news in between.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar
from uuid import UUID

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from node.colour.patterns import Test
from node.colour.render import Overlay
from node.logs import Line
from node.playback.reports import PlaybacksReport
from node.rig.file.output_keys import Output
from node.rig.file.schema import Level, Rig
from node.rig.patch.arrays import Patch
from node.rig.plan import Plan, Wire
from node.rig.problems import Problem
from node.rig.stored.state import State
from universes.framing.framer import FrameTrouble
from universes.inputs.ddp_layout import NO_LAYOUT, DdpLayout
from universes.intake.findings import Counts
from universes.pipeline import SourceEvent
from universes.rdm.messages import Message
from universes.settings import MergeMode
from universes.views import Claim, Relay, SenderReport, UniverseView

MOST_AT_ONCE = 32  # universes or outputs in one request, so that no answer delays a frame

OutputState = Literal["starting", "running", "stopped", "failed"]
User = tuple[int, int]  # uid and gid


class Fault(NamedTuple):
    key: str  # stays for as long as the cause does
    cause: str
    cure: str


class NetworkReport(NamedTuple):
    wanted_buffer: int = 0
    granted_buffer: int = 0
    dropped: int = 0  # packets that found a socket's buffer full
    dropped_ago_s: float = inf
    strayed_ago_s: float = inf  # since a packet came in on an interface that the rig leaves out
    missing_interfaces: tuple[str, ...] = ()
    awaits_address: bool = False  # the machine does not have the `bind` address now
    multicast_errors: tuple[str, ...] = ()
    shared_ports: tuple[int, ...] = ()
    faults: tuple[Fault, ...] = ()  # ports that could not be opened, senders that are filtered


class SupplyReport(NamedTuple):
    current_ma: float
    factor: float


class InputReport(NamedTuple):
    name: str
    driver: str
    device: str
    universe: int
    state: Literal["waiting", "live", "failed"]
    error: str | None
    frames: int
    damaged: int
    other_start_codes: int


class RdmReport(NamedTuple):
    identifying: Sequence[str] = ()  # outputs
    refused: tuple[str, float] | None = None  # the last SET that was not allowed: whose, and when
    is_discovering: bool = False
    found: Mapping[str, int] = {}  # how many fixtures each line has
    unfinished: Sequence[str] = ()  # lines whose last discovery gave up


class FixtureReport(NamedTuple):
    uid: int
    kind: Literal["chain", "ucs512a1", "wired"]
    output: str
    chip_address: int | None
    universe: int
    label: str | None
    model: str | None
    address: int | None
    footprint: int | None
    identifying: bool


class Summary(NamedTuple):
    uptime_s: float
    packets: Counts
    packet_rate_hz: float
    live_universes: int
    sender_count: int
    blackout: bool
    locate: bool
    errors: dict[str, str]  # of the outputs that have failed
    device_warnings: dict[str, str]  # by each device's first output
    tests: dict[str, Test]
    refused_address: tuple[str, float] | None  # the last ArtAddress that the lock stopped
    senders: SenderReport
    network: NetworkReport
    supplies: dict[str, SupplyReport]
    frames: list[FrameTrouble]
    relays: dict[int, Relay]
    inputs: list[InputReport]
    playback: PlaybacksReport
    rdm: RdmReport = RdmReport()


class OutputReport(NamedTuple):
    state: OutputState
    error: str | None
    frames: int
    skipped: int
    fps: float
    waiting_for_sync: bool
    overlay: Overlay
    last_frame: bytes | None
    wire: Wire | None = None  # of that frame, while a probe may have made it differ from the rig's


class UniverseReport(NamedTuple):
    view: UniverseView
    levels: bytes
    winners: list[int | None]


class SlotReport(NamedTuple):
    view: UniverseView
    level: int
    rule: MergeMode
    claims: list[Claim]


class Handover(NamedTuple):
    """What a front needs to take over from one that has gone."""

    plan: Plan
    state: State
    user: User | None
    notices: dict[str, str]
    reload: bool


_Answer = TypeVar("_Answer")
_Item = TypeVar("_Item")
_Few = Annotated[list[_Item], Field(max_length=MOST_AT_ONCE)]


class Request(Generic[_Answer]):
    __pydantic_config__ = ConfigDict(arbitrary_types_allowed=True)


@dataclass
class Prepare(Request[None]):
    """An output's patch for the next `Run`. One that is not sent stays as it is."""

    name: str
    patch: Patch


@dataclass
class Run(Request[Problem | None]):
    """Play this rig; if that cannot be done, the old one plays on. Only the first has a state."""

    rig: Rig
    warnings: tuple[Problem, ...]
    file: str
    path: Path | None
    revision: str
    state: State | None = None
    user: User | None = None  # whom every front is to run as
    cid: UUID | None = None
    ddp: Annotated[DdpLayout, AfterValidator(DdpLayout.checked)] = NO_LAYOUT


@dataclass
class TakeOver(Request[Handover]):
    pass


@dataclass
class Remember(Request[None]):
    """Notices that the next front could not work out again."""

    notices: dict[str, str]


@dataclass
class Ready(Request[None]):
    """The start, or a reload, is over."""


@dataclass
class RestoreState(Request[None]):
    """In place of all that is stored."""

    state: State


@dataclass
class AskLog(Request[list[Line]]):
    pass


@dataclass
class AskSummary(Request[Summary]):
    pass


@dataclass
class AskOutputs(Request[dict[str, OutputReport]]):
    names: _Few[str]
    with_frames: bool = False


@dataclass
class AskUniverses(Request[dict[int, UniverseReport]]):
    numbers: _Few[int]
    with_levels: bool = False


@dataclass
class AskSlots(Request[dict[int, SlotReport]]):
    channels: _Few[int]  # as the patch numbers them


@dataclass
class AskFixtures(Request[list[FixtureReport]]):
    first: Annotated[int, Field(ge=0)]


@dataclass
class SetParameter(Request[int | None]):
    """An RDM SET. The answer is its number for `AskOutcome`; None if no fixture has the UID."""

    uid: Annotated[int, Field(ge=0, lt=2**48)]
    pid: Annotated[int, Field(ge=0, lt=2**16)]
    data: _Few[Level]


@dataclass
class AskOutcome(Request[list[Message | None]]):
    """Empty until there is the response, or None for silence."""

    number: int


class Action(BaseModel, Request[str | None]):
    """What an operator can do. A bare value stands for the first field. An answer says why not."""

    model_config = ConfigDict(extra="forbid", defer_build=True)


class Blackout(Action):
    on: bool


class Brightness(Action):
    value: float = Field(ge=0, le=1)


class RunTest(Action):
    pattern: str = Field(max_length=64)
    output: str | None = Field(None, max_length=64)  # default: all
    colour: tuple[Level, ...] = Field((255, 255, 255, 255), min_length=3, max_length=4)
    seconds: float = Field(60, gt=0, le=3600)
    spare_dmx: bool = False  # in a test of all

    def takes_in(self, output: Output) -> bool:
        """Slots that may be anything, such as a smoke machine's, are spared here and sent on."""
        if self.output is not None:
            return output.name == self.output
        is_plain_dmx = output.type == "dmx512" or output.is_network
        return not (self.spare_dmx and is_plain_dmx and self.pattern != "off")


_WireChannel = Annotated[int, Field(ge=0, le=2**17)]


class Probe(Action):
    """A test for the page's guides, of channels by their places on one wire, from 0."""

    output: str = Field(max_length=64)
    channels: int = Field(1, ge=1, le=2**17)  # a wire that is shorter is made this long
    lit: list[tuple[_WireChannel, _WireChannel, Annotated[int, Field(ge=1, le=12)]]] = Field(
        min_length=1, max_length=256
    )  # each the first, the end and the step
    seconds: float = Field(120, gt=0, le=600)

    def test(self, now: float) -> Test:
        lit = tuple(slice(*part) for part in self.lit)
        return Test("probe", now, now + self.seconds, channels=self.channels, lit=lit)


class RecordScene(Action):
    pass


class Reset(Action):
    pass


class Rdm(Action):
    """The front turns all but `discover` into `SetParameter`."""

    discover: bool = False
    uid: str | None = Field(None, max_length=64)
    address: int | None = Field(None, ge=1, le=512)
    label: str | None = Field(None, max_length=256)
    identify: bool | None = None


class Play(Action):
    name: str | None = Field(max_length=64, coerce_numbers_to_str=True)  # None stops all
    alone: bool = False  # stop the others
    stop: bool = False  # stop this one instead


class Record(Action):
    name: str | None = Field(max_length=64, coerce_numbers_to_str=True)  # None stops
    seconds: float | None = Field(None, gt=0, le=7 * 86_400)
    overwrite: bool = False
    step_ms: int = Field(20, ge=5, le=255)


class Answer(NamedTuple):
    value: Any
    fault: str | None = None


class OutputEvent(NamedTuple):
    name: str
    error: str | None  # None when it is back


class Changed(NamedTuple):
    """The rig, the stored state or an operator's control has changed."""


Event = SourceEvent | OutputEvent | Changed
News = Answer | State | list[Event] | Literal["reload", "stop"]
