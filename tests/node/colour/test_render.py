import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from node.colour import patterns
from node.colour.render import Overlay, Renderer
from tests.support.rigs import first_output, frame_of, output, shown


def dot(levels, overlay=None, **keys):
    return shown(output(pixels=1, **keys), {1: levels}, overlay)["pixels"][0]


@pytest.mark.parametrize(
    ("chip", "full"), [("ucs2912", 255), ("ucs3912", 1023), ("ucs8903", 65535)]
)
def test_levels_pass_unchanged_at_the_chips_depth(chip, full):
    pixels = shown(output(type=chip, pixels=86), {1: range(256)})["pixels"]
    assert np.ravel(pixels)[:256].tolist() == [round(level * full / 255) for level in range(256)]


def test_16_bit_levels_are_coarse_then_fine():
    levels = [0xFF, 0xFF, 0x80, 0x00, 0x00, 0x41]
    assert dot(levels, type="ucs3912", input_bits=16) == [1023, 512, 1]
    assert dot(levels, type="ucs8903", input_bits=16) == [0xFFFF, 0x8000, 0x41]


def test_gamma_brightness_and_white_balance():
    assert dot([255, 128, 0], gamma=2.2) == [255, 56, 0]
    assert dot([255, 100, 0], brightness=0.4) == [102, 40, 0]
    assert dot([200] * 3, type="hc2912c", white_balance=[1, 0.5, 0.25]) == [200, 100, 50]


def test_master_and_blackout():
    assert dot([200] * 3, Overlay(brightness=0.5)) == [100] * 3
    assert dot([200] * 3, Overlay(brightness=0.5), master=False) == [200] * 3
    assert dot([200] * 3, Overlay(blackout=True), type="ucs3912") == [0] * 3


def test_dithering_averages_to_the_level_between_steps():
    plan = first_output(output(pixels=1, brightness=0.25, dither=True))
    renderer, frame = Renderer(plan), frame_of(plan, {1: [1, 10, 0]})
    frames = np.array([renderer.render(frame, Overlay(), 0)[:3] for _ in range(256)])
    assert frames.mean(axis=0).tolist() == [0.25, 2.5, 0]
    assert np.ptp(frames, axis=0).tolist() == [1, 1, 0]


@given(st.binary(min_size=30, max_size=30), st.integers(10, 600), st.booleans())
def test_the_current_limit_holds_and_dims_only_when_it_must(levels, limit_ma, dither):
    lit = np.ravel(
        shown(output(pixels=10, current_limit_ma=limit_ma, dither=dither), {1: levels})["pixels"]
    )
    drawn_ma, wanted_ma = lit.sum() * 17 / 255, sum(levels) * 17 / 255
    assert min(limit_ma, wanted_ma) - 2.1 <= drawn_ma <= limit_ma + 1e-6
    assert wanted_ma > limit_ma or lit.tolist() == list(levels)


def pattern(name, seconds=0):
    return Overlay(test=patterns.Test(name, -seconds, 60))


def test_patterns_go_by_the_wire_and_obey_order_and_limit():
    red, green, blue = [255, 0, 0], [0, 255, 0], [0, 0, 255]
    chain = output(type="hc2912c", pixels=101, reverse=True, group=4)
    assert shown(chain, {}, pattern("order"))["pixels"][:6] == [red, green, green, blue, blue, blue]
    ruler = shown(chain, {}, pattern("ruler"))["pixels"]
    assert [ruler[n - 1] for n in (10, 50, 100, 101)] == [red, green, blue, [255] * 3]
    assert shown(chain, {}, pattern("chase", 0.21))["pixels"][5] == [255] * 3
    assert dot([], pattern("white"), current_limit_ma=17) == [85] * 3


def test_the_walk_lights_one_address_after_another():
    line = output(type="ucs512a1") + "[[output.fixture]]\ncount = 3\nfields = 1\nforward = 1\n"
    fixtures = shown(line, {}, pattern("walk", 1.5))["fixtures"]
    assert [(f["rgbw"][0], f["pixels"][0][2]) for f in fixtures] == [(0, 0), (255, 255), (0, 0)]


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        ({"pixels": 400}, [(0, 510), (0, 510), (0, 180)]),
        ({"pixels": 200, "channel": 301}, [(300, 510), (0, 390)]),
        ({"pixels": 200, "channel": 2, "packing": 512}, [(1, 512), (0, 89)]),
    ],
)
def test_untouched_levels_follow_a_frame_that_is_overwritten_or_replaced(keys, rows):
    renderer, random = (
        Renderer(first_output(output(type="ws2811", **keys))),
        np.random.default_rng(3),
    )
    for frame in np.zeros((2, len(rows), 512), np.uint8):
        for _ in range(2):
            frame[...] = random.integers(0, 256, frame.shape)
            sent = b"".join(bytes(row[a:b]) for row, (a, b) in zip(frame, rows, strict=True))
            assert renderer.as_they_came(frame, Overlay()) == sent
            assert renderer.render(frame, Overlay(), 0).tobytes() == sent
    assert renderer.as_they_came(frame, Overlay(brightness=0.5)) is None
