"""Handing encoded frames to a driver: at once if it cannot block, otherwise in its own thread."""

import contextlib
import os
import select
import threading
import time
import weakref
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from math import inf

from node.drivers.driver import AnyDriver, DeviceError
from node.engine.outputs.output import Output

HUNG_AFTER_S = 2.0
_CLOCK_TOLERANCE = 0.02  # a wire's real clock may be this much faster than was worked out

# What the driver writes, the outputs, and each one's part in it. Without outputs it is a pause.
Parcel = tuple[bytes, Sequence[Output], Sequence[bytes]]
PAUSE: Parcel = (b"", (), ())


class Writer:
    """For a driver that never blocks or fails."""

    def __init__(self, driver: AnyDriver) -> None:
        self.driver = driver
        self.free_at = -inf  # when the wire will have sent all that it was given
        self._frame_s = self._period_s = 0.0

    def pace(self, frame_s: float, period_s: float) -> None:
        """The time that a frame takes on the wire, and the least from one to the next."""
        self._frame_s, self._period_s = frame_s, period_s

    def put(self, parcel: Parcel, begins_at: float) -> Parcel | None:
        """Never blocks. Returns the parcel whose place it takes, if one was still waiting."""
        self.free_at = begins_at + self._period_s
        if parcel is not PAUSE:
            self._write(*parcel)
        return None

    def _write(self, frame: bytes, outputs: Sequence[Output], parts: Sequence[bytes]) -> None:
        self.driver.write(frame)
        for at, output in enumerate(outputs):
            output.was_sent(parts[at], frame)

    def put_last(self, parcel: Parcel, begins_at: float) -> None:
        """As `put`, but no later parcel takes its place."""
        self.put(parcel, begins_at)

    def error(self, now: float) -> str | None:
        return None

    def close(self) -> None:
        """Begin to shut down, after the last parcel."""

    def wait_closed(self, timeout_s: float) -> bool:
        return True


class ThreadWriter(Writer):
    """An idle thread is woken through a pipe, as writing to that lets go of the interpreter.

    Woken through a lock, it would only find the interpreter taken, and have to be woken again.
    """

    def __init__(self, driver: AnyDriver, after: Sequence[Writer]) -> None:
        """The writers in `after` are closing, and may still hold the device."""
        super().__init__(driver)
        self._after = list(after)
        self._newest: deque[Parcel] = deque(maxlen=1)
        self._owed: deque[Parcel] = deque(maxlen=1)  # goes before the newest
        self._last: Parcel | None = None  # a device that comes back gets it again
        self._bell, self._knocker = ends = os.pipe()
        for end in ends:
            weakref.finalize(self, os.close, end)
        self._is_idle = False
        self._closing = threading.Event()
        self._error: str | None = None
        self._busy_since = inf
        self._thread = threading.Thread(target=self._run, name="output", daemon=True)
        self._thread.start()

    def put(self, parcel: Parcel, begins_at: float) -> Parcel | None:
        self.free_at = begins_at + self._period_s
        try:
            replaced = self._newest.pop() if self._newest else None
        except IndexError:
            replaced = None  # the thread has just taken it
        self._newest.append(parcel)
        self._wake()
        return replaced

    def put_last(self, parcel: Parcel, begins_at: float) -> None:
        self._newest.clear()
        self._owed.append(parcel)
        self._wake()

    def _wake(self) -> None:
        if self._is_idle:
            self._is_idle = False
            os.write(self._knocker, b"\0")

    def error(self, now: float) -> str | None:
        if now - self._busy_since > HUNG_AFTER_S + self._period_s:
            return self.driver.if_hung
        return self._error

    def close(self) -> None:
        self._closing.set()
        self._wake()

    def wait_closed(self, timeout_s: float) -> bool:
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        while self._after:
            self._after.pop().wait_closed(1.0)
        while not self._closing.is_set():
            try:
                self._busy_since = time.monotonic()
                self.driver.open()
                self._serve()
                self._busy_since = time.monotonic()
                self.driver.finish()
            except DeviceError as error:
                self._error = str(error)
            except Exception as error:  # whatever a device's library raises, the show goes on
                reason = error.strerror if isinstance(error, OSError) else None
                self._error = f"the device failed: {reason or error}. Check its cable and power."
            with contextlib.suppress(Exception):
                self.driver.close()
            self._busy_since = inf
            self._closing.wait(self.driver.retry_s)

    def _serve(self) -> None:
        next_at = -inf
        if self._last and not (self._newest or self._owed):
            self._owed.append(self._last)
        while parcel := self._next():
            self._last = parcel
            self._busy_since = now = time.monotonic()
            if parcel is PAUSE:
                if next_at > -inf:
                    self.driver.pause()
                continue
            if self.driver.waits_for_scan:
                next_at = now
                self._write_to_scan(parcel, now)
            else:
                next_at = self._write_in_turn(parcel, now, next_at)
            self._error = None

    def _write_in_turn(self, parcel: Parcel, now: float, at: float) -> float:
        """Not before `at`. Returns when the next frame may begin."""
        if at - now > self._period_s * _CLOCK_TOLERANCE and not self._closing.is_set():
            time.sleep(at - now)
            now = at
        if not self._newest:
            self.free_at = now + self._period_s
        self._write(*parcel)
        if self.driver.sends_after_write:
            self.free_at = max(self.free_at, time.monotonic() + self._frame_s)
        return now + self._period_s

    def _write_to_scan(self, parcel: Parcel, now: float) -> None:
        """A scan paces itself, so the thread need not sleep and wake a second time.

        A frame that had to wait for a scan is shown by the one after. The next frame is asked for
        in the middle of that one: it is then newer, misses no scan, and does not have to wait.
        """
        self._write(*parcel)
        if (scan_at := self.driver.scan_began_at) > now:
            self.free_at = max(self.free_at, scan_at + 1.5 * self._frame_s)

    def _next(self) -> Parcel | None:
        """Waits for it. None means that all is sent, and the device is to be closed."""
        while True:
            if waiting := self._owed or self._newest:
                try:
                    return waiting.pop()
                except IndexError:
                    pass  # a newer one is just taking its place
            self._busy_since, self._error, self._is_idle = inf, None, True
            if not (self._newest or self._owed):
                if self._closing.is_set():
                    return None
                if self.driver.idle_s:
                    self._watch_device(self.driver.idle_s)
                os.read(self._bell, 16)

    @cached_property
    def _bell_poll(self) -> "select.poll":
        poll = select.poll()
        poll.register(self._bell, select.POLLIN)
        return poll

    def _watch_device(self, every_s: float) -> None:
        """Until the bell rings."""
        while not self._bell_poll.poll(every_s * 1000):
            self._busy_since = time.monotonic()
            self.driver.idle()
            self._busy_since = inf
