import pytest

from node.rig.edits import edit, saving
from node.rig.load import load
from node.rig.problems import RigError
from tests.support.edits import edited
from tests.support.rigs import output

RIG = """# The façade
[[output]]
name = "a"   # north
type = "ucs2912"
pixels = 10  # counted twice

# The wall comes second.
[[output]]
name = "b"
type = "ucs512a1"

[[output.fixture]]
count = 2

# Reports go here.
[mqtt]
url = "mqtt://broker"
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    return tmp_path / "rig.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_edit_changes_its_value_and_no_other_byte(path, encoding):
    original = RIG.replace("\n", "\r\n").encode(encoding)
    path.write_bytes(original)
    path.chmod(0o640)
    after = edited(path, (("output", 0, "pixels"), 20)).data
    saving.save(path, saving.source_of(load(path), path), after)
    assert path.read_bytes() == RIG.replace("10", "20").replace("\n", "\r\n").encode(encoding)
    backup = path.with_name("rig.toml.bak")
    assert backup.read_bytes() == original
    assert {file.stat().st_mode & 0o777 for file in (path, backup)} == {0o640}


def test_a_new_key_stands_above_the_comments_of_the_next_table(path):
    after = edited(path, (("output", 0, "gamma"), 2)).data.decode()
    assert after == RIG.replace("twice\n", "twice\ngamma = 2\n")


@pytest.mark.parametrize("quote", "\"'")
def test_a_name_outside_the_files_code_page_survives(path, quote):
    path.write_bytes(RIG.replace('"', quote).encode("cp1252"))
    assert "屋顶" in edited(path, (("output", 0, "name"), "屋顶")).plan.outputs


def test_half_a_character_is_refused_as_that(path):
    with pytest.raises(RigError, match=r"output.*name.*half a character"):
        edited(path, (("output", 0, "name"), "star \ud83c"))


@pytest.mark.parametrize(("removed", "left"), [(0, "b"), (1, "a")])
def test_removing_a_table_keeps_the_comments_of_the_next(path, removed, left):
    plan, after, *_ = edited(path, (("output", removed), None))
    assert list(plan.outputs) == [left]
    assert all(text in after.decode() for text in ("# The façade", "# The wall", "# Reports"))


@pytest.mark.parametrize("places", [(0, 0, 0), (4, 2, 0), (1, 3, 1)])
def test_a_run_of_removals_counts_as_single_ones_do(path, places):
    names = list("abcde")
    path.write_text("".join(f"# about {n}\n{output(n, pixels=1)}\n" for n in names))
    plan, after, *_ = edited(
        path, *((("output", at), None) for at in places), (("output", 1, "pixels"), 7)
    )
    for at in places:
        del names[at]
    assert [(o.name, o.pixels) for o in plan.rig.output] == list(zip(names, (1, 7), strict=True))
    assert all(f"# about {name}\n[[output]]\nname = '{name}'" in after.decode() for name in names)


def test_removing_mqtt_keeps_the_comments_of_the_next_table(path):
    path.write_text(RIG + "\n# Latest wins.\n[merge]\nmode = 'ltp'\n")
    plan, after, *_ = edited(path, (("mqtt",), None))
    assert plan.rig.mqtt is None and after.endswith(b"# Latest wins.\n[merge]\nmode = 'ltp'\n")


@pytest.mark.parametrize(
    "change",
    [(("canvas", 0, "width"), 9), (("output", 0, "area", "x"), 1), (("output", 1, "group"), 2)],
)
def test_an_edit_has_the_patches_of_its_text_and_of_todays_map_files(path, change):
    area = "area = { canvas = 'c', width = 2, height = 2 }\n"
    text = output("a") + area + output("b", map="m.csv", universe=5)
    path.write_text("[[canvas]]\nname = 'c'\nwidth = 4\nheight = 2\n" + text)
    path.with_name("m.csv").write_text("1,2")
    old = load(path)
    path.with_name("m.csv").write_text("2,1")
    plan, after, *_ = edit.changed(
        old, path.read_bytes(), [edit.Change(key=change[0], value=change[1])]
    )
    path.write_bytes(after)
    assert all(plan.outputs[n].patch.equals(o.patch) for n, o in load(path).outputs.items())


def test_tables_and_keys_can_be_added_and_removed(path):
    rig = edited(
        path,
        (("output", 2), {"name": "c", "type": "ucs2912"}),
        (("output", 2, "segment", 0), {"pixels": 3}),
        (("output", 1, "fixture", 1), {"fields": 4}),
        (("output", 1, "baud"), 500000),
        (("output", 1, "fixture", 0, "count"), None),
        (("merge", "mode"), "ltp"),
        (("universe", 0), {"number": 4, "scene": [1, 2]}),
    ).plan.rig
    assert (rig.output[2].segment[0].pixels, rig.output[1].baud) == (3, 500000)
    assert [(f.count, f.fields) for f in rig.output[1].fixture] == [(1, 3), (1, 4)]
    assert (rig.merge.mode, rig.universe[0].scene) == ("ltp", (1, 2))


def test_an_edit_made_meanwhile_on_disk_is_never_overwritten(path):
    old = load(path)
    source, after = saving.source_of(old, path), edited(path, (("output", 0, "pixels"), 20)).data
    path.write_text(RIG + "# by hand\n")
    with pytest.raises(edit.Conflict):
        saving.save(path, source, after)
    with pytest.raises(edit.Conflict):
        saving.source_of(old, path)
    assert [file.name for file in path.parent.iterdir()] == ["rig.toml"]
    assert path.read_text().endswith("# by hand\n")


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        (("output", 0, "pixels"), 0, "too small"),
        (("output", 7, "pixels"), 1, "no such place"),
        (("output", 0, "pixels", "x"), 1, "no such place"),
        (("node", "state_dir"), "/etc", "cannot be changed from the page"),
        (("node",), {"state_dir": "/etc"}, "cannot be changed from the page"),
        (("web", "password_file"), "rig.toml", "cannot be changed from the page"),
    ],
)
def test_a_bad_or_overreaching_edit_is_refused(path, key, value, said):
    with pytest.raises(RigError, match=said):
        edited(path, (key, value))


@pytest.mark.parametrize(
    "device",
    [
        "/etc/passwd",
        "/dev/sda",
        "/dev/watchdog",
        "/dev/tty1",
        "/dev/serial/by-id/..",
        "/dev/ttyUSB0/../mem",
    ],
)
def test_an_edit_can_name_output_devices_only(path, device):
    driver = (("output", 1, "driver"), "uart")
    with pytest.raises(RigError, match="no output device"):
        edited(path, driver, (("output", 1, "device"), device))
    assert edited(path, driver, (("output", 1, "device"), "/dev/ttyUSB0")).plan


def test_an_edit_cannot_name_the_boot_flash(path):
    driver = (("output", 0, "driver"), "spi")
    with pytest.raises(RigError, match="no output device"):
        edited(path, driver, (("output", 0, "device"), "/dev/spidev10.0"))
    assert edited(path, driver, (("output", 0, "device"), "/dev/spidev1.0")).plan


def reordered(path, order, key=("output",)):
    change = edit.Change(key=key, order=order)
    return edit.changed(load(path), path.read_bytes(), [change])


def test_outputs_change_places_with_their_comments_and_tables(path):
    head, rest = RIG.split("\n", 1)
    a, b, fixture, mqtt = rest.split("\n\n")
    after = reordered(path, [1, 0]).data.decode()
    assert after == head + "\n" + "\n\n".join([b, fixture, a, mqtt])


@pytest.mark.parametrize(
    "text",
    [
        "output = [{}]".format(",".join(f'{{name="{n}",type="ws2812b",pixels=1}}' for n in "abc")),
        output("a", pixels=1) + "[ddp]\n" + output("b", pixels=1) + output("c", pixels=1).strip(),
    ],
)
def test_outputs_change_places_however_they_are_written(path, text):
    path.write_text(text)
    rig = reordered(path, [2, 0, 1]).plan.rig
    assert [each.name for each in rig.output] == ["c", "a", "b"]
    assert rig.ddp == load(path).rig.ddp


@pytest.mark.parametrize(
    ("key", "order"),
    [(["output"], [0]), (["output"], [1, 1]), (["mqtt"], [0]), (["output", 0], [0]), (["x"], [])],
)
def test_an_order_names_each_table_of_a_list_once(path, key, order):
    with pytest.raises(RigError, match="no such place"):
        reordered(path, order, key)


def test_an_edit_has_one_order_at_most(path):
    twice = [edit.Change(key=("output",), order=[1, 0])] * 2
    with pytest.raises(RigError, match="two orders"):
        edit.changed(load(path), path.read_bytes(), twice)
