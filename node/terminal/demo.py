"""`ucsnode demo`: a virtual rig on loopback, two consoles merging, the lamps in the terminal."""

import asyncio
import os
import socket
import tempfile
import threading
import time
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np
from numpy.typing import NDArray
from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from node.colour import readback
from node.engine import main
from node.engine.show import Show
from node.front.mqtt import embedded, topics
from node.remote.desk import Desk, chase, rainbow
from node.rig.file.values import Endpoint
from node.rig.patch.chains import areas_shown
from node.terminal import printing
from node.words import counted, source_label
from universes.protocols import artnet, sacn

_MQTT = '\n[mqtt]\nurl = "embedded"\nembedded_listen = "127.0.0.1:{}"\ncommands = true\n'


def _free_port(preferred: int, kind: socket.SocketKind) -> int:
    with socket.socket(socket.AF_INET, kind) as probe:
        if kind == socket.SOCK_STREAM:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        port: int = probe.getsockname()[1]
        return port


def demo(seconds: float | None) -> int:
    text = Template((files("node.terminal") / "demo.toml").read_text()).substitute(
        artnet_port=_free_port(artnet.PORT, socket.SOCK_DGRAM),
        sacn_port=_free_port(sacn.PORT, socket.SOCK_DGRAM),
        web_port=_free_port(8080, socket.SOCK_STREAM),
    )
    if embedded.is_installed():
        text += _MQTT.format(_free_port(1883, socket.SOCK_STREAM))
    with tempfile.TemporaryDirectory(prefix="ucsnode-demo-") as folder:
        path = Path(folder) / "demo.toml"
        path.write_text(text)
        os.environ["STATE_DIRECTORY"] = folder  # so that an edit on the page leaves no copy behind
        return main.serve(str(path), ["--demo"], lambda show: _present(show, seconds))


async def _present(show: Show, seconds: float | None) -> None:
    rig, stop = show.setup.plan.rig, threading.Event()
    printing.say(
        "An Art-Net console sends a rainbow, an sACN console a white chase. HTP merges them."
    )
    printing.say(f"Web page:  http://{rig.web.listen}/", "bold")
    if rig.mqtt:
        port = Endpoint.parse(rig.mqtt.embedded_listen).port
        printing.say(
            f"Subscribe: mosquitto_sub -h 127.0.0.1 -p {port} -v -t '{topics.prefix(rig)}/#'"
        )
    else:
        printing.say(f"Running without MQTT, as there is no broker. {embedded.INSTALL_CURE}")
    for desk, look in (
        (Desk("artnet", range(7), port=rig.artnet.port), rainbow),
        (Desk("sacn", range(1, 8), port=rig.sacn.port, name="demo chase"), chase),
    ):
        threading.Thread(target=desk.play, args=(look, None, stop), daemon=True).start()
    ends_at = time.monotonic() + (seconds if seconds is not None else float("inf"))
    try:
        with Live(console=printing.console(), auto_refresh=False) as live:
            while time.monotonic() < ends_at:
                await asyncio.sleep(0.05)
                live.update(_picture(show))
                await asyncio.to_thread(live.refresh)  # a paused terminal must not pause the show
    finally:
        stop.set()
    print()


def _picture(show: Show) -> Group:
    lamps = Table.grid(padding=(0, 1))
    canvases = {
        c.name: np.zeros((c.height, c.width, 3), np.uint8) for c in show.setup.plan.rig.canvas
    }
    for name, output in show.outputs.outputs.items():
        plan = output.plan
        colours = readback.screen_colours(plan, readback.decode(plan, output.last_frame))
        for canvas, lamp, x, y in areas_shown(plan.settings, plan.patch):
            canvases[canvas][y, x] = colours[lamp : lamp + len(x)]
        frames = counted(output.frames, "frame")
        lamps.add_row(printing.plain(name), plan.settings.type, _blocks(colours[:48]), frames)
    for name, picture in canvases.items():
        lamps.add_row()
        rows = Group(*map(_half_blocks, picture[::2], picture[1::2]))
        lamps.add_row(printing.plain(name), "canvas", rows, "left + right")
    senders = (
        source_label(protocol, "", address) for protocol, address in show.receiver.views.senders()
    )
    return Group("", lamps, "", printing.plain(", ".join(senders), "dim"))


def _blocks(colours: NDArray[np.uint8]) -> Text:
    row = Text(no_wrap=True, overflow="crop")
    for red, green, blue in colours.tolist():
        row.append("█", f"#{red:02x}{green:02x}{blue:02x}")
    return row


def _half_blocks(upper: NDArray[np.uint8], lower: NDArray[np.uint8]) -> Text:
    row = Text(no_wrap=True, overflow="crop")
    for above, below in zip(upper, lower, strict=True):
        row.append("▀", f"#{above.tobytes().hex()} on #{below.tobytes().hex()}")
    return row
