"""Reading a rig file: every error at once, each with its line, or a plan that can run."""

import stat
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from node.rig import limits
from node.rig.checks.inputs import check_inputs, check_inputs_are_used
from node.rig.checks.mapping import check_coverage, check_mapping, check_pixel_formats, check_tables
from node.rig.checks.onward import check_loops
from node.rig.checks.outputs import check_keys, check_wire
from node.rig.checks.playback import check_playback_files, check_playbacks
from node.rig.checks.slips import check_overlaps, check_thousands
from node.rig.checks.together import check_settings, check_size, check_together, check_universes
from node.rig.file.explain import explain
from node.rig.file.key_lines import Lines
from node.rig.file.maps import MapFiles
from node.rig.file.output_keys import Output
from node.rig.file.schema import Rig
from node.rig.file.secrets import revision
from node.rig.file.text import decode, parse
from node.rig.guards.files import may_name_map
from node.rig.patch.ddp import ddp_layout
from node.rig.patch.lines import Unplaceable
from node.rig.plan import OutputPlan, Plan, patch_of, wires_of
from node.rig.problems import Key, Problem, RigError
from node.rig.routing import universes_of

_STAND_IN = {"name": "-", "type": "dmx512"}


def read(path: Path) -> bytes:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            problem = Problem((), "this is not a file", "Give the path of a rig file.")
            raise RigError(str(path), [problem])
        with path.open("rb") as file:
            return file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        cure = "Check the path and its rights; `ucsnode init` writes a starter rig."
        problem = Problem((), f"cannot be read: {error.strerror}", cure)
        raise RigError(str(path), [problem]) from None


def check_length(data: bytes, file: str) -> None:
    if len(data) > limits.FILE_BYTES:
        cause = f"the file is larger than the limit of {limits.FILE_BYTES:,} bytes"
        raise RigError(file, [Problem((), cause, "Check that it is the rig file.")])


def load(path: Path, file: str | None = None) -> Plan:
    """`file` is what messages call it."""
    return load_bytes(read(path), file or str(path), path.absolute())


def load_bytes(
    data: bytes,
    file: str,
    path: Path | None = None,
    map_files: Mapping[str, bytes] | None = None,
    edit_of: Plan | None = None,
) -> Plan:
    """With `map_files`, these are all that the rig may name, and no map file is opened.

    As an `edit_of` another rig, it may name only that one's files, uploads and recordings.
    """
    check_length(data, file)
    saved = decode(data, file)
    written = parse(saved.text, file)
    rig, outputs, problems = _validate(written)
    maps = MapFiles(path.parent if path else Path(), map_files, partial(may_name_map, edit_of))
    plans = _plan_outputs(rig, outputs, maps, problems, edit_of) if rig else {}
    problems += check_together(plans)
    plan = None
    if rig is not None:
        problems += [*check_settings(rig), *check_playbacks(rig)]
        by_name = {each.settings.name: each for each in plans.values()}
        plan = Plan(rig, by_name, (), file, path, revision(saved.text, written), maps.contents)
        problems += check_inputs(rig, outputs.values())
        if rig.ddp_port and not any(problem.is_error for problem in problems):
            chains = maps.fill_in({at: o for at, o in outputs.items() if not o.is_line}, problems)
            plan = replace(plan, ddp=ddp_layout(rig, chains, plan.universe_numbers(), problems))
        problems += check_universes(plan)
        if not any(problem.is_error for problem in problems):
            problems += check_inputs_are_used(plan)
    if rig is not None and not any(problem.is_error for problem in problems):
        lamps = {at: each for at, each in plans.items() if not each.settings.is_network}
        problems += [*check_overlaps(lamps), *check_thousands(rig, written)]
        problems += check_coverage(rig)
        problems += check_playback_files(plan, edit_of) if plan else ()
        if plan and len(lamps) < len(plans):
            problems += check_loops(rig, plans, universes_of(plan))
    if problems:
        lines = Lines(saved.text)
        problems = [problem._replace(line=lines.of(problem.key)) for problem in problems]
        problems.sort(key=lambda problem: problem.line)
    errors = [problem for problem in problems if problem.is_error]
    if len(errors) > limits.PROBLEMS_SHOWN:
        errors[limits.PROBLEMS_SHOWN :] = [
            Problem((), "there are more errors", "Mend these first.")
        ]
    if errors or plan is None:
        raise RigError(file, errors)
    return replace(plan, warnings=(*saved.warnings, *problems))


def _validate(data: dict[str, Any]) -> tuple[Rig | None, dict[int, Output], list[Problem]]:
    """After an error, the sound tables are still returned, so that their checks can run too."""
    tables = data.get("output")
    if isinstance(tables, list) and len(tables) > limits.OUTPUTS:
        cure = f"The limit is {limits.OUTPUTS:,}; split the rig over several nodes."
        return None, {}, [Problem(("output",), f"the rig has {len(tables):,} outputs", cure)]
    try:
        rig = Rig.model_validate(data)
    except ValidationError as error:
        problems = explain(error)
        faulty: set[Key] = {detail["loc"][:2] for detail in error.errors()}
    else:
        return rig, dict(enumerate(rig.output)), []
    outputs = {
        at: Output.model_validate(table)
        for at, table in enumerate(tables if isinstance(tables, list) else ())
        if ("output", at) not in faulty
    }
    faulty_tables = {key[0] for key in faulty}
    if "canvas" in faulty_tables:
        outputs = {at: output for at, output in outputs.items() if not output.areas}
    if "supply" in faulty_tables:
        outputs = {at: output for at, output in outputs.items() if not output.supply}
    sound = {name: table for name, table in data.items() if name not in faulty_tables}
    return Rig.model_validate(sound | {"output": [_STAND_IN]}), outputs, problems


def _plan_outputs(
    rig: Rig, outputs: dict[int, Output], maps: MapFiles, problems: list[Problem], old: Plan | None
) -> dict[int, OutputPlan]:
    filled = maps.fill_in(outputs, problems)
    too_large = list(check_size(filled))
    problems += [*too_large, *check_tables(rig)]
    canvases = {canvas.name: canvas for canvas in rig.canvas}
    patches = {}
    unchanged = old.outputs if old and old.rig.canvas == rig.canvas else {}
    for at, output in filled.items():
        was = unchanged.get(output.name)
        found = [*check_keys(output), *check_mapping(output, canvases, rig.supply)]
        if not too_large and not any(problem.is_error for problem in found):
            try:
                # One with a map file is never alike: its numbers have been read anew.
                patches[at] = (
                    was.patch if was and was.settings == output else patch_of(output, canvases)
                )
            except Unplaceable as error:
                found.append(error.problem)
        problems += [problem.within("output", at) for problem in found]
    wires = wires_of([outputs[at] for at in patches], [p.channels for p in patches.values()])
    plans = {}
    for (at, patch), wire in zip(patches.items(), wires, strict=True):
        plans[at] = OutputPlan(outputs[at], patch, wire)
        problems += [problem.within("output", at) for problem in check_wire(plans[at])]
    problems += check_pixel_formats(plans)
    return plans
