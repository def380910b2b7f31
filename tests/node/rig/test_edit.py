import pytest

from node.rig.file import edit, saving
from node.rig.load import load
from node.rig.problems import RigError
from tests.support.edits import edited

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


def test_a_name_outside_the_files_code_page_survives(path):
    path.write_bytes(RIG.encode("cp1252"))
    assert "屋顶" in edited(path, (("output", 0, "name"), "屋顶")).plan.outputs


@pytest.mark.parametrize(("removed", "left"), [(0, "b"), (1, "a")])
def test_removing_a_table_keeps_the_comments_of_the_next(path, removed, left):
    plan, after, *_ = edited(path, (("output", removed), None))
    assert list(plan.outputs) == [left]
    assert all(text in after.decode() for text in ("# The façade", "# The wall", "# Reports"))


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
