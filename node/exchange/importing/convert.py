"""From the bytes of a product's files to the text of a rig that has passed its checks."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from node.exchange.importing import fpp, ola, wled, xlights
from node.exchange.importing.draft import Draft
from node.exchange.importing.reading import FILES, XML_BYTES, Files, NoController, Refusal
from node.rig.load import load_bytes
from node.rig.problems import RigError
from node.words import printable

# The names of each product's files, the most wanted first.
PATTERNS = {"wled": wled.FILES, "fpp": fpp.FILES, "xlights": xlights.FILES, "ola": ola.FILES}
_READERS = {"wled": wled.read, "fpp": fpp.read, "ola": ola.read}


class Imported(NamedTuple):
    text: str
    notes: list[str]  # what was left out, changed or assumed; the text has them as comments


def convert(product: str, contents: Mapping[str, bytes], controller: str | None = None) -> Imported:
    """Opens no file. Where two files are of one kind, the earlier counts. Raises `Refusal`."""
    draft, files = Draft(), Files(contents)
    if product == "xlights":
        xlights.read(draft, files, controller)
    elif controller is None:
        _READERS[product](draft, files)
    else:
        raise Refusal("Only an xLights show has controllers. Leave out --controller.")
    for name in sorted(files.guessed):
        draft.note("is not Unicode, and was read as Windows-1252. Check the names.", name)
    if not draft.outputs:
        raise Refusal(
            f"Nothing in {draft.origin} can become an output. Is it the configuration in use?",
            *draft.notes(),
        )
    text = draft.text()
    try:
        load_bytes(text.encode(), "the rig", map_files={})
    except RigError as error:
        causes = error.lines()
        raise Refusal("The configuration makes no rig that the node can run:", *causes) from None
    return Imported(text, draft.notes())


def convert_chosen(product: str, files: Mapping[str, bytes], controller: str | None) -> Imported:
    """Files that someone has picked, in any order: perhaps a whole folder, perhaps renamed."""
    patterns = PATTERNS[product]
    known = {n: files[n] for p in patterns for n in sorted(files) if fnmatchcase(n.lower(), p)}
    others = {name: data for name, data in files.items() if name not in known}
    if not (known and others):
        return convert(product, known | others, controller)
    try:
        text, notes = convert(product, known, controller)
    except NoController:
        raise
    except Refusal:
        if len(others) > 1:
            raise
        return convert(product, others | known, controller)
    return Imported(text, [*notes, printable(f"Not read, for its name: {', '.join(others)}.")])


def gather(product: str, path: Path) -> dict[str, bytes]:
    """The file at `path`, if it is one, and then the product's files in that folder."""
    try:
        path.stat()
        folder, paths = (path, []) if path.is_dir() else (path.parent, [path])
        if not paths and product == "fpp" and (path / "config").is_dir():
            folder /= "config"
        if paths and not path.is_file():
            raise Refusal(f"{path} is neither a file nor a folder. Check the path.")
        beside = sorted(folder.iterdir())
        for pattern in PATTERNS[product]:
            paths += [p for p in beside if fnmatchcase(p.name.lower(), pattern) and p.is_file()]
        if not paths:
            raise Refusal(f"{path} has no {PATTERNS[product][0]}. Give the file, or its folder.")
        contents = {}
        for each in list(dict.fromkeys(paths))[:FILES]:
            with each.open("rb") as file:
                contents[each.name] = file.read(XML_BYTES + 1)
        return contents
    except OSError as error:
        cure = "Check the path and its rights."
        raise Refusal(
            f"{error.filename or path} cannot be read: {error.strerror}. {cure}"
        ) from None
