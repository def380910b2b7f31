from pathlib import Path

import pytest

from node.drivers.machine import Machine
from node.rig.problems import RigError
from node.rig.stored.cid import take_cid
from node.rig.stored.state import lasting_folder
from tests.support.rigs import STRIP, first_output, output, plan_of, shown


def onward(type="sacn", name="onward", **keys):
    return output(name, type, **keys)


def test_it_sends_unless_virtual_is_written():
    assert first_output(onward("Art-Net")).settings.driver == "network"
    assert first_output(onward("E1.31", driver="virtual")).settings.driver == "virtual"


@pytest.mark.parametrize(("type", "first"), [("sacn", 3), ("artnet", 2)])
def test_its_packets_decode_to_its_universes(type, first):
    rig = onward(type, universe=3, count=2)
    assert first_output(rig).wire.addresses == range(first, first + 2)
    slots = shown(rig, {3: [1, 2], 4: [3]})["slots"]
    assert (len(slots), slots[:3], slots[511:514]) == (1024, [1, 2, 0], [0, 3, 0])


@pytest.mark.parametrize(
    ("rig", "cause"),
    [
        (onward(to=0), "there is no sACN universe 0"),
        (onward(to=63_999, count=2), "there is no sACN universe 64000"),
        (onward("artnet", to=32_767, count=2), "there is no Port-Address 32768"),
        (onward("artnet", priority=50), "no such key"),
        (onward(pixels=3), "no such key"),
        (onward(channel=2), "whole universes"),
        (onward(driver="spi"), "Use one of: virtual, network"),
        (output(pixels=1, driver="network"), "network cannot drive"),
        (output(pixels=1, host="10.0.0.9"), "no such key"),
        *((onward(host=h), "not an IPv4") for h in ("10.0.0.9:5568", "10.0.9", "", "a..b", "::1")),
        (onward(count=3) + onward(name="b", to=3), "an earlier output sends sACN universe 3"),
        ("".join(onward(name=n, count=1024, host=n) for n in "abcde"), "5,120 universes to send"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_sent_is_an_error(rig, cause):
    with pytest.raises(RigError, match=cause):
        plan_of(rig)


@pytest.mark.parametrize(
    ("rig", "loops"),
    [
        (onward(), True),
        (onward("artnet", host="10.255.255.255"), True),
        (onward(host="localhost"), True),
        (onward(to=2) + output(universe=2, pixels=1), True),
        ('[node]\nbind = "10.0.0.2"\n' + onward(host="10.0.0.2"), True),
        ('[node]\nbind = "10.0.0.2"\n' + onward(), False),
        ('[node]\ninterfaces = ["eth0"]\n' + onward(interface="eth1"), False),
        ("[sacn]\nenabled = false\n" + onward(), False),
        (onward(udp_port=6000), False),
        (onward(host="10.0.0.9") + STRIP, False),
        (onward(to=101, count=4) + STRIP, False),
    ],
)
def test_a_loop_is_a_warning(rig, loops):
    assert ["loop" in problem.cause for problem in plan_of(rig).warnings] == [True] * loops


def test_two_nodes_in_one_folder_or_on_copied_cards_have_two_cids(tmp_path):
    first, second = (take_cid(tmp_path / "a/b", None) for _ in range(2))
    assert first != second
    cids = []
    for at, serial in enumerate(("", "1001", "1001", "1002")):
        root = tmp_path / str(at)
        (root / "proc/device-tree").mkdir(parents=True)
        (root / "proc/device-tree/serial-number").write_text(serial)
        (root / "cid").write_bytes((tmp_path / "a/b/cid").read_bytes())
        cids.append(take_cid(root, None, Machine(root)))
    assert cids[0] == first and cids[1] == cids[2] and len(set(cids)) == 3


def test_a_damaged_cid_is_replaced_and_a_folder_that_cannot_be_made_gives_a_steady_one(tmp_path):
    (tmp_path / "cid").write_bytes(b"\xff" * 99)
    assert f"{take_cid(tmp_path, None)}\n" == (tmp_path / "cid").read_text()
    a, again, b = (take_cid(tmp_path / "cid/x", Path(rig)) for rig in "aab")
    assert a == again != b


def test_the_cid_stays_when_the_node_is_renamed(monkeypatch):
    from node.rig.load import load_bytes

    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    rigs = (f'[node]\nname = "{name}"\n{onward()}'.encode() for name in "ab")
    assert len({lasting_folder(load_bytes(rig, "", Path("/rig.toml"))) for rig in rigs}) == 1


def test_a_large_output_repeats_a_test_pattern_in_each_universe():
    from node.colour.patterns import Test
    from node.colour.render import Overlay

    slots = shown(onward(count=33), {}, Overlay(test=Test("walk", -2, 9)))["slots"]
    assert [at for at, level in enumerate(slots) if level] == list(range(2, 33 * 512, 512))
