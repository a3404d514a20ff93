"""The reporting triangle: from report dates, from successive snapshots, or from a file."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats
from bareme.cleaning.contracts import EVENT_DATE
from bareme.dates import ONE_DAY, add_months
from bareme.errors import InputError, listing
from bareme.lateness.events import events_of, has_report_dates, source_of
from bareme.reading.grids import numbered_columns, read_age_grid
from bareme.reading.paths import InputFile
from bareme.segments import Segment, by_segment, segment_columns
from bareme.sql import Database, Sql, compose, joined, leading, name
from bareme.study.late_claims import LateSection
from bareme.study.model import Study
from bareme.study.sources import TableFile
from bareme.valuation.refusals import refuse_rows

_MONTHS = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}
_MOST_WITHDRAWN = 0.1  # of the events of a triangle that is read from a file


@dataclass(frozen=True)
class Triangle:
    """Cumulative counts by period of origin and delay. The last period ends on the inventory date."""

    counts: Floats
    months: int
    inventory_date: date

    @property
    def periods(self) -> pd.DataFrame:
        ends = [add_months(self.inventory_date, -self.months * back) for back in range(len(self.counts), -1, -1)]
        starts = [end + ONE_DAY for end in ends[:-1]]
        return pd.DataFrame({"period_start": pd.to_datetime(starts), "period_end": pd.to_datetime(ends[1:])})

    def to_frame(self) -> pd.DataFrame:
        rows, delays = np.nonzero(~np.isnan(self.counts))
        return self.periods.iloc[rows].assign(delay=delays, reported=self.counts[rows, delays])


def build_triangles(
    db: Database, study: Study, late: LateSection, day: date, locate: Callable[[str], InputFile]
) -> dict[Segment, Triangle]:
    """Each segment's triangle. They all have the same periods."""
    settings = late.settings
    if settings.triangle:
        file = locate(settings.triangle.file)
        return {(): read_triangle(file, settings.triangle, _MONTHS[settings.period or "year"], day)}
    if has_report_dates(study, late):
        months = _MONTHS[settings.period or "quarter"]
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
            f"There are no events for a triangle: the {late.events} up to {day} do not span two periods. "
            f"Choose a later quarter or a shorter {late.key}.period."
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


def _months_between(first: date, second: date) -> int:
    return 12 * (second.year - first.year) + second.month - first.month


def _spacing(dates: list[date], late: LateSection, day: date) -> int:
    """The months between snapshots, which is the only step that they can measure."""
    steps = {_months_between(*pair) for pair in pairwise(dates)}
    wanted = {_MONTHS[late.settings.period]} if late.settings.period else steps
    if len(steps) != 1 or steps != wanted or 0 in steps or dates[-1] < day:
        raise InputError(
            f"A triangle needs two snapshots or more, one {late.key}.period apart, the last on or after {day}. "
            f"Those read are of {listing(dates) or 'no date'}. Add the missing ones, or map report_date."
        )
    return steps.pop()


def read_triangle(file: InputFile, options: TableFile, months: int, day: date) -> Triangle:
    def choose(header: list[str]) -> tuple[int, list[int]]:
        origins, delays = numbered_columns(header)
        if len(delays) < 2:
            raise InputError(f"{file.label}: give a column of years or period numbers, then delays numbered 0, 1, 2…")
        return origins, delays

    grid = read_age_grid(file, options, lambda cells: len(numbered_columns(cells)[1]), choose, "period")
    last = int(grid.values.index[-1])
    if last > 1900 and (months, day) != (12, date(last, 12, 31)):
        raise InputError(
            f"{file.label}: the triangle's last year is {last}, and the inventory date is {day}. Give the triangle of "
            "this inventory; for periods other than calendar years, number the rows from 1."
        )
    for period in grid.values.index[grid.values.isna().all(axis=1) | (grid.values < 0).any(axis=1)]:
        raise InputError(
            f"{file.label}, line {grid.lines[period]}: the row is empty or negative. Write 0 for no event."
        )
    # Zeros that follow a positive count stand for the future, or for a count that is not cumulative.
    for period in grid.values.index[((grid.values == 0) & (grid.values.cummax(axis=1) > 0)).any(axis=1)]:
        raise InputError(
            f"{file.label}, line {grid.lines[period]}: the count falls to zero. Give cumulative counts, and leave "
            "empty the cells that are not observed."
        )
    # A cumulative count falls only when an event is withdrawn, which is rare.
    falls = -grid.values.diff(axis=1).clip(upper=0).sum(axis=1)
    if falls.sum() > _MOST_WITHDRAWN * grid.values.max(axis=1).sum():
        line = grid.lines[falls.index[int(falls.argmax())]]
        raise InputError(
            f"{file.label}, line {line}: the counts fall from one delay to the next, so they are not cumulative. Give "
            "for each delay all the events reported by then."
        )
    return Triangle(floats(grid.values), months, day)
