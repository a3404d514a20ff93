"""A published inventory, narrowed to one person's rows, so that the usual queries give that person's figures."""

import re

from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, name
from bareme.core.trial import show_as, tables_of
from bareme.data.claims.stored import with_contract_row
from bareme.inventory.folders import Folders
from bareme.inventory.ledger import Ledger
from bareme.inventory.published import Published
from bareme.inventory.working import Inventory
from bareme.pipeline.reserves import reserves_of
from bareme.study.model import Study

FINDINGS = {"contracts": "contract_findings", "claims": "claim_findings"}
_IDENTIFIERS = {"contracts": ("person_id", "contract_id"), "claims": ("person_id", "contract_id", "claim_id")}
_MOST_ROWS = 200  # a claim's payment lines count as one


def row_sources(study: Study) -> list[str]:
    """Those of "contracts" and "claims" that a study reads."""
    return [source for source in ("contracts", "claims") if source in study.extracts]


def narrowed_inventory(db: Database, published: Published, catalogue: Sql, wanted: str) -> Inventory:
    """Fill an empty database with views of the published tables, in which the extracts hold one person's rows.

    `catalogue` is the name under which the published database is attached. `wanted` is an identifier, or a place such
    as contracts.csv:12.
    """
    study = published.study
    quarter = published.quarter
    folders = Folders(published.folder.parents[1], study.name, quarter)
    inventory = Inventory(study, quarter, folders, db, Ledger(db, study, quarter))
    _show_published_tables(db, catalogue)
    _find_asked_rows(db, study, wanted.strip())
    if not db.count("asked_rows"):
        raise InputError(
            tr(
                'No row of {quarter} has the identifier "{wanted}". Give a person_id, a contract_id or a claim_id as '
                "the extract spells it, or a file and a line, as in contracts.csv:12.",
                quarter=quarter,
                wanted=wanted,
            )
        )
    for source in row_sources(study):
        person_rows = _find_person_rows(db, source)
        _check_is_one_person(db, source, person_rows)
        _show_only(db, study, catalogue, source, person_rows)
    if study.link and "contract_row_id" not in db.columns("cleaned_claims"):
        claims = compose("from {catalogue}.cleaned_claims semi join person_claims using (row_id)", catalogue=catalogue)
        show_as(db, {"cleaned_claims": with_contract_row(claims, study.link)})
    return inventory


def _show_published_tables(db: Database, catalogue: Sql) -> None:
    """A view of each table. Where one was adopted, the view shows that one, since the reserves rest on it."""
    tables = tables_of(db, catalogue)
    for table in tables:
        stored = f"adopted_{table}" if f"adopted_{table}" in tables else table
        show_as(db, {table: compose("from {catalogue}.{stored}", catalogue=catalogue, stored=name(stored))})


def _find_asked_rows(db: Database, study: Study, wanted: str) -> None:
    """Write `asked_rows`: the raw rows that have this identifier, or that lie at this place."""
    place = re.fullmatch(r"(.*):(\d{1,15})", wanted)
    db.run(
        """create table asked_rows (person_id varchar, contract_id varchar, claim_id varchar, birth_date date,
            source varchar, row_id bigint)"""
    )
    for source in row_sources(study):
        db.run(
            """insert into asked_rows by name select {identifiers}, birth_date, $source as source, row_id from {raw}
            where $wanted in ({identifiers}) or (line = $line::bigint and ends_with(file, $file::varchar))""",
            identifiers=joined(map(name, _IDENTIFIERS[source])),
            source=source,
            raw=name(f"raw_{source}"),
            wanted=wanted,
            file=place[1] if place else None,
            line=int(place[2]) if place else None,
        )


def _find_person_rows(db: Database, source: str) -> Sql:
    """Write a table of the rows asked for, those of the same life and those merged with them. Gives its name.

    Where a row names no person, the contract's number stands for the life, unless the birth dates differ.
    """
    person_rows = name(f"person_{source}")
    db.run(
        """create table {person_rows} as select row_id from {raw} other
        where row_id in (select row_id from asked_rows where source = $source)
            or person_id in (select person_id from asked_rows)
            or exists (from (select distinct person_id, contract_id, birth_date from asked_rows) asked
                where asked.contract_id = other.contract_id and (asked.person_id is null or other.person_id is null)
                    and coalesce(asked.birth_date = other.birth_date, true))""",
        person_rows=person_rows,
        raw=name(f"raw_{source}"),
        source=source,
    )
    if source == "claims":
        # First the claims that these rows were merged into, then the other rows that were merged into those claims.
        db.run(
            "insert into {person_rows} select into_row_id from claim_merges semi join {person_rows} using (row_id)",
            person_rows=person_rows,
        )
        db.run(
            "insert into {person_rows} select row_id from claim_merges where into_row_id in (from {person_rows})",
            person_rows=person_rows,
        )
    return person_rows


def _check_is_one_person(db: Database, source: str, person_rows: Sql) -> None:
    """Refuse an identifier that many people share, such as the number of a group contract."""
    distinct_rows = db.value(
        "select count(distinct ({identifiers}, birth_date)) from {raw} semi join {person_rows} using (row_id)",
        identifiers=joined(map(name, _IDENTIFIERS[source])),
        raw=name(f"raw_{source}"),
        person_rows=person_rows,
    )
    if distinct_rows > _MOST_ROWS:
        raise InputError(
            tr(
                "Over {most_rows} rows go with that identifier, so it is not one person's. Give a person_id.",
                most_rows=_MOST_ROWS,
            )
        )


def _show_only(db: Database, study: Study, catalogue: Sql, source: str, person_rows: Sql) -> None:
    """Narrow the views of a source's rows, findings and reserves to the person's."""
    reserves = [f"{reserve.kind}_reserves" for reserve in reserves_of(study) if reserve.source == source]
    for table in (f"raw_{source}", f"cleaned_{source}", FINDINGS[source], *reserves):
        query = compose(
            "from {catalogue}.{table} semi join {person_rows} using (row_id) order by row_id",
            catalogue=catalogue,
            table=name(table),
            person_rows=person_rows,
        )
        show_as(db, {table: query})
