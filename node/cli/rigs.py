"""Commands that work on a rig file, without running it."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from node.cli.arguments import (
    BAD_INPUT,
    AsJson,
    Levels,
    RigPath,
    ToFile,
    fail,
    load_or_fail,
    parse_levels,
    write_out,
)

_SCHEMA_FILE = "ucsnode.schema.json"


def init(rig: RigPath = Path("rig.toml")) -> None:
    """Write a commented starter rig, and its JSON Schema for editors."""
    if rig.exists():
        fail(f"{rig} exists already, and stays as it is. Give another name.", BAD_INPUT)
    starter = (files("node.rig") / "starter.toml").read_text()
    write_out(f"#:schema ./{_SCHEMA_FILE}\n{starter}", rig)
    schema(rig.with_name(_SCHEMA_FILE))
    print(f"Wrote {rig}. Next: ucsnode check {rig}")


def schema(file: ToFile = None) -> None:
    """Print the rig file's JSON Schema."""
    from node.rig.file.schema import json_schema

    write_out(json.dumps(json_schema(), indent=1) + "\n", file)


def check(rig: RigPath, as_json: AsJson = False) -> None:
    """Check a rig: errors, wire time, current and pulse widths."""
    from node.terminal import printing, reports

    plan = load_or_fail(rig, as_json)
    if as_json:
        printing.print_json(reports.check_json(plan))
    else:
        reports.print_check(plan)


def patch(
    rig: RigPath,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Print the address sheet."""
    from node.exchange.address_sheet import AddressSheet
    from node.terminal import printing, reports

    plan = load_or_fail(rig, as_json)
    if as_json:
        printing.print_json(AddressSheet(plan).as_json())
    elif as_csv:
        print(AddressSheet(plan).as_csv(), end="")
    else:
        reports.print_patch(plan)


def trace(
    rig: RigPath,
    output: Annotated[str | None, typer.Argument(help="Default: the first.")] = None,
    levels: Levels = None,
    file: ToFile = None,
) -> None:
    """Write one frame's waveform for PulseView. Without --levels: the colour-order pattern."""
    import numpy as np

    from node.colour.patterns import Test
    from node.colour.render import Overlay, Renderer
    from node.rig.file.explain import choose_from
    from universes.sending.wire import NO_WAVEFORM, PacketWire

    outputs = load_or_fail(rig).outputs
    plan = outputs.get(output or min(outputs, key=lambda name: outputs[name].settings.is_network))
    if plan is None:
        fail(f'There is no output "{output}". {choose_from(output or "", outputs)}', BAD_INPUT)
    if isinstance(plan.wire, PacketWire):
        fail(NO_WAVEFORM, BAD_INPUT)
    frame = np.zeros((len(plan.patch.universes), 512), np.uint8)
    given = list(parse_levels(levels)) if levels else []
    frame[0, : len(given)] = given
    overlay = Overlay(test=None if given else Test("order", 0, 0))
    encoded = plan.wire.encode(Renderer(plan).render(frame, overlay, 0))
    write_out("".join(plan.wire.waveform(encoded).vcd()), file)


def doctor(rig: RigPath, as_json: AsJson = False) -> None:
    """Inspect this machine for a rig. Exits with 1 if anything needs mending."""
    from node.diagnose.doctor import examine
    from node.drivers.machine import Machine
    from node.terminal import printing

    findings = examine(load_or_fail(rig, as_json), Machine())
    if as_json:
        printing.print_json({"ok": not findings, "findings": [f._asdict() for f in findings]})
    else:
        for finding in findings:
            printing.say(f"{finding.subject}: {finding.cause}", "bold")
            printing.say(f"    {finding.fix}")
        if not findings:
            printing.say("Nothing on this machine stands in the rig's way.", "green")
    raise typer.Exit(1 if findings else 0)
