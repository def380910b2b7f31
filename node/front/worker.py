"""Long work on files, in a process of its own, which neither stalls the front nor swells it."""

import asyncio
import contextlib
import os
import pickle
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import psutil

from node.front import rights

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

PATIENCE_S = 300
_READY = b"!"
_CURE = "Do this with the `ucsnode` command on a larger computer."


class TooHeavy(Exception):
    """The message names the cause and the cure."""


async def apart(
    work: Callable[_Arguments, _Result], *arguments: _Arguments.args, **named: _Arguments.kwargs
) -> _Result:
    """Returns or raises what `work` does. All of it must pickle."""
    job = partial(work, *arguments, **named)
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    try:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"},
        )
    except (OSError, NotImplementedError):  # as on Windows, or where only root can read Python
        return await asyncio.to_thread(job)
    try:
        async with asyncio.timeout(PATIENCE_S):
            answer, _ = await process.communicate(await asyncio.to_thread(pickle.dumps, job))
    except TimeoutError:
        raise TooHeavy(f"The node gave up after {PATIENCE_S} s. {_CURE}") from None
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if not answer and (process.returncode or 0) > 0:  # only root can read the package
        return await asyncio.to_thread(job)
    outcome: tuple[Any, Exception | None] = (None, MemoryError())  # why it would have been killed
    result, error = outcome if process.returncode else pickle.loads(answer[1:])
    if isinstance(error, MemoryError):
        raise TooHeavy(f"The node has too little memory for this. {_CURE}")
    if error:
        raise error
    return cast(_Result, result)


def _spare_memory() -> None:
    """Running out of it must end this process, and not the show."""
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(OSError, ValueError, OverflowError):
            Path("/proc/self/oom_score_adj").write_text("1000")
            most = psutil.Process().memory_info().vms + psutil.virtual_memory().available * 3 // 4
            resource.setrlimit(resource.RLIMIT_AS, (most, most))


def _main() -> None:
    rights.follow_engine()  # here that is the front
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    job = pickle.load(sys.stdin.buffer)
    answers.write(_READY)
    answers.flush()
    _spare_memory()
    outcome: tuple[Any, Exception | None]
    try:
        outcome = job(), None
    except Exception as error:
        outcome = None, error
    pickle.dump(outcome, answers)
    answers.flush()


if __name__ == "__main__":
    _main()
