"""Columns of numbers. The decimal mark is decided on all the values, and a doubt stops the reading."""

from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, literal, name
from bareme.core.text import quoted
from bareme.data.reading.none import is_none
from bareme.data.reading.text_table import TextTable

_CURRENCY = r"(?i)[€$£]|eur(os?)?|usd|chf|gbp|cad|tnd|mad|xof|xaf|f?cfa|dh|dt"


def _with_mark(mark: str) -> Sql:
    """The number that `bare` is if `mark` is the decimal mark, or NULL."""
    other = "," if mark == "." else "."
    return compose(
        """case when regexp_full_match(bare, {form}) then
            try_cast(replace(regexp_replace(bare, {noise}, '', 'g'), ',', '.') as double)
            / case right(bare, 1) when '%' then 100 when '‰' then 1000 else 1 end end""",
        form=literal(
            rf"[+-]?([1-9]\d{{0,2}}([ '{other}]\d{{3}}){{1,9}}|\d{{0,30}})([{mark}]\d*)?([eE][+-]?\d\d?)? ?[%‰]?"
        ),
        noise=literal(f"[ '{other}%‰]"),
    )


def read_numbers(db: Database, table: TextTable, title: str, column: Sql, lookup: str, rows: str = "text_rows") -> None:
    """Write the temporary table `lookup`: each `text` of a column, its `number`, and whether it is `unreadable`."""
    db.run(
        r"""
        create or replace temp table {lookup} as
        with written as (select {column} as text, min(line) as line from {rows} where not {none} group by 1),
        stripped as materialized (
            select *, case when regexp_full_match(text, '[0-9.,]+') then text else
                regexp_replace(trim(regexp_replace(translate(text, {odd}, {plain}), {currency}, '', 'g')),
                    '^\((.*)\)$|^(.*)-$|^- +(.*)$', '-\1\2\3') end as bare
            from written)
        select text, line, bare, {point} as point, {comma} as comma from stripped
        """,
        lookup=name(lookup),
        column=column,
        rows=name(rows),
        none=is_none(column),
        odd=literal("\u00a0\u202f\u2009\u2212\u2019０１２３４５６７８９．，"),
        plain=literal("   -'0123456789.,"),
        currency=literal(_CURRENCY),
        point=_with_mark("."),
        comma=_with_mark(","),
    )
    stated = {".": "point", ",": "comma"}.get(table.options.decimal or "")
    db.run(
        "create or replace temp table {lookup} as select text, {number} as number, number is null as unreadable from "
        "{lookup}",
        lookup=name(lookup),
        number=Sql(stated or _decide(db, table, title, lookup)),
    )


def _decide(db: Database, table: TextTable, title: str, lookup: str) -> str:
    """A value that reads one way only is read that way. One that reads both ways follows the others, if they agree."""
    # How many values are numbers only with a decimal point, as 12.5 is, and only with a decimal comma.
    points, commas, three_digits = db.rows(
        r"""select count(*) filter (comma is null), count(*) filter (point is null),
            coalesce(bool_or(regexp_matches(bare, '[.,]\d{3}(\D|$)')), false)
        from {lookup} where (point is null) != (comma is null)""",
        lookup=name(lookup),
    )[0]
    # The values that are two different numbers, as 1.234 is.
    doubts, first_doubt, with_comma, is_money, ends_in_zero = db.rows(
        r"""select count(*), min((line, text)), bool_or(contains(text, ',')), bool_or(regexp_matches(text, {currency})),
            bool_or(bare[-1] = '0')
        from {lookup} where point != comma""",
        lookup=name(lookup),
        currency=literal(_CURRENCY),
    )[0]
    # Neither 140.000 € nor, among a workbook's own numbers, the text 140.000 has three decimals for certain.
    as_the_file_writes = not (with_comma or is_money or (table.typed and ends_in_zero))
    if table.typed and not commas:  # its own numbers come with a point, which says nothing of the text among them
        points = 0
    # One 12.5 among forty values like 140.000 is a slip. Among values like 1.234, it has merely lost its zeros.
    same_mark = bool(commas) == bool(with_comma)
    is_proven = three_digits or 5 * (points + commas) >= doubts or (same_mark and not ends_in_zero and not is_money)
    by_the_others = bool(points) != bool(commas) and is_proven
    by_the_file = table.decimal_point and not commas and as_the_file_writes
    if first_doubt and not (by_the_others or by_the_file):
        line, text = first_doubt
        raise InputError(
            tr(
                '{file}, line {line}: {text} in "{title}" may hold a decimal mark or a thousands separator, and the '
                'column does not settle it. Set decimal = "," or decimal = ".".',
                file=table.label,
                line=line,
                text=quoted(text),
                title=title,
            )
        )
    return "coalesce(comma, point)" if commas else "coalesce(point, comma)"
