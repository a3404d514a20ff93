"""Stopping on faulty rows, so that no figure silently leaves out a part of the portfolio."""

from bareme.core.errors import InputError, counted
from bareme.core.language import tr, word
from bareme.core.sql import Database, Sql, name
from bareme.data.cleaning.accounting import describe_places


def refuse_rows(db: Database, table: str, condition: Sql, problem: str, cure: str) -> None:
    """Stop if some rows meet a condition."""
    first_rows = db.rows(
        "select file, line, count(*) over () from {table} where {condition} order by row_id limit 5",
        table=name(table),
        condition=condition,
    )
    if first_rows:
        places = describe_places([(file, line) for file, line, _ in first_rows])
        _, _, count = first_rows[0]
        raise InputError(
            tr(
                "{places}: {problem} ({rows} in all). {cure}",
                places=places,
                problem=word(problem),
                rows=counted(count, "row"),
                cure=word(cure),
            )
        )
