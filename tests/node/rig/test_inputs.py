"""The tables of DDP and of DMX inputs, and which byte of DDP lights which dot."""

import random

import pytest

from node import link, link_io
from node.colour import readback
from node.engine.service import _overreach
from node.exchange.address_sheet import AddressSheet
from node.rig.edits import edit
from node.rig.load import load
from node.rig.problems import RigError
from node.rig.routing import universes_of
from node.terminal import reports
from tests.support import packets
from tests.support.rigs import STRIP, encoded, output, plan_of
from universes import Receiver, Sender
from universes.inputs.ddp_intake import DdpRules
from universes.inputs.ddp_layout import Block, DdpLayout

DDP = "[ddp]\n"
DESK = '[[input]]\nname = "desk"\ndriver = "enttec"\ndevice = "/dev/ttyUSB1"\n'
WALL = '[[canvas]]\nname = "wall"\nwidth = 2\nheight = 2\nuniverse = 7\n'


def lit(rig, data, offset=0):
    """Each chain's dots, after these bytes."""
    plan = plan_of(rig)
    receiver = Receiver(universes_of(plan))
    receiver.ddp.configure(DdpRules(plan.ddp.checked()), 0)
    for at in range(0, len(data), 1440):
        packet = packets.ddp(offset + at, data[at : at + 1440], at + 1440 >= len(data))
        receiver.receive("ddp", packet, Sender("10.0.0.1"), 0)
    receiver.advance(0)
    dots = {}
    for name, each in plan.outputs.items():
        frame = encoded(each, {n: receiver.levels(n) for n in each.patch.universes})
        dots[name] = readback.describe(each, readback.decode(each, frame)).get("pixels")
    return dots


def dots(*firsts):
    return [[n, n + 1, n + 2] if n else [0, 0, 0] for n in firsts]


def area(x, **more):
    keys = "".join(f", {key} = {value}" for key, value in more.items())
    return f'area = {{ canvas = "wall", x = {x}, width = 1, height = 2{keys} }}\n'


def test_chains_follow_the_files_order_and_lines_take_no_bytes():
    rig = output("a", pixels=2, universe=9, reverse=True, null_pixels=1) + output("l", "dmx512")
    rig += output("b", pixels=4, group=2, universe=2, channel=100, order="GRB")
    found = lit("[ddp]\noffset = 3000\n" + rig, range(1, 13), 3000)
    assert (found["a"], found["b"]) == (dots(0, 4, 1), dots(7, 7, 10, 10))


def test_a_canvas_counts_once_and_whole_where_its_first_area_stands():
    rig = output("a", pixels=1) + output("right") + area(1) + output("b", pixels=1, universe=2)
    found = lit(DDP + WALL + rig + output("left") + area(0), range(1, 19))
    assert found == {"a": dots(1), "right": dots(7, 13), "b": dots(16), "left": dots(4, 10)}


def test_a_map_counts_to_its_highest_pixel_and_a_mirror_not_at_all():
    rig = output("a", map=[3, 0, 1]) + output("m", pixels=3) + output("b", pixels=1, universe=2)
    assert lit(DDP + rig, range(1, 13)) == {"a": dots(7, 0, 1), "m": dots(1, 4, 7), "b": dots(10)}


def test_ddp_offset_moves_a_chain_or_segment_and_those_that_follow():
    rig = output("a", ddp_offset=106) + "[[output.segment]]\npixels = 1\n" * 2
    rig += "[[output.segment]]\npixels = 1\nddp_offset = 100\n" + output("b", pixels=1, universe=2)
    assert lit("[ddp]\noffset = 50\n" + rig, range(1, 13), 100) == {
        "a": dots(7, 10, 1),
        "b": dots(4),
    }


@pytest.mark.parametrize("seed", range(15))
def test_the_gaps_of_any_packing_are_left_out(seed):
    rng, rig, wanted = random.Random(seed), DDP, {}
    for at, universe in enumerate(rng.sample(range(1, 100, 10), 3)):
        count, (chip, width) = rng.randint(1, 400), rng.choice([("ws2811", 3), ("sk6812rgbw", 4)])
        keys = {"channel": rng.randint(1, 300), "packing": rng.choice(["whole", 300, 510, 512])}
        rig += output(f"o{at}", chip, pixels=count, universe=universe, **keys)
        wanted[f"o{at}"] = [list(rng.randbytes(width)) for _ in range(count)]
    assert (
        lit(rig, [level for chain in wanted.values() for dot in chain for level in dot]) == wanted
    )


