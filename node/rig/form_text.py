"""A problem in the words of a form, which has labelled fields, but no file, keys or tables.

Each check words its problems once, for the file. A test holds all of them to these rules.
"""

import re
from collections.abc import Callable

from node.rig.problems import Problem

# As on the page, where a label is more than its key with a capital.
LABELS = {
    "type": "Chip",
    "pixels": "Dots",
    "order": "Colour order",
    "gpio": "GPIO",
    "dma": "DMA channel",
    "zigzag": "Zigzag, dots a row",
    "input_bits": "Bits from the console",
    "white_from_rgb": "White from RGB",
    "max_fps": "Most frames a second",
    "t0h_ns": "T0H (ns)",
    "t1h_ns": "T1H (ns)",
    "udp_port": "UDP port",
    "host": "Send to",
    "area": "Area of a canvas",
    "patch": "Soft patch",
    "artnet": "Art-Net",
    "sacn": "sACN",
    "ddp": "DDP",
    "rdm": "RDM",
    "web": "Access",
    "cert_file": "Certificate",
    "spi": "SPI",
    "ws281x": "PWM or PCM",
    "uart": "Serial port",
}


def _label(key: str) -> str:
    return LABELS.get(key) or re.sub(r" ns$", " (ns)", key.replace("_", " ").capitalize())


def _field(key: str) -> str:
    return f"\u201c{_label(key)}\u201d"


_Rule = tuple[str, str | Callable[[re.Match[str]], str]]

# Whole sentences first, then single words.
_SENTENCES: tuple[_Rule, ...] = (
    (r"^this key is missing$", "this must be filled in"),
    (r"^output .* already has the name .*", "another output has this name"),
    (r"^unknown key$", "there is no such setting"),
    (r"^Add it: \w+ = (.*)", r"Choose one, such as \1"),
    (r"^Add it\. ", ""),
    (r"^Add an \[\[output\]\] table.*", "Add an output."),
    (r"^Add an \[output\.timing\] table with", "Under \u201cTiming\u201d, fill in"),
    (r"^Add an? \[\[(?:output\.)?(\w+)\]\] table", r"Add a \1"),
    (r"^Add supply = (.*) to the outputs", r"Choose \1 as the supply of the outputs"),
    (r"^Add `password` or .*", "Set a password."),
    (r"^Add `enabled = true` to \[(\w+)\]", lambda m: f"Turn {_label(m[1])} on"),
    (r"write `enabled = false` under \[(\w+)\]", lambda m: f"turn {_label(m[1])} off"),
    (r"^Add latitude and longitude under .*", "Give the node a location, such as 48.2, 16.4."),
    (
        r"^Write latitude and longitude, such as \[(.*)\]",
        r"Type latitude and longitude, such as \1",
    ),
    (r'^Write "manual", "always" or .*', "Choose manual or always, or give two times."),
    (r"^Write a list like \[(.*?)\]", r"Type numbers like \1"),
    (r"^Write a list in \[brackets\]", "Type a list"),
    (r"^Write \[\[.*", "Give a list of them."),
    (r"^Write a table", "Give its settings"),
    (r"^Write text in quotes", "Type text"),
    (r"^Write true or false", "Choose yes or no"),
    (r"^Remove the table,", "Turn it off,"),
    (r"^Move the key", "Move it"),
    (r"^Check the key", "Reload the page"),
    (r"^Keep one of password, .*", "Keep one."),
    (r"^Remove it; a backslash is written .*", "Remove it."),
    (r"^(universe \w+) has two tables", r"\1 is listed twice"),
    (r"^any address but loopback needs", "access from other devices needs"),
    (r"^Turn it on, or use only `ucsnode rdm`", "Turn it on"),
    (r"; `ucsnode patch` shows", "; the address sheet shows"),
    (r"in a table of its own", "in an entry of its own"),
    (r" under \[(\w+)\]", lambda m: f" under {_label(m[1])}"),
    (r'\bdriver = "(\w+)"', lambda m: f"the driver {_field(m[1])}"),
    (r"\badd (\w+) = true", lambda m: f"turn on {_field(m[1])}"),
    (r"\b([Rr])emove the key", lambda m: "Clear it" if m[1] == "R" else "clear it"),
    (r"^Remove one of the two keys", "Clear one of the two"),
    (r"\b(this|such) key\b", r"\1 setting"),
    (r"^(\w+) takes the place", lambda m: f"{_field(m[1])} takes the place"),
    (r"`(\w+)`|\b(t[01]h_ns|period_ns)\b", lambda m: _field(m[1] or m[2])),
    (r"`([^`]*)`", "\u201c\\1\u201d"),
    (r"\ban(?= \u201c[^AEIOU])", "a"),
    (r"^Write\b", "Type"),
)
_RULES = [(re.compile(pattern), words) for pattern, words in _SENTENCES]


def in_form_words(text: str) -> str:
    for pattern, words in _RULES:
        text = pattern.sub(words, text)
    return text


def form_text(problem: Problem) -> str:
    if problem.cause.startswith("not valid TOML"):  # of a restored file, so it has no field
        return "The file is damaged, or is no rig. Check that it is the right one."
    cause = in_form_words(problem.cause)
    if re.match(r"[a-z]+\b(?![./_:-])", cause):  # not sACN, nor a file's name
        cause = cause[0].upper() + cause[1:]
    return f"{cause}. {in_form_words(problem.cure)}".strip()
