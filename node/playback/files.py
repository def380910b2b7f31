"""Opening a show file, whose first bytes tell its kind."""

import codecs
import contextlib
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from node.playback.fseq import Fseq
from node.playback.fseq_header import MAGICS
from node.playback.ola_show import FIRST_LINE, OlaShow
from node.playback.reel import BadFile, Placement, Reel

_KINDS = "Give an FSEQ sequence or an OLA show file."
START_BYTES = 256


def reel_kind(start: bytes) -> Callable[[BinaryIO, Placement], Reel]:
    """What reads a file that begins so. Raises BadFile."""
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if is_wide else "utf-8-sig"
    if start.startswith(MAGICS):
        return Fseq
    if start.decode(encoding, "replace").lstrip().startswith(FIRST_LINE):
        return lambda file, _: OlaShow(file, encoding)
    if start.startswith(b"ESEQ"):
        raise BadFile("this is an effect file (ESEQ)", "Export the sequence as FSEQ.")
    kind = f'it begins with neither "PSEQ" nor "{FIRST_LINE}"'
    raise BadFile(kind if start else "it is empty", _KINDS)


@contextlib.contextmanager
def open_reel(path: Path, placement: Placement) -> Iterator[Reel]:
    """Whatever goes wrong with the file while it is open comes out as BadFile."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise BadFile("this is not a file", _KINDS)
        with path.open("rb") as file:
            yield reel_kind(file.read(START_BYTES))(file, placement)
    except FileNotFoundError:
        raise BadFile("it is missing", f"Put it at {path}, or correct `file`.") from None
    except OSError as error:
        cure = "Check the disk, and that the node's user may read the file."
        raise BadFile(f"it cannot be read: {error.strerror}", cure) from None


# Python would load these at their first use, in a thread that may have no right to.
codecs.lookup("utf-8-sig"), codecs.lookup("utf-16")
