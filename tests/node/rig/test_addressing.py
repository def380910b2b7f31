"""Addressing outputs one after another."""

import random

import numpy as np
import pytest
import tomlkit

from node.rig.patch.addressing import one_after_another
from tests.support.rigs import output, plan_of

WALL = '[[canvas]]\nname = "wall"\nwidth = 20\nheight = 10\nuniverse = 50\n'
AREA = 'area = {{ canvas = "wall", y = {}, width = 20, height = 5 }}\n'


def addressed(text, universe=1, channel=1, new_universes=False, chosen=None):
    rig, document = plan_of(text).rig, tomlkit.parse(text).unwrap()
    chosen = range(len(rig.output)) if chosen is None else chosen
    keys = one_after_another(rig, chosen, universe, channel, new_universes)
    for (*path, last), value in keys.items():
        table = document
        for part in path:
            table = table[part]
        table.pop(last, None)
        table.update({last: value} if value else {})
    return plan_of(tomlkit.dumps(document))


def starts(plan):
    return [(each.universe, each.channel) for each in plan.rig.output]


@pytest.mark.parametrize(
    ("first", "second", "start"),
    [
        ({"pixels": 100}, {"pixels": 1}, (1, 301)),
        ({"pixels": 170}, {"pixels": 1}, (2, 1)),  # 511 and 512 hold no pixel
        ({"pixels": 170}, {"pixels": 1, "packing": 512}, (1, 511)),
        ({"pixels": 170}, {"pixels": 1, "packing": 510}, (2, 1)),
        ({"pixels": 171}, {"pixels": 1}, (2, 4)),
        ({"type": "sk6812rgbw", "pixels": 128}, {"pixels": 1}, (2, 1)),
        ({"pixels": 10, "input_bits": 16}, {"pixels": 1}, (1, 61)),
        ({"pixels": 10, "group": 5, "null_pixels": 3}, {"pixels": 1}, (1, 7)),
        ({"pixels": 100}, {"type": "dmx512", "slots": 212}, (1, 301)),
        ({"pixels": 100}, {"type": "dmx512", "slots": 213}, (2, 1)),
        ({"pixels": 100}, {"type": "dmx512"}, (2, 1)),
    ],
)
def test_where_the_second_output_starts(first, second, start):
    text = output("a", universe=7, channel=9, **first) + output("b", universe=30, **second)
    assert starts(addressed(text)) == [(1, 1), start]


def test_only_the_chosen_move_and_each_may_begin_a_universe():
    text = "".join(output(name, pixels=200, universe=90) for name in "abc")
    plan = addressed(text, 5, 4, new_universes=True, chosen=[0, 2])
    assert starts(plan) == [(5, 4), (90, 1), (7, 1)]


def test_a_canvas_counts_once_and_what_is_passed_on_stays():
    text = WALL + output("a", pixels=10) + output("top") + AREA.format(0)
    text += output("onward", "sacn", universe=40, to=41, driver="virtual")
    text += output("soft", "dmx512") + "[[output.patch]]\nuniverse = 60\nto = 1\n"
    plan = addressed(text + output("bottom") + AREA.format(5) + output("z", pixels=1))
    assert (plan.rig.canvas[0].universe, plan.rig.canvas[0].channel) == (1, 31)
    # 160 of the 200 pixels fit into universe 1.
    assert starts(plan) == [(1, 1), (1, 1), (40, 1), (1, 1), (1, 1), (2, 121)]
    assert plan.outputs["soft"].patch.universes == (60,)


@pytest.mark.parametrize("seed", range(20))
def test_no_channel_is_shared_and_no_pixel_would_fit_between(seed):
    pick = random.Random(seed)

    def any_output(name):
        chain = {"type": pick.choice(["ws2812b", "sk6812rgbw", "ws2805"])}
        chain |= {"packing": pick.choice(["whole", 510, 512]), "input_bits": pick.choice([8, 16])}
        segment = f"[[output.segment]]\npixels = {pick.randint(1, 200)}\nuniverse = 77\n"
        fixtures = f"[[output.fixture]]\ncount = {pick.randint(1, 200)}\n"
        return pick.choice(
            [
                output(name, pixels=pick.randint(1, 400), **chain),
                output(name, **chain) + segment * 2,
                output(name, "ucs512a1") + fixtures,
            ]
        )

    plan = addressed("".join(any_output(f"o{n}") for n in range(8)), 3, pick.randint(1, 512))
    consoles = [each.patch.console for each in plan.outputs.values()]
    steps = np.diff(np.concatenate([np.unique(each[each >= 0]) for each in consoles]))
    assert 1 <= steps.min() <= steps.max() <= 10  # the widest pixel has ten channels
