"""Columns of dates. The order of day and month is decided on all the values, and a doubt stops the reading."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from bareme.core.errors import InputError, counted
from bareme.core.language import figure, tr, word
from bareme.core.sql import Database, Sql, compose
from bareme.core.text import quoted
from bareme.data.reading.bare_numbers import Respelling, has_six_digits, respelling
from bareme.data.reading.date_forms import Readings, counts_as_excel, readings
from bareme.data.reading.distinct import Value, distinct_values
from bareme.data.reading.text_table import TextTable
from bareme.study.fields import PRECISIONS, Field

_Column = list[tuple[Value, Readings]]  # each different value, with what it may mean

_ORDERS = ("day_first", "month_first", "year_first")

# What Access, LibreOffice and SQL Server write for a date that was never given.
_DAY_ZERO = ("1899-12-30", "1899-12-31", "1900-01-01")
# The fields that may have no date. In these alone, a day zero is read as empty.
_MAY_NEVER_COME = (
    "end_date", "death_date", "term_date", "cover_end_date",
    "invalidity_date", "report_date", "settlement_date", "payment_date",
)  # fmt: skip


@dataclass(frozen=True)
class DateColumn:
    """How a column is read: `lookup` has `text`, `day` (ISO text), `short_year` and `unreadable`."""

    key: Sql
    lookup: pd.DataFrame
    instants: bool  # the column gives moments, so a period ends on the day before


def without_time(column: Sql) -> Sql:
    """A value less its time of day. A time that names its zone stays, since the zone may move the date.

    DB2 writes its times as in 1952-01-20-00.00.00.000000.
    """
    return compose(
        r"""case when contains({c}, ':')
            then regexp_replace({c}, '(?i)[ T:,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?$', '')
            when strlen({c}) >= 19 then regexp_replace({c}, '-\d\d\.\d\d\.\d\d(\.\d+)?$', '')
            else {c} end""",
        c=column,
    )


def read_dates(db: Database, table: TextTable, columns: Mapping[str, tuple[str, Field]]) -> dict[str, DateColumn]:
    """Decide how to read each of a file's date columns. `columns` gives the title and the field of each, by key."""
    expressions = {key: without_time(table.column(title)) for key, (title, _) in columns.items()}
    values = {key: distinct_values(db, table, title, expressions[key]) for key, (title, _) in columns.items()}
    six_digits = any(map(has_six_digits, values.values()))

    # Every column is read first, since one may settle the order of day and month for another.
    spellings: dict[str, Respelling] = {}
    read: dict[str, _Column] = {}
    file_votes = Counter[str]()
    for key in columns:
        is_birth = key.endswith("birth_date")
        spellings[key] = respelling(values[key], table.options, is_birth=is_birth, six_digits_nearby=six_digits)
        respelt = spellings[key].texts
        column = [(value, readings(respelt.get(value.text, value.text), table.options)) for value in values[key]]
        read[key] = _one_compact_form(column)
        file_votes += _votes(read[key])

    date_columns = {}
    for key, (title, field) in columns.items():
        column = _as_the_field_allows(table, title, field, read[key])
        _refuse_traps(table, title, column, spellings[key])
        order = _order(table, title, column, file_votes)
        lookup = _lookup(table, column, order)
        if key in _MAY_NEVER_COME:
            lookup["day"] = lookup["day"].mask(lookup["day"].isin(_DAY_ZERO))
        date_columns[key] = DateColumn(expressions[key], lookup, spellings[key].instants)
        if form := spellings[key].form:
            table.notes.append(tr("{column:s} was read as {form:s}.", column=title, form=form))
        if order and any(len(set(reading.by_order.values())) > 1 for _, reading in column):
            table.notes.append(tr("{column:s} was read {order}.", column=title, order=order.replace("_", " ")))
    return date_columns


def _lookup(table: TextTable, column: _Column, order: str | None) -> pd.DataFrame:
    """The day that each text stands for, once the order is known."""
    serials = not counts_as_excel(table.options) or any((reading.serial or 0) > 2100 for _, reading in column)
    days = []
    unreadable = []
    for _, reading in column:
        day = _choose(reading, order, serials=serials)
        days.append(day.isoformat() if day else None)
        unreadable.append(day is None and not reading.none)
    return pd.DataFrame(
        {
            "text": pd.Series([value.text for value, _ in column], dtype="str"),
            "day": pd.Series(days, dtype="str"),
            "short_year": pd.Series([reading.short_year for _, reading in column], dtype=bool),
            "unreadable": pd.Series(unreadable, dtype=bool),
        }
    )


def _as_the_field_allows(table: TextTable, title: str, field: Field, column: _Column) -> _Column:
    """A month or a year alone will do for a birth, with a warning, and never for the start of a stoppage."""
    dated_rows = sum(value.rows for value, reading in column if not reading.none)
    for precision in ("month", "year"):
        vague = [value for value, reading in column if reading.precision == precision]
        rows = sum(value.rows for value in vague)
        if not rows:
            continue
        if PRECISIONS.index(precision) <= PRECISIONS.index(field.coarsest):
            table.doubts.append(
                tr(
                    "In {rows}, {column:s} gives no more than the {precision}. Its middle was taken, which is right "
                    "on average.",
                    rows=counted(rows, "row"),
                    column=title,
                    precision=precision,
                )
            )
        elif 2 * rows > dated_rows:
            raise InputError(
                tr(
                    '{file}, line {line}: {value} in "{title}" looks like a {precision}, and this field needs the '
                    "day. Export whole dates, or map another column.",
                    file=table.label,
                    line=vague[0].line,
                    value=quoted(vague[0].text),
                    title=title,
                    precision=precision,
                )
            )
        else:  # a few such values are slips, and become unreadable
            column = [(value, Readings() if each.precision == precision else each) for value, each in column]
    return column


