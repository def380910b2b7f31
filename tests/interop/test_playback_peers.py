"""Shows that OLA and QLC+ have made, and the page's controls."""

import re
import signal
from itertools import groupby

from playwright.sync_api import expect

from tests.interop.test_ola import ola
from tests.interop.test_qlcplus import SHOW
from tests.support.peers import olad, qlcplus, running
from tests.support.rigs import QUICK, output
from tests.support.show_files import read_plain
from tests.support.waiting import eventually


def looks(node, name, count):
    """The first levels of a recording, without repeats."""
    frames = read_plain(node.state.with_name("recordings") / f"{name}.fseq")[2]
    return [list(look) for look, _ in groupby(frame[:count] for frame in frames)]


def test_a_show_of_ola_recorder_plays_with_its_levels_from_the_page(
    start, page, visit, lan, tmp_path
):
    host, show, sent = lan[0], tmp_path / "ola.show", [[255, 0, 7], [1, 2, 3], [0, 128, 64]]
    with (
        olad(tmp_path, host, "dummy", "enabled = true\n"),
        running(["ola_recorder", "--record", show, "--universes", "2"], host) as recorder,
    ):
        eventually(lambda: "Universe 2" in ola(host, "ola_uni_info"))
        for levels in (",".join(map(str, each)) for each in sent):
            send = host, "ola_set_dmx", "-u", "2", "-d", levels
            eventually(lambda send=send: ola(*send) or send[-1] in show.read_text())
        recorder.send_signal(signal.SIGINT)
        recorder.wait()
    rig = output(pixels=1, universe=2) + f'[[playback]]\nname = "<i>"\nfile = "{show}"\n'
    node = start(rig + "loop = false\n")
    visit("/#playback")
    card = page.locator("main")
    card.get_by_label("Name of the recording").fill("copy")
    card.get_by_role("button", name="Record").click()
    expect(card).to_contain_text("copy: recording")
    card.locator(".playback").get_by_role("button", name=re.compile("^Play")).click()
    expect(card).to_contain_text("<i>ended")
    card.get_by_role("button", name="Stop recording").click()
    expect(card).to_contain_text("copy: finished")
    assert node.api("status")["warnings"] == []
    assert looks(node, "copy", 3) == [[0, 0, 0], *sent]

    card.get_by_role("button", name="Edit").first.click()
    page.get_by_label("Plays").select_option("On a schedule")
    for day in ("Mon", "Tue", "Wed", "Thu", "Sun"):
        page.get_by_role("checkbox", name=day).uncheck()
    page.get_by_role("button", name="Save").click()
    eventually(lambda: node.api("status")["playback"]["next"])
    expect(card).to_contain_text(re.compile("next on (Fri|Sat).* at 18:00"))


def test_a_recorded_chase_of_qlcplus_plays_back_frame_for_frame(start, lan, tmp_path):
    levels = range(10, 90, 10)
    functions = "".join(
        f'<Function ID="{n}" Type="Scene"><FixtureVal ID="1">0,{n}</FixtureVal></Function>'
        for n in levels
    )
    steps = "".join(f'<Step Number="{at}">{n}</Step>' for at, n in enumerate(levels))
    # QLC+ and the node both pass over a look that comes and goes while they wait for a core. So
    # steps are long, and the recording cuts neither the first nor the last one short.
    functions += (
        '<Function ID="0" Type="Chaser" Name="Chase"><Speed FadeIn="0" FadeOut="0" Duration="400"/>'
        f'<RunOrder>Loop</RunOrder><SpeedModes Duration="Common"/>{steps}</Function>'
    )
    workspace = re.sub("<Function .*</Function>", functions, SHOW, flags=re.DOTALL)
    node = start(QUICK + "timeout_s = 0.5\n" + output(pixels=1, universe=2), host=lan[1])

    def recording():
        return node.api("status")["playback"]["recording"]

    def next_step():
        look = node.pixel()
        eventually(lambda: node.pixel() != look)

    with qlcplus(tmp_path, re.sub("<PluginParameters[^>]*>", "", workspace), lan[0]):
        eventually(lambda: node.pixel()[0])
        next_step()
        node.api("record", {"name": "chase"})
        for _ in range(9):
            next_step()
    eventually(lambda: node.sources(2), [])
    node.api("record", {"name": None})
    eventually(lambda: recording()["state"], "finished")
    chase = [level for (level,) in looks(node, "chase", 1)]
    assert len(chase) > 8
    assert chase == [levels[(levels.index(chase[0]) + n) % 8] for n in range(len(chase))]
    node.api("record", {"name": "again", "seconds": recording()["seconds"] + 1.5})
    node.api("play", {"name": "chase"})
    eventually(lambda: recording()["state"], "finished")
    assert bytes(chase) in bytes(level for (level,) in looks(node, "again", 1))
