import re
import subprocess
from pathlib import Path

import pytest

from tests.support import hosts
from tests.support.peers import olad, qlcplus
from tests.support.rigs import QUICK, output
from tests.support.waiting import eventually


def ola(host, *command):
    with host.inside():
        return subprocess.run(command, capture_output=True, text=True, timeout=20).stdout


def artnet_sender(tmp_path, host, ip, net=0, sub_net=0, universe=0):
    """OLA's universe number gives the Port-Address's low nibble."""
    settings = f"ip = {ip}\nnet = {net}\nsubnet = {sub_net}\n"
    return olad(tmp_path, host, "artnet", settings, f"2-1-O-0 = {universe}\n")


@pytest.mark.parametrize(("net", "sub_net"), [(0, 0), (0, 3), (5, 15)])
def test_ola_discovers_the_node_in_any_sub_net_and_sends_unasked(
    start, stack, lan, tmp_path, net, sub_net
):
    node = start(
        f"[artnet]\nfirst_address = {net << 8 | sub_net << 4}\n" + output(pixels=3 * 170),
        host=lan[1],
    )
    stack.enter_context(artnet_sender(tmp_path, lan[0], "10.0.0.1", net, sub_net, universe=2))
    send = ["ola_streaming_client", "-u", "2", "-d", "7,8,9"]
    eventually(lambda: ola(lan[0], *send) or node.pixel(at=340), [7, 8, 9], timeout_s=40)
    assert "10.0.0.2" in ola(lan[0], "ola_artnet", "-d", "1", "-u", "2")
    assert node.packets()["rejected"] == 0


def test_olas_sacn_in_the_standard_and_the_draft_format(start, lan, tmp_path):
    node = start(QUICK + output(pixels=1), host=lan[1])
    for level, revision in ((1, "0.46"), (2, "0.2")):
        with olad(
            tmp_path, lan[0], "e131", f"ip = 10.0.0.1\nrevision = {revision}\n", "11-1-O-0 = 1\n"
        ):
            send = ["ola_streaming_client", "-u", "1", "-d", f"{level},8,9"]
            eventually(lambda send=send: ola(lan[0], *send) or node.pixel(), [level, 8, 9])
    assert node.packets()["length_mismatches"] == 0


def test_ola_and_qlcplus_at_once_merge(start, stack, lan, tmp_path):
    third = stack.enter_context(hosts.Host())
    hosts.cable(third, "10.1.0.1/24", lan[1], "10.1.0.2/24", "eth1")
    node = start(output(pixels=2), host=lan[1])
    show = re.sub("<PluginParameters[^>]*>", "", (Path(__file__).parent / "show.qxw").read_text())
    stack.enter_context(qlcplus(tmp_path, show, lan[0]))  # 255 128 1 10 20 30
    stack.enter_context(artnet_sender(tmp_path, third, "10.1.0.1"))
    send = ["ola_streaming_client", "-u", "0", "-d", "100,200,0,5,21,255"]
    eventually(
        lambda: ola(third, *send) or node.output()["pixels"], [[255, 200, 1], [10, 21, 255]], 40
    )
    assert sorted(source["address"] for source in node.sources()) == ["10.0.0.1", "10.1.0.1"]