def _one_compact_form(column: _Column) -> _Column:
    """Among dates like 19600229, 20121920 is a slip, not 20 December 1920; and the other way round."""
    compact = [(value, reading) for value, reading in column if reading.compact and not reading.none]
    compact_rows = sum(value.rows for value, _ in compact)
    year_last_rows = sum(value.rows for value, reading in compact if reading.by_order)
    year_is_last = 2 * year_last_rows > compact_rows
    slips = {value for value, reading in compact if bool(reading.by_order) != year_is_last}
    return [(value, Readings() if value in slips else reading) for value, reading in column]


def _votes(column: _Column) -> Counter[str]:
    """For each order, the rows that fit it."""
    votes = Counter[str]()
    for value, reading in column:
        for order in reading.by_order:
            votes[order] += value.rows
    return votes


def _leaders(votes: Counter[str], among: Sequence[str]) -> list[str]:
    """The orders that have the most votes."""
    most = max(votes[order] for order in among)
    return [order for order in among if votes[order] == most]


def _order(table: TextTable, title: str, column: _Column, file_votes: Counter[str]) -> str | None:
    """The order that most rows of the column fit. The rest of the file breaks a tie."""
    votes = _votes(column)
    if not votes:
        return None
    if stated := table.options.date_order:
        return stated
    leaders = _leaders(file_votes, among=_leaders(votes, among=_ORDERS))
    if len(leaders) > 1:
        # Nobody writes 31/12/24 for a day of 2031, unless something in the file says so.
        maybe_year_first = [value.text for value, reading in column if "year_first" in reading.by_order]
        if all("/" in text or "." in text for text in maybe_year_first):
            leaders = [order for order in leaders if order != "year_first"]
    order = leaders[0]

    if len(leaders) > 1 and votes[order] < sum(value.rows for value, reading in column if reading.by_order):
        # As many rows prove one order as the other. The first of them sets it, and the contrary rows are rejected.
        for _, reading in column:
            fitting = [leader for leader in leaders if leader in reading.by_order]
            if len(fitting) == 1:
                return fitting[0]
    # One mistyped 01/13/2020 must not turn a whole column of firsts of the month around.
    candidates = list(leaders)
    elsewhere = _leaders(file_votes - votes, among=_ORDERS)[0]
    if elsewhere != order and votes[order] - votes[elsewhere] < 0.05 * votes[order]:
        candidates.append(elsewhere)
    _refuse_ambiguity(table, title, column, candidates)
    return order


def _refuse_ambiguity(table: TextTable, title: str, column: _Column, orders: list[str]) -> None:
    """Stop if the orders that are still possible give different days for some value."""
    for value, reading in column:
        days = [reading.by_order[order] for order in orders if order in reading.by_order]
        if len(set(days)) > 1:
            meanings = word(" or ").join(map(figure, days))
            raise InputError(
                tr(
                    '{file}, line {line}: {value} in "{title}" may be {meanings}, and the file does not settle it. '
                    "Set date_order = {orders}.",
                    file=table.label,
                    line=value.line,
                    value=quoted(value.text),
                    title=title,
                    meanings=meanings,
                    orders=word(" or ").join(map(quoted, orders)),
                )
            )


def _choose(reading: Readings, order: str | None, *, serials: bool) -> date | None:
    if reading.serial is not None and not serials:
        return None  # a stray 1960 among written dates is a year, not a day of 1905
    return reading.by_order.get(order or "", reading.fixed)


def _refuse_traps(table: TextTable, title: str, column: _Column, spelling: Respelling) -> None:
    """Columns that would read without a fault, and wrongly."""

    def refuse(value: Value, problem: str) -> InputError:
        return InputError(
            tr(
                '{file}, line {line}: {value} in "{title}" {problem}',
                file=table.label,
                line=value.line,
                value=quoted(value.text),
                title=title,
                problem=problem,
            )
        )

    dated = [(value, reading) for value, reading in column if not reading.none]
    if spelling.doubtful:
        raise refuse(
            spelling.doubtful,
            tr(
                "may be a year and a month, or a whole date. For whole dates, set date_order. For months, write them "
                "as 2012-01."
            ),
        )
    for value, reading in dated:
        if reading.utc_evening:
            raise refuse(value, tr('may be midnight of the next day, written in UTC. Set time_zone = "Europe/Paris".'))
        if reading.serial is not None and reading.serial < -1 and table.options.date_origin is None:
            sas = date(1960, 1, 1) + timedelta(reading.serial)
            r = date(1970, 1, 1) + timedelta(reading.serial)
            raise refuse(
                value,
                tr(
                    "is a count of days that Excel cannot have made. If it is SAS's {sas}, set date_origin = "
                    "1960-01-01. If it is R's {r}, set date_origin = 1970-01-01.",
                    sas=sas,
                    r=r,
                ),
            )
    # A spreadsheet set to the other order converts 02/03/2020, wrongly, and leaves 13/03/2020 as text.
    converted = [reading.fixed for _, reading in dated if reading.fixed]
    left = [(value, reading) for value, reading in dated if reading.by_order]
    if (
        min(len(converted), len(left)) >= 8
        and all(day.day <= 12 for day in converted)
        and all(len(set(reading.by_order) - {"year_first"}) == 1 for _, reading in left)
    ):
        raise refuse(
            left[0][0],
            tr(
                "is text, while every date up to the 12th of a month was converted: a spreadsheet has probably "
                "swapped their days and months. Export the file again without opening it in a spreadsheet."
            ),
        )
