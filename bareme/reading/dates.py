"""Columns of dates. The order of day and month is decided on all the values, and a doubt stops the reading."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd

from bareme.errors import InputError
from bareme.language import tr
from bareme.reading.date_forms import Readings, readings
from bareme.reading.distinct import Value, distinct_values
from bareme.reading.text_table import TextTable
from bareme.sql import Database, Sql, compose
from bareme.text import quoted

_Column = list[tuple[Value, Readings]]


@dataclass(frozen=True)
class DateColumn:
    """How a column is read: `lookup` has `text`, `day` (ISO text), `short_year` and `unreadable`."""

    key: Sql
    lookup: pd.DataFrame


def without_time(column: Sql) -> Sql:
    """A value less its time of day. A time that names its zone stays, since the zone may move the date."""
    return compose(
        r"""case when contains({c}, ':')
            then regexp_replace({c}, '(?i)[ T:,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?$', '') else {c} end""",
        c=column,
    )


def read_dates(db: Database, table: TextTable, titles: Mapping[str, str]) -> dict[str, DateColumn]:
    """Decide how to read each of a file's date columns, given by field."""
    keys = {field: without_time(table.column(title)) for field, title in titles.items()}
    columns = {
        field: _one_compact_form(
            [(v, readings(v.text, table.options)) for v in distinct_values(db, table, titles[field], key)]
        )
        for field, key in keys.items()
    }
    whole_file = sum(map(_evidence, columns.values()), Counter[str]())
    result = {}
    for field, column in columns.items():
        _refuse_traps(table, titles[field], column)
        order = _order(table, titles[field], column, whole_file)
        serials = table.options.date_origin is not None or any((r.serial or 0) > 2100 for _, r in column)
        days = [_choose(reading, order, serials=serials) for _, reading in column]
        lookup = {
            "text": pd.Series([value.text for value, _ in column], dtype="str"),
            "day": pd.Series([day and day.isoformat() for day in days], dtype="str"),
            "short_year": pd.Series([reading.short_year for _, reading in column], dtype=bool),
            "unreadable": pd.Series([not (d or r.none) for d, (_, r) in zip(days, column, strict=True)], dtype=bool),
        }
        result[field] = DateColumn(keys[field], pd.DataFrame(lookup))
        if order and any(len(set(reading.by_order.values())) > 1 for _, reading in column):
            table.notes.append(tr("{column:s} was read {order}.", column=titles[field], order=order.replace("_", " ")))
    return result


def _one_compact_form(column: _Column) -> _Column:
    """Among dates like 19600229, 20121920 is a slip, not 20 December 1920; and the other way round."""
    compact = [
        (value.rows, bool(reading.by_order)) for value, reading in column if reading.compact and not reading.none
    ]
    year_last = 2 * sum(rows for rows, last in compact if last) > sum(rows for rows, _ in compact)
    return [(v, Readings() if r.compact and not r.none and bool(r.by_order) != year_last else r) for v, r in column]


def _evidence(column: _Column) -> Counter[str]:
    """For each order, the rows that fit it."""
    votes = Counter[str]()
    for value, reading in column:
        for order in reading.by_order:
            votes[order] += value.rows
    return votes


def _leaders(votes: Counter[str], among: list[str]) -> list[str]:
    return [order for order in among if votes[order] == max(votes[other] for other in among)]


def _order(table: TextTable, title: str, column: _Column, whole_file: Counter[str]) -> str | None:
    votes = _evidence(column)
    if not votes:
        return None
    if stated := table.options.date_order:
        return stated
    orders = ["day_first", "month_first", "year_first"]
    leaders = _leaders(whole_file, _leaders(votes, orders))
    # Nobody writes 31/12/24 for a day of 2031, unless something in the file says so.
    if len(leaders) > 1 and all("/" in v.text or "." in v.text for v, r in column if "year_first" in r.by_order):
        leaders = [order for order in leaders if order != "year_first"]
    order = leaders[0]

    if len(leaders) > 1 and votes[order] < sum(v.rows for v, r in column if r.by_order):
        # As many rows prove one order as the other: the first to speak sets it, and the others are rejected.
        proofs = (r.by_order for _, r in column if len(set(r.by_order) & set(leaders)) == 1)
        if (proof := next(proofs, None)) is not None:
            return next(leader for leader in leaders if leader in proof)
    rivals = leaders[1:]
    # One mistyped 01/13/2020 must not turn a whole column of firsts of the month around.
    usual = _leaders(whole_file - votes, orders)[0]
    if usual != order and votes[order] - votes[usual] < 0.05 * votes[order]:
        rivals.append(usual)
    for value, reading in column:
        if len({reading.by_order[o] for o in (order, *rivals) if o in reading.by_order}) > 1:
            meanings = " or ".join(str(reading.by_order[o]) for o in (order, *rivals) if o in reading.by_order)
            raise InputError(
                f'{table.label}, line {value.line}: {quoted(value.text)} in "{title}" may be {meanings}, and the file '
                f"does not settle it. Set date_order = {' or '.join(map(quoted, (order, *rivals)))}."
            )
    return order


def _looks_like_a_year(reading: Readings) -> bool:
    return reading.serial is not None and 1850 <= reading.serial <= 2100


def _choose(reading: Readings, order: str | None, *, serials: bool) -> date | None:
    if reading.serial is not None and not serials:
        return None  # a stray 1960 among written dates is a year, not a day of 1905
    return reading.by_order.get(order or "", reading.fixed)


def _refuse_traps(table: TextTable, title: str, column: _Column) -> None:
    """Columns that would read without a fault, and wrongly."""

    def refuse(value: Value, problem: str) -> InputError:
        return InputError(f'{table.label}, line {value.line}: {quoted(value.text)} in "{title}" {problem}')

    dated = [(value, reading) for value, reading in column if not reading.none]
    if dated and table.options.date_origin is None and all(_looks_like_a_year(reading) for _, reading in dated):
        raise refuse(dated[0][0], "looks like a year, not a date. Give whole dates, or set `date_origin`.")
    for value, reading in dated:
        if reading.utc_evening:
            raise refuse(value, 'may be midnight of the next day, written in UTC. Set time_zone = "Europe/Paris".')
        if (reading.serial or 0) < -1 and table.options.date_origin is None:
            raise refuse(
                value, "is a count of days that Excel cannot have made. For SAS, set date_origin = 1960-01-01."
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
            "is text, while every date up to the 12th of a month was converted: a spreadsheet has probably swapped "
            "their days and months. Export the file again without opening it in a spreadsheet.",
        )
