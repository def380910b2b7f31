"""A large show while something else goes on: open pages, a reload, overload, and a long soak."""

import contextlib
import json
import os
import shutil
import socket
import time

from tests.benchmarks.lab import WARM_UP_S, Lab, rig_for
from tests.benchmarks.sender import Load
from tests.support import packets
from tests.support.rigs import output


def _report(what, reading):
    print(
        f"{what}: {reading.lost} packets lost, {reading.skipped} frames skipped, "
        f"slowest output {reading.slowest_fps:.1f} frames/s, {reading.core_percent:.0f}% of a core"
    )


def _stalled_browser(lab):
    """Asks for everything again and again, and reads nothing."""
    with lab.cabinet.inside():
        stalled = lab.enter_context(socket.create_connection(("127.0.0.1", 8080)))
    stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    stalled.sendall(
        b"GET /api/live HTTP/1.1\r\nHost: localhost\r\n"
        b"Connection: Upgrade\r\nUpgrade: websocket\r\n"
        b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    )
    time.sleep(0.2)
    wish = json.dumps({"status": True, "outputs": ["o1", "o5", "o9"], "universe": 1}).encode()
    stalled.sendall((bytes([0x81, 0x80 | len(wish), 0, 0, 0, 0]) + wish) * 500)


def _open_pages(lab):
    from playwright.sync_api import sync_playwright

    # The browser shares the sender's core, and must not disturb its beat.
    gentle = lab.folder / "chromium"
    gentle.write_text(f'#!/bin/sh\nexec chrt --idle 0 {shutil.which("chromium")} "$@"\n')
    os.chmod(gentle, 0o755)
    with lab.cabinet.inside():
        browser = lab.enter_context(sync_playwright()).chromium.launch(executable_path=gentle)
    lab.callback(browser.close)
    opened = []
    for view in ("overview", "outputs", "outputs", "universes", "universes/300"):
        opened.append(browser.new_page())
        opened[-1].goto(f"http://127.0.0.1:8080/#{view}")
        opened[-1].wait_for_selector("#health.good")
    _stalled_browser(lab)
    return opened


def pages(options):
    """With one source, a frame that does not reach the wire shows as skipped."""
    for _ in range(options.repeats):
        for what in ("no page", "5 pages and a stalled browser"):
            with Lab() as lab:
                node = lab.node(rig_for(512))
                opened = [] if what == "no page" else _open_pages(lab)
                lab.play(Load(512, sources=1, seconds=WARM_UP_S + 3 * options.seconds))
                time.sleep(WARM_UP_S)
                reading = lab.measure(node.process, 2 * options.seconds, node)
                assert all(page.locator("#offline").is_hidden() for page in opened)
            _report(f"512 universes, {what}", reading)


def reload(options):
    with Lab() as lab:
        node = lab.node(rig_for(512))
        lab.play(Load(512, sources=1))
        time.sleep(WARM_UP_S)

        def reload_thrice():
            for number in (600, 700, 800):
                node.reload(rig_for(512) + output("new", pixels=680, universe=number))

        _report(
            "3 reloads, 512 universes",
            lab.measure(node.process, options.seconds, node, reload_thrice),
        )


def overload(options):
    with Lab() as lab:
        node = lab.node(rig_for(512))
        with lab.cabinet.inside():
            watcher = lab.broker.watch("ucsnode/+/status")
        with lab.desk.inside():
            poller = lab.enter_context(packets.Desk("10.0.0.10", to="10.0.0.2", port=6454))
        lab.play(Load(512, restless=True, fps=100))
        time.sleep(WARM_UP_S)
        seen, waits = len(watcher.messages), {}

        def timed(what, action):
            began = time.monotonic()
            assert action(), what
            waits[what] = max(waits.get(what, 0), time.monotonic() - began)

        def ask():
            for _ in range(5):
                timed("HTTP", lambda: node.api("universes/1"))
                poller.artnet(packets.art_poll(0x20, length=18))
                timed("ArtPoll", lambda: poller.replies(1))
                time.sleep(1)

        reading = lab.measure(node.process, 15, node, ask)
        print(
            f"Overload: {reading.lost_percent:.0f}% of packets lost, "
            f"{node.packets()['dropped']:,} counted as dropped, "
            f"slowest output {reading.slowest_fps:.0f} frames/s; slowest answers: "
            + ", ".join(f"{what} {seconds:.2f} s" for what, seconds in waits.items())
            + f"; {len(watcher.messages) - seen} MQTT status messages"
        )


def soak(options):
    with Lab() as lab, contextlib.suppress(KeyboardInterrupt):
        node = lab.node(rig_for(512))
        lab.play(Load(512, churn_s=10, seconds=60 * options.minutes + 30))
        time.sleep(WARM_UP_S)
        for minute in range(1, options.minutes + 1):
            reading = lab.measure(node.process, 60, node)
            print(
                f"minute {minute}: {reading.memory_mb:.1f} MB, {reading.lost} packets lost",
                flush=True,
            )
