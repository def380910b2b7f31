"""WLED's `cfg.json`, with its matrix or `ledmap.json`. Only the keys named here are ever read."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node.exchange.importing import wled_pixels
from node.exchange.importing.channels import Block, received
from node.exchange.importing.chips import SLOW
from node.exchange.importing.draft import Draft, Table
from node.exchange.importing.reading import Fields, Files, Refusal
from node.exchange.importing.wires import Run, add_chain, colour_keys, runs_of
from node.exchange.importing.wled_pixels import PIXELS, Picture
from node.rig.patch.arrays import NOTHING, Cursor, place_of
from universes.arrays import SLOTS
from universes.protocols import artnet, sacn

FILES = ("cfg.json", "wled_cfg*.json", "ledmap.json", "2d-gaps.json", "ledmap[0-9]*.json")

# By type: the chip, and the order in which WLED's driver sends the colours under `order` 0.
_CHIPS = {
    18: ("ws2811", "W"),
    19: ("ws2811", "W"),
    22: ("ws2812b", "GRB"),
    23: ("GS8608", "GRB"),
    24: (SLOW, "GRB"),
    25: ("TM1829", "BRG"),
    26: ("ucs8903", "RGB"),
    27: ("apa106", "GRB"),
    28: ("FW1906", "GRBCW"),
    29: ("ucs8904", "RGBW"),
    30: ("sk6812rgbw", "GRBW"),
    31: ("tm1814", "WRGB"),
    32: ("ws2805", "GRBWC"),
    33: ("TM1914", "GRB"),
    34: ("SM16825", "RGBWC"),
    50: ("ws2801", "RBG"),
    51: ("apa102", "BGR"),
    52: ("LPD8806", "GRB"),
    53: ("P9813", "BGR"),
    54: ("LPD6803", "GRB"),
}
_NOT_CHAINS = {
    range(21, 22): "a strip of three whites",
    range(40, 41): "a relay",
    range(41, 48): "PWM",
    range(64, 72): "a HUB75 panel",
    range(80, 96): "sent on by network",
}
_ORDERS = ("GRB", "RGB", "BRG", "RBG", "BGR", "GBR")  # what goes to the driver's G, R and B
_WHITE_SWAPS = {1: "B", 2: "G", 3: "R", 4: "C"}
_WHITE_MODES = {0: "off", 1: "add", 2: "subtract", 3: "add", 4: "add"}
_ONE_COLOUR, _DIMMED, _EACH_PIXEL, _RGBW = (1, 2), (2, 5), (4, 5, 6), 6  # of `dmx.mode`
_DDP_PORT = 4048
_UNIVERSES_HEARD = 9  # by an ESP8266; an ESP32 hears 12 or 20
_BUSES = 64


def read(draft: Draft, files: Files) -> None:
    found = _sort(draft, files)
    draft.origin = f"WLED, {' and '.join(name for name, _ in found.values())}"
    ledmap = Fields(found["map"][1], found["map"][0]) if "map" in found else None
    if "cfg" in found:
        config = Fields(found["cfg"][1], found["cfg"][0])
    elif ledmap:
        dots = int(wled_pixels.numbers(ledmap.items("map"), ledmap.place).max(initial=-1)) + 1
        config = Fields({"hw": {"led": {"total": dots}}}, ledmap.place)
        draft.note("There is no cfg.json, so WLED's defaults are assumed: universe 1, channel 1.")
    else:
        raise Refusal("There is no cfg.json. Save it from WLED's Security & Updates page.")
    led, live = config.table("hw").table("led"), config.table("if").table("live")
    picture = wled_pixels.plain()
    if not live.flag("rlm", True):
        if ledmap or "matrix" in led:
            draft.note("WLED was set not to apply its map or matrix to live data, so none is used.")
    elif ledmap:
        picture = wled_pixels.from_map(draft, ledmap)
        if "matrix" in led:
            draft.note("takes the place of the matrix, as in WLED.", ledmap.place)
    elif "matrix" in led:
        gaps = wled_pixels.numbers(found["gaps"][1], found["gaps"][0]) if "gaps" in found else None
        picture = wled_pixels.from_matrix(draft, led.table("matrix"), gaps)
    _Strip(draft, config, picture).add()


def _sort(draft: Draft, files: Files) -> dict[str, tuple[str, Any]]:
    """The name and content of the first file of each kind."""
    found: dict[str, tuple[str, Any]] = {}
    for at, name in enumerate(files.names):
        if at and re.fullmatch(r"ledmap\d+\.json", name.lower()):
            draft.note("only a preset selects this map; left out.", name)
            continue
        content = files.json(name)
        if isinstance(content, dict) and ("hw" in content or "map" in content):
            kind = "cfg" if "hw" in content else "map"
        elif isinstance(content, list) and "gaps" in name.lower():
            kind = "gaps"
        else:
            raise Refusal(f"{name} is neither WLED's cfg.json nor a ledmap. Give one of these.")
        if found.setdefault(kind, (name, content))[0] != name:
            draft.note(f"not used, as {found[kind][0]} comes first.", name)
    return found


class _Strip:
    """All buses share one row of pixels, whose channels the mode sets, and not the chips."""

    def __init__(self, draft: Draft, config: Fields, picture: Picture) -> None:
        self._draft, self._config, self._picture = draft, config, picture
        self._led, self._live = config.table("hw").table("led"), config.table("if").table("live")
        self._buses = self._read_buses()
        dmx = self._live.table("dmx")
        self._mode = dmx.whole("mode", 4)
        self._stride = 4 if self._mode in (_RGBW, *_ONE_COLOUR) else 3
        offset = self._live.whole("offset", 0, -PIXELS, PIXELS)
        pixel = np.where(picture.pixel < max(offset, 0), NOTHING, picture.pixel - offset)
        self._pixel = np.minimum(pixel, 0) if self._mode in _ONE_COLOUR else pixel
        if offset:
            self._picture = picture._replace(size=None)
        count = max((int(self._pixel[at].max()) for _, at in self._buses.values()), default=0) + 1
        count = max(count, int(np.prod(self._picture.size or 1)))

        port = self._live.whole("port", sacn.PORT, most=65_535)
        address = dmx.whole("addr", 1)
        address = address if 1 <= address <= 510 else 1
        number = dmx.whole("uni", 1, most=sacn.MAX_UNIVERSE)
        heard = Block(0, SLOTS, number, port == artnet.PORT or not number)  # sACN has no 0
        universe = received(draft, [heard])[0].universe
        self._dimmer = {"universe": universe, "channel": address} if self._mode in _DIMMED else None
        cursor = Cursor(universe, address + bool(self._dimmer), "whole")
        self._channels = cursor.take(count, self._stride)
        self._before_ddp = address // self._stride  # the pixels that DDP's first one comes after
        self._is_ddp = self._set_inputs(port, cursor.universe - universe + 1)
        self._note_the_rest()

    def _read_buses(self) -> dict[str, tuple[Fields, NDArray[Any]]]:
        """With the strip pixel of each lit dot, in wire order."""
        buses, tables = {}, self._led.tables("ins", _BUSES)
        if not tables and "total" in self._led:
            self._draft.note("No bus is listed, so one of WS2812B is assumed, in the order GRB.")
            tables = [Fields({"len": self._led.whole("total", most=PIXELS)}, self._led.place)]
        for number, bus in enumerate(tables, 1):
            name, type, start = (
                f"bus {number}",
                bus.whole("type", 22),
                bus.whole("start", most=PIXELS),
            )
            dots = bus.whole("len", 1, most=PIXELS - start)
            if not dots or bus.values.get("pin") == []:
                self._draft.note("has no dots or no pin; left out, as by WLED.", name)
            elif type not in _CHIPS:
                what = next(
                    (text for types, text in _NOT_CHAINS.items() if type in types), "unknown"
                )
                self._draft.note(
                    f"is {what} (type {type}); left out. Later buses keep their channels.", name
                )
            else:
                buses[name] = bus, np.arange(start, start + dots)[:: -1 if bus.flag("rev") else 1]
        return buses

    def _set_inputs(self, port: int, universes: int) -> bool:
        """Whether DDP is on. WLED always hears it, so whether it was used can only be inferred."""
        draft = self._draft
        if port not in (artnet.PORT, sacn.PORT, _DDP_PORT):
            draft.note(f"WLED listened on UDP port {port}, which is assumed to carry sACN.")
            draft.tables["sacn"] = {"port": port}
        reasons = {
            "WLED was set to its port": port == _DDP_PORT,
            "WLED took no levels from sACN or Art-Net": self._mode == 0,
            f"not every WLED hears {universes} universes": universes > _UNIVERSES_HEARD,
        }
        if reason := next((text for text, holds in reasons.items() if holds), None):
            draft.tables["ddp"] = {}
            draft.note(f"DDP is on, because {reason}.")
        else:
            draft.note("WLED also heard DDP. If your sender uses it, turn DDP on.")
        return bool(reason)

    def _note_the_rest(self) -> None:
        live, note = self._live, self._draft.note
        if self._mode in _ONE_COLOUR:
            note(f"In DMX mode {self._mode} all dots showed one colour, and they still do.")
        elif self._mode not in _EACH_PIXEL:
            note(f"DMX mode {self._mode} has no patch for pixels. They take RGB from its address.")
        if live.flag("mso"):
            note("WLED gave live data to its main segment only. The whole strip takes it here.")
        if not live.flag("en", True):
            note("Live data was switched off in WLED.")
        if live.table("dmx").whole("e131prio"):
            note("WLED ignored sACN below a priority. The node obeys the highest that it hears.")
        if self._is_ddp and self._before_ddp:
            note(f"WLED began DDP at pixel {self._before_ddp + 1}. Check the first `ddp_offset`.")
        if not live.flag("maxbri") and not self._dimmer:
            note("WLED's brightness slider also dimmed live data. Use the master brightness.")
        note("Effects, presets, buttons and timers stay behind. Without data, the last look holds.")

    def add(self) -> None:
        for name, (bus, strip) in self._buses.items():
            chip, usual = _CHIPS[bus.whole("type", 22)]
            self._draft.make_room(name, len(strip) + bus.whole("skip"))
            used, white = self._colours(name, bus, len(usual))
            light = self._config.table("light")
            curve, gamma = light.table("gc"), 1.0
            if not self._live.flag("no-gc", True) and (gamma := curve.real("col", 2.8, 0, 100)) > 1:
                gamma = curve.real("val", gamma, 0, 100)
            keys = {
                "white_from_rgb": white,
                **colour_keys(
                    self._draft, name, light.real("scale-bri", 100, 0, 255) / 100, max(gamma, 1)
                ),
                "dimmer": self._dimmer,
                **self._current_keys(bus, chip, len(usual)),
            }
            add_chain(self._draft, name, chip, self._runs(bus, strip, usual, used), keys)

    def _colours(self, name: str, bus: Fields, width: int) -> tuple[slice, str | None]:
        """Which of a pixel's channels the dots take, and how they get their white."""
        has_white, note = self._stride == 4, self._draft.note
        mode = self._led.whole("rgbwm", 255)
        mode = bus.whole("rgbwm") if mode == 255 else mode
        if width == 1:
            note("these white dots follow one channel of their pixel: white, or else red.", name)
            return slice(3, 4) if self._mode == _RGBW else slice(1), None
        if width == 4 and has_white:
            if mode:
                note("WLED computed white itself. Here it is the console's fourth channel.", name)
            return slice(4), None
        if self._mode == _RGBW:
            note(
                "the console sends RGBW, and its white is not used, so each dot needs a segment. "
                "It is simpler to send RGB and write `pixels`.",
                name,
            )
        if width == 5:
            note(
                "both whites follow RGB alike. Check the colour order with the test pattern.", name
            )
        if width > 3 and mode > 3:
            note(
                "WLED's white was the greatest of red, green and blue. Here it is the least.", name
            )
        return slice(3), _WHITE_MODES.get(mode, "add") if width > 3 else None

    def _current_keys(self, bus: Fields, chip: str, width: int) -> Table:
        """WLED states the current of a whole dot at white."""
        dot_ma = bus.whole("ledma", self._led.whole("ledma", 55))
        own_ma, all_ma = bus.whole("maxpwr"), self._led.whole("maxpwr")
        if not dot_ma or not (own_ma or all_ma):
            if own_ma or all_ma:
                self._draft.note(
                    "WLED had no current for a dot, so its limit was off, and stays off."
                )
            return {}
        self._draft.note(
            "Current limits count the LEDs only. WLED also counted its board and dark dots."
        )
        keys: Table = {"current_limit_ma": own_ma or None}
        if all_ma and len(self._buses) == 1:
            keys["current_limit_ma"] = min(own_ma or all_ma, all_ma)
        elif all_ma:
            self._draft.lists["supply"] = [{"name": "supply", "limit_ma": all_ma}]
            keys["supply"] = "supply"
        if chip != "tm1814":  # whose `channel_ma` would set the current
            keys["channel_ma"] = (12 if dot_ma == 255 else dot_ma) / width
        return keys

    def _runs(self, bus: Fields, strip: NDArray[Any], usual: str, used: slice) -> list[Run]:
        pixel, skip, own = self._pixel[strip], bus.whole("skip"), bus.whole("order", most=255)
        orders = np.full(len(strip), own)
        # WLED looks these ranges up by the place on the wire, after `rev` and `skip`.
        place = bus.whole("start") + skip + np.arange(len(strip))
        for other in reversed(self._config.table("hw").tables("com", _BUSES)):
            start, order = other.whole("start"), other.whole("order", most=255)
            inside = (start <= place) & (place < start + other.whole("len"))
            orders[inside] = order if order >> 4 else order | own & 0xF0
        is_mapped = self._picture.size or (np.abs(np.diff(pixel)) > 1).any()
        is_early = (pixel < self._before_ddp) & (self._is_ddp and not is_mapped)
        runs = []
        for start, end in runs_of((self._picture.panel[strip] * 256 + orders) * 2 + is_early):
            runs.append(
                Run(
                    self._channels,
                    pixel[start:end],
                    _order(usual, int(orders[start])),
                    used=used,
                    nulls=0 if start else skip,
                    group=end - start if self._mode in _ONE_COLOUR else 1,
                    ddp_offset=-self._before_ddp * self._stride if self._is_ddp else None,
                    area=self._area(pixel[start:end]) if used == slice(self._stride) else None,
                    maps_from_first=True,
                )
            )
        return runs

    def _area(self, pixel: NDArray[Any]) -> Table | None:
        size = self._picture.size
        if not size or self._mode in _ONE_COLOUR or not (area := wled_pixels.as_area(pixel, *size)):
            return None
        universe, channel = place_of(int(self._channels[0, 0]))
        canvas = {"name": "matrix", "width": size[0], "height": size[1]}
        self._draft.lists["canvas"] = [canvas | {"universe": universe, "channel": channel}]
        return {"canvas": "matrix", **area}


def _order(usual: str, code: int) -> str:
    given = dict(zip("GRBWC", (_ORDERS[code & 15] if code & 15 < 6 else "GRB") + "WC", strict=True))
    if (other := _WHITE_SWAPS.get(code >> 4, "-")) in usual and "W" in usual:
        given["W"], given[other] = given[other], given["W"]
    return "".join(given[colour] for colour in usual)
