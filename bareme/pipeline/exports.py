"""Tables and reserve scales in the layouts of BCAC and of TGH05. The tables can serve as another study's reference."""

import re
from collections.abc import Collection, Sequence

import pandas as pd

from bareme.core.segments import Segment, by_segment
from bareme.core.sql import Database
from bareme.core.text import folded
from bareme.experience.projection.generations import generational, tables_by_sex
from bareme.experience.projection.results import generation_layout
from bareme.experience.references.bcac import DurationTable, bcac_layout
from bareme.experience.references.catalogue import over_two_years


def file_name(title: str, segment: Segment, taken: Collection[str]) -> str:
    """One that is safe on any system, whatever the segment's values."""
    stem = "-".join([title, *(re.sub(r"[^a-z0-9_]+", "_", folded(value))[:30] for value in segment)])[:120]
    return next(file for n in range(len(taken) + 1) if (file := f"{stem}{f'-{n + 1}' * (n > 0)}.csv") not in taken)


def generation_exports(db: Database, segments: Sequence[str], last_born: int) -> dict[str, pd.DataFrame]:
    """Each segment's projected table, by the name of its file. A segment of both sexes also has one for each."""
    found: dict[str, pd.DataFrame] = {}
    rates = db.read("projection_table")
    first_year = rates["year"].min()
    for segment, rows in by_segment(rates, segments):
        by_sex = tables_by_sex(rows)
        if len(by_sex) == 1:
            (whole,) = by_sex.values()
        else:
            whole = generational(over_two_years(rows.pivot(index="age", columns="year", values="q")))
            for sex in sorted(by_sex.keys() & {"M", "F"}):
                found[file_name("table", (*segment, sex), found)] = generation_layout(
                    by_sex[sex], first_year, last_born
                )
        found[file_name("table", segment, found)] = generation_layout(whole, first_year, last_born)
    return found


def bcac_exports(db: Database, tables: Collection[str], segments: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Each grid, by the name of its file."""
    found: dict[str, pd.DataFrame] = {}

    def add(title: str, frame: pd.DataFrame, by: Sequence[str], period: str, column: str, unit: str) -> None:
        for segment, rows in by_segment(frame, by) if len(frame) else ():
            file = file_name(title, segment, found)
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
