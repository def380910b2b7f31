"""Canvases, maps, white and soft patches, held to a model that goes dot by dot."""

import re
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from node.colour import patterns
from node.colour.render import Overlay
from node.engine.outputs.frame_groups import frame_groups
from node.rig.figures import supply_figures
from node.rig.patch import sheet
from node.rig.problems import RigError
from tests.support.node import ROOT
from tests.support.rigs import first_output, output, plan_of, shown

CORNERS = ["top-left", "top-right", "bottom-left", "bottom-right"]


def canvas(width, height, more=""):
    return f'[[canvas]]\nname = "c"\nwidth = {width}\nheight = {height}\n{more}\n'


def area(width, height, **keys):
    more = "".join(f", {k} = {repr(v).lower()}" for k, v in keys.items())
    return f'area = {{ canvas = "c", width = {width}, height = {height}{more} }}\n'


def level(universe, slot):
    return (universe * 89 + slot * 7 + slot // 256) % 251 + 1


def lit(text):
    numbers = first_output(text).patch.universes
    return shown(text, {n: [level(n, slot) for slot in range(512)] for n in numbers})["pixels"]


def console_pixels(count, width, universe, channel, packing):
    pixels, slot = [], channel - 1
    for _ in range(count):
        if packing == "whole" and slot + width > 512:
            universe, slot = universe + 1, 0
        pixels.append([])
        for _ in range(width):
            if slot == packing:
                universe, slot = universe + 1, 0
            pixels[-1].append(level(universe, slot))
            slot += 1
    return pixels


def walk(x, y, width, height, start, direction, serpentine):
    xs, ys = list(range(x, x + width)), list(range(y, y + height))
    if "right" in start:
        xs.reverse()
    if "bottom" in start:
        ys.reverse()
    outer, inner = (ys, xs) if direction == "rows" else (xs, ys)
    for line in outer:
        yield from ((at, line) if direction == "rows" else (line, at) for at in inner)
        if serpentine:
            inner.reverse()


def with_white(pixel, width, mode):
    if mode is None:
        return pixel
    white = 0 if mode == "off" else min(pixel)
    return [each - white * (mode == "subtract") for each in pixel] + [white] * (width - 3)


DOTS = st.sampled_from(
    [(order, None) for order in ("W", "GRB", "WRGB", "RGBWC")]
    + [(order, mode) for order in ("GRBW", "CRGBW") for mode in ("subtract", "add", "off")]
)
START = st.tuples(st.integers(1, 9), st.integers(1, 500), st.sampled_from(["whole", 510, 512]))
RUN = st.tuples(st.integers(0, 2), st.integers(1, 3), st.booleans())
AREA = st.tuples(
    *[st.integers(0, 12)] * 2,
    *[st.integers(1, 8)] * 2,
    st.sampled_from(CORNERS),
    st.sampled_from(["rows", "columns"]),
    st.booleans(),
)
MAP = st.lists(st.integers(0, 300), min_size=1, max_size=20).filter(any)


@given(DOTS, START, START, st.lists(st.tuples(AREA | MAP, RUN), min_size=1, max_size=4))
def test_areas_and_maps_light_what_the_model_says(dots, of_canvas, of_chain, segments):
    (order, mode), keys = dots, ("universe", "channel", "packing")
    width, sent = len(order), 3 if mode else len(order)
    text = canvas(23, 20, "\n".join(f"{k} = {v!r}" for k, v in zip(keys, of_canvas, strict=True)))
    text += output(order=order, **dict(zip(keys, of_chain, strict=True)))
    text += f'white_from_rgb = "{mode}"\n' if mode else ""
    picture, rest = console_pixels(460, sent, *of_canvas), console_pixels(1200, sent, *of_chain)
    wanted = []
    for part, (nulls, group, reverse) in segments:
        text += f"[[output.segment]]\nnull_pixels = {nulls}\ngroup = {group}\n"
        text += f"reverse = {str(reverse).lower()}\n"
        if isinstance(part, list):
            text += f"map = {part}\n"
            pixels = [rest[number - 1] if number else [0] * sent for number in part]
            rest = rest[max(part) :]
        else:
            x, y, w, h, start, direction, serpentine = part
            text += area(w, h, x=x, y=y, start=start, direction=direction, serpentine=serpentine)
            pixels = [picture[23 * y + x] for x, y in walk(*part)]
        pixels = [with_white(pixel, width, mode) for pixel in pixels for _ in range(group)]
        wanted += [[0] * width] * nulls + pixels[:: -1 if reverse else 1]
    assert lit(text) == wanted


def test_the_pictures_in_the_manual_are_what_is_compiled():
    page = (ROOT / "docs" / "tasks" / "mapping.md").read_text()
    found = re.findall(
        r'direction = "(\w+)"`, `serpentine = (\w+)`\n\n```text\n(.*?)```', page, re.S
    )
    assert len(found) == 4
    for direction, serpentine, drawing in found:
        starts, *lines = drawing.splitlines()
        rows = [row for line in lines if (row := re.findall(r"\d+", line))]
        assert starts.split() == CORNERS
        for at, start in enumerate(CORNERS):
            wiring = area(4, 3, start=start, direction=direction, serpentine=serpentine == "true")
            drawn = [int(dot) for row in rows for dot in row[4 * at : 4 * at + 4]]
            dots = shown(canvas(4, 3) + output(order="W") + wiring, {1: drawn})["pixels"]
            assert dots == [[dot] for dot in range(1, 13)]


def test_white_is_made_from_sixteen_bits_and_tests_reach_every_white():
    text = output(type="ucs8904", pixels=1, input_bits=16, white_from_rgb="subtract")
    assert shown(text, {1: [2, 0, 1, 5, 1, 1]})["pixels"] == [[255, 4, 0, 257]]
    white, red = (Overlay(test=patterns.Test(name, 0, 9)) for name in ("white", "red"))
    assert shown(text, {}, white)["pixels"] == [[65535] * 4]
    assert shown(output(pixels=1, order="RGBCW"), {}, white)["pixels"] == [[255] * 5]
    assert shown(output(map=[1, 0], order="W"), {}, red)["pixels"] == [[255], [0]]


def patch(universe, channel, count, to):
    return f"[[output.patch]]\nuniverse={universe}\nchannel={channel}\ncount={count}\nto={to}\n"


LINE = output(type="dmx512")
BUS = output(type="ucs512a1") + "[[output.fixture]]\naddresses = [0, 64, 12]\n"


def test_a_soft_patch_and_an_address_list():
    text = LINE + patch(3, 2, 2, 101) + patch(1, 1, 1, 1) + patch(3, 2, 1, 512)
    slots = shown(text, {1: [9, 9], 3: [1, 2, 3, 4]})["slots"]
    assert {at: n for at, n in enumerate(slots, 1) if n} == {1: 9, 101: 2, 102: 3, 512: 2}
    fixtures = shown(BUS, {1: range(1, 10)})["fixtures"]
    assert [(f["address"], f["rgbw"][0]) for f in fixtures] == [(0, 1), (64, 4), (12, 7)]
    assert [each.start_address for each in sheet.writings(first_output(BUS))] == [0, 64, 12]


ON_CANVAS = canvas(4, 4) + output()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ON_CANVAS + area(4, 4, x=1), ':9: output[1].area: the area leaves canvas "c"'),
        (output() + area(1, 1), 'there is no canvas "c". Add a [[canvas]] table.'),
        (canvas(0, 4) + output() + area(1, 1), "canvas[1].width: 0 is too small"),
        (canvas(1, 1) + ON_CANVAS + area(1, 1), 'another canvas is called "c"'),
        (canvas(9000, 9000) + output() + area(1, 1), "81,000,000 pixels. The limit is 4,000,000"),
        (ON_CANVAS + area(4, 4) + "universe = 2", "universe: `area` takes the place of this key"),
        (ON_CANVAS + area(4, 4) + "pixels = 15", "`area` makes 16 dots"),
        (ON_CANVAS + area(4, 2) + output("b", order="RGBW") + area(4, 2, y=2), "takes 4 colours"),
        (output(pixels=4, serpentine=True), "Write `zigzag` with the dots of a row, or give"),
        (output() + "map = [\n1,\n-1]", ":6: output[1].map[2]: a number is below 0"),
        (output(map=[0, 0]), "every dot of the map is dark"),
        (output(map=[]), "the map has 0 numbers"),
        (output(map=[1_000_000], packing=1), "runs past 63999"),
        (output() + "[[output.segment]]", "segment[1].pixels: this key is missing"),
        (output(pixels=1, white_from_rgb="add"), "these dots have no white"),
        (output(pixels=1, supply="psu"), 'there is no supply "psu"'),
        (LINE + patch(1, 1, 9, 1) + patch(2, 1, 1, 9), "patch 1 already feeds slot 9"),
        (LINE + patch(1, 512, 2, 1), "the channels run past 512"),
        (LINE + patch(1, 1, 2, 512), "the line ends at slot 512"),
        (BUS + "count = 3", "`addresses` takes the place of this key"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_slip_gets_one_error(text, words):
    with pytest.raises(RigError) as refusal:
        plan_of(text)
    (line,) = refusal.value.lines()
    assert words in line


def test_overlaps_and_gaps_are_named_once():
    text = ON_CANVAS + area(3, 2) + output("b") + area(2, 3, x=2, y=1)
    text += "dimmer = { universe = 1, channel = 2 }\n"
    assert [problem.cause for problem in plan_of(text).warnings] == [
        'nothing shows 5 pixels of canvas "c", within x 0 to 3, y 0 to 3',
        'the area of "b" overlaps that of "strip" on canvas "c", from x 2, y 1',
        'this channel also lights a lamp of output "strip"',
    ]


def test_outputs_of_a_canvas_or_a_supply_latch_together():
    text = canvas(170, 2) + '[[supply]]\nname = "c"\nlimit_ma = 9\n'
    text += output("a") + area(170, 1) + output("b") + area(170, 1, y=1)
    text += output("c", universe=5, pixels=1, supply="c")
    text += output("d", universe=7, pixels=9, supply="c", current_limit_ma=100)
    plan = plan_of(text)
    assert [g.universes for g in frame_groups(plan.outputs.values()).values()] == [(1, 2), (5, 7)]
    assert supply_figures(plan)[0]["worst_case_ma"] == 3 * 17 + 100


def test_the_sheet_gives_canvas_positions_and_the_dimmer():
    text = canvas(8, 4) + output() + area(3, 2, x=1, start="bottom-left", serpentine=True)
    rows = sheet.rows(first_output(text + "dimmer = { universe = 9 }"))
    assert [(r.lamps, r.universe, r.channel, r.x, r.y, r.last_x, r.last_y) for r in rows] == [
        ("dots 1 to 3", 1, 28, 1, 1, 3, 1),
        ("dots 6 to 4", 1, 4, 1, 0, 3, 0),
        ("dimmer", 9, 1, None, None, None, None),
    ]


def test_an_area_takes_memory_by_its_own_size_and_not_by_its_canvas():
    tracemalloc.start()
    plan_of(canvas(1000, 600) + output() + area(1, 600))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 600_000 * 12
