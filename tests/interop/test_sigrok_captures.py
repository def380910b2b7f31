"""`verify` on captures that sigrok-cli has resampled, and sigrok on a pin of the display port."""

import json
import subprocess

import numpy as np
import pytest

from node.chips.parallel import DpiChain, packer_for, share_picture
from node.chips.table import CHIPS
from node.chips.waveform import Waveform
from node.colour.readback import describe
from node.diagnose.verify.files import read_capture
from node.diagnose.verify.verdict import judge
from tests.interop.test_sigrok import wire_bytes
from tests.support.captures import sent, with_gap, with_glitch
from tests.support.hosts import need
from tests.support.node import ucsnode
from tests.support.rigs import first_output, output

RIG = output(pixels=8)
STRIP = first_output(RIG)
DMX = first_output(output(type="dmx512"))
FAULTS = {
    "good": lambda edges: edges,
    "gap": lambda edges: with_gap(edges, 2 * 51, 50_000),
    "stretched": lambda edges: edges * 1.1,
    "glitch": lambda edges: with_glitch(edges, 2 * 51 - 1, 130),
}


def resampled(tmp_path, plan, fault, sample_ns, form):
    need("sigrok-cli")
    edges, end, _ = sent(plan, 2)
    drawn = Waveform(int(plan.settings.is_line), FAULTS[fault](edges), end * 1.1)
    (tmp_path / "drawn.vcd").write_text("".join(drawn.vcd()))
    command = f"sigrok-cli -I vcd:downsample={sample_ns} -i drawn.vcd -O {form} -o capture"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    return tmp_path / "capture"


@pytest.mark.parametrize("form", ["srzip", "vcd"])
@pytest.mark.parametrize(
    ("plan", "sample_ns", "verdicts"),
    [
        (STRIP, 8, "pass fail fail fail"),
        (STRIP, 41, "inconclusive fail fail fail"),
        (STRIP, 500, "inconclusive inconclusive inconclusive inconclusive"),
        (DMX, 125, "pass - fail fail"),
    ],
)
def test_good_and_spoilt_captures(tmp_path, plan, sample_ns, verdicts, form):
    for fault, verdict in zip(FAULTS, verdicts.split(), strict=True):
        if verdict == "-":  # a line may pause
            continue
        report = judge(plan, read_capture(resampled(tmp_path, plan, fault, sample_ns, form)))
        assert (report["verdict"], report["sample_ns"]) == (verdict, sample_ns), fault
        if fault == "good" and sample_ns < 500:
            assert describe(plan, sent(plan, 2)[2]).items() <= report.items()
        elif fault != "stretched" and verdict == "fail" and plan is STRIP:
            assert (report["worst"]["frame"], report["worst"]["dot"]) == (1, 3)


def test_the_command_and_its_exit_codes(tmp_path):
    def verify(*arguments):
        return ucsnode("verify", "rig.toml", "strip", *arguments, cwd=tmp_path)

    (tmp_path / "rig.toml").write_text(RIG)
    failed = verify(resampled(tmp_path, STRIP, "gap", 10, "srzip"))
    assert failed.returncode == 1
    assert "frame 1, dot 3, bit 3: T" in failed.stdout and "\nFAIL: " in failed.stdout
    good = resampled(tmp_path, STRIP, "good", 10, "srzip")
    passed, coarse = verify(good, "--json"), verify(good, "--rate", "24MHz")
    assert (passed.returncode, json.loads(passed.stdout)["ok"]) == (0, True)
    assert coarse.returncode == 3 and "too coarse to tell" in coarse.stdout
    refused = verify(good, "--wire", "D7", "--json")
    assert refused.returncode == 2 and 'one of "data"' in json.loads(refused.stdout)["errors"][0]


def test_sigrok_decodes_one_pin_of_a_mixed_picture(tmp_path):
    kinds = {4: "ucs3912", 17: "ucs2912", 27: "hc2912c"}
    chains = share_picture([DpiChain(CHIPS[name], 60, gpio) for gpio, name in kinds.items()])
    levels = np.random.default_rng(0).integers(256, size=(3, 60), dtype="u1")
    picture = packer_for(chains).pack([c.encode(v) for c, v in zip(chains, levels, strict=True)])
    (tmp_path / "pin.vcd").write_text("".join(chains[1].waveform(picture).vcd()))
    assert wire_bytes(tmp_path / "pin.vcd") == levels[1].tolist()
