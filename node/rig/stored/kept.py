"""The rig of a node that is run without one: the built-in rig, until the page saves another."""

import os
from importlib.resources import files
from pathlib import Path

from node.rig.load import load_bytes
from node.rig.plan import Plan
from node.rig.stored.state import service_folder, user_folder

BUILT_IN = "the built-in rig"


def kept_path() -> Path:
    """It does not depend on what the rig says, so renaming the node does not lose it."""
    return ((service_folder() or user_folder()) / "kept-rig.toml").absolute()


def starter() -> bytes:
    return (files("node.rig") / "starter.toml").read_bytes()


def built_in() -> Plan:
    return load_bytes(starter(), BUILT_IN, kept_path())


def is_unsaved(path: Path) -> bool:
    """Whether this is the kept rig, and there is none yet."""
    return path == kept_path() and not os.path.lexists(path)
