"""The programs that a rig can be exported to."""

from dataclasses import dataclass

from node.exchange.exporting.files import CannotExport, Export
from node.exchange.exporting.madmapper import madmapper
from node.exchange.exporting.qlcplus import workspace
from node.exchange.exporting.xlights import xlights
from node.rig.plan import Plan
from universes.protocols.packets import Protocol

NAMES = ("qlcplus", "madmapper", "gdtf", "mvr", "xlights")


@dataclass(frozen=True)
class Options:
    host: str | None = None
    protocol: Protocol | None = None
    line: int = 0
    pitch_mm: float = 50


def export(target: str, plan: Plan, options: Options) -> Export:
    if target == "qlcplus":
        text = workspace(plan, options.protocol or "artnet", options.host, options.line)
        return Export({"show.qxw": text.encode()}, [])
    if target == "xlights":
        # Over sACN, xLights numbers universes as the node does, and needs no address.
        return xlights(plan, options.protocol or "sacn", options.host)
    if target == "madmapper":
        return madmapper(plan)
    try:
        from node.exchange.exporting.gdtf import gdtf
        from node.exchange.exporting.mvr import mvr
    except ModuleNotFoundError as error:
        raise CannotExport(
            f"GDTF and MVR need {error.name}. "
            'Install ucsnode with its "mvr" extra: pip install ".[mvr]".'
        ) from None
    return {"gdtf": gdtf, "mvr": mvr}[target](plan, options.pitch_mm)
