"""Canvases as the page is sent them."""

import asyncio
import base64
from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from node.colour import readback
from node.colour.render import Overlay
from node.front.report import drawings
from node.front.report.canvases import MOST_CELLS, Picture, step_of
from node.rig.stored.setup import Setup
from node.rig.stored.state import State
from tests.support.rigs import encoded, output, plan_of

CORNERS = ["top-left", "top-right", "bottom-left", "bottom-right"]


def canvas(width, height):
    return f'[[canvas]]\nname = "c"\nwidth = {width}\nheight = {height}\n'


def area(name, keys, **more):
    return output(name, **more) + f'area = {{ canvas = "c", {keys} }}\n'


@given(
    st.integers(1, 6),
    st.integers(1, 6),
    st.sampled_from(CORNERS),
    st.sampled_from(["rows", "columns"]),
    st.sampled_from(["true", "false"]),
    st.integers(0, 2),
    st.integers(1, 2),
    st.randoms(),
)
def test_however_it_is_wired_the_picture_is_what_the_console_sent(
    width, height, start, direction, serpentine, nulls, group, random
):
    keys = f'x = 1, width = {width}, height = {height}, start = "{start}", '
    keys += f'direction = "{direction}", serpentine = {serpentine}'
    plan = plan_of(canvas(width + 1, height) + area("a", keys, null_pixels=nulls, group=group))
    sent = random.randbytes(3 * (width + 1) * height)
    picture, chain = Picture(plan, plan.rig.canvas[0]), plan.outputs["a"]
    levels = readback.decode(chain, encoded(chain, {1: sent}))
    picture.paint("a", readback.screen_colours(chain, levels))

    drawn = picture.rgba.reshape(height, width + 1, 4)
    wanted = np.frombuffer(sent, np.uint8).reshape(height, width + 1, 3)
    assert (drawn[:, 1:, :3] == wanted[:, 1:]).all()
    assert (drawn[:, 1:, 3] == 255).all() and not drawn[:, 0].any()
    x, y = width if "right" in start else 1, height - 1 if "bottom" in start else 0
    assert (picture.lamp_at(x, y), picture.lamp_at(0, 0)) == (("a", nulls), None)


def test_of_two_outputs_on_one_pixel_the_first_is_drawn_and_tapped():
    rig = canvas(3, 1) + area("a", "width = 2, height = 1")
    plan = plan_of(rig + area("b", "x = 1, width = 2, height = 1"))
    picture = Picture(plan, plan.rig.canvas[0])
    picture.paint("a", np.full((2, 3), 1, np.uint8))
    picture.paint("b", np.full((2, 3), 2, np.uint8))
    assert picture.rgba[:, 0].tolist() == [1, 1, 2]
    assert [picture.lamp_at(x, 0) for x in range(3)] == [("a", 0), ("a", 1), ("b", 1)]


def test_a_large_canvas_is_drawn_from_one_lamp_in_each_cell():
    plan = plan_of(canvas(301, 200) + area("a", "x = 299, y = 198, width = 2, height = 2"))
    picture = Picture(plan, plan.rig.canvas[0])
    assert (step_of(plan.rig.canvas[0]), len(picture.rgba)) == (2, 151 * 100)
    assert len(picture.rgba) <= MOST_CELLS
    assert [picture.lamp_at(x, 199) for x in (297, 298, 300)] == [None, ("a", 0), ("a", 1)]


def test_outputs_that_the_budget_leaves_out_come_first_next_time(monkeypatch):
    plan = plan_of(
        canvas(3, 1) + "".join(area(x, f"x = {x}, width = 1, height = 1") for x in "012")
    )

    async def ask(request):
        (name,) = request.names
        frame = encoded(plan.outputs[name], {1: [9] * 9})
        return {name: SimpleNamespace(last_frame=frame, overlay=Overlay(), wire=None)}

    async def reds():
        drawn = drawings.Drawings(
            SimpleNamespace(plan=plan, setup=Setup(plan, State(version=1)), ask=ask)
        )
        return [list(base64.b64decode(await drawn.canvas("c"))[::4]) for _ in range(3)]

    monkeypatch.setattr(drawings, "CANVAS_BUDGET_S", 0)
    assert asyncio.run(reds()) == [[9, 0, 0], [9, 9, 0], [9, 9, 9]]
