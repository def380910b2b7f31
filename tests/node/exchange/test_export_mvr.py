"""GDTF and MVR, read back through pygdtf and pymvr."""

import io
import re
import sys
import zipfile
from xml.etree import ElementTree

import pygdtf
import pymvr
import pytest

from node.exchange.address_sheet import AddressSheet
from node.exchange.exporting.files import CannotExport
from tests.support.exports import RIGS, WALL, area, canvas, colours_of, exported, random_rig
from tests.support.exports import fixture as fixture_table
from tests.support.rigs import output, plan_of

COLOURS = {f"ColorAdd_{c.upper()}": c for c in "rgbw"} | {"ColorAdd_CW": "c", "ColorAdd_WW": "w"}


def description_of(kind):
    return ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(kind)).read("description.xml"))


def offsets_of(kind):
    """Each channel's attribute and offsets. pygdtf takes a second for a universe of them."""
    root = description_of(kind)
    return [
        (
            channel.find("LogicalChannel").get("Attribute"),
            [int(dot.get("DMXOffset")) + int(n) - 1 for n in channel.get("Offset").split(",")],
        )
        for dot in root.iter("Break")
        for channel in root.iter("DMXChannel")
    ]


def read(rig, **options):
    """Each fixture with its GDTF file."""
    (data,) = exported("mvr", rig, **options).files.values()
    archive = zipfile.ZipFile(io.BytesIO(data))
    types = {name: archive.read(name) for name in archive.namelist()}
    layers = pymvr.GeneralSceneDescription(io.BytesIO(data)).scene.layers
    return [(each, types[each.gdtf_spec]) for layer in layers for each in layer.child_list.fixtures]


def start_of(fixture):
    (address,) = fixture.addresses.addresses
    return address.universe, address.address


def channels_of(fixtures):
    found = {}
    for fixture, kind in fixtures:
        universe, first = start_of(fixture)
        for attribute, offsets in offsets_of(kind):
            for byte, offset in enumerate(offsets):
                place, colour = (universe, first + offset - 1), COLOURS.get(attribute, "*")
                assert place not in found and place[1] <= 512
                found[place] = colour.upper() if byte else colour
    return found


@pytest.mark.parametrize("rig", RIGS.values(), ids=RIGS)
def test_an_mvr_has_every_address_of_the_sheet_once_and_no_other(rig):
    found, wanted = channels_of(read(rig)), colours_of(rig)
    assert found.keys() == wanted.keys()
    for row in AddressSheet(plan_of(rig)).as_json()["rows"]:
        assert (row["universe"], row["channel"]) in found
        assert (row["last_universe"], row["last_channel"]) in found
    wrong = {place for place, colour in found.items() if colour not in wanted[place]}
    # The rest of an overlapped pixel is a plain slot, and so is a fine channel on its own.
    assert wrong == {RIGS["overlap"]: {(1, 16)}, RIGS["16 bits torn"]: {(2, 1), (3, 1)}}.get(
        rig, set()
    )


def test_pygdtf_finds_the_same_channels_in_each_fixture_s_mode():
    rig = RIGS["ucs512a1"] + output("b", "ws2805", pixels=3, input_bits=16, universe=8)
    rig += output("c", pixels=3, input_bits=16, packing=512, universe=9, channel=504)
    for fixture, kind in read(rig):
        mode = pygdtf.FixtureType(io.BytesIO(kind)).dmx_modes.get_mode_by_name(fixture.gdtf_mode)
        found = [(c.logical_channels[0].attribute.str_link, c.offset) for c in mode.dmx_channels]
        assert sorted(found) == sorted(offsets_of(kind))


@pytest.mark.parametrize("seed", range(8))
def test_any_chains_keep_their_channels(seed):
    assert channels_of(read(random_rig(seed))).keys() == colours_of(random_rig(seed)).keys()


@pytest.mark.parametrize("name", ["two chains", "rgbw", "segments", "soft patch", "addresses"])
def test_fixtures_begin_where_the_rows_of_the_sheet_do(name):
    rows = AddressSheet(plan_of(RIGS[name])).as_json()["rows"]
    starts = sorted(start_of(fixture) for fixture, _ in read(RIGS[name]))
    assert starts == sorted((row["universe"], row["channel"]) for row in rows)


