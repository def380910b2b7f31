"""One controller of an xLights show folder."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from node.exchange.importing.channels import UNIVERSES, Block, Channels, laid_out, received
from node.exchange.importing.draft import Draft, quoted
from node.exchange.importing.reading import Fields, Files, NoController, Refusal
from node.exchange.importing.wires import String, add_line, add_port
from node.exchange.importing.xlights_models import Model, read_models
from node.rig.patch.arrays import NOTHING, Ints
from node.words import counted
from universes.arrays import SLOTS

FILES = ("xlights_networks.xml", "xlights_rgbeffects.xml")

_UNIVERSE_KINDS = ("e131", "artnet")
_DMX_KINDS = ("dmx", "opendmx", "dmx-pro", "dmx-open", "dmx512")
_OTHER_SERIAL = ("renard", "lor", "pixelnet", "genericserial", "generic serial")
_AS_SENT = {1: "W", 3: "RGB", 4: "RGBW", 5: "RGBCW"}  # xLights has put the colours in order
_PORTS_A_RECEIVER = 4


class _Network(NamedTuple):
    block: Block
    kind: str
    keys: Fields


@dataclass(eq=False)
class _Controller:
    name: str
    keys: Fields
    networks: list[_Network] = field(default_factory=list)
    models: list[Model] = field(default_factory=list)


class _Show:
    """Channels run through all networks in the file's order, whether they are in use or not."""

    def __init__(self, root: Element) -> None:
        self.is_old = root.find("Controller") is None
        self.controllers: dict[str, _Controller] = {}
        self._owners: list[_Controller] = []
        self._firsts = [0]  # of each network, and then the end
        self._named: dict[tuple[str, str], int] = {}
        elements = [each for each in root if each.tag in ("Controller", "network")]
        count = 0
        for element in elements:
            keys = Fields(element.attrib, FILES[0])
            name = keys.text(keys.first_of("Name", "ComPort", "NetworkType"))
            controller = self.controllers.setdefault(name, _Controller(name, keys))
            self._named.setdefault(("!", name.casefold()), self._firsts[-1])
            for network in element.iter("network"):
                count += 1
                self._named["", str(count)] = self._firsts[-1]
                self._add(controller, Fields(network.attrib, f"{FILES[0]}: {quoted(name)}"))

    def _add(self, controller: _Controller, keys: Fields) -> None:
        kind, size = keys.text("NetworkType").lower(), keys.whole("MaxChannels", most=8_000_000)
        has_universes = kind in _UNIVERSE_KINDS
        universe = keys.whole("BaudRate", 1, most=UNIVERSES - 1) if has_universes else 0
        for number in range(universe, universe + keys.whole("NumUniverses", 1, 1)):
            if len(self._owners) >= UNIVERSES:
                raise Refusal(f"{FILES[0]} has more than {UNIVERSES:,} universes. Check it.")
            first = self._firsts[-1]
            controller.networks.append(
                _Network(Block(first, size, number, kind == "artnet"), kind, keys)
            )
            self._owners.append(controller)
            self._firsts.append(first + size)
            if has_universes:
                for address in ("", f"{keys.text('ComPort')}:", f"{controller.keys.text('IP')}:"):
                    self._named.setdefault(("#", f"{address.casefold()}{number}"), first)

    def first_channel(self, sign: str, name: str) -> int | None:
        return self._named.get((sign, name.casefold()))

    def owner(self, channel: int) -> _Controller | None:
        at = bisect_right(self._firsts, channel) - 1
        return self._owners[at] if at < len(self._owners) else None


