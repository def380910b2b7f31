"""What `check` and `patch` print."""

from typing import Any

import numpy as np

from node.exchange.address_sheet import AddressSheet
from node.rig.checks.playback import playback_figures
from node.rig.figures import figures, parallel_figures, supply_figures
from node.rig.patch.ddp import offsets_of
from node.rig.plan import OutputPlan, Plan
from node.terminal import printing
from node.words import counted, numbered, without_bidi


def _figures(plan: Plan) -> list[dict[str, Any]]:
    return [figures(output) | _ddp_span(plan, output) for output in plan.outputs.values()]


def _ddp_span(plan: Plan, output: OutputPlan) -> dict[str, int]:
    channels = output.patch.console[output.patch.console >= 0]
    if not plan.rig.ddp_port or output.settings.is_line or not len(channels):
        return {}
    offsets = offsets_of(plan.ddp, np.unique(channels))
    return {"ddp_offset": int(offsets.min()), "last_ddp_offset": int(offsets.max())}


def check_json(plan: Plan) -> dict[str, Any]:
    return {
        "ok": True,
        "errors": [],
        "warnings": [without_bidi(problem.describe(plan.file)) for problem in plan.warnings],
        "outputs": _figures(plan),
        "supplies": supply_figures(plan),
        "playbacks": list(playback_figures(plan)),
    } | ({"dpi": shared} if (shared := parallel_figures(plan)) else {})


def print_check(plan: Plan) -> None:
    for output in _figures(plan):
        universes = numbered("universe", output["universes"])
        if "sent_as" in output:
            _print_network(output, universes)
            continue
        lamps = counted(output["lamps"], "lamp")
        pin = f" GPIO {output['gpio']}" if "gpio" in output else ""
        title = f"{output['type']} on {output['driver']}{pin}, {lamps}, {universes}"
        printing.say(f"{output['name']}: {title}", "bold")
        facts = f"Wire time {output['wire_ms']:.2f} ms, at most {output['max_fps']:g} frames/s"
        if output["worst_case_ma"] is not None:
            facts += f", worst-case current {output['worst_case_ma'] / 1000:.2f} A"
        if output["current_limit_ma"]:
            facts += f" (limited to {output['current_limit_ma'] / 1000:.2f} A)"
        printing.say(f"{facts}.")
        if "ddp_offset" in output:
            printing.say(f"DDP offsets {output['ddp_offset']} to {output['last_ddp_offset']}.")
        boards = list(output["pulses"][0]["made_ns"])
        rows = [_pulse_row(pulse) for pulse in output["pulses"]]
        printing.console().print(printing.table(["ns", "allowed", *boards, ""], rows), "")
    if shared := parallel_figures(plan):
        rate = f"{counted(shared['chains'], 'chain')} at {shared['max_fps']:g} frames/s"
        printing.say(f'The display port scans {rate}, set by the longest, "{shared["set_by"]}".')
    for supply in supply_figures(plan):
        worst_a, limit_a = supply["worst_case_ma"] / 1000, supply["limit_ma"] / 1000
        dims = f", so full white is dimmed to {limit_a / worst_a:.0%}" if worst_a > limit_a else ""
        printing.say(
            f'Supply "{supply["name"]}": {counted(len(supply["outputs"]), "output")}, '
            f"worst-case current {worst_a:.2f} A, limited to {limit_a:.2f} A{dims}."
        )
    for each in playback_figures(plan):
        length = f", {each['seconds']:g} s" if each["seconds"] else ""
        universes = numbered("universe", each["universes"])
        printing.say(f'Playback "{each["name"]}": {each["kind"]}{length}, {universes}.')
    for problem in plan.warnings:
        printing.say(f"warning: {problem.describe(plan.file)}", "yellow")
    printing.say(f"{plan.file} can run.", "green")


def _print_network(output: dict[str, Any], universes: str) -> None:
    printing.say(f"{output['name']}: {output['type']} on {output['driver']}, {universes}", "bold")
    verb = "Would be sent" if output["driver"] == "virtual" else "Sent"
    rate = f"{output['max_fps']:g} frames/s and {output['most_mbit_s']:g} Mbit/s"
    printing.say(f"{verb} as {output['sent_as']}, with at most {rate}.")
    print()


def _pulse_row(pulse: dict[str, Any]) -> list[object]:
    least, most = pulse["least_ns"], pulse["most_ns"]
    allowed = f"{least} to {most}" if most else f"{least} or more" if least else "any"
    verdict = (
        printing.plain("ok", "green") if pulse["fits"] else printing.plain("outside", "yellow")
    )
    return [
        pulse["name"],
        allowed.replace("1000000000", "1 s"),
        *pulse["made_ns"].values(),
        verdict,
    ]


def print_patch(plan: Plan) -> None:
    for table in AddressSheet(plan).tables():
        if table.caption:
            print()
            printing.say(table.caption)
        printing.console().print(printing.table(table.headings, table.rows))
