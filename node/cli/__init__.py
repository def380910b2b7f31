"""The `ucsnode` command. Each command imports what it needs, so that the others start quickly."""

import io
import os
import sys


def main() -> None:
    # Nothing here multiplies matrices, and OpenBLAS would start a thread for each core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    from node.cli.app import app

    app(prog_name="ucsnode")
