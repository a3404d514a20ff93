"""Finding a contract or a claim again in the next inventory, whose lines are others."""

from collections.abc import Sequence

from bareme.core.sql import Database, Sql, compose, joined, name
from bareme.reserving.change.side import Side

STARTS = {"contracts": "start_date", "claims": "occurrence_date"}

# What may still show that two claims are one, when a date was corrected or something renumbered. The surest is first.
_CLAIM_CLUES = (
    ("claim_id", "contract_id", "person_id", "birth_date"),
    ("claim_id", "birth_date", "occurrence_date"),
    ("claim_id", "birth_date"),
    ("_unique_id",),
    ("person_id", "contract_id", "occurrence_date"),
    ("person_id", "occurrence_date"),
    ("contract_id", "person_id", "birth_date", "sex", "occurrence_date"),
)


def write_matches(db: Database, source: str, opening: Side, closing: Side) -> None:
    """Write the temporary table `matches`: the `row_id` of each cleaned row that is in both, and its `earlier_id`.

    A row is known by its start and its identifiers or, with none, its birth date and sex. Twins pair off in order.
    """
    older = opening.table(f"cleaned_{source}")
    later = closing.table(f"cleaned_{source}")
    db.run("create or replace temp table matches (row_id bigint, earlier_id bigint)")
    _pair_off(db, older, later, row_keys(source, opening, closing), STARTS[source])
    if source != "claims" or not _shared_identifiers(source, opening, closing):
        return
    for clues in _CLAIM_CLUES:
        _pair_off(db, _having(older, clues[0]), _having(later, clues[0]), clues, STARTS[source])


def row_keys(source: str, opening: Side, closing: Side) -> list[str]:
    """The columns by which a row is known in both inventories."""
    return [*(_shared_identifiers(source, opening, closing) or ["birth_date", "sex"]), STARTS[source]]


def _shared_identifiers(source: str, opening: Side, closing: Side) -> list[str]:
    identifiers = closing.study.extracts[source].identifiers
    return [key for key in opening.study.extracts[source].identifiers if key in identifiers]


def _having(claims: Sql, key: str) -> Sql:
    if key == "_unique_id":  # some insurers number the claims of each contract from 1
        return compose(
            """select *, claim_id as _unique_id from ({claims}) where claim_id in (
                select claim_id from ({claims}) group by claim_id having count(*) = 1)""",
            claims=claims,
        )
    return compose("from ({claims}) where {key} is not null", claims=claims, key=name(key))


def _pair_off(db: Database, older: Sql, later: Sql, keys: Sequence[str], start: str) -> None:
    """Add to `matches` the rows that are not in it yet, and agree on these columns."""
    unmatched = "select count(*) from ({older}) where row_id not in (select earlier_id from matches)"
    if not db.value(unmatched, older=older):
        return
    db.run(
        """insert into matches
        select later.row_id, older.row_id from (
            select row_id, row({keys}) as _key, row_number() over (partition by {keys} order by {order}) as _twin
            from ({older}) where row_id not in (select earlier_id from matches)) older
        join (
            select row_id, row({keys}) as _key, row_number() over (partition by {keys} order by {order}) as _twin
            from ({later}) where row_id not in (select row_id from matches)) later using (_key, _twin)""",
        older=older,
        later=later,
        keys=joined(map(name, keys)),
        order=joined(map(name, [start, "birth_date", "row_id"])),
    )
