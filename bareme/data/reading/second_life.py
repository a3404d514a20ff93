"""Rows that hold two lives."""

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, name
from bareme.data.reading.none import is_none
from bareme.data.reading.text_table import TextTable
from bareme.study.sources import SourceFile


def is_present(table: TextTable, life: SourceFile) -> Sql:
    """The condition that a line has a second life: it gives its birth or its age, or else its death."""
    given = []
    for key in ("birth_date", "death_date"):
        if key in life.titles:
            column = table.column(life.titles[key])
            given.append(compose("not ({none} or regexp_full_match({c}, '[0/.-]+'))", none=is_none(column), c=column))
    return joined(given, " or ")


def share_end_reasons(db: Database, table: TextTable, target: str, rank: int, step: int) -> None:
    """A death that ends a couple's contract is that of the life whose death date is given, or else of the first.

    The `row_id` of a second life is `step` more than that of the first.
    """
    couples = compose(
        """from {rows} first join {rows} second on second.row_id = first.row_id + {step}
        where first.source_rank = {rank} and second.source_rank = {rank} and first.end_reason = 'death'""",
        rows=name(target),
        step=Sql(step),
        rank=Sql(rank),
    )
    unknown = db.value(
        "select count(*) {couples} and coalesce(first.death_date, second.death_date) is null", couples=couples
    )
    if unknown:
        table.doubts.append(
            tr(
                "In {rows} of two lives, nothing says which died, so the first is taken. Its rates are then too high, "
                "and the second's too low. Map a death_date or an end_reason for each.",
                rows=counted(unknown, "row"),
            )
        )
    db.run(
        """update {rows} set end_reason = 'other' where row_id in (
            select second.row_id {couples}
            union all select first.row_id {couples} and second.death_date is not null)""",
        rows=name(target),
        couples=couples,
    )
