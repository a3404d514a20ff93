"""The reporting triangle: from report dates, from successive snapshots, or from a file."""

from collections.abc import Callable
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from bareme.core.dates import add_months, missing_snapshots, months_between
from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.segments import Segment, by_segment, segment_columns
from bareme.core.sql import Database, Sql, compose, joined, leading, name
from bareme.data.cleaning.contracts import EVENT_DATE
from bareme.data.cleaning.refusals import refuse_rows
from bareme.experience.lateness.events import events_of, has_report_dates, source_of
from bareme.experience.lateness.triangle import MONTHS_IN, Triangle
from bareme.experience.lateness.triangle_files import read_triangle
from bareme.study.late_claims import LateSection
from bareme.study.model import Study


def build_triangles(
    db: Database, study: Study, late: LateSection, day: date, locate: Callable[[str], InputFile]
) -> dict[Segment, Triangle]:
    """Each segment's triangle. They all have the same periods."""
    settings = late.settings
    if settings.triangle:
        file = locate(settings.triangle.file)
        return {(): read_triangle(file, settings, day, study.hindsight_months)}
    if has_report_dates(study, late):
        months = MONTHS_IN[settings.period or "quarter"]
        valued = add_months(day, study.hindsight_months)
        observed_periods = None
    else:
        dates = _snapshot_dates(db, late)
        months = _spacing(dates, late, day)
        valued = dates[-1]
        observed_periods = len(dates)
    cells = _count(db, study, late, months, day, valued)
    if cells.empty or cells["_back"].max() < 1:
        raise InputError(
            tr(
                "There are no events for a triangle: the {events} up to {day} do not span two periods. Choose a later "
                "quarter or a shorter {key}.period.",
                events=late.events,
                day=day,
                key=late.key,
            )
        )
    size = int(cells["_back"].max()) + 1
    # How many periods before the valuation each cell was counted.
    age = size - 1 - np.add.outer(np.arange(size), np.arange(size))
    observed = (age >= 0) & (age < (observed_periods or size))
    triangles = {}
    for segment, rows in by_segment(cells, settings.segments):
        counts = np.zeros((size, size))
        np.add.at(counts, (size - 1 - rows["_back"], rows["delay"]), rows["events"])
        triangles[segment] = Triangle(np.where(observed, counts.cumsum(axis=1), np.nan), months, day)
    return triangles


def stored_triangles(db: Database, late: LateSection) -> dict[Segment, Triangle]:
    """Those that an inventory has built."""
    cells = by_segment(db.read(late.table("triangle")), late.settings.segments)
    return {segment: Triangle.from_frame(rows) for segment, rows in cells}


def _snapshot_dates(db: Database, late: LateSection) -> list[date]:
    files = name("claim_files" if late.events == "claims" else "contract_files")
    rows = db.rows("select distinct as_of from {files} where as_of is not null order by 1", files=files)
    return [as_of for (as_of,) in rows]


def told_events(db: Database, study: Study, late: LateSection) -> Sql:
    """The events, each `_told` on its report date, or else on the date of the first snapshot that shows it."""
    if has_report_dates(study, late):
        return compose("select *, report_date as _told from ({events})", events=events_of(late, db.catalogue))
    keys = list(source_of(study, late).identifiers)
    happened = EVENT_DATE
    if late.events == "claims":
        keys.append("occurrence_date")
        happened = Sql("occurrence_date")
    return compose(
        """select events.*, _told from ({events}) events join (
            select row_id, min(as_of) filter ({happened} is not null) over (partition by {keys}) as _told from {raw})
        using (row_id)""",
        events=events_of(late, db.catalogue),
        happened=happened,
        keys=joined(map(name, keys)),
        raw=name(f"raw_{late.extract}"),
    )


def _count(db: Database, study: Study, late: LateSection, months: int, day: date, valued: date) -> pd.DataFrame:
    """The `events` by segment, number of periods `_back` from the inventory date, and `delay`."""
    db.run(
        """create or replace temp table told as
        select {segments} row_id, file, line, _occurred, _told,
            date_diff('month', _occurred, $day::date) // $months as _back
        from ({events}) where _occurred <= $day and _back * $months < 12 * $years""",
        segments=segment_columns(late.settings.segments),
        events=told_events(db, study, late),
        day=day,
        months=months,
        years=late.settings.years,
    )
    if db.value(
        "select count(*) - count(_told) > $tolerance * count(*) from told", tolerance=study.checks.missing_values
    ):
        refuse_rows(
            db, "told", Sql("_told is null"), "there is no report date", "Fill it in, or raise checks.missing_values."
        )
    cells = db.frame(
        """select {segments} _back,
            greatest(0, _back - date_diff('month', coalesce(_told, _occurred), $valued::date) // $months) as delay,
            count(*) as events
        from told group by all""",
        segments=leading(late.settings.segments),
        valued=valued,
        months=months,
    )
    db.drop("told")
    return cells


def _spacing(dates: list[date], late: LateSection, day: date) -> int:
    """The months between snapshots, which is the only step that they can measure."""
    steps = {months_between(*pair) for pair in pairwise(dates)}
    wanted = {MONTHS_IN[late.settings.period]} if late.settings.period else steps
    if len(steps) != 1 or steps != wanted or 0 in steps or dates[-1] < day:
        missing = listing(missing_snapshots(dates))
        to_add = tr("that of {missing}", missing=missing) if missing else tr("the missing ones")
        raise InputError(
            tr(
                "A triangle needs two snapshots or more, one {key}.period apart, the last on or after {day}. Those "
                "read are of {dates}. Add {to_add}, or map report_date.",
                key=late.key,
                day=day,
                dates=listing(dates) or tr("no date"),
                to_add=to_add,
            )
        )
    return steps.pop()
