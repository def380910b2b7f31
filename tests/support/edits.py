"""Editing a rig file as the routes do, without a node."""

from node.rig.edits import edit
from node.rig.load import load


def replaced(path, text, keeping=()):
    return edit.replaced(load(path), path.read_bytes(), text, keeping)


def edited(path, *changes):
    """Each change is a key and a value."""
    changes = [edit.Change(key=key, value=value) for key, value in changes]
    return edit.changed(load(path), path.read_bytes(), changes)
