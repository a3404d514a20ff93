"""The different values of a column. Dates and codes repeat, so they are read once each, not row by row."""

from typing import NamedTuple

from bareme.core import limits
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql
from bareme.data.reading.text_table import TextTable


class Value(NamedTuple):
    text: str
    rows: int
    line: int  # the first that holds it


def distinct_values(db: Database, table: TextTable, title: str, key: Sql | None = None) -> list[Value]:
    """The values of a column, or of an expression of it, in the order of the file."""
    values = db.rows(
        "select {key} as text, count(*), min(line) from text_rows where text is not null group by 1 order by 3 "
        "limit $most",
        key=key or table.column(title),
        most=limits.DISTINCT_VALUES + 1,
    )
    if len(values) > limits.DISTINCT_VALUES:
        raise InputError(
            tr(
                '{file}: "{title}" has over {DISTINCT_VALUES:,} different values, too many for dates or codes. Check '
                "its place under `columns`.",
                file=table.label,
                title=title,
                DISTINCT_VALUES=limits.DISTINCT_VALUES,
            )
        )
    return [Value(*row) for row in values]
