"""How smoothly the page runs on a phone's screen, with 100 outputs of 170 dots that all change.

Chromium's main thread runs at full speed, and then at a quarter. It draws without a GPU, so it
gets all cores.
"""

import os
import shutil
import time
from itertools import product
from statistics import median, quantiles

from playwright.sync_api import sync_playwright

from tests.benchmarks.lab import WARM_UP_S, Lab
from tests.support.node import COMMAND, environment
from tests.support.peers import running
from tests.support.rigs import output

OUTPUTS = 100
SLOWER = (1, 4)
PHONE = {"viewport": {"width": 390, "height": 844}, "device_scale_factor": 2, "is_mobile": True}

# Scrolls by `speed` pixels a second, and types a letter of `text` every 300 ms.
_WATCH = """async ([seconds, speed, text]) => {
  const [gaps, long] = [[], []];
  const observer = new PerformanceObserver((list) => long.push(...list.getEntries()));
  observer.observe({ type: "longtask" });
  let letters = 0;
  const typing = text && setInterval(() => {
    const field = document.querySelector("[type=search]");
    field.value = text.slice(0, ++letters % (text.length + 1));
    field.dispatchEvent(new Event("input"));
  }, 300);
  const began = await new Promise(requestAnimationFrame);
  for (let last = began; last - began < 1000 * seconds; ) {
    const now = await new Promise(requestAnimationFrame);
    if (speed) scrollTo(0, (speed * (now - began)) / 1000);
    gaps.push(now - last);
    last = now;
  }
  clearInterval(typing);
  observer.disconnect();
  return [gaps, long.map((task) => task.duration)];
}"""
CASES = {
    "overview": ("overview", 0, ""),
    "outputs": ("outputs", 0, ""),
    "outputs, scrolling": ("outputs", 1500, ""),
    "outputs, searching": ("outputs", 0, "row 42"),
    "inputs": ("universes", 0, ""),
}


def _rig():
    rig = f'[[canvas]]\nname = "wall"\nwidth = 170\nheight = {OUTPUTS}\n'
    for row in range(OUTPUTS):
        rig += output(f"row {row + 1}")
        rig += f'area = {{ canvas = "wall", y = {row}, width = 170, height = 1 }}\n'
    return rig


def _measure(browser, seconds, slower, view, speed, text):
    with browser.new_page(**PHONE) as page:
        tools, sizes = page.context.new_cdp_session(page), []
        tools.send("Emulation.setCPUThrottlingRate", {"rate": slower})
        page.on("websocket", lambda ws: ws.on("framereceived", lambda m: sizes.append(len(m))))
        page.goto(f"http://127.0.0.1:8080/#{view}")
        page.wait_for_selector(".dots .grid, #universe", state="visible")
        page.wait_for_timeout(1000)
        sizes.clear()
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        gaps, long = page.evaluate(_WATCH, [seconds, speed, text])
        metrics = tools.send("Performance.getMetrics")["metrics"]
        return gaps, long, sizes[:], [m["value"] for m in metrics if m["name"] == "TaskDuration"]


def run(options):
    with Lab() as lab:
        node = lab.node(_rig())
        send = [*COMMAND, "send", "--protocol", "sacn", "--universes", f"1-{OUTPUTS}"]
        lab.enter_context(running([*send, "--seconds", "900"], lab.cabinet, env=environment()))
        time.sleep(WARM_UP_S)
        lab.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        os.sched_setaffinity(0, Lab.CORES)
        with lab.cabinet.inside():
            chromium = lab.enter_context(sync_playwright()).chromium
            browser = chromium.launch(executable_path=shutil.which("chromium"))
        lab.callback(browser.close)
        for slower, (name, case) in product(SLOWER, CASES.items()):
            assert node.api("status")["counts"]["live_universes"] == OUTPUTS
            runs = [
                _measure(browser, options.seconds, slower, *case) for _ in range(options.repeats)
            ]
            gaps, long, sizes, busy_s = ([x for run in runs for x in run[at]] for at in range(4))
            seconds = sum(gaps) / 1000
            print(
                f"{name}, {slower} times slower: frames take {median(gaps):.0f} ms (median), "
                f"{quantiles(gaps, n=20)[18]:.0f} ms (95th percentile); {len(long)} tasks over "
                f"50 ms in {seconds:.0f} s, the longest {max(long, default=0):.0f} ms; "
                f"the main thread computes {sum(busy_s) / seconds:.0%} of the time; "
                f"{len(sizes) / seconds:.1f} updates/s, {sum(sizes) / seconds / 1000:.0f} kB/s",
                flush=True,
            )
