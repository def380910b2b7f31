import random
import struct

import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from node.playback.files import open_reel
from node.playback.reel import BadFile, Placement
from node.rig.edits import edit
from node.rig.load import load
from node.rig.problems import RigError
from tests.support.rigs import output, plan_of
from tests.support.show_files import counting, fseq, header, playback

NUMBERS = range(1, 40)


def played(path, data, from_ms=0, placement=None, numbers=NUMBERS):
    """Each frame's time, and the level of every slot that it drives."""
    path.write_bytes(data)
    with open_reel(path, placement or Placement()) as reel:
        return [
            (
                frame.at_ms,
                {
                    (number, slot + 1): level
                    for row, number in enumerate(frame.numbers)
                    for slot, level in enumerate(frame.levels[row].tolist())
                    if frame.drives is None or frame.drives[row, slot]
                },
            )
            for frame in reel.frames(numbers, from_ms)
        ]


@settings(max_examples=60)
@given(
    kind=st.sampled_from([(1, 0), (2, 0), (2, 1), (2, 2)]),
    spans=st.lists(st.tuples(st.integers(0, 700), st.integers(1, 600)), min_size=1, max_size=3),
    packing=st.sampled_from([None, 512, 300]),
    first=st.integers(0, 6),
    numbers=st.sets(st.integers(1, 12)),
)
def test_every_channel_lands_on_its_slot(tmp_path_factory, kind, spans, packing, first, numbers):
    (major, compression), ranges, end = kind, [], 0
    for gap, count in spans if major == 2 else [(0, spans[0][1])]:
        ranges.insert(0, (end + gap, count))  # the table's order need not be the channels'
        end += gap + count
    channels = [c for start, count in ranges for c in range(start, start + count)]
    frames = [random.Random(n).randbytes(len(channels)) for n in range(7)]
    data = fseq(frames, 50, compression, ranges, major, per_block=3)
    places = [(3 + c // (packing or 510), 1 + c % (packing or 510)) for c in channels]
    expected = [
        (50 * n, {p: v for p, v in zip(places, frames[n], strict=True) if p[0] in numbers})
        for n in range(first, 7)
    ]
    path = tmp_path_factory.getbasetemp() / "any.fseq"
    assert played(path, data, 50 * first + 49, Placement(3, packing), sorted(numbers)) == expected


def test_more_than_255_blocks_and_data_after_the_frames(tmp_path):
    data = fseq(counting(300), compression=1, per_block=1) + b"the layout of xLights"
    assert [(at, look[1, 2]) for at, look in played(tmp_path / "f", data, 7450)] == [
        (7450, 42),
        (7475, 43),
    ]


def changed(data, at, layout, value):
    return data[:at] + struct.pack(layout, value) + data[at + struct.calcsize(layout) :]


PLAIN, ZSTD, ZLIB = (fseq(counting(25), compression=kind) for kind in range(3))
BOMB = zstandard.compress(bytes(50_000_000))
REFUSED = {
    "it is empty": [b""],
    "neither": [b"<html>" * 20],
    "effect file": [b"ESEQ" + PLAIN[4:]],
    "cut short": [
        *(PLAIN[:10], PLAIN[:30], PLAIN[:-1], ZSTD[:-1], ZLIB[:50]),
        *(changed(data, 14, "<I", 26) for data in (PLAIN, ZSTD, ZLIB)),
        changed(ZSTD, 10, "<I", 13),
    ],
    "version 3.1": [changed(PLAIN, 7, "B", 3)],
    "0 ms": [changed(PLAIN, 18, "B", 0)],
    "0 frames": [changed(PLAIN, 14, "<I", 0)],
    "the limit is": [changed(ZSTD, 10, "<I", 2**32 - 1)],
    "absurd": [changed(ZSTD, 14, "<I", 2**32 - 1), changed(ZLIB, 14, "<I", 10**6)],
    "inside the header": [changed(ZSTD, 21, "B", 200)],
    "does not fit": [changed(ZSTD, 14, "<I", 5), changed(PLAIN, 20, "B", 1)],
    "unknown compression": [changed(ZSTD, 20, "B", 3)],
    "its ranges have": [fseq(counting(2), ranges=[(0, 99)])],
    "unpacks to more": [header(12, 9, 25, 1, [(0, len(BOMB))]) + BOMB, changed(ZLIB, 10, "<I", 9)],
    "cannot be unpacked": [header(12, 1, 25, kind, [(0, 30)]) + b"x" * 30 for kind in (1, 2)],
    "no frames": [b"OLA Show\n"],
    "line 2 has a level": [b"OLA Show\n1 300\n", b"OLA Show\n1 1,x\n", b"OLA Show\n1 -1\n"],
    "line 2 has more than 512": [b"OLA Show\n1 " + b"1," * 513],
    "line 2 is too long": [b"OLA Show\n1 " + b"1," * 10**6],
    "line 3 is not a wait": [b"OLA Show\n1 1\n2.5\n1 2\n", b"OLA Show\n1 1\n1 2\n"],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_refused_on_opening(tmp_path, cause):
    for data in REFUSED[cause]:
        (path := tmp_path / "bad").write_bytes(data)
        with pytest.raises(BadFile, match=cause), open_reel(path, Placement()):
            pass


@given(st.sampled_from([PLAIN, ZSTD, ZLIB]), st.integers(0, 130), st.integers(0, 255))
def test_any_changed_byte_plays_or_is_refused(tmp_path_factory, data, at, value):
    try:
        assert played(tmp_path_factory.getbasetemp() / "any", changed(data, at, "B", value))
    except BadFile as error:
        assert error.cause and error.cure


SHOW = "OLA Show\n1 1,2\n0\n3 9\n100\n1 4\n1\n3 8\n49\n3 \n30\n"


@pytest.mark.parametrize(
    "data",
    [
        SHOW.encode(),
        SHOW.replace("\n", "\r\n").encode("utf-8-sig"),
        SHOW.replace("1,2", "1, 2,").replace("100\n", "100\n\n").encode("utf-16"),
    ],
    ids=["clean", "notepad", "edited"],
)
def test_an_ola_show_however_it_was_saved(tmp_path, data):
    expected = [
        (0, {(1, 1): 1, (1, 2): 2, (3, 1): 9}),
        (100, {(1, 1): 4, (3, 1): 8}),
        (150, {(1, 1): 4}),
    ]
    assert played(tmp_path / "s", data) == expected
    assert played(tmp_path / "s", data, from_ms=160) == expected[2:]
    with open_reel(tmp_path / "s", Placement()) as reel:
        assert reel.measure() == 180


def test_check_names_bad_files_and_channels_without_an_output(tmp_path):
    files = {"fits": fseq([bytes(512)]), "wide": fseq([bytes(1100)]), "cut": PLAIN[:-1]}
    files["ola"] = SHOW.encode()
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    names = [*files, "gone", "."]
    (rig := tmp_path / "rig.toml").write_text(
        output(pixels=171) + "".join(playback(f"p{name}", name) for name in names)
    )
    assert [problem.cause for problem in load(rig).warnings] == [
        "wide: no output shows 587 channels on universes 2-3",
        "cut: it is cut short: it has 343 bytes, and its header needs 344",
        "ola: no output shows 1 channel on universe 3",
        "gone: it is missing",
        ".: this is not a file",
    ]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('when = "never"', 'when: this is not a schedule. Write "manual"'),
        ('when = { until = "23:00" }', "when.from: this key is missing"),
        ('when = { from = "25:00", until = "1:00" }', 'when.from: "25:00" is not a time'),
        ('when = { from = 18:00:00, until = "1:00", days = ["fr"] }', '"fr" is not a day'),
        ('when = { from = "sunset", until = "1:00" }', "need a location"),
        ("[node]\nlocation = [148.2, 16.4]", "no place on earth"),
        (playback("a", "b"), 'two playbacks are called "a"'),
    ],
)
def test_slips_in_the_keys_are_explained(keys, said):
    with pytest.raises(RigError) as refusal:
        plan_of(output(pixels=1) + playback("a", "a.fseq", keys))
    assert said in str(refusal.value)


def test_the_page_may_name_only_recordings_and_files_of_the_rig(tmp_path):
    (rig := tmp_path / "rig.toml").write_text(output(pixels=1) + playback("a", "a.fseq"))

    def name(file):
        change = edit.Change(key=("playback", 1), value={"name": "b", "file": file})
        return edit.changed(load(rig), rig.read_bytes(), [change]).plan.rig.playback[1].file

    for file in ("a.fseq", "recordings/new.fseq"):
        assert name(file) == file
    for file in ("b.fseq", "recordings/../a.fseq", "recordings\\..\\a.fseq", str(rig)):
        with pytest.raises(RigError, match="cannot name a new file"):
            name(file)