def read(draft: Draft, files: Files, wanted: str | None) -> None:
    roots: dict[str, Element] = {}
    for name in files.names:
        root = files.xml(name)
        if root.tag not in ("Networks", "xrgb"):
            raise Refusal(f"{name} is neither {' nor '.join(FILES)}. Give the show folder.")
        roots.setdefault(root.tag, root)
    for tag, name in zip(("Networks", "xrgb"), FILES, strict=True):
        if tag not in roots:
            raise Refusal(f"{name} is missing. Give the show folder, with {' and '.join(FILES)}.")
    show = _Show(roots["Networks"])
    for model in read_models(draft, roots["xrgb"], show.first_channel):
        owners = dict.fromkeys(map(show.owner, model.starts))
        for owner in owners:
            if owner:
                owner.models.append(model)
            else:
                draft.note("lies in no controller's channels; left out.", quoted(model.name))
    chosen = _choose(show, wanted)
    draft.origin = f"xLights, {', '.join(quoted(each.name) for each in chosen)}"
    if not any(each.models for each in chosen):
        cure = "Choose another controller, or give it models in xLights."
        raise Refusal(f"No model lies in the channels of {draft.origin}. {cure}", *draft.notes())
    for each in show.controllers.values():
        if each.models and each not in chosen:
            draft.note("not in this rig; import it by itself.", f"controller {quoted(each.name)}")
    if show.is_old and not wanted:
        for each in [each for each in chosen if each.networks[0].kind == "null"]:
            chosen.remove(each)
            for model in each.models:
                draft.note(
                    "lies in a null output, which sends nothing; left out.", quoted(model.name)
                )
    _add_controllers(draft, show, chosen)


def _choose(show: _Show, wanted: str | None) -> list[_Controller]:
    everyone = list(show.controllers.values())
    if wanted is None:
        found = [each for each in everyone if each.models] or everyone
        if show.is_old or len(found) == 1:
            return found
        cause = "The show has several controllers."
    else:
        found = [each for each in everyone if each.name == wanted.strip()] or [
            each
            for each in everyone
            if wanted.strip().casefold()
            in {
                name.casefold()
                for name in (each.name, each.keys.text("IP"), each.keys.text("Description"))
            }
        ]
        if len(found) == 1:
            return found
        cause = f"No single controller is called {quoted(wanted)}."
    choices = {
        each.name: f"{quoted(each.name)}: "
        f"{each.keys.text(each.keys.first_of('Protocol', 'NetworkType'))}, "
        f"{counted(len(each.models), 'model')}"
        for each in everyone
    }
    raise NoController(cause, choices)


def _add_controllers(draft: Draft, show: _Show, chosen: Sequence[_Controller]) -> None:
    networks = [network for each in chosen for network in each.networks]
    blocks = received(draft, [each.block for each in networks if each.kind in _UNIVERSE_KINDS])
    if len({block.universe for block in blocks}) < len(blocks):
        draft.note("Some universe numbers are used twice, and are one here. Name a controller.")
    ddp_zeros: dict[_Controller, int] = {}
    for controller in chosen:
        if controller.keys.text("ActiveState", "Active").lower() == "inactive":
            draft.note("is inactive in xLights, and is imported anyway.", quoted(controller.name))
        for (first, size, universe, _), kind, keys in controller.networks:
            if not keys.flag("Enabled", True):
                draft.note(
                    "is disabled in xLights, and is imported anyway.", f"universe {universe}"
                )
            if kind in _UNIVERSE_KINDS or not size:
                continue
            is_rgb = kind not in _DMX_KINDS and any(m.width == 3 for m in controller.models)
            after = max((block.universe for block in blocks), default=0) + 1
            if after >= UNIVERSES:
                raise Refusal(f"The channels fill more than {UNIVERSES:,} universes. Check them.")
            blocks += laid_out(draft, range(first, first + size), 510 if is_rgb else SLOTS, after)
            if kind == "ddp" and not ddp_zeros:
                ddp_zeros[controller] = 0 if keys.flag("KeepChannelNumbers") else first
                draft.tables["ddp"] = {"#": "xLights sends DDP. `ddp_offset` places each string."}
            elif kind not in _DMX_KINDS:
                draft.note(
                    f"is no longer reached by {quoted(kind)}; send sACN.", quoted(controller.name)
                )
    channels = Channels(blocks)
    for controller in chosen:
        if controller.networks and controller.networks[0].kind in _DMX_KINDS:
            slots = channels.at(*controller.networks[0].block[:2])
            add_line(draft, controller.name, slots, {"#": _names(controller.models)})
        else:
            _Ports(draft, show, controller, channels, ddp_zeros.get(controller)).add()


