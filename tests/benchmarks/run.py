"""`make bench`. Everything runs in network namespaces of its own, and stops by itself."""

import argparse
import os
import sys

import psutil

from tests.support import hosts


def main():
    if error := hosts.isolate():
        sys.exit(f"The benchmarks need a network namespace: {error}")
    from tests.benchmarks import (
        ddp,
        editing,
        latency,
        mapping,
        onward,
        pages,
        phone,
        playback,
        reactions,
        strain,
        throughput,
        watched,
    )
    from tests.benchmarks.lab import Lab

    parts = {
        "throughput": throughput.run,
        "mapping": mapping.run,
        "onward": onward.run,
        "ddp": ddp.run,
        "playback": playback.run,
        "latency": latency.run,
        "start": latency.start,
        "watched": watched.chains,
        "lines": watched.lines,
        "pages": pages.run,
        "phone": phone.run,
        "reload": strain.reload,
        "editing": editing.run,
        "overload": strain.overload,
        "reactions": reactions.run,
        "soak": strain.soak,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; default: all but soak")
    parser.add_argument("--only", default="", help="a regular expression for throughput's cases")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=5, choices=range(1, 31), metavar="1..30")
    parser.add_argument("--minutes", type=int, default=10, help="of the soak")
    options = parser.parse_args()
    os.sched_setaffinity(0, Lab.CORES[:1])  # the other core is the receiver's
    for name in options.parts or list(parts)[:-1]:
        psutil.cpu_times_percent()
        parts[name](options)
        stolen = psutil.cpu_times_percent().steal
        print(f"The hypervisor took {stolen:.1f}% of the time during `{name}`.\n", flush=True)


if __name__ == "__main__":
    main()
