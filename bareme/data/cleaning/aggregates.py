"""Events and exposure as a user gives them. Nothing is set aside: a faulty row is too large a share of the whole."""

from itertools import pairwise
from statistics import mode

from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, joined, leading, name
from bareme.data.cleaning.refusals import refuse_rows
from bareme.data.cleaning.screening import has_value
from bareme.study.aggregates import Aggregates

_MEASURES = ("events", "exposure", "crude_rate")


def clean_aggregates(db: Database, source: Aggregates) -> None:
    """From `raw_aggregates`, write `cleaned_aggregates`, whose exposure is in years lived."""
    raw = name("raw_aggregates")
    axis = source.axis
    events = "deaths" if axis == "age" else "lapses"
    excluded = [has_value(db, source, raw, key, values, f"exclude.{key}") for key, values in source.exclude.items()]
    keys = [key for key in dict.fromkeys([source.axis, "year", "sex", *source.given]) if key not in _MEASURES]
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
    # Each fault: its condition, the problem and the cure.
    faults = [
        ("unreadable is not null", "a number cannot be read", "Correct it. An open age such as 110+ is written 110."),
        (_not_whole_between(axis, 0, 130), tr("the {axis} is not a whole number of years", axis=axis), "Correct it."),
        (
            _not_whole_between("year", 1700, 2999) if "year" in source.given else "false",
            "the year is not one of four digits",
            "Give one row for each calendar year.",
        ),
        (
            "events is null or events < 0",
            tr("the {events} are missing or negative", events=events),
            "Write 0 where there are none.",
        ),
        (
            "crude_rate not between 0 and 1",
            "the crude rate is not a probability",
            "If 2 means 2‰, set per = { crude_rate = 1000 }.",
        ),
        (
            "crude_rate > 0 and events > 0 and events / crude_rate / nullif(exposure, 0) not between 0.2 and 5",
            "the crude rate is far from the events over the exposure",
            "If it is in per cent, set per = { crude_rate = 100 }; or 1000, for per mille.",
        ),
        ("_years is null or _years < 0", "the exposure is missing or negative", "Fill it in."),
        ("_too_many", tr("there are more {events} than lives", events=events), "Check the two columns."),
        (
            "events > 0 and _years = 0",
            tr("there are {events}, and no exposure", events=events),
            "Fill the exposure in.",
        ),
        (
            "events > 10 and events > 5 * _years",
            tr("there are over five {events} a year of exposure", events=events),
            "Check that the two columns are not swapped, and that exposure is in years.",
        ),
        (
            "_repeated",
            tr("rows share their {axis}, year and mapped columns", axis=axis),
            "Map the column that tells them apart or, if they are in several files, set `precedence`.",
        ),
    ]
    for condition, problem, cure in faults:
        refuse_rows(db, "given", Sql(condition), problem, cure)
    _refuse_bands(db, axis)
    db.run(
        """create or replace table cleaned_aggregates as
        select row_id, file, line, {others} {axis}::int as {axis}, year::int as year, events, _years as exposure
        from given order by row_id""",
        others=leading(key for key in keys if key not in (axis, "year")),
        axis=name(axis),
    )
    db.drop("given")


def _not_whole_between(column: str, lowest: int, highest: int) -> str:
    return f"{column} is null or {column} != floor({column}) or {column} not between {lowest} and {highest}"


def _refuse_bands(db: Database, axis: str) -> None:
    """A band's rate is that of its middle. Read at its first age, a five-year band of deaths is 20% too high."""
    points = [point for (point,) in db.rows("select distinct {axis} from given order by 1", axis=name(axis))]
    steps = [later - earlier for earlier, later in pairwise(points)]
    if len(steps) < 2:
        return
    step = mode(steps)
    if step > 1 and 2 * steps.count(step) > len(steps):
        raise InputError(
            tr(
                "{file}: the {axis}s go in steps of {step:g}. A row must hold one {axis}, since a band's rate would "
                "be taken for that of its first year. Give the events and the exposure by single {axis}.",
                file=db.value("select min(file) from given"),
                axis=axis,
                step=step,
            )
        )
