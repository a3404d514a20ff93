"""The rows that carried a reserve in the previous inventory, and that the extract no longer holds."""

from dataclasses import dataclass

from bareme.core.sql import Database, Sql, compose, joined, name
from bareme.inventory.published import Published
from bareme.inventory.working import Inventory
from bareme.reserving.change.matching import row_keys, write_matches
from bareme.reserving.change.side import Side
from bareme.reserving.reserve import ReserveClass

# The end date of an open claim is only its last paid day.
_PLANNED_ENDS = {"contracts": ("end_date", "term_date"), "claims": ("cover_end_date",)}

# The raw rows are searched, since one that is excluded or set aside is still in the extract.
_ABSENT = """
    create or replace temp table absent as
    select row_id, {keys}, abs(reserve) as reserve from ({reserves}) join ({older}) older using (row_id)
    anti join {raw} later on {same_keys}
    where basis = 'experience' and reserve != 0 and not coalesce({due_to_end}, false)"""

# A new row under the same identifiers is the same one, with its start corrected or amended.
_RESTARTED = """
    delete from absent where row_id in (
        select older.row_id from absent older semi join (
            from (select {keys} from {raw} later semi join absent older on {same_identifiers}) later
            anti join ({older}) older on {same_keys}) later
        on {same_identifiers})"""


@dataclass(frozen=True)
class Absent:
    """`reserve` is their opening one, and `share` its part of the whole, on the experience basis."""

    rows: int
    reserve: float
    share: float
    exits_are_recorded: bool  # if not, leaving the extract is how a row ends


def absent_rows(inventory: Inventory, published: Published, reserve: ReserveClass) -> Absent:
    """Those that were due to end by now are not counted."""
    db = inventory.db
    with published.attached(db) as catalogue:
        opening = Side.of_published(published, catalogue, inventory)
        closing = Side(inventory, db.catalogue)
        _write_absent(db, reserve, opening, closing)
        rows, amount = db.rows("select count(*), coalesce(fsum(reserve), 0) from absent")[0]
        db.drop("absent", "matches")
        whole = db.value(
            "select fsum(abs(reserve)) from ({reserves}) where basis = 'experience'",
            reserves=opening.table(f"{reserve.kind}_reserves"),
        )
        recorded = any(_records_exits(db, side, reserve.source) for side in (opening, closing))
    return Absent(rows, amount, amount / whole if rows else 0, recorded)


def _write_absent(db: Database, reserve: ReserveClass, opening: Side, closing: Side) -> None:
    source = reserve.source
    keys = row_keys(source, opening, closing)
    identifiers = [key for key in keys if key in closing.study.extracts[source].identifiers]
    older = opening.table(f"cleaned_{source}")
    reserves = opening.table(f"{reserve.kind}_reserves")
    parts = {"keys": joined(map(name, keys)), "same_keys": _same(keys), "raw": name(f"raw_{source}"), "older": older}

    # The inventory of an earlier release may lack one of these columns.
    ends = [Sql(f"older.{key} <= $day") for key in _PLANNED_ENDS[source] if key in _columns(db, older)]
    amounts = Sql("basis, row_id, reserve")
    if "remaining_years" in _columns(db, reserves):
        amounts = Sql(f"{amounts}, remaining_years")
        ends.append(Sql("remaining_years <= $years"))
    db.run(
        _ABSENT,
        reserves=compose("select {amounts} from ({reserves})", amounts=amounts, reserves=reserves),
        due_to_end=joined([Sql("false"), *ends], " or "),
        day=closing.inventory.day,
        years=opening.years_to(closing.inventory.quarter),
        **parts,
    )
    if identifiers and db.value("select count(*) from absent"):
        db.run(_RESTARTED, same_identifiers=_same(identifiers), **parts)
    if source == "claims" and db.value("select count(*) from absent"):  # cleaning completes their keys
        write_matches(db, source, opening, closing)
        db.run("delete from absent where row_id in (select earlier_id from matches)")


def _columns(db: Database, rows: Sql) -> list[str]:
    return [column for column, *_ in db.rows("describe {rows}", rows=rows)]


def _same(keys: list[str]) -> Sql:
    return joined((compose("older.{key} is not distinct from later.{key}", key=name(key)) for key in keys), " and ")


def _records_exits(db: Database, side: Side, source: str) -> bool:
    """Whether the extract has a row that ended in the year before its inventory date."""
    return bool(
        db.value(
            """select count(*) from ({rows})
            where end_reason != 'open' and end_date between $day::date - 365 and $day""",
            rows=side.table(f"cleaned_{source}"),
            day=side.inventory.day,
        )
    )
