"""The tables of the rig file, version 1. Descriptions reach editors and the web page's forms."""

import socket
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr

from node.rig import limits
from node.rig.file.inputs import DdpTable, InputTable
from node.rig.file.output_keys import (
    Canvas,
    Channel,
    Output,
    Supply,
    UniverseNumber,
)
from node.rig.file.playback_keys import Location, Playback
from node.rig.file.values import (
    AS_REAL,
    AS_WHOLE,
    AS_WHOLE_OR_FALSE,
    AS_WORD,
    NOT_ZERO,
    BrokerUrl,
    Ipv4,
    Listen,
    Name,
    Network,
    Table,
    Text,
    Topic,
)
from universes.protocols import artnet, sacn
from universes.settings import LossMode, MergeMode, StartLook, SyncLossMode

VERSION = 1

PortAddress = Annotated[int, Field(ge=0, le=artnet.MAX_PORT_ADDRESS), AS_WHOLE]
Level = Annotated[int, Field(ge=0, le=255), AS_WHOLE]
UdpPort = Annotated[int, Field(ge=1, le=65535), AS_WHOLE]
Seconds = Annotated[float, Field(ge=0, le=3600), AS_REAL]
Timeout = Annotated[float, Field(ge=0.1, le=3600), AS_REAL]
Mode = Annotated[MergeMode, AS_WORD]
OnLoss = Annotated[LossMode, AS_WORD]


def _host_name() -> str:
    return socket.gethostname()[:64] or "ucsnode"


class NodeTable(Table):
    name: Name = Field(default_factory=_host_name)
    """Shown to consoles and used in MQTT topics. Default: the host name."""
    interfaces: tuple[Text, ...] = ()
    """Network interfaces to listen on. Default: all, including those that appear later."""
    bind: Ipv4 | None = None
    """Listen on this one address only: unicast, and no broadcast or multicast."""
    allow: tuple[Network, ...] = Field((), max_length=256)
    """Sender addresses or networks to obey. Default: all."""
    state_dir: Text | None = None
    """Where changes made from the network are kept."""
    on_start: Annotated[StartLook, AS_WORD] = "blackout"
    """What a universe shows until its first source arrives."""
    on_exit: Annotated[Literal["hold", "blackout"], AS_WORD] = "hold"
    """What the lamps show after the node stops."""
    location: Location | None = None
    """Latitude and longitude, for sunrise and sunset."""


class ArtnetTable(Table):
    enabled: bool = True
    """Listen for Art-Net."""
    first_address: PortAddress = 0
    """The Port-Address that feeds universe 1."""
    priority: Annotated[int, Field(ge=0, le=200), AS_WHOLE] = 100
    """Art-Net's rank against sACN."""
    port: UdpPort = artnet.PORT
    """UDP port."""
    timeout_s: Timeout = 10
    """Silence after which a source is lost."""
    check_sequence: bool = True
    """Drop packets that arrive late or twice."""
    hold_past_short: bool = False
    """Slots beyond a short packet keep that source's last levels."""
    source_per_port: bool = False
    """Tell programs on one computer apart by their UDP ports."""
    sync: bool = True
    """Obey ArtSync."""
    lock: bool = False
    """Refuse ArtAddress, and disregard what it changed earlier."""
    ports_per_reply: Annotated[int, Field(ge=1, le=4), AS_WHOLE] | None = None
    """Ports in one ArtPollReply. Default: 1, or 4 beyond 255 ports."""
    sub_net_in_swout: bool = True
    """Repeat the Sub-Net in each port's SwOut byte, which OLA needs."""


class SacnTable(Table):
    enabled: bool = True
    """Listen for sACN."""
    port: UdpPort = sacn.PORT
    """UDP port."""
    ipv6: bool = True
    """Listen on IPv6 as well."""
    timeout_s: Timeout = 2.5
    """Silence after which a source is lost."""
    check_sequence: bool = True
    """Drop packets that arrive late or twice."""
    hold_past_short: bool = False
    """Slots beyond a short packet keep that source's last levels."""
    sync: bool = True
    """Obey synchronisation packets."""
    on_sync_loss: Annotated[SyncLossMode, AS_WORD] = "sender"
    """When sync packets stop: do as the sender's force-sync bit says, run free, or freeze."""
    per_address_priority: bool = True
    """Obey per-address priorities (start code 0xDD)."""
    priority_wait_s: Seconds = 0
    """Withhold a new source this long, or until its per-address priorities arrive."""
    sampling_s: Seconds = 1.5
    """Collect sources this long after the start before acting on them."""


class RdmTable(Table):
    enabled: bool = False
    """Let consoles find the chains and fixtures by RDM, over Art-Net."""
    control: bool = False
    """Let them set addresses, labels and identify too."""
    manufacturer: Annotated[int, Field(ge=1, le=0x7FFF), AS_WHOLE] = 0x7FF0
    """The first half of each UID. The default, 0x7FF0, is ESTA's for prototypes."""


