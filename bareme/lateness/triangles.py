"""The reporting triangle: from report dates, from successive snapshots, or from a file."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats
from bareme.cleaning.contracts import DEATH, EVENT_DATE
from bareme.continuance.flows import stoppages
from bareme.dates import ONE_DAY, add_months
from bareme.errors import InputError, listing
from bareme.reading.grids import numbered_columns, read_age_grid
from bareme.reading.paths import InputFile
from bareme.sql import Database, Sql, compose, joined, name
from bareme.study.late_claims import LateClaims
from bareme.study.model import Study
from bareme.study.sources import TableFile
from bareme.valuation.refusals import refuse_rows

_MONTHS = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}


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


def events_of(study: Study) -> Sql:
    """Each death or stoppage, with its `_occurred` date."""
    if study.late_events == "claims":
        return compose("select *, occurrence_date as _occurred from ({rows})", rows=stoppages("cleaned_claims"))
    return compose("select *, end_date as _occurred from cleaned_contracts where {death}", death=DEATH)


def build_triangle(db: Database, study: Study, day: date, locate: Callable[[str], InputFile]) -> Triangle:
    settings = study.late_claims
    assert settings is not None
    if settings.triangle:
        return read_triangle(locate(settings.triangle.file), settings.triangle, _MONTHS[settings.period or "year"], day)
    noun, source = ("claim", study.claims) if study.late_events == "claims" else ("contract", study.contracts)
    assert source is not None
    first_seen, months, valued = None, _MONTHS[settings.period or "quarter"], add_months(day, study.hindsight_months)
    events = compose("select *, report_date as _told from ({events})", events=events_of(study))
    if "report_date" not in source.given:
        dates = [
            d
            for (d,) in db.rows(
                "select distinct as_of from {f} where as_of is not null order by 1", f=name(f"{noun}_files")
            )
        ]
        months, first_seen, valued = _spacing(dates, settings, day), dates[0], dates[-1]
        keys = source.identifiers
        events = compose(
            """select events.*, _told from ({events}) events join (
                select row_id, min(as_of) filter ({happened} is not null) over (partition by {keys}) as _told
                    from {raw})
            using (row_id)""",
            events=events_of(study),
            happened=Sql("occurrence_date") if noun == "claim" else EVENT_DATE,
            keys=joined(map(name, [*keys, "occurrence_date"] if noun == "claim" else keys)),
            raw=name(f"raw_{noun}s"),
        )
    db.run(
        """create or replace temp table told as
        select row_id, file, line, _occurred, _told, date_diff('month', _occurred, $day::date) // $months as _back
        from ({events}) where _occurred <= $day and _back * $months < 12 * $years""",
        events=events,
        day=day,
        months=months,
        years=settings.years,
    )
    if db.value(
        "select count(*) - count(_told) > $tolerance * count(*) from told", tolerance=study.checks.missing_values
    ):
        refuse_rows(
            db, "told", Sql("_told is null"), "there is no report date", "Fill it in, or raise checks.missing_values."
        )
    found = db.frame(
        """select _back, greatest(0, _back - date_diff('month', coalesce(_told, _occurred), $valued::date) // $months)
            as delay,
        count(*) as events from told group by all""",
        valued=valued,
        months=months,
    )
    db.drop("told")
    if found.empty or found["_back"].max() < 1:
        raise InputError(
            f"There are no events for a triangle: the {study.late_events} up to {day} do not span two periods. "
            "Choose a later quarter or a shorter late_claims.period."
        )
    size = int(found["_back"].max()) + 1
    counts = np.zeros((size, size))
    np.add.at(counts, (size - 1 - found["_back"], found["delay"]), found["events"])
    # How many periods before the valuation each cell was counted.
    age = size - 1 - np.add.outer(np.arange(size), np.arange(size))
    oldest = size if first_seen is None else _months_between(first_seen, valued) // months
    return Triangle(np.where((age >= 0) & (age <= oldest), counts.cumsum(axis=1), np.nan), months, day)


def _months_between(first: date, second: date) -> int:
    return 12 * (second.year - first.year) + second.month - first.month


def _spacing(dates: list[date], settings: LateClaims, day: date) -> int:
    """The months between snapshots, which is the only step that they can measure."""
    steps = {_months_between(*pair) for pair in pairwise(dates)}
    wanted = {_MONTHS[settings.period]} if settings.period else steps
    if len(steps) != 1 or steps != wanted or 0 in steps or dates[-1] < day:
        raise InputError(
            f"A triangle needs two snapshots or more, one late_claims.period apart, the last on or after {day}. "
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
    return Triangle(floats(grid.values), months, day)