@pytest.mark.parametrize(
    ("rig", "message"),
    [
        ("[ddp]\nport = 5568\n" + STRIP, "ddp.port: sACN has the same port"),
        ("[ddp]\noffset = 4294967290\n" + STRIP, 'ddp.offset: output "strip" runs past'),
        (DDP + "".join(output(f"o{n}", map=[10**6]) for n in range(30)), "the limit for DDP"),
        (DDP + output(type="dmx512", ddp_offset=3), "a dmx512 output has no such key"),
        (DESK + DESK.replace("desk", "b") + STRIP, 'input "desk" already has the device'),
        (DESK + DESK.replace("USB1", "USB2") + STRIP, "another input has the name"),
        (DESK.replace("enttec", "spi") + STRIP, "Use one of: enttec, uart"),
        (DESK.partition("device")[0] + STRIP, "input[1].device: this key is missing"),
        (
            DESK + output("l", "dmx512", driver="enttec", device="/dev/../dev/ttyUSB1", port=2),
            'rig.toml:4: input[1].device: output "l" already has the device /dev/ttyUSB1',
        ),
    ],
)
def test_errors(rig, message):
    with pytest.raises(RigError) as error:
        plan_of(rig)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("rig", "causes"),
    [
        (DDP + STRIP, []),
        (DESK + STRIP, []),
        (DESK + STRIP + output("b", pixels=1, universe=2), ["neither Art-Net nor sACN feeds"]),
        (DDP + DESK + "universe = 2\n" + STRIP, ["no output uses universe 2"]),
        (DDP + DESK + output(type="dmx512"), ["DDP feeds pixel chains only"]),
        (DDP + STRIP + output("b", pixels=4, ddp_offset=12), ["an earlier chain has these"]),
    ],
)
def test_warnings_of_a_rig_without_art_net_and_sacn(rig, causes):
    plan = plan_of("[artnet]\nenabled = false\n[sacn]\nenabled = false\n" + rig)
    assert len(plan.warnings) == len(causes)
    assert all(each.cause.startswith(c) for each, c in zip(plan.warnings, causes, strict=True))


@pytest.mark.parametrize("device", ["/dev/mem", "/dev/tty1", "/dev/serial/by-id/../../watchdog"])
def test_neither_the_page_nor_the_front_may_name_any_device(tmp_path, device):
    (path := tmp_path / "rig.toml").write_text(DESK + STRIP)
    old = load(path)

    def edited(value):
        change = edit.Change(key=("input", 0, "device"), value=value)
        return edit.changed(load(path), path.read_bytes(), [change]).plan

    assert _overreach(old, edited("/dev/ttyACM3")) is None
    with pytest.raises(RigError, match="this is no input device"):
        edited(device)
    refusal = _overreach(old, plan_of(DESK.replace("/dev/ttyUSB1", device) + STRIP))
    assert refusal.key == ("input", 0, "device")


@pytest.mark.parametrize(
    "layout",
    [
        DdpLayout(((0, 2**32),)),
        DdpLayout(((9, 12), (0, 3))),
        DdpLayout(((0, 3),), (Block(1, 1, 0, 3, 1),)),
        DdpLayout(((0, 3),), (Block(0, 1, 510, 3, 1),)),
    ],
)
def test_the_engine_takes_no_layout_that_it_could_not_use(layout):
    plan = plan_of(DDP + STRIP)

    def sent(ddp):
        run = link.Run(plan.rig, (), "rig.toml", None, "", ddp=ddp)
        return link_io.parse_request(link_io.encode_request(run)).ddp

    assert sent(plan.ddp) == DdpLayout(((0, 12),), (Block(0, 1, 0, 12, 1),))
    with pytest.raises(ValueError, match="no layout"):
        sent(layout)


def test_check_and_patch_give_each_chains_ddp_offsets(capsys):
    outputs = (
        output("roof", "ws2811", pixels=200)
        + output("stage", "dmx512", universe=3)
        + output("door", "ucs2912", pixels=10, universe=4, ddp_offset=9000)
    )
    plan = plan_of(DDP + "offset = 30\n" + outputs)
    reports.print_check(plan)
    lines = [line for line in capsys.readouterr().out.splitlines() if "DDP" in line]
    assert lines == ["DDP offsets 30 to 629.", "DDP offsets 9000 to 9029."]
    cells = [line.rpartition(",")[2] for line in AddressSheet(plan).as_csv().splitlines()]
    assert cells == ["ddp_offset", "30", "540", "", "9000"]
    assert "ddp_offset" not in AddressSheet(plan_of(outputs)).as_json()["rows"][0]