class MergeTable(Table):
    mode: Mode = "htp"
    """Among equal priorities: the highest level, or the latest change."""
    on_loss: OnLoss = "hold"
    """What a universe does when its last source goes."""
    fade_s: Seconds = 0
    """Time to fade to the loss look."""
    warn_on_loss: bool = True
    """Warn when a console vanishes. Turn off where it is switched off on purpose."""
    max_sources: Annotated[int, Field(ge=1, le=limits.SOURCES_A_UNIVERSE), AS_WHOLE] = 16
    """Sources a universe."""
    frame_deadline_ms: Annotated[float, Field(ge=0, le=1000), AS_REAL] = 10
    """How long a frame waits for the rest of its universes."""


class Range(Table):
    first: Channel
    """First channel."""
    last: Channel
    """Last channel."""
    mode: Mode
    """Merge mode of these channels."""


class UniverseTable(Table):
    number: UniverseNumber
    """The node's universe, from 1."""
    mode: Mode | None = None
    """Merge mode. Default: as in [merge]."""
    on_loss: OnLoss | None = None
    """Loss mode. Default: as in [merge]."""
    fade_s: Seconds | None = None
    """Time to fade to the loss look. Default: as in [merge]."""
    artnet: Annotated[PortAddress | Literal[False], AS_WHOLE_OR_FALSE] | None = None
    """The Port-Address that feeds it, or false."""
    sacn: Annotated[UniverseNumber | Literal[False], NOT_ZERO, AS_WHOLE_OR_FALSE] | None = None
    """The sACN universe that feeds it, or false."""
    scene: tuple[Level, ...] = Field((), max_length=512)
    """Levels from channel 1 for the start and loss looks. A recorded scene replaces them."""
    range: tuple[Range, ...] = Field((), max_length=512)
    """Channels with a merge mode of their own."""


class Secured(Table):
    password: SecretStr | None = None
    """The password itself."""
    password_file: Text | None = None
    """A file that holds the password."""
    password_env: Text | None = None
    """An environment variable that holds the password."""


class MqttTable(Secured):
    url: BrokerUrl = Field(repr=False)
    """One of "mqtt://host:1883", "mqtts://host:8883" and "embedded"."""
    username: Text | None = None
    """User name at the broker."""
    ca_file: Text | None = None
    """The authority that signed the broker's certificate. Default: the system's."""
    cert_file: Text | None = None
    """This node's client certificate."""
    key_file: Text | None = None
    """The key of that certificate."""
    topic: Topic | None = None
    """What all topics begin with. Default: ucsnode/ and the node's name."""
    interval_s: Annotated[float, Field(ge=0.2, le=3600), AS_REAL] = 5
    """Time between status messages."""
    commands: bool = False
    """Obey the set/ topics."""
    home_assistant: bool = True
    """Announce the node to Home Assistant."""
    discovery_prefix: Topic = "homeassistant"
    """Home Assistant's discovery prefix."""
    embedded_listen: Listen = "127.0.0.1:1883"
    """Where the embedded broker listens. It has no passwords."""


class WebTable(Secured):
    enabled: bool = True
    """Serve the page, the API and the metrics."""
    listen: Listen = "127.0.0.1:8080"
    """Any address but loopback needs a password."""
    hosts: tuple[Text, ...] = ()
    """Further host names under which browsers may reach the page."""
    cert_file: Text | None = None
    """A certificate in PEM, followed by its chain. With one, the page speaks only HTTPS."""
    key_file: Text | None = None
    """The key of that certificate, unless it is in the same file."""


class Rig(Table):
    """A ucsnode rig file."""

    version: Annotated[Literal[1], AS_WHOLE] = 1
    """The format's version."""
    node: NodeTable = Field(default_factory=NodeTable)
    artnet: ArtnetTable = ArtnetTable()
    sacn: SacnTable = SacnTable()
    ddp: DdpTable | None = None
    input: tuple[InputTable, ...] = Field((), max_length=limits.INPUTS)
    rdm: RdmTable = RdmTable()
    merge: MergeTable = MergeTable()
    universe: tuple[UniverseTable, ...] = Field((), max_length=limits.UNIVERSES)
    canvas: tuple[Canvas, ...] = Field((), max_length=limits.CANVASES)
    supply: tuple[Supply, ...] = Field((), max_length=limits.OUTPUTS)
    output: tuple[Output, ...] = Field(min_length=1, max_length=limits.OUTPUTS)
    playback: tuple[Playback, ...] = Field((), max_length=limits.PLAYBACKS)
    mqtt: MqttTable | None = None
    web: WebTable = WebTable()

    @property
    def ddp_port(self) -> int | None:
        return self.ddp.port if self.ddp and self.ddp.enabled else None


@cache
def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Rig.model_json_schema()}
