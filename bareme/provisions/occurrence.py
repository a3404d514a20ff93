"""When the events that are not reported yet occurred, to the day. A period's late events lie mostly at its end."""

from datetime import date

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, integers, ratio
from bareme.core.dates import add_months
from bareme.core.segments import Segment, by_segment, segment_columns
from bareme.core.sql import Database, Sql, compose, joined, literal, name
from bareme.core.trial import tables_of
from bareme.experience.lateness.credibility import CREDIBLE_EVENTS
from bareme.experience.lateness.events import events_of, has_report_dates
from bareme.study.late_claims import LateSection, late_section
from bareme.study.model import Study


def late_by_year(db: Database, study: Study, catalogue: Sql, opened: date) -> Sql:
    """A query for an inventory's reserve for the `late` claims that had occurred by a date, by `basis` and `year`.

    `study` is that inventory's.
    """
    rows = [Sql("(null::varchar, null::int, null::double)")]  # gives the columns their types when there is no other
    late = late_section(study, "claims")
    if late and late.table("reserves") in tables_of(db, catalogue):
        counts = to_come_by_year(db, study, late, catalogue, opened)
        for segment, reserves in by_segment(read_part(db, catalogue, late, "reserves"), late.settings.segments):
            for basis, cost in zip(reserves["basis"], reserves["average_cost"], strict=True):
                for year, count in counts[segment].items():
                    rows.append(Sql(f"({literal(basis)}, {year}, '{count * cost}'::double)"))
    return compose(
        """select basis, year, fsum(late) as late from (values {rows}) late(basis, year, late)
        where basis is not null group by basis, year""",
        rows=joined(rows),
    )


def read_part(db: Database, catalogue: Sql, late: LateSection, part: str) -> pd.DataFrame:
    """One of a section's tables, such as its "reserves", from the inventory that `catalogue` holds."""
    return db.frame("from {catalogue}.{table}", catalogue=catalogue, table=name(late.table(part)))


def to_come_by_year(
    db: Database, study: Study, late: LateSection, catalogue: Sql, opened: date
) -> dict[Segment, dict[int, float]]:
    """For each segment and year of occurrence, the events to come that had occurred by a date."""
    periods = read_part(db, catalogue, late, "completeness")
    first_day = periods["period_start"].min().date()
    valued = add_months(periods["period_end"].max().date(), study.hindsight_months)
    delays = _delays(db, study, late, catalogue, first_day, valued)
    segment_delays = dict(by_segment(delays, late.settings.segments))
    counts = {}
    for segment, segment_periods in by_segment(periods, late.settings.segments):
        measured = segment_delays.get(segment, delays)
        if measured["events"].sum() < CREDIBLE_EVENTS:
            measured = delays
        unreported = unreported_shares(measured, (valued - first_day).days)
        counts[segment] = _counts_by_year(segment_periods, unreported, valued, opened)
    return counts


def unreported_shares(delays: pd.DataFrame, longest: int) -> Floats:
    """The share of events that is not reported yet after 0, 1… `longest` days. Without events, it is 1 throughout.

    `delays` counts `events` by `delay` and by `_elapsed`, the days from their occurrence to the valuation. A recent
    event is seen only if its delay is short, so each day's growth is measured on the events old enough to show it:
    this is the chain ladder by day.

    >>> delays = pd.DataFrame({"delay": [0, 2, 0], "_elapsed": [2, 2, 1], "events": [1, 3, 5]})
    >>> unreported_shares(delays, 2).tolist()
    [0.75, 0.75, 0.0]
    """
    if delays.empty:
        return np.ones(longest + 1)

    def events_at(days: Integers) -> Floats:
        return floats(np.bincount(days, weights=floats(delays["events"]), minlength=longest + 2))

    reported_on = events_at(integers(delays["delay"]))
    reported_by = np.cumsum(reported_on - events_at(integers(delays["_elapsed"]) + 1))
    reported_before = 1 - ratio(reported_on, reported_by, otherwise=0)
    # The share that is reported within d days is the product of `reported_before` over all the later days.
    reported = np.cumprod(reported_before[::-1])[::-1][1:]
    return floats(1 - reported)


def _delays(
    db: Database, study: Study, late: LateSection, catalogue: Sql, first_day: date, valued: date
) -> pd.DataFrame:
    if not has_report_dates(study, late):
        return pd.DataFrame(columns=[*late.settings.segments, "delay", "_elapsed", "events"])
    return db.frame(
        """select {segments} report_date - _occurred as delay, $valued::date - _occurred as _elapsed, count(*) as events
        from ({events}) where _occurred >= $first_day and report_date between _occurred and $valued group by all""",
        segments=segment_columns(late.settings.segments),
        events=events_of(late, catalogue),
        first_day=first_day,
        valued=valued,
    )


def _counts_by_year(periods: pd.DataFrame, unreported: Floats, valued: date, opened: date) -> dict[int, float]:
    """Claims occur evenly within a period, so each day holds late ones in proportion to its unreported share."""
    counts: dict[int, float] = {}
    for period in periods[periods["to_come"] != 0].to_dict("records"):
        days = pd.date_range(period["period_start"], period["period_end"])
        weights = unreported[(pd.Timestamp(valued) - days).days]
        if not weights.any():  # no delay this long was seen, so all go to the last day, whose delay is the shortest
            weights[-1] = 1
        by_day = period["to_come"] * weights / weights.sum()
        earlier = days <= pd.Timestamp(opened)
        for year in days[earlier].year.unique():
            counts[year] = counts.get(year, 0) + by_day[earlier & (days.year == year)].sum()
    return counts
