"""Disability tables and reserve scales in the BCAC layout. The tables can serve as another study's reference."""

import re
from collections.abc import Collection, Sequence

import pandas as pd

from bareme.segments import by_segment
from bareme.sql import Database
from bareme.tables.bcac import DurationTable, bcac_layout
from bareme.text import folded


def bcac_exports(db: Database, tables: Collection[str], segments: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Each grid, by the name of its file."""
    found: dict[str, pd.DataFrame] = {}

    def add(title: str, frame: pd.DataFrame, by: Sequence[str], period: str, column: str, unit: str) -> None:
        for segment, rows in by_segment(frame, by) if len(frame) else ():
            stem = "-".join([title, *(re.sub(r"[^a-z0-9_]+", "_", folded(value))[:30] for value in segment)])[:120]
            file = next(f for n in range(len(found) + 1) if (f := f"{stem}{f'-{n + 1}' * (n > 0)}.csv") not in found)
            found[file] = bcac_layout(DurationTable.from_frame(rows, period, column), unit, rows[period].min())

    if "continuance_table" in tables:
        add("incapacity", db.read("continuance_table"), segments, "month", "survivors", "month")
        add("transition", db.read("transition_table"), segments, "month", "passages", "month")
        add("invalidity", db.read("invalidity_table"), [], "year", "survivors", "year")
    if "continuance_rebased" in tables:
        for days, rows in db.read("continuance_rebased").groupby("rebased_to_days"):
            add(f"incapacity_after_{days!s}_days", rows, segments, "month", "survivors", "month")
    if "disability_scales" in tables:
        for kind, rows in db.read("disability_scales").groupby("kind"):
            unit = "year" if kind in ("invalidity", "death_cover_invalidity") else "month"
            add(f"scale_{kind!s}", rows, ["basis", *segments], "seniority", "factor", unit)
    return found
