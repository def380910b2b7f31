"""Edits of a text, held to the same edits of plain data."""

import copy
import random
import tomllib

import pytest

from node.rig.edits.draft import Draft

TEXT = """# top
node.name = "n"
mqtt = { url = "embedded", commands = true }

# first
[[output]]
name = "a"  # north
area = { x = 1, y = 2 }

[[output.segment]]
pixels = 1

[[output.segment]]
pixels = 2

# second
[[output]]
name = "b"
fixture = [{ count = 1 }, { count = 2 }]
[output.timing]
bits = 8

# lock
[web]
hosts = [
  "a",  # one
  "b",
]

# third, apart from the others
[[output]]
name = "c"
dimmer.universe = 1
dimmer.channel = 2
pixels = 3
"""
VALUES = (None, None, None, 1, "a\n# b", [1, 2], {"x": 1}, {"x": {"y": 1}}, [{"x": 1}, {"x": 2}])


def _change(rng, data):
    """Makes a random change to `data`, and returns it."""
    key, parent = (), data
    while True:
        is_list = isinstance(parent, list)
        last = rng.choice([*range(len(parent) + 1)] if is_list else [*parent, "new"])
        key, exists = (*key, last), last < len(parent) if is_list else last in parent
        if not (exists and isinstance(parent[last], dict | list) and rng.random() < 0.8):
            break
        parent = parent[last]
    value = rng.choice(VALUES)
    if value is None and exists:
        del parent[last]
        return key, None
    if is_list:  # a list holds values of one kind
        value = {"x": 1} if not parent or isinstance(parent[0], dict) else 3
    if is_list and not exists:
        parent.append(None)
    parent[last] = copy.deepcopy(value := value or 2)
    return key, value


def _without_empties(value):
    if isinstance(value, dict):
        pruned = {key: _without_empties(each) for key, each in value.items()}
        return {key: each for key, each in pruned.items() if each not in ({}, [])}
    return [_without_empties(each) for each in value] if isinstance(value, list) else value


@pytest.mark.parametrize("seed", range(4))
def test_a_text_ends_up_as_the_data_does(seed):
    rng = random.Random(seed)
    for _ in range(50):
        data, draft, changes = tomllib.loads(TEXT), Draft(TEXT), []
        for _ in range(rng.randint(1, 5)):
            changes.append(_change(rng, data))
            draft.set(*changes[-1])
        assert _without_empties(tomllib.loads(draft.text())) == _without_empties(data), changes
