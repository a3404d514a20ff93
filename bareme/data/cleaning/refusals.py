"""No figure is computed on a part of the portfolio in silence."""

from bareme.core.errors import InputError, counted
from bareme.core.sql import Database, Sql, name
from bareme.data.cleaning.accounting import describe_places


def refuse_rows(db: Database, table: str, condition: Sql, problem: str, cure: str) -> None:
    """Stop if some rows meet a condition."""
    found = db.rows(
        "select file, line, count(*) over () from {table} where {condition} order by row_id limit 5",
        table=name(table),
        condition=condition,
    )
    if found:
        places = describe_places([(file, line) for file, line, _ in found])
        raise InputError(f"{places}: {problem} ({counted(found[0][2], 'row')} in all). {cure}")