def _names(models: Sequence[Model]) -> str:
    return ", ".join(model.name[:100] for model in models)


class _Part(NamedTuple):
    """One string of a model."""

    first: int
    size: int  # in channels
    model: Model
    name: str


class _Ports:
    def __init__(
        self,
        draft: Draft,
        show: _Show,
        controller: _Controller,
        channels: Channels,
        ddp_zero: int | None,
    ) -> None:
        self._draft, self._channels, self._ddp_zero = draft, channels, ddp_zero
        self._defaults = Fields(None, "")
        if controller.keys.flag("FullxLightsControl"):
            self._defaults = controller.keys
        self._pixels: dict[tuple[int, int], list[_Part]] = defaultdict(list)
        self._serial: dict[int, list[_Part]] = defaultdict(list)
        self._unwired: list[_Part] = []
        for model in controller.models:
            protocol = model.connection.text("protocol").lower()
            for at, (first, nodes, (port, receiver)) in enumerate(
                zip(model.starts, model.nodes, _ports_of(model), strict=True)
            ):
                name = f"{model.name} {at + 1}" if len(model.nodes) > 1 else model.name
                part = _Part(first, nodes * model.width, model, name)
                if not nodes or show.owner(first) is not controller:
                    continue
                if not port:
                    self._unwired.append(part)
                elif protocol in _DMX_KINDS:
                    self._serial[model.connection.whole("port")].append(part)
                elif (
                    protocol.startswith(_OTHER_SERIAL) or "matrix" in protocol or protocol == "pwm"
                ):
                    draft.note(
                        f"the node has no {quoted(protocol)} port; left out.", quoted(model.name)
                    )
                else:
                    self._pixels[port, receiver].append(part)

    def add(self) -> None:
        for (port, receiver), parts in sorted(self._pixels.items()):
            name = f"port {port}{chr(ord('A') + receiver - 1) if receiver else ''}"
            if receiver:
                self._draft.note("was behind a smart receiver, and needs a wire of its own.", name)
            self._add_chain(name, self._without_overlaps(parts))
        for port, parts in sorted(self._serial.items()):
            self._add_serial(f"dmx {port}", sorted(parts, key=lambda part: part.first))
        if self._pixels or self._serial:
            for part in self._unwired:
                self._draft.note("has no port; left out.", quoted(part.model.name))
        elif self._unwired:
            self._add_unwired()

    def _without_overlaps(self, parts: list[_Part]) -> list[_Part]:
        kept: list[_Part] = []
        for part in sorted(parts, key=lambda part: part.first):
            if kept and part.first < kept[-1].first + kept[-1].size:
                kept[-1], lost = sorted((kept[-1], part), key=lambda part: -part.size)
                self._draft.note(
                    "overlaps another on its port; left out, as by xLights.", quoted(lost.name)
                )
            else:
                kept.append(part)
        return kept

    def _add_chain(self, name: str, parts: list[_Part]) -> None:
        strings: list[String] = []
        for part in parts:
            strings.append(self._string(name, part, strings[-1] if strings else None))
        chip = parts[0].model.connection.text("protocol").split("(")[0].strip()
        add_port(self._draft, name, chip, strings, self._channels.at, self._ddp_zero)

    def _string(self, port: str, part: _Part, before: String | None) -> String:
        keys, width = part.model.connection, part.model.width
        if width not in _AS_SENT:
            width = 1
        if before and len(before.order) == width and _joins(before, part):
            order, percent, gamma = before.order, 100 * before.brightness, before.gamma
            if before.group > 1 and "groupcount" not in keys:
                cause = "xLights may have given it the grouping of the model before; not so here."
                self._draft.note(cause, quoted(part.name))
        else:
            order = _AS_SENT[width]
            percent = self._defaults.real("DefaultBrightnessUnderFullControl", 100, 0, 1000)
            gamma = self._defaults.real("DefaultGammaUnderFullControl", 1, 0, 100)
            if "colororder" not in keys:
                self._draft.note(
                    "xLights sets no colour order, so the colours pass as they are sent. "
                    "What was set on the controller itself is not known.",
                    port,
                )
        if written := keys.text("colororder").upper():
            fitted = written + _AS_SENT[width][3:] if len(written) == 3 else written
            if sorted(fitted) == sorted(_AS_SENT[width]):
                order = fitted
            else:
                self._draft.note(
                    f"colour order {quoted(written)} does not fit its nodes; left out.",
                    quoted(part.name),
                )
        group = keys.whole("groupcount") or 1
        return String(
            part.name,
            part.first,
            part.size // width * group,
            order,
            keys.whole("nullnodes"),
            keys.whole("endnullnodes"),
            group,
            keys.whole("zigzag"),
            keys.flag("reverse"),
            keys.real("brightness", percent, 0, 1000) / 100,
            keys.real("gamma", gamma, 0, 100),
        )

    def _add_serial(self, name: str, parts: list[_Part]) -> None:
        slots, zero = np.full(SLOTS, NOTHING, np.int32), parts[0].first
        for part in parts:
            # A model whose own slots are taken keeps its distance from the one before.
            own = part.model.connection.whole("channel") - 1
            is_free = own >= 0 and (slots[own : own + part.size] < 0).all()
            if is_free and part.first == min(part.model.starts):
                zero = part.first - own
            self._fill(slots, part.first - zero, part)
        self._add_line(name, slots, parts)

    def _fill(self, slots: Ints, at: int, part: _Part) -> None:
        room = slots[at : at + part.size]
        room[:] = self._channels.at(part.first, len(room))
        if len(room) < part.size:
            self._draft.note("its channels past slot 512 are left out.", quoted(part.name))

    def _add_line(self, name: str, slots: Ints, parts: list[_Part]) -> None:
        if self._ddp_zero is not None:
            self._draft.note("DDP does not reach DMX lines; send its universe.", name)
        used = slots[: np.flatnonzero(slots >= 0).max(initial=0) + 1]
        models = list({part.model.name: part.model for part in parts}.values())
        add_line(self._draft, name, used, {"#": _names(models)})

    def _add_unwired(self) -> None:
        self._draft.note(
            "The layout names no ports. Each string of pixels is an output of its own, and plain "
            "strings and fixtures are on a DMX line for each universe."
        )
        plain: dict[int, list[_Part]] = defaultdict(list)
        for part in self._unwired:
            if part.model.is_pixels:
                self._add_chain(part.name, [part])
            else:
                plain[int(self._channels.at(part.first, 1)[0]) // SLOTS].append(part)
        for universe, parts in plain.items():
            slots = np.full(SLOTS, NOTHING, np.int32)
            for part in parts:
                self._fill(slots, int(self._channels.at(part.first, 1)[0]) % SLOTS, part)
            self._add_line(f"universe {universe}", slots, parts)


def _joins(before: String, part: _Part) -> bool:
    """Whether xLights uploads both as one string, which has the first one's settings."""
    keys = part.model.connection
    return (
        before.first + before.channels == part.first
        and not (before.end_nulls or before.zigzag or before.reverse or keys.flag("reverse"))
        and not any(key in keys for key in ("nullnodes", "endnullnodes", "zigzag"))
        and keys.text("colororder", before.order).upper() == before.order
        and keys.whole("groupcount", before.group) == before.group
        and keys.real("gamma", before.gamma, 0, 100) == before.gamma
        and keys.real("brightness", 100 * before.brightness, 0, 1000)
        == round(100 * before.brightness)
    )


def _ports_of(model: Model) -> Iterator[tuple[int, int]]:
    """Each string's port and smart receiver. Strings may go on through several receivers."""
    keys = model.connection
    port, first = keys.whole("port"), keys.whole("smartremote", most=26)
    receiver, last = first, first + keys.whole("srmaxcascade", 1, most=26) - 1 if first else 0
    for _ in model.nodes:
        yield port, receiver
        if model.on_one_port or not port:
            continue
        if keys.flag("srcascadeonport"):
            port, receiver = (port, receiver + 1) if receiver < last else (port + 1, first)
        elif port % _PORTS_A_RECEIVER:
            port += 1
        elif receiver < last:
            port, receiver = port + 1 - _PORTS_A_RECEIVER, receiver + 1
        else:
            port, receiver = port + 1, first
