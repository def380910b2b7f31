"""Waiting for a condition, so that no test depends on how fast the machine is."""

import contextlib
import threading
import time

PATIENCE_S = 20


def eventually(read, expected=..., timeout_s=PATIENCE_S):
    """Wait until `read()` equals `expected`, or without one is true. Returns the value."""
    deadline = time.monotonic() + timeout_s
    while True:
        value = read()
        if value if expected is ... else value == expected:
            return value
        assert time.monotonic() < deadline, f"still {value!r}, waiting for {expected!r}"
        time.sleep(0.02)


@contextlib.contextmanager
def repeating(action, every_s=0.025, most=20_000):
    """Call `action` in the background, as a console does. Send errors are a console's to bear."""
    stop = threading.Event()

    def run():
        for _ in range(most):
            with contextlib.suppress(OSError):
                action()
            if stop.wait(every_s):
                return

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
