"""What was changed from the network and must survive a restart. The state file, version 1."""

import contextlib
import hashlib
import os
import sys
import threading
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import quote

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from node.rig.file.atomic import replace_file
from node.rig.plan import Plan
from universes.protocols.packets import Protocol
from universes.settings import LossMode, MergeMode

_MAX_BYTES = 8_000_000
_GAP_S = 0.1  # between writes, which spares an SD card under a stream of changes
_RETRY_S = 5.0


class Override(BaseModel):
    """What ArtAddress has set for one universe; None leaves the rig's value."""

    model_config = ConfigDict(frozen=True)
    name: str | None = Field(None, max_length=64)
    artnet: int | None = Field(None, ge=0, le=0x7FFF)
    mode: MergeMode | None = None
    on_loss: LossMode | None = None
    protocol: Protocol | None = None


class Move(BaseModel):
    """A start address that RDM has set, and where the rig had the fixture at the time."""

    model_config = ConfigDict(frozen=True)
    address: int = Field(ge=1, le=512)
    rig_universe: int
    rig_channel: int


class State(BaseModel):
    model_config = ConfigDict(frozen=True)
    version: Literal[1]
    long_name: str | None = Field(None, max_length=64)
    universes: dict[int, Override] = {}
    scenes: dict[int, Annotated[str, StringConstraints(pattern="^([0-9a-f]{2}){0,512}$")]] = {}
    brightness: float = Field(1.0, ge=0, le=1)
    # By the key of an RDM fixture.
    addresses: dict[str, Move] = {}
    labels: dict[str, Annotated[str, StringConstraints(pattern="^[ -~]{0,32}$")]] = {}


EMPTY = State(version=1)


def service_folder() -> Path | None:
    folders = os.environ.get("STATE_DIRECTORY")
    return Path(folders.split(os.pathsep)[0]) if folders else None


def user_folder() -> Path:
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME")
    return Path(home or os.path.expanduser("~/.local/state")) / "ucsnode"


def state_path(plan: Plan) -> Path:
    node = plan.rig.node
    if node.state_dir:
        return plan.folder / os.path.expanduser(node.state_dir) / "state.json"
    return (service_folder() or user_folder() / quote(node.name, safe="")[:200]) / "state.json"


def folder_for(rig: Path) -> Path:
    """It does not depend on what the rig says, as that may be unreadable."""
    digest = hashlib.sha256(os.fsencode(os.path.abspath(rig))).hexdigest()[:16]
    return service_folder() or user_folder() / ".rigs" / digest


def lasting_folder(plan: Plan) -> Path:
    """For the CID, log-ins and recordings, which stay where they are when the node is renamed."""
    if plan.path is None or plan.rig.node.state_dir:
        return state_path(plan).parent
    return folder_for(plan.path)


def read_state(path: Path) -> tuple[State, str | None]:
    """The state, and why it is empty if that is a fault. A damaged file is set aside."""
    try:
        with path.open("rb") as file:
            return State.model_validate_json(file.read(_MAX_BYTES)), None
    except (FileNotFoundError, NotADirectoryError):
        return EMPTY, None
    except OSError as error:
        return EMPTY, f"{path} cannot be read ({error.strerror}). Check its rights."
    except ValidationError:
        fault = f"{path} is damaged, or from a later release"
        names = (f"{path.name}.damaged{n or ''}" for n in range(100))
        aside = next((p for p in map(path.with_name, names) if not p.exists()), None)
        with contextlib.suppress(OSError):
            if aside:
                path.rename(aside)
                fault += f", and was set aside as {aside.name}"
        return EMPTY, f"{fault}. Make the changes from the network again."


def write_state(path: Path, state: State) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unused = {name for name in ("addresses", "labels") if not getattr(state, name)}
    text = state.model_dump_json(indent=1, exclude_none=True, exclude=unused)
    replace_file(path, text.encode(), path)


class StateFile:
    """Writes in its own thread: a slow or full disk stops nothing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.write_error: str | None = None
        self._unsaved: State | None = None
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="state", daemon=True)
        self._thread.start()

    def save(self, state: State) -> None:
        with self._changed:
            self._unsaved = state
            self._changed.notify()

    def close(self, timeout_s: float) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(timeout_s)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._unsaved or self._closing)
                state, self._unsaved, closing = self._unsaved, None, self._closing
            try:
                if state:
                    write_state(self.path, state)
                    self.write_error = None
            except OSError as error:
                self.write_error = f"{self.path} cannot be written ({error.strerror})"
            if closing:
                return
            with self._changed:
                if self.write_error:
                    self._unsaved = self._unsaved or state
                pause_s = _RETRY_S if self.write_error else _GAP_S
                self._changed.wait_for(lambda: self._closing, pause_s)
