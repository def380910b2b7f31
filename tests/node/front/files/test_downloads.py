import asyncio
import csv
import io
import logging
import os
import time
import zipfile

import pytest

from node import logs
from node.front import worker
from tests.support.exports import fixture
from tests.support.node import ucsnode
from tests.support.rigs import STRIP, output
from tests.support.transfers import fetch, send
from tests.support.waiting import eventually

RIG = '[node]\nname = "Süd/\\"hall\\""\n' + STRIP + output("=1+1", pixels=4)


def test_each_download_is_what_the_command_writes(start, tmp_path):
    node = start(RIG)
    for target, query, options, name in [
        ("qlcplus", "?host=10.0.0.2&protocol=sacn", "--host 10.0.0.2 --protocol sacn", "a.qxw"),
        ("gdtf", "?host=", "", "a.gdtf"),
        ("mvr", "?pitch=20", "--pitch 20", "a.mvr"),
        ("madmapper", "", "", "fixtures.csv"),
        ("xlights", "", "", ""),
    ]:
        (folder := tmp_path / target).mkdir()
        done = ucsnode("export", target, node.rig, "-o", folder / name, *options.split())
        notes = fetch(node, f"export/{target}/notes{query}")["notes"]
        assert [f"note: {note}" for note in notes] == done.stderr.splitlines()
        _, data, headers = send(node, "GET", f"export/{target}{query}")
        written = {path.name: path.read_bytes() for path in folder.iterdir()}
        if len(written) == 1:
            assert data == written[name]
        else:
            archive = zipfile.ZipFile(io.BytesIO(data))
            assert {each: archive.read(each) for each in archive.namelist()} == written
    assert headers["Content-Disposition"].endswith("UTF-8''S%C3%BCd_hall_-xlights.zip")
    assert not node.front().children()


def test_an_export_that_cannot_be_made_says_why(start):
    node = start(output(pixels=4, input_bits=16))
    for path, code, words in [
        ("export/eos", 404, "Use: qlcplus"),
        ("export/mvr?pitch=0", 400, "pitch"),
        ("export/xlights/notes", 422, "Nothing in this rig fits xLights"),
    ]:
        status, answer, _ = send(node, "GET", path)
        assert status == code and words in answer["error"]


def test_the_sheet_has_the_addresses_and_no_formula(start):
    node = start(RIG + output("line", "ucs512a1", universe=2) + fixture(count=2, fields=4))
    lamps, writer = fetch(node, "sheet")["tables"]
    assert lamps["rows"][1] == ["=1+1", "dots 1 to 4", "1.1 to 1.12", 0, 1, None]
    assert writer["rows"] == [["line", 0, 4, 2]]
    text = fetch(node, "sheet.csv").decode("utf-8-sig")
    assert text == ucsnode("patch", node.rig, "--csv").stdout
    assert list(csv.reader(io.StringIO(text)))[2][0] == "'=1+1"


def test_the_log_has_both_processes(start):
    node = start(STRIP)
    assert any("runs" in each["text"] for each in fetch(node, "log")["lines"])
    node.front().kill()

    def lines():
        try:
            return [(e["process"], e["level"], e["text"]) for e in fetch(node, "log")["lines"]]
        except OSError:
            return None

    first, *rest = eventually(lines)
    assert first[:2] == ("engine", "error") and "has ended" in first[2]
    assert any(line[0] == "front" and "The page is at" in line[2] for line in rest)


def test_the_kept_log_is_bounded_and_has_no_password_or_control(monkeypatch):
    monkeypatch.setattr(logs, "_BURST", 900)
    written = []
    logger = logging.Logger("test")
    logger.addHandler(logs.BoundedHandler(written.append))
    for number in range(600):
        logger.info("%s %s", number, "x" * 5000)
    logger.error("mqtts://me:p@ss/w:rd@broker:8883 fails\n\x1b[2J")
    lines = logs.recent_lines()
    assert (len(lines), len(lines[0].text), lines[0].text[:4]) == (500, 4000, "101 ")
    assert lines[-1].text == r"mqtts://broker:8883 fails\n\x1b[2J"
    eventually(lambda: written[-1:], [f"error: {lines[-1].text}"])


def test_long_work_is_done_in_another_process_which_may_fail(isolated, monkeypatch):
    def run(*job):
        return asyncio.run(worker.apart(*job))

    assert run(os.getppid) == os.getpid()
    with pytest.raises(ValueError, match="invalid literal"):
        run(int, "x")
    with pytest.raises(worker.TooHeavy, match="too little memory"):
        run(bytes, 2**50)
    with monkeypatch.context() as patch:
        patch.setattr(worker.sys, "executable", "/nonexistent")
        assert run(os.getpid) == os.getpid()
    monkeypatch.setattr(worker, "PATIENCE_S", 0.05)
    with pytest.raises(worker.TooHeavy, match="gave up"):
        run(time.sleep, 20)
