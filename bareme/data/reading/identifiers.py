"""Identifiers, which stay text, and what a French social security number says of its holder."""

from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, name
from bareme.data.reading.none import is_none
from bareme.data.reading.text_table import TextTable


def read_identifiers(db: Database, table: TextTable, title: str) -> Sql:
    """An expression for a column of identifiers. 00456 and 12E3 stay as they are; 12345.0 and ="12345" are 12345."""
    column = table.column(title)
    rounded, failed = db.rows(
        r"""select min(line) filter (regexp_full_match({c}, '\d[.,]\d+[Ee]\+\d+')),
            min(line) filter (regexp_full_match({c}, '#(N/A|[A-Z/0]+[!?]|#+)'))
        from text_rows where contains({c}, '+') or prefix({c}, '#')""",
        c=column,
    )[0]
    if failed:
        raise InputError(
            tr(
                '{file}, line {failed}: "{title}" holds a spreadsheet\'s error in place of an identifier, so that '
                "different people would share one. Correct the cell, or empty it.",
                file=table.label,
                failed=failed,
                title=title,
            )
        )
    if rounded:
        raise InputError(
            tr(
                '{file}, line {rounded}: a spreadsheet has rounded the identifiers of "{title}" to the form 1.23E+12, '
                "so that different people now share one. Export the column again, as text.",
                file=table.label,
                rounded=rounded,
                title=title,
            )
        )
    return compose(
        r"""case when {none} then null
            when suffix({c}, '.0') or suffix({c}, '"') then regexp_replace({c}, '^(\d+)\.0$|^="(.*)"$', '\1\2')
            else {c} end""",
        c=column,
        none=is_none(column),
    )


def restore_zeros(db: Database, table: str, key: str, start: str) -> set[str]:
    """Give 123 back the zeros of 000123, where both have one birth date. Returns the files that lost them.

    A spreadsheet drops them from the one extract that somebody opened and saved.
    """
    parts = {"rows": name(table), "id": name(key), "start": name(start)}
    if not db.value("select bool_or(prefix({id}, '0')) and min(length({id})) < max(length({id})) from {rows}", **parts):
        return set()
    db.run(
        r"""create or replace temp table spellings as
        with numbered as (
            select {id} as _short, ltrim({id}, '0') as _number, coalesce(birth_date, {start}) as _day
            from {rows} where regexp_full_match({id}, '\d+'))
        select bare._short, min(padded._short) as _padded
        from (select distinct * from numbered where _short = _number) bare
        join (select distinct * from numbered where _short != _number) padded using (_number, _day)
        group by 1 having count(distinct padded._short) = 1""",
        **parts,
    )
    files = db.rows("select distinct file from {rows} where {id} in (select _short from spellings)", **parts)
    db.run("update {rows} set {id} = _padded from spellings where {id} = _short; drop table spellings", **parts)
    return {file for (file,) in files}


def social_security_facts(number: Sql) -> Sql:
    """A structure with `valid`, `sex`, `year` (two digits) and `month`. The number itself goes no further.

    The key is 97 less the first thirteen digits modulo 97, where Corsica's 2A and 2B count as 19 and 18.
    A month outside 1 to 12 stands for an unknown one.
    """
    return compose(
        r"""case when {number} is not null then struct_pack(
            valid := coalesce(regexp_full_match({bare}, '[123478]\d{4}(\d\d|2A|2B)\d{6}(\d\d)?') and (
                length({bare}) = 13 or try_cast({bare}[14:] as int)
                    = 97 - try_cast(replace(replace({bare}[:13], '2A', '19'), '2B', '18') as bigint) % 97), false),
            sex := case when {bare}[1] in ('1', '3', '7') then 'M' else 'F' end,
            year := try_cast({bare}[2:3] as int),
            month := case when {bare}[4:5] between '01' and '12' then try_cast({bare}[4:5] as int) end
        ) end""",
        number=number,
        bare=compose(r"upper(regexp_replace({number}, '[^0-9A-Za-z]', '', 'g'))", number=number),
    )
