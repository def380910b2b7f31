"""Logging that cannot stall the show, flood a disk, or be forged by text from the network."""

import contextlib
import logging
import os
import queue
import re
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from node.words import printable

_BURST = 60
_SECONDS_A_LINE = 10.0
_KEPT_LINES, _KEPT_LETTERS = 500, 4000
_LOGIN_IN_URL = re.compile(r"(?<=://)[^\s/:]*+:\S*@")


class Line(NamedTuple):
    at: float  # in seconds since 1970
    level: str
    text: str


_recent: deque[Line] = deque(maxlen=_KEPT_LINES)


def recent_lines() -> list[Line]:
    """Of this process, the oldest first."""
    return list(_recent)


class BoundedHandler(logging.Handler):
    """Each level has its own allowance, so that chatter cannot crowd out an error."""

    def __init__(self, write: Callable[[str], object]) -> None:
        super().__init__()
        self._write = write
        self._lines: queue.Queue[str] = queue.Queue(1000)
        self._allowances: dict[int, tuple[float, float]] = {}
        self._left_out = 0
        threading.Thread(target=self._drain, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        now = time.monotonic()
        allowance, then = self._allowances.get(record.levelno, (_BURST, now))
        allowance = min(allowance + (now - then) / _SECONDS_A_LINE, _BURST)
        if allowance < 1 or self._lines.full():
            self._left_out += 1
            return
        self._allowances[record.levelno] = (allowance - 1, now)
        level, line = record.levelname.lower(), printable(record.getMessage())
        if record.exc_info:
            trace = logging.Formatter().formatException(record.exc_info)
            line += "".join(f"\n  {printable(part)}" for part in trace.splitlines())
        if self._left_out:
            lines = "line was" if self._left_out == 1 else "lines were"
            line += f" ({self._left_out} earlier {lines} left out.)"
            self._left_out = 0
        line = _LOGIN_IN_URL.sub("", line)
        _recent.append(Line(record.created, level, line[:_KEPT_LETTERS]))
        self._lines.put_nowait(f"{level}: {line}")

    def _drain(self) -> None:
        while True:
            line = self._lines.get()
            try:
                self._write(line)
            except (OSError, ValueError):
                self._left_out += 1
            self._lines.task_done()

    def flush(self) -> None:
        deadline = time.monotonic() + 0.1
        while self._lines.unfinished_tasks and time.monotonic() < deadline:
            time.sleep(0.002)


def start_logging(quiet: bool = False) -> None:
    handler = BoundedHandler(lambda line: print(f"{line}\n", end="", file=sys.stderr, flush=True))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("ucsnode").setLevel(logging.WARNING if quiet else logging.INFO)


def leave(code: int) -> NoReturn:
    """End now. A thread stuck in a device, a disk or a name look-up would delay a normal exit."""
    logging.shutdown()
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(code)
