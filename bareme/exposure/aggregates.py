"""Deaths and exposure as a user gives them. Nothing is set aside: a faulty row is too large a share of the whole."""

from collections.abc import Sequence

import pandas as pd

from bareme.cleaning.screening import has_value
from bareme.dates import DAYS_PER_YEAR, Window
from bareme.segments import segment_columns
from bareme.sql import Database, Sql, joined, leading, name
from bareme.study.aggregates import Aggregates
from bareme.valuation.refusals import refuse_rows

_MEASURES = ("events", "exposure", "crude_rate")


def clean_aggregates(db: Database, source: Aggregates) -> None:
    """From `raw_aggregates`, write `cleaned_aggregates`, whose exposure is in years lived."""
    raw = name("raw_aggregates")
    excluded = [has_value(db, source, raw, key, values, f"exclude.{key}") for key, values in source.exclude.items()]
    keys = [key for key in dict.fromkeys(["age", "year", "sex", *source.given]) if key not in _MEASURES]
    db.run(
        """
        create or replace temp table given as
        with prevailing as (
            from raw_aggregates where not ({excluded})
            qualify not $stated or source_rank = max(source_rank) over (partition by {keys}))
        select *, count(*) over (partition by {keys}) > 1 as _repeated, $initial and events > exposure as _too_many,
            case when events > 0 and crude_rate > 0 and crude_rate < 1 then events / -ln(1 - crude_rate)
                when $initial then exposure - events / 2 else exposure end as _years
        from prevailing
        """,
        keys=joined(map(name, keys)),
        excluded=joined(excluded, " or ") or Sql("false"),
        initial=source.exposure_kind == "initial",
        stated=source.precedence is not None,
    )
    whole = "{c} is null or {c} != floor({c}) or {c} not between {low} and {high}"
    faults = [
        ("unreadable is not null", "a number cannot be read", "Correct it. An open age such as 110+ is written 110."),
        (whole.format(c="age", low=0, high=130), "the age is not a whole number of years", "Correct it."),
        (
            whole.format(c="year", low=1700, high=2999) if "year" in source.given else "false",
            "the year is not one of four digits",
            "Give one row for each calendar year.",
        ),
        ("events is null or events < 0", "the deaths are missing or negative", "Write 0 where there are none."),
        ("crude_rate not between 0 and 1", "the crude rate is not a probability", "Write 2‰ as 0.002, or as 2‰."),
        ("_years is null or _years < 0", "the exposure is missing or negative", "Fill it in."),
        ("_too_many", "there are more deaths than lives", "Check the two columns."),
        ("events > 0 and _years = 0", "there are deaths, and no exposure", "Fill the exposure in."),
        (
            "events > 10 and events > 5 * _years",
            "there are over five deaths a year of exposure",
            "Check that the two columns are not swapped, and that exposure is in years.",
        ),
        (
            "_repeated",
            "rows share their age, year and mapped columns",
            "Map the column that tells them apart or, if they are in several files, set `precedence`.",
        ),
    ]
    for condition, problem, cure in faults:
        refuse_rows(db, "given", Sql(condition), problem, cure)
    db.run(
        """create or replace table cleaned_aggregates as
        select row_id, file, line, {others} age::int as age, year::int as year, events, _years as exposure
        from given order by row_id""",
        others=leading(keys[2:]),
    )
    db.drop("given")


def aggregate_cells(db: Database, groups: Sequence[str], window: Window) -> pd.DataFrame:
    """The cells of the calendar years that lie whole within the window. Rows without a year take its last."""
    return db.frame(
        """
        select {groups} age, year, fsum(exposure) * $year_length as days, fsum(events) as events,
            fsum(exposure) as exposure
        from (select {segments} age, coalesce(year, year($last::date))::int as year, events, exposure
            from cleaned_aggregates
            where exposure > 0
                and (year is null or make_date(year, 1, 1) >= $first and make_date(year, 12, 31) <= $last))
        group by all order by all
        """,
        groups=leading(groups),
        segments=segment_columns(groups),
        year_length=DAYS_PER_YEAR,
        first=window.start,
        last=window.end,
    )
