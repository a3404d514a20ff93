"""Dates that a file gives as an age, or as a time since the row's start."""

from bareme.core.dates import DAYS_PER_MONTH, DAYS_PER_YEAR
from bareme.core.sql import Database, Sql, compose, name
from bareme.study.sources import Elapsed

# Beyond these, a number is a code for "unknown", or is in another unit.
LARGEST = {"age": 130, "years": 130, "months": 12 * 130, "days": 366 * 130}
# The fields that name the last day of a period. A period of one day ends on the day it starts.
LAST_DAYS = ("end_date", "death_date", "term_date", "cover_end_date")


def date_of(key: str, elapsed: Elapsed, number: Sql, start: Sql, birth: Sql, *, whole: bool) -> Sql:
    """An expression for the field `key`. In a column of `whole` ages, each is completed: 40 stands for 40½."""
    if key == "death_date":  # a life that has not died often has a zero there
        number = compose("nullif({number}, 0)", number=number)
    half_year = 0.5 if whole else 0
    age_in_days = Sql(f"round(({number} + {half_year}) * {DAYS_PER_YEAR})::int")
    if key.endswith("birth_date"):
        return Sql(f"({start} - {age_in_days})")
    if elapsed.unit == "age":
        moment = Sql(f"({birth} + {age_in_days})")
        # Who enters at 40.8 and leaves at a completed 40 has not left before entering.
        if whole:
            moment = Sql(f"if({start} - {moment} between 0 and 183, {start}, {moment})")
    elif elapsed.unit == "days":
        moment = Sql(f"({start} + round({number})::int)")
    else:
        months = Sql(f"(12 * {number})") if elapsed.unit == "years" else number
        if whole:
            moment = Sql(f"({start} + to_months({months}::int))::date")
        else:
            moment = Sql(f"({start} + round({months} * {DAYS_PER_MONTH})::int)")
    return day_before(moment, start) if key in LAST_DAYS else moment


def day_before(moment: Sql, start: Sql) -> Sql:
    """The last day of a period that ends at a moment. One of no length gets a day, so that its event counts."""
    return Sql(f"if({moment} = {start}, {start}, {moment} - 1)")


def join_births(db: Database, table: str) -> None:
    """Ages at several starts give one person several birth dates. Within a year, their middle serves for all."""
    db.run(
        """update {rows} set birth_date = _first + ((_last - _first) // 2)::int
        from (select person_id as _person, min(birth_date) as _first, max(birth_date) as _last from {rows} group by 1)
        where person_id = _person and _last - _first between 1 and 366""",
        rows=name(table),
    )
