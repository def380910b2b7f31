"""What an edit from the network may not do, in whatever shape it comes."""

import tomllib

import pytest
import tomlkit

from node.front.mqtt.connection import Broker
from node.rig.edits import edit, saving
from node.rig.edits.backup import without_secrets
from node.rig.guards.files import upload_folder
from node.rig.load import load
from node.rig.problems import RigError
from tests.support.edits import edited, replaced
from tests.support.rigs import STRIP, output

IN_KEY = '[mqtt]\nurl = "mqtt://home"\nusername = "me"\npassword = "s3cr@t"\n'
IN_URL = '[mqtt]\nurl = "mqtt://me:s3cr%40t@home"\n'
IN_FILE = '[mqtt]\nurl = "mqtt://me@home"\npassword_file = "secret"\n'
IN_VARIABLE = '[mqtt]\nurl = "mqtt://me@home"\npassword_env = "SECRET"\n'
NEW_BROKERS = [
    {"url": "mqtt://me@away"},
    {"url": "mqtt://me@home:1884"},
    {"url": "mqtts://me@home:1883"},
    {"url": "mqtt://me@home@away"},
    {"username": "you"},
]


@pytest.fixture
def rig(tmp_path):
    def write(text):
        (tmp_path / "rig.toml").write_text(STRIP + text)
        return tmp_path / "rig.toml"

    return write


def _seen(path):
    return tomllib.loads(without_secrets(path.read_text()))


def by_keys(path, name, keys):
    return edited(path, *(((name, key), value) for key, value in keys.items()))


def by_table(path, name, keys):
    return edited(path, ((name,), _seen(path).get(name, {}) | keys))


def by_text(path, name, keys):
    seen = _seen(path)
    return replaced(path, tomlkit.dumps(seen | {name: seen.get(name, {}) | keys}))


in_any_shape = pytest.mark.parametrize("change", [by_keys, by_table, by_text])


def broker_of(done):
    return Broker.of(done.plan.rig.mqtt, done.plan.folder)


@in_any_shape
@pytest.mark.parametrize("mqtt", [IN_KEY, IN_URL])
@pytest.mark.parametrize("keys", [{"commands": True}, {"url": "mqtt://me@HOME:1883/"}])
def test_the_same_broker_keeps_its_password(rig, change, mqtt, keys):
    done = change(rig(mqtt), "mqtt", keys)
    assert (broker_of(done).password, done.gains_password) == ("s3cr@t", False)


@in_any_shape
@pytest.mark.parametrize("mqtt", [IN_KEY, IN_URL])
@pytest.mark.parametrize("keys", NEW_BROKERS)
def test_a_new_broker_gets_only_a_password_that_is_typed(rig, change, mqtt, keys):
    if change is by_text:  # a backup has no field to type it into
        done = change(rig(mqtt), "mqtt", keys)
        assert b"s3cr" not in done.data and "Type the password again" in done.remarks[0].cure
    else:
        with pytest.raises(RigError, match=r"mqtt\.password: .* Type the password again"):
            change(rig(mqtt), "mqtt", keys)
    for typed in ("new", ""):
        done = change(rig(mqtt), "mqtt", keys | {"password": typed})
        assert broker_of(done).password == (typed or None) and b"s3cr" not in done.data


def test_a_password_in_a_new_url_takes_the_place_of_the_old_one(rig):
    done = by_keys(rig(IN_KEY), "mqtt", {"url": "mqtt://me:new@away"})
    assert broker_of(done).password == "new" and b"s3cr" not in done.data


@pytest.mark.parametrize("mqtt", [IN_KEY, IN_URL])
@pytest.mark.parametrize(
    "detour",
    [
        [(("mqtt", "url"), "embedded")],
        [(("mqtt", "password"), None)],
        [(("mqtt",), None)],
        [(("mqtt",), None), (("mqtt", "url"), "mqtt://away")],
    ],
)
def test_no_detour_takes_the_password_along(rig, mqtt, detour):
    assert b"s3cr" not in edited(rig(mqtt), *detour).data


def test_a_password_that_is_typed_and_dropped_again_does_not_count(rig):
    with pytest.raises(RigError, match="Type the password again"):
        edited(rig(IN_KEY), (("mqtt", "password"), "x"), (("mqtt",), {"url": "mqtt://away"}))


@in_any_shape
@pytest.mark.parametrize("mqtt", [IN_FILE, IN_VARIABLE])
@pytest.mark.parametrize("keys", [*NEW_BROKERS, {"url": "embedded"}, {"password": "x"}])
def test_a_password_from_elsewhere_stays_with_its_broker(rig, change, mqtt, keys):
    with pytest.raises(RigError, match="comes from a file or a variable"):
        change(rig(mqtt), "mqtt", keys)


