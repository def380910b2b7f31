"""The whole rig's address sheet: for people, for spreadsheets and for programs."""

import csv
import io
from collections.abc import Iterable
from dataclasses import asdict, astuple, fields
from typing import Any, NamedTuple

import numpy as np

from node.rig.patch import sheet
from node.rig.patch.ddp import offsets_of
from node.rig.plan import Plan
from node.rig.routing import universes_of
from node.words import without_bidi
from universes import Universe
from universes.arrays import SLOTS


class Table(NamedTuple):
    caption: str
    headings: list[str]
    rows: list[list[object]]


class AddressSheet:
    def __init__(self, plan: Plan, universes: Iterable[Universe] | None = None) -> None:
        """`universes` are those of a running node, which ArtAddress may have changed."""
        outputs = plan.outputs.values()
        self._plan = plan
        self._rows = [row for output in outputs for row in sheet.rows(output)]
        self._writings = [writing for output in outputs for writing in sheet.writings(output)]
        feeds = {
            u.number: {"artnet": u.artnet, "sacn": u.sacn} for u in universes or universes_of(plan)
        }
        self._feeds = [feeds[row.universe] for row in self._rows]
        self._ddp = _ddp_cells(plan, self._rows)

    def as_json(self) -> dict[str, Any]:
        cells = zip(self._rows, self._feeds, self._ddp, strict=True)
        return {
            "rows": [asdict(row) | feeds | ddp for row, feeds, ddp in cells],
            "address_writer": [asdict(writing) for writing in self._writings],
        }

    def as_csv(self) -> str:
        rig, text = self._plan.rig, io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        names = [field.name for field in fields(sheet.Row)]
        at = names.index("canvas")
        columns = [*names[:at], "artnet", "sacn", *(names[at:] if rig.canvas else ())]
        columns += ["ddp_offset"] if rig.ddp_port else []
        writer.writerow(columns)
        for row in self.as_json()["rows"]:
            writer.writerow(_as_cell(row[column]) for column in columns)
        return text.getvalue()

    def tables(self) -> list[Table]:
        rig = self._plan.rig
        rows: list[list[object]] = [
            [
                row.output,
                row.lamps,
                f"{row.universe}.{row.channel} to {row.last_universe}.{row.last_channel}",
                *feeds.values(),
                row.chip_address,
                *([_on_canvas(row)] if rig.canvas else []),
                *ddp.values(),
            ]
            for row, feeds, ddp in zip(self._rows, self._feeds, self._ddp, strict=True)
        ]
        headings = ["Output", "Lamps", "Universe.channel", "Art-Net", "sACN", "Chip address"]
        headings += ["Canvas x,y"] if rig.canvas else []
        headings += ["DDP offset"] if rig.ddp_port else []
        writings = Table(
            "Enter these in a UCS512 address writer. Address 0 is the first data slot.",
            ["Output", "Start address", "Step", "Count"],
            [list(astuple(writing)) for writing in self._writings],
        )
        return [Table("", headings, rows), *([writings] if writings.rows else [])]


def _ddp_cells(plan: Plan, rows: list[sheet.Row]) -> list[dict[str, int | None]]:
    """For each row, the offset of its first channel. Nothing without DDP."""
    if not plan.rig.ddp_port or not rows:
        return [{}] * len(rows)
    firsts = [row.universe * SLOTS + row.channel - 1 for row in rows]
    channels, places = np.unique(firsts, return_inverse=True)
    offsets = offsets_of(plan.ddp, channels)[places].tolist()
    return [
        {"ddp_offset": None if offset < 0 or plan.outputs[row.output].settings.is_line else offset}
        for row, offset in zip(rows, offsets, strict=True)
    ]


def _on_canvas(row: sheet.Row) -> str | None:
    places = dict.fromkeys((f"{row.x},{row.y}", f"{row.last_x},{row.last_y}"))
    return row.canvas and f"{row.canvas} {' to '.join(places)}"


def _as_cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = without_bidi(value)
    return f"'{text}" if text.startswith(tuple("=+-@")) else text  # else taken for a formula
