"""`ucsnode` with its real `dpi` driver, on a stand-in card that scans in real time.

python -m tests.benchmarks.stand_in_card DEVICE NOTES_FILE [ucsnode's arguments]

Unless NOTES_FILE is "-", each frame's encoding is timed, and SIGUSR1 saves the latest times.
"""

import json
import signal
import sys
import time
from collections import deque
from pathlib import Path

from tests.support.display_card import DisplayCard


def time_encoding(path):
    from node.engine.outputs.device import Device

    encode, times = Device._encode, deque(maxlen=200)

    def timed(device, now):
        began = time.thread_time()
        parcel = encode(device, now)
        times.append(time.thread_time() - began)
        return parcel

    Device._encode = timed
    signal.signal(signal.SIGUSR1, lambda *_: path.write_text(json.dumps({"s": list(times)})))


if __name__ == "__main__":
    DisplayCard(sys.argv.pop(1), real_time=True, padding=0, keeps=0)
    if (notes := Path(sys.argv.pop(1))).name != "-":
        time_encoding(notes)
    from node.cli import main

    main()
