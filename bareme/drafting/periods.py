"""The window and the quarter to propose for an extract, from its dates in the table `extract`."""

from datetime import date, timedelta

import pandas as pd

from bareme.core.dates import Quarter, Window
from bareme.core.sql import Database, Sql

DEATH = Sql("coalesce(death_date, if(end_reason = 'death', end_date, null))")
LAPSE = Sql("if(end_reason = 'lapse', end_date, null)")
CLAIM_END = Sql("if(end_reason is distinct from 'open', end_date, null)")

_EXIT = Sql("least(end_date, death_date)")
_FEW = 10
_SLACK = timedelta(days=31)  # a small portfolio may show nothing in the last weeks of a quarter


def usual_years(db: Database, event: Sql, in_force: "pd.Series[float] | None" = None) -> Window | None:
    """The years around the busiest that have the usual level of events: their count, or their share of the `in_force`.

    Years at either end that have under half of that level were not fully extracted, or are not yet fully reported.
    """
    counts = _by_year(db, event)
    if counts.empty:
        return None
    levels = counts if in_force is None else counts / in_force.reindex(counts.index).clip(lower=1)
    usual_level = levels[counts >= counts.max() / 10].median()
    usual = levels.index[levels >= usual_level / 2]
    if counts.median() >= _FEW:  # a gap is then no matter of chance
        busiest = int(counts.sort_values().index[-1])
        gaps = set(range(busiest - 200, busiest + 200)) - set(usual)
        gap_before = max(year for year in gaps if year < busiest)
        gap_after = min(year for year in gaps if year > busiest)
        usual = usual[(usual > gap_before) & (usual < gap_after)]
    return Window(date(int(usual.min()), 1, 1), date(int(usual.max()), 12, 31))


def _by_year(db: Database, day: Sql) -> "pd.Series[float]":
    query = "select year({day}), count(*) from extract where {day} <= $today group by 1"
    return pd.Series(dict(db.rows(query, day=day, today=date.today())), dtype=float)


def _in_force(db: Database) -> "pd.Series[float]":
    """About how many contracts are in force in the middle of each year."""
    years = range(1700, date.today().year + 1)
    entries = _by_year(db, Sql("start_date")).reindex(years, fill_value=0)
    exits = _by_year(db, _EXIT).reindex(years, fill_value=0)
    return (entries - exits).cumsum() - (entries - exits) / 2


def contract_window(db: Database, event: Sql) -> Window | None:
    """The window to propose for deaths or for lapses: as a rule, the `usual_years`.

    Where every row has an end, the file is a cohort that was followed up, and its thin years are sound too. The window
    then lasts for as long as some who did not die were followed.
    """
    unfinished, first_exit, last_survivor, last_event = db.rows(
        """select count(*) filter (coalesce(end_date, death_date) is null), min(least(end_date, death_date)),
            max(end_date) filter ({death} is null), max({event}) from extract where start_date is not null""",
        death=DEATH,
        event=event,
    )[0]
    if not last_event:
        return None
    if unfinished or not last_survivor or last_survivor > min(date.today(), last_event + timedelta(days=366)):
        return usual_years(db, event, _in_force(db))
    later_events = db.value("select count(*) from extract where {event} > $day", event=event, day=last_survivor)
    last_day = max(last_survivor, last_event) if later_events < _FEW else last_survivor
    return Window(date(first_exit.year, 1, 1), Quarter.of(last_day).end)


def last_quarter(db: Database, start: str, window_end: date | None) -> Quarter:
    """The last quarter that is over, that the window reaches, and that the extract covers to its end."""
    latest, has_open_rows = db.rows(
        """select max(list_max(list_filter([{start}, end_date], lambda day: day <= $today))), bool_or(end_date is null)
        from extract""",
        start=Sql(start),
        today=date.today(),
    )[0]
    quarters = [Quarter.of(date.today()) + -1]
    if window_end:
        quarters.append(Quarter.of(window_end))
    if latest and has_open_rows and window_end and latest.year == window_end.year:
        quarters.append(max(Quarter.of(latest + _SLACK) + -1, Quarter(latest.year, 1)))
    return min(quarters)
