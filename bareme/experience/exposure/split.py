"""Exposure by completed years and calendar year, on real anniversaries, in one pass over the spells."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.dates import DAYS_PER_YEAR
from bareme.core.sql import EXACT, Database, Sql, leading, name

# An event may be weighted for late reporting. As decimals, such weights add up to the same in any order.
EVENT_COUNT = Sql("event::decimal(18, 10)")


def split_exposure(
    db: Database, spells: Sql, segments: Sequence[str], axis: str = "age", power: int = 0
) -> pd.DataFrame:
    """The `days`, `events` and `exposure` in years of each segment, completed year (`axis`) and calendar `year`.

    An anniversary cuts each calendar year into two cells, numbered 2·year and 2·year + 1. A spell's days in a cell
    are a difference of two dates, so the days of many spells are a difference of two sums of dates. Spells that share
    their year of origin and their first and last cells are therefore summed first, and only the sums are spread.
    With a `power`, each spell weighs its `_amount` raised to it.

    >>> life = "select date '1960-06-15' origin, date '2020-01-01' first_day, date '2020-06-15' last_day, true as event"
    >>> split_exposure(Database(), Sql(life), [])[["age", "year", "days", "events"]]
       age  year  days  events
    0   59  2020   166       0
    1   60  2020     1       1
    """
    cells = db.frame(
        """
        with placed as (
            select *, year(origin) as _cohort, dayofyear(origin) - 1 as _day,
                -- Days from 1 January to the anniversary, in a common year and in a leap year.
                _day - (_day >= 59 and leap(_cohort))::int as _common,
                _day + (_day >= 59 and not leap(_cohort))::int as _leap,
                2 * year(first_day) + (dayofyear(first_day) > if(leap(year(first_day)), _leap, _common))::int as _first,
                2 * year(last_day) + (dayofyear(last_day) > if(leap(year(last_day)), _leap, _common))::int as _last
            from ({spells})),
        summed as (
            select {segments} _cohort, _first, _last, sum({weight}) as _spells,
                sum({weight} * {event}) as _events,
                sum({weight} * _common) as _commons, sum({weight} * _leap) as _leaps,
                sum({weight} * (first_day - date '2000-01-01')) as _starts,
                sum({weight} * (last_day - date '2000-01-01' + 1)) as _stops
            from placed group by all),
        spread as (select *, unnest(range(_first, _last + 1)) as _cell from summed),
        bounded as (
            select *, _cell // 2 as _year, _spells * (make_date(_year, 1, 1) - date '2000-01-01') as _january,
                _january + if(leap(_year), _leaps, _commons) as _anniversary,
                if(_cell = _first, _starts, if(_cell % 2 = 0, _january, _anniversary)) as _from,
                if(_cell = _last, _stops, if(_cell % 2 = 0, _anniversary,
                    _january + _spells * (365 + leap(_year)::int)))
                    as _to
            from spread)
        select {segments} (_year - _cohort - 1 + _cell % 2)::int as {axis}, _year::int as year,
            sum(_to - _from)::{type} as days, sum(if(_cell = _last, _events, 0))::double as events,
            days / $year_length as exposure
        from bounded group by {segments} {axis}, year having days > 0 or events > 0 order by all {exact}
        """,
        exact=Sql() if power else EXACT,
        event=EVENT_COUNT,
        spells=spells,
        segments=leading(segments),
        axis=name(axis),
        weight=spell_weight(power),
        type=Sql("double" if power else "bigint"),
        year_length=DAYS_PER_YEAR,
    )
    # An event is true or false, unless it is weighted for late reporting.
    if not power and (cells["events"] % 1 == 0).all():
        return cells.astype({"events": "int64"})
    return cells


def spell_weight(power: int) -> Sql:
    """A spell's `_amount` to a power. One without an amount weighs nothing."""
    return Sql(f"({' * '.join(['coalesce(_amount::double, 0)'] * power)})" if power else "1")


def summed(cells: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Exposure over coarser cells."""
    totals = cells.groupby(list(by), as_index=False)[["days", "events"]].sum()
    return totals.assign(exposure=totals["days"] / DAYS_PER_YEAR)