@in_any_shape
@pytest.mark.parametrize(
    "key",
    [
        *("mqtt.password_file", "mqtt.password_env", "mqtt.embedded_listen", "node.state_dir"),
        *("mqtt.ca_file", "mqtt.cert_file", "mqtt.key_file"),
        *("web.password_file", "web.password_env", "web.cert_file", "web.key_file"),
    ],
)
def test_some_keys_stay_in_the_file_alone(rig, change, key):
    name, key = key.split(".")
    tables = {"mqtt": {"url": "mqtts://home", "cert_file": "c"}, "web": {"cert_file": "c"}}
    with pytest.raises(RigError, match="cannot be changed from the page"):
        change(rig(tomlkit.dumps(tables)), name, {key: "127.0.0.1:9"})
    tables.setdefault(name, {})[key] = "127.0.0.1:9"
    path = rig(tomlkit.dumps(tables))
    assert key not in _seen(path)[name]
    assert getattr(getattr(change(path, name, {}).plan.rig, name), key) == "127.0.0.1:9"
    for removal in ((name, key), (name,)):
        with pytest.raises(RigError, match=r"the page"):
            edited(path, (removal, None))


@in_any_shape
def test_any_typed_password_changes_the_lock_and_none_the_revision(rig, change):
    path = rig('[web]\npassword = "right"\n')
    right, wrong = (change(path, "web", {"password": guess}) for guess in ("right", "false guess"))
    assert right.changes_lock and wrong.changes_lock
    assert right.plan.revision == wrong.plan.revision
    assert change(path, "web", {"hosts": ["a"]}).changes_lock
    assert not change(path, "web", {}).changes_lock


def test_a_password_changed_on_disk_is_a_conflict_all_the_same(rig):
    old = load(rig(IN_KEY))
    with pytest.raises(edit.Conflict):
        saving.source_of(old, rig(IN_KEY.replace("s3", "S3")))


def test_a_text_without_some_tables_can_keep_the_present_ones(rig):
    path = rig(IN_URL + '[web]\nlisten = "0.0.0.0:80"\npassword = "x"\n[node]\nlocation = [1.5, 2]')
    new = replaced(path, output("new", pixels=1), ("node", "mqtt", "web")).plan.rig
    assert new.model_copy(update={"output": load(path).rig.output}) == load(path).rig


@pytest.mark.parametrize("head", ["\ufeff", "# encoding: cp1251\n", "\r\n"])
def test_a_new_text_is_saved_so_that_it_reads_the_same(rig, head):
    (path := rig("")).write_bytes(replaced(path, head + output("Bühne", pixels=1)).data)
    assert list(load(path).outputs) == ["Bühne"]


@pytest.mark.parametrize(
    "text", ["", "web = 3", "[[mqtt]]", "= =", "\ud800", "#" * 1_000_001], ids=range(6)
)
def test_a_text_that_is_no_rig_is_refused(rig, text):
    with pytest.raises(RigError):
        replaced(rig(IN_KEY), text)


def test_a_file_that_gains_a_password_is_closed_to_others(rig):
    (path := rig("")).chmod(0o664)
    done = edited(path, (("web", "password"), "x"))
    saving.save(path, saving.source_of(load(path), path), done.data, done.gains_password)
    assert [each.stat().st_mode & 0o777 for each in path.parent.iterdir()] == [0o600, 0o600]


@pytest.mark.parametrize("key", ["map", "segment"])
def test_of_new_files_only_uploads_can_be_named(rig, tmp_path, key):
    (uploads := upload_folder(load(path := rig("")))).mkdir()
    for file in (uploads / "star.csv", tmp_path / "private"):
        file.write_text("2,1")
    (uploads / "link").symlink_to(tmp_path / "private")

    def name(file):
        named = file if key == "map" else [{"map": file}]
        show = {"name": "show", "file": file}
        for change in (
            (("output", 0), {"name": "a", "type": "ucs2912", key: named}),
            (("playback", 0), show),
        ):
            try:
                yield bool(edited(path, change))
            except RigError as error:
                assert "cannot name a new file" in str(error)
                yield False

    assert all(name("uploads/star.csv"))
    others = ("private", "uploads/link", "uploads/../private", "uploads/..\\private", "uploads/")
    assert not any(ok for file in (*others, str(uploads / "star.csv")) for ok in name(file))


@pytest.mark.parametrize("device", ["/dev/mem", "/dev/dri/../mem", "/dev/dri/renderD128"])
def test_a_new_text_can_name_only_proper_devices(rig, device):
    assert replaced(rig(""), output(driver="dpi", gpio=4, pixels=1, device="/dev/dri/card0"))
    with pytest.raises(RigError, match="no output device"):
        replaced(rig(""), output(driver="dpi", gpio=4, pixels=1, device=device))


@in_any_shape
@pytest.mark.parametrize(
    ("password", "cause"), [("a\nb", "control"), ("x" * 1001, "too long")], ids=["line", "long"]
)
def test_a_password_that_no_login_could_bring_is_refused(rig, change, password, cause):
    with pytest.raises(RigError, match=cause):
        change(rig(""), "web", {"password": password})
