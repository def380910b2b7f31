"""The status as the page takes it: sources by sender, not by universe, and how the rig is wired."""

from node.front.remote_show import RemoteShow
from node.front.report import canvases, snapshot
from node.front.report.snapshot import Json
from node.rig.file.secrets import kind_of_password
from node.rig.form_text import form_text
from node.rig.plan import Plan
from node.rig.problems import Problem
from node.rig.stored.kept import BUILT_IN


async def page_status(show: RemoteShow) -> Json:
    """All of one plan, though the engine is asked several times."""
    while True:
        plan = show.setup.as_written
        status = await snapshot.status(show)
        if show.setup.as_written is plan:
            break
    for output in status["outputs"]:
        output["supply"] = plan.outputs[output["name"]].settings.supply
    return status | {
        "revision": plan.revision,
        "blank": plan.file == BUILT_IN,
        "rig_warnings": [_in_words(plan, problem) for problem in plan.warnings[:20]],
        "locked": kind_of_password(plan.rig.web) is not None,
        "canvases": canvases.listed(plan),
        "ddp": _ddp(plan),
        "senders": _senders(status["universes"]),
        "universes": [(each["number"], each["state"]) for each in status["universes"]],
    }


def _senders(universes: list[Json]) -> list[Json]:
    heard: dict[tuple[str, str, str], list[tuple[int, Json]]] = {}
    for universe in universes:
        for source in universe["sources"]:
            sender = source["protocol"], source["address"], source["name"]
            heard.setdefault(sender, []).append((universe["number"], source))
    return [
        {
            "protocol": protocol,
            "address": address,
            "name": name,
            "universes": sorted({number for number, _ in sources}),
            "outranked": all(source["outranked"] for _, source in sources),
            "rate_hz": max(source["rate_hz"] for _, source in sources),
            "missed": sum(source["missed"] for _, source in sources),
        }
        for (protocol, address, name), sources in sorted(heard.items())
    ]


def _in_words(plan: Plan, problem: Problem) -> str:
    """With the name of what it is about, in the place of a file and a line."""
    match problem.key:
        case ("output" | "canvas" | "supply" | "input" | "playback") as kind, int(at), *_:
            name = getattr(plan.rig, kind)[at].name
            return f'{kind.capitalize()} "{name}": {form_text(problem)}'
    return form_text(problem)


def _ddp(plan: Plan) -> Json | None:
    table = plan.rig.ddp
    return (
        {"port": table.port, "universes": plan.ddp.universes} if table and table.enabled else None
    )