def test_an_address_counts_512_to_a_universe_whatever_the_packing():
    (data,) = exported("mvr", output(pixels=1, universe=2, channel=4, packing=510)).files.values()
    scene = zipfile.ZipFile(io.BytesIO(data)).read("GeneralSceneDescription.xml")
    assert b'<Address break="0">516<' in scene and b"<UnitNumber>1<" in scene


def test_each_pixel_of_a_canvas_is_in_its_place():
    places = {}
    for fixture, kind in read(WALL):
        (universe, first), (x_mm, _, z_mm, _) = start_of(fixture), fixture.matrix.matrix[3]
        for dot in description_of(kind).iter("GeometryReference"):
            pixel = (universe - 3) * 170 + (first + int(dot[0].get("DMXOffset")) - 2) // 3
            x_m, _, z_m, _ = (row[3] for row in pygdtf.Matrix(dot.get("Position")).matrix)
            places[pixel] = round(x_mm + 1000 * x_m), round(z_mm + 1000 * z_m)
    assert places == {n: (n % 32 * 50, (16 - n // 32) * 50) for n in range(512)}


def test_a_gdtf_has_a_mode_for_each_shape_and_says_where_it_belongs():
    made = exported("gdtf", "[node]\nname = 'Süd.1/x'\n" + RIGS["dimmers"], pitch_mm=20)
    ((name, data),) = made.files.items()
    kind = pygdtf.FixtureType(io.BytesIO(data))
    modes = kind.dmx_modes
    assert kind.geometries[0].geometries[3].position.matrix[0][3] == 0.06
    assert name == "ucsnode@Sd1x.gdtf"
    assert [mode.dmx_channels_count for mode in modes] == [12, 1]
    assert "  RGB 4x1: 1.1, 1.21" in made.notes
    assert modes[-1].dmx_channels[0].logical_channels[0].channel_functions[0].default.value == 255


def test_what_the_scene_cannot_say_is_noted():
    assert exported("mvr", WALL).notes == []
    for name, words in [
        ("mirrors", '"b" shares 600 channels'),
        ("packing 512", "2 pixels across"),
        ("addresses", "universes 1-3"),
    ]:
        (note,) = exported("mvr", RIGS[name]).notes
        assert words in note


def test_a_shared_channel_is_counted_once_and_its_owner_is_named():
    mirrors = output("line", "ucs512a1") + fixture_table(count=3, step=0, fields=4)
    assert exported("mvr", mirrors).notes == []
    (note,) = exported("mvr", output("a", pixels=1) + output("b", pixels=1, channel=3)).notes
    assert note.startswith('"b" shares 1 channel with "a". That channel is left out of "b"')
    rig = output("a", pixels=1) + output("b", pixels=1, channel=4) + output("c", pixels=9)
    assert exported("mvr", rig).notes[0].startswith('"c" shares 6 channels with "a", "b". Those')
    (note,) = exported("mvr", output("a", pixels=9) + mirrors).notes
    assert note.startswith('"line" shares 4 channels with "a".')


def test_names_stay_text_and_out_of_the_archive():
    name = '../<a>&"]]>\uffff'
    rig = canvas(name, width=2, height=2) + output(name, pixels=1, universe=2)
    rig += output("b") + area(name, width=2, height=2).replace("\\uffff", "\uffff")
    fixtures = [fixture for fixture, _ in read(rig)]
    assert [each.name for each in fixtures] == [f'../<a>&"]]>\\uffff {n}.1' for n in (1, 2)]
    assert all(re.fullmatch(r"ucsnode@RGB \dx\d\.gdtf", each.gdtf_spec) for each in fixtures)
    assert fixtures[0].uuid != fixtures[1].uuid
    assert exported("mvr", rig) == exported("mvr", rig)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymvr", None)
    monkeypatch.delitem(sys.modules, "node.exchange.exporting.mvr", raising=False)
    with pytest.raises(CannotExport, match=r"need pymvr.*\[mvr\]"):
        exported("mvr", WALL)
