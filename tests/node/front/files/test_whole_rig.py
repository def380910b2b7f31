"""Import, backup and restore over HTTP."""

import base64
import contextlib
import io
import json
import random
import tomllib
import zipfile

import pytest

from node.exchange import backup
from node.exchange.importing.reading import Refusal
from node.rig.stored.state import EMPTY
from tests.support import foreign
from tests.support.packets import Desk
from tests.support.rigs import QUICK, STRIP, output
from tests.support.show_files import fseq, playback
from tests.support.transfers import fetch, post_form, send, upload
from tests.support.waiting import eventually

OWN = """[node]
name = "roof"
[web]
password = "page-S3CRET"  # was old-S3CRET
[mqtt]
url = "mqtt://me:broker-S3CRET@127.0.0.1:1"
"""
LOGIN = {"Authorization": "Basic " + base64.b64encode(b":page-S3CRET").decode()}
WLED = foreign.wled({"len": 4, "type": 22}, uni=3)
STAR = output("star", map="maps/star.csv", universe=2)


def names(node):
    return [each["name"] for each in node.api("status")["outputs"]]


def members_of(data):
    archive = zipfile.ZipFile(io.BytesIO(data))
    return {name: archive.read(name) for name in archive.namelist()}


def zip_of(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def files_of(node):
    return {p: p.read_bytes() for p in node.folder.rglob("*") if p.is_file() and p.name != "log"}


@pytest.fixture
def with_map(tmp_path):
    (tmp_path / "node" / "maps").mkdir(parents=True)
    (tmp_path / "node" / "maps" / "star.csv").write_text("2\n1\n")


XLIGHTS = foreign.show(foreign.controller("a", [510]), foreign.model("arch", "1"))
PRODUCTS = {
    "wled": ({"ledmap.json": {"map": [3, 2, 1, 0]}, "Küche.json": WLED}, 4),
    "fpp": ({"co-bbbStrings.json": foreign.fpp_ports([foreign.fpp_string(0, 7)])}, 7),
    "xlights": (XLIGHTS | {"song.mp3": b"\0"}, 2),
    "ola": ({"ola-port.conf": "5-EN123456-O-0 = 1\n"}, 512),
}


@pytest.mark.parametrize("product", PRODUCTS)
def test_each_product_is_shown_first_and_then_keeps_the_nodes_own_tables(start, product):
    node = start(OWN + STRIP, headers=LOGIN)
    before, (files, lamps) = node.rig.read_bytes(), PRODUCTS[product]
    _, seen = post_form(node, "import/check", files, product=product)
    assert seen["ok"] and [each["lamps"] for each in seen["outputs"]] == [lamps], seen
    assert node.rig.read_bytes() == before
    assert ("song.mp3" in str(seen["notes"])) == (product == "xlights")
    code, done = post_form(node, "import", files, product=product, revision=seen["revision"])
    assert code == 200 and names(node) == [seen["outputs"][0]["name"]]
    assert "S3CRET" not in json.dumps([seen, done])
    assert tomllib.loads(node.rig.read_text()).items() >= tomllib.loads(OWN).items()
    assert post_form(node, "import", files, product=product, revision=seen["revision"])[0] == 409
    node.headers = {}
    assert post_form(node, "import/check", files, product=product)[0] == 401


def test_an_import_that_cannot_be_made_says_why_and_changes_nothing(start):
    node = start(STRIP)
    before = files_of(node)
    two = foreign.controller("a", [510]) + foreign.controller("b", [510], 2, ip="10.0.0.3")
    show = foreign.show(two, foreign.model("m", "1"), foreign.model("n", "511", 5))
    code, answer = post_form(node, "import", show, product="xlights")
    assert (code, list(answer["controllers"])) == (422, ["a", "b"]) and "--" not in answer["error"]
    _, answer = post_form(node, "import/check", show, product="xlights", controller="b")
    assert answer["outputs"][0]["lamps"] == 5
    for files, product, code, words in [
        ({"cfg.json": json.dumps(WLED)[:-9]}, "wled", 422, "cfg.json:1: not valid JSON"),
        ({"cfg.json": WLED}, "eos", 400, "one of wled"),
        ({}, "wled", 400, "no file"),
        ({f"{n}.json": "1" for n in range(90)}, "wled", 413, "over the limit"),
    ]:
        status, answer = post_form(node, "import", files, product=product)
        assert status == code and words in answer["error"]
    form = {"Content-Type": "multipart/form-data; boundary=edge"}
    assert send(node, "POST", "import", b"", form | {"Content-Length": "48000001"})[0] == 413
    cut = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\nabc'
    for body in (b"rubbish", cut):
        assert send(node, "POST", "import", body, form)[0] == 400
    assert files_of(node) == before


def test_a_backup_has_no_secret_and_restores_onto_a_blank_node(start, stack, with_map):
    rig = "# Größe: keep me\n" + QUICK + STRIP + STAR + playback("eve", "shows/eve 1!.fseq")
    old = start(rig + OWN + 'embedded_listen = "127.0.0.1:9"\n', headers=LOGIN)
    desk = stack.enter_context(Desk())
    eventually(lambda: desk.sacn(1, [7, 8, 9]) or old.levels(), [7, 8, 9])
    old.api("scene", {})
    old.api("brightness", {"value": 0.25})
    old.api("status")
    data = fetch(old, "backup")
    assert b"S3CRET" not in b"".join(members_of(data).values())
    assert "S3CRET" not in json.dumps(fetch(old, "log"))
    old.stop()

    new = start(None, "blank")
    before = files_of(new)
    _, seen = post_form(new, "restore/check", {"b.zip": data})
    assert seen["ok"] and seen["summary"].startswith('Backup of "roof"'), seen
    assert "mqtt.password, mqtt.embedded_listen" in seen["notes"][-1] and files_of(new) == before
    code, done = post_form(new, "restore", {"b.zip": data}, revision=seen["revision"])
    assert code == 200 and "uploads/eve 1_.fseq: it is missing" in str(done["problems"])
    eventually(new.state.exists)
    new.restart()
    status, rig = new.api("status"), new.api("rig")["rig"]
    assert (status["name"], status["brightness"], names(new)) == ("roof", 0.25, ["strip", "star"])
    assert json.loads(new.state.read_text())["scenes"]["1"] == "070809"
    assert rig["mqtt"] == {"url": "mqtt://me@127.0.0.1:1"} and not rig.get("web")
    assert fetch(new, f"files/{rig['output'][1]['map']}") == b"2\n1\n"
    assert "missing" in str(status["rig_warnings"])
    upload(new, "eve 1_.fseq", fseq([bytes(12)]))
    assert "missing" not in str(new.api("status")["rig_warnings"])
    assert "# Größe: keep me" in members_of(fetch(new, "backup"))["rig.toml"].decode()


def test_a_restore_keeps_the_secrets_and_the_files_in_their_places(start, with_map):
    node = start(STAR + OWN, headers=LOGIN)
    data, was = fetch(node, "backup"), tomllib.loads(STAR + OWN)
    node.reload(STAR + output("more", pixels=1) + OWN)
    node.api("brightness", {"value": 0.5})
    repacked = zip_of({f"folder/{name}": each for name, each in members_of(data).items()})
    assert post_form(node, "restore", {"b.zip": repacked})[0] == 200
    assert tomllib.loads(node.rig.read_text()) == was and node.api("status")["brightness"] == 1

    node.reload(STRIP + OWN)
    upload(node, "star.csv", b"1\n2\n3\n")
    assert post_form(node, "restore", {"b.zip": data})[0] == 200
    assert node.api("rig")["rig"]["output"][0]["map"] == "uploads/star-2.csv"
    assert fetch(node, "files/uploads/star.csv") == b"1\n2\n3\n"


def test_a_new_front_backs_up_the_maps_and_logs_no_password(start, with_map):
    node = start(STAR + OWN, headers=LOGIN)
    first = node.front()
    first.kill()

    def is_back():
        with contextlib.suppress(OSError):
            return node.front() != first and node.api("status")

    eventually(is_back)
    data = fetch(node, "backup")
    assert members_of(data)["maps/1"] == b"2\n1\n"
    assert post_form(node, "restore", {"b.zip": data})[0] == 200
    assert node.api("rig")["rig"]["output"][0]["map"] == "maps/star.csv"
    for old, new in [('"page-S3CRET"', "page-S3CRET"), ("mqtt://", "http://"), ("url =", "ur =")]:
        node.reload(STAR + OWN.replace(old, new))
    log = json.dumps(fetch(node, "log"))
    assert log.count("The rig was refused") == 3 and "S3CRET" not in log


def test_a_restore_brings_back_what_consoles_have_set(start):
    node = start("[rdm]\nenabled = true\n" + STRIP)
    move = {"address": 101, "rig_universe": 1, "rig_channel": 1}
    state = {"universes": {1: {"artnet": 7}}, "addresses": {"@strip": move, "@gone": move}}
    members = members_of(fetch(node, "backup")) | {"state.json": json.dumps(state | {"version": 1})}
    assert post_form(node, "restore", {"b.zip": zip_of(members)})[0] == 200
    assert fetch(node, "sheet")["tables"][0]["rows"][0][2:4] == ["1.101 to 1.112", 7]
    assert "has changed some addresses" in fetch(node, "export/qlcplus/notes")["notes"][-1]


def test_a_restore_passes_the_guards_and_is_all_or_nothing(start, with_map):
    node = start(STAR + OWN, headers=LOGIN)
    good = members_of(fetch(node, "backup"))
    good |= {"maps/1": b"1\n", "state.json": b'{"version": 1, "brightness": 0.1}'}
    before = files_of(node)
    for more, key in [
        (output("x", "dmx512", driver="uart", device="/dev/null"), "output[2].device"),
        (output("x", map="rig.toml"), "output[2].map"),
        ('[mqtt]\nurl = "mqtt://127.0.0.1:1"\npassword_file = "log"', "mqtt.password_file"),
        ('[node]\nstate_dir = "elsewhere"', "node.state_dir"),
        (output("x", pixels=-1), "output[2].pixels"),
        ("[[", ""),
    ]:
        code, answer = post_form(node, "restore", {"b": zip_of(good | {"rig.toml": STAR + more})})
        assert (code, answer["problems"][0]["key"]) == (422, key)
        assert files_of(node) == before and node.api("status")["brightness"] == 1
    other = '[web]\npassword = "mine"\nenabled = false\n[mqtt]\nurl = "mqtt://me@127.0.0.1:2"\n'
    code, answer = post_form(node, "restore", {"b": zip_of(good | {"rig.toml": STAR + other})})
    assert code == 200 and "no other broker" in answer["problems"][0]["cause"]
    rig = tomllib.loads(node.rig.read_text())
    assert rig["web"] == {"password": "page-S3CRET"} and "S3CRET" not in str(rig["mqtt"])


MANIFEST = backup.Manifest(release="0.2.0", node="n", made="2026-01-01", maps=["a.csv"])
GOOD = backup.Backup(MANIFEST, STRIP.encode(), EMPTY, [b"1\n"])
MEMBERS = members_of(backup.pack(GOOD))
MANY_SCENES = json.dumps({"version": 1, "scenes": dict.fromkeys(range(9000), "")})


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "not a backup"),
        (STRIP.encode(), "not a backup"),
        (zip_of({"description.xml": ""}), "not a backup"),
        (zip_of(MEMBERS)[:-30], "cut short"),
        (zip_of(MEMBERS, zipfile.ZIP_BZIP2), "unusual way"),
        (zip_of({n: d for n, d in MEMBERS.items() if n != "maps/1"}), "lacks its maps/1"),
        (zip_of(MEMBERS | {"rig.toml": bytes(1_000_001)}), "rig.toml is larger"),
        (zip_of(MEMBERS | {"state.json": MANY_SCENES}), "state.json is larger"),
        (zip_of(MEMBERS | {"state.json": '{"version": 1, "brightness": 7}'}), "damaged"),
        (zip_of(MEMBERS | {"ucsnode-backup.json": '{"version": 2}'}), "later release"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_no_whole_backup_is_refused(data, words):
    with pytest.raises(Refusal, match=words):
        backup.unpack(data)


def test_a_backup_with_any_byte_changed_is_refused_or_unharmed():
    data, chance, refused = backup.pack(GOOD), random.Random(18), 0
    for at in list(range(len(data))) * 3:
        changed = bytearray(data)
        changed[at] ^= chance.randrange(1, 256)
        try:
            assert backup.unpack(bytes(changed)) == GOOD
        except Refusal:
            refused += 1
    assert refused > len(data)


@pytest.mark.parametrize(
    "members",
    [
        {f"__MACOSX/b/._{n}": b"\0\5" for n in MEMBERS} | {f"b/{n}": d for n, d in MEMBERS.items()},
        {f"b/{name}".replace("/", "\\"): data for name, data in MEMBERS.items()},
        *(
            MEMBERS | {n: d.decode().encode(encoding) for n, d in MEMBERS.items() if ".json" in n}
            for encoding in ("utf-8-sig", "utf-16")
        ),
    ],
    ids=["Finder", "PowerShell", "BOM", "UTF-16"],
)
def test_a_backup_may_have_been_unpacked_saved_and_packed_again(members):
    assert backup.unpack(zip_of(members)) == GOOD


def test_a_rig_with_comments_in_an_unknown_code_page_is_backed_up(start):
    node = start("# 屋根、東\n".encode("shift_jis") + STRIP.encode())
    assert post_form(node, "restore", {"b.zip": fetch(node, "backup")})[0] == 200
    assert names(node) == ["strip"]
