"""One person, contract or claim, followed through a published inventory."""

import re
from collections.abc import Iterator
from contextlib import closing

import numpy as np
import pandas as pd

from bareme.core.clock import MONTHS
from bareme.core.errors import InputError
from bareme.core.sql import Database, Sql, compose, joined, name
from bareme.core.trial import show_as, tables_of
from bareme.data.claims.stored import with_contract_row
from bareme.data.cleaning.rules import RULES
from bareme.experience.continuance.flows import as_flows, count_flows, incapacity_spells
from bareme.experience.exposure.spells import lives, policies
from bareme.experience.exposure.split import split_exposure
from bareme.experience.incidence.spells import IncidenceSpells
from bareme.inventory.folders import Folders
from bareme.inventory.ledger import Ledger
from bareme.inventory.published import Published
from bareme.inventory.working import Inventory
from bareme.pipeline.reserves import reserves_of
from bareme.reserving.reserve import Shown

_HIDDEN = ["row_id", "fingerprint", "source_rank", "social_security_number", "stoppage", "contract_row_id"]
_MOST_ROWS = 200  # a claim's payment lines count as one


def explain(published: Published, wanted: str) -> str:
    """`wanted` is an identifier, or a place such as contracts.csv:12."""
    with closing(Database()) as db, published.attached(db) as catalogue:
        parts = list(_Trail(db, published, catalogue, wanted).parts())
    title = f"{wanted} in {published.study.name}, {published.quarter}, version {published.version}"
    return "\n\n".join([title, *(f"{heading}\n{_shown(frame)}" for heading, frame in parts)])


class _Trail:
    """Each row-level table is narrowed to the person's rows, so that the usual queries give their own figures."""

    def __init__(self, db: Database, published: Published, catalogue: Sql, wanted: str) -> None:
        self.db, self.study, self.quarter, self.there = db, published.study, published.quarter, tables_of(db, catalogue)
        folders = Folders(published.folder.parents[1], self.study.name, self.quarter)
        self.inventory = Inventory(self.study, self.quarter, folders, db, Ledger(db, self.study, self.quarter))
        used = {table: f"adopted_{table}" if f"adopted_{table}" in self.there else table for table in self.there}
        show_as(db, {table: compose("from {c}.{t}", c=catalogue, t=name(stored)) for table, stored in used.items()})
        self.sources = [source for source in ("contracts", "claims") if getattr(self.study, source)]
        place = re.fullmatch(r"(.*):(\d{1,15})", wanted.strip())
        asked = {"wanted": wanted.strip(), "file": place and place[1], "line": place and int(place[2])}
        db.run(
            """create table known (person_id varchar, contract_id varchar, claim_id varchar, birth_date date,
                source varchar, row_id bigint)"""
        )
        for source in self.sources:
            db.run(
                """insert into known by name select {ids}, birth_date, $source as source, row_id from {raw}
                where $wanted in ({ids}) or (line = $line::bigint and ends_with(file, $file::varchar))""",
                ids=self._identifiers(source),
                source=source,
                raw=name(f"raw_{source}"),
                **asked,
            )
        if not db.count("known"):
            raise InputError(
                f'No row of {self.quarter} has the identifier "{wanted}". Give a person_id, a contract_id or a '
                f"claim_id "
                "as the extract spells it, or a file and a line, as in contracts.csv:12."
            )
        for source in self.sources:
            self._narrow(source, catalogue)
        if self.study.link and "contract_row_id" not in db.columns("cleaned_claims"):
            own = compose("from {c}.cleaned_claims semi join own_claims using (row_id)", c=catalogue)
            show_as(db, {"cleaned_claims": with_contract_row(own, self.study.link)})

    def parts(self) -> Iterator[Shown]:
        for source in self.sources:
            if len(rows := self.db.read(f"raw_{source}")):
                findings = self.db.frame("select file, line, rule, action from {t}", t=name(f"{source[:-1]}_findings"))
                yield f"Source lines, {source}", rows
                yield "Rules applied", findings.assign(meaning=[RULES[rule].meaning for rule in findings["rule"]])
                yield f"Cleaned {source}", self.db.read(f"cleaned_{source}")
        if "claim_periods" in self.there:
            yield "Periods paid or due", self._by_line("claim_periods", "claims", Sql("true"))
        yield from self._exposure()
        for reserve in reserves_of(self.study):
            rows = self.db.read(f"{reserve.kind}_reserves")
            if len(rows):
                yield from reserve(self.inventory).explain(rows)
            yield f"{reserve.kind.replace('_', ' ').capitalize()} reserves", rows
        for source in self.sources if "claim_provisions" in self.there else ():
            provisions = self._by_line("claim_provisions", source, Sql(f"source = '{source}'"))
            if len(provisions):
                yield f"Provisions, {source}", provisions.drop(columns="source")

    def _by_line(self, table: str, source: str, condition: Sql) -> pd.DataFrame:
        """The person's rows of a table, each with the line of its claim or contract."""
        return self.db.frame(
            """select line, stored.* exclude (_place)
            from (select *, row_number() over () as _place from {table} where {condition}
                and row_id in (select row_id from {cleaned})) stored
            join {cleaned} using (row_id) order by _place""",
            table=name(table),
            cleaned=name(f"cleaned_{source}"),
            condition=condition,
        )

    def _identifiers(self, source: str) -> Sql:
        return joined(map(name, ["person_id", "contract_id", *["claim_id"] * (source == "claims")]))

    def _narrow(self, source: str, catalogue: Sql) -> None:
        """To the rows that were asked for, those of the same life, and those that they were merged with.

        A contract's number joins rows that name no person, and only if their birth dates do not tell them apart.
        """
        own = name(f"own_{source}")
        self.db.run(
            """create table {own} as select row_id from {raw} mine
            where row_id in (select row_id from known where source = $source)
                or person_id in (select person_id from known)
                or exists (from (select distinct person_id, contract_id, birth_date from known) asked
                    where asked.contract_id = mine.contract_id and (asked.person_id is null or mine.person_id is null)
                        and coalesce(asked.birth_date = mine.birth_date, true))""",
            own=own,
            raw=name(f"raw_{source}"),
            source=source,
        )
        if source == "claims":
            self.db.run(
                "insert into {own} select into_row_id from claim_merges semi join {own} using (row_id)", own=own
            )
            self.db.run("insert into {own} select row_id from claim_merges where into_row_id in (from {own})", own=own)
        lives = self.db.value(
            "select count(distinct ({ids}, birth_date)) from {raw} semi join {own} using (row_id)",
            ids=self._identifiers(source),
            raw=name(f"raw_{source}"),
            own=own,
        )
        if lives > _MOST_ROWS:
            raise InputError(
                f"Over {_MOST_ROWS} rows go with that identifier, so it is not one person's. Give a person_id."
            )
        reserves = [f"{reserve.kind}_reserves" for reserve in reserves_of(self.study) if reserve.source == source]
        for table in (f"raw_{source}", f"cleaned_{source}", f"{source[:-1]}_findings", *reserves):
            query = compose(
                "from {c}.{t} semi join {own} using (row_id) order by row_id", c=catalogue, t=name(table), own=own
            )
            show_as(self.db, {table: query})

    def _exposure(self) -> Iterator[Shown]:
        study, db = self.study, self.db
        for key, axis in (("mortality", "age"), ("lapse", "duration"), ("incidence", "age")):
            if (section := getattr(study, key)) and not study.is_aggregated(key):
                window = section.window_at(self.quarter)
                if key == "incidence":
                    cells = IncidenceSpells(db, study, window).by_age()
                else:
                    spells = (lives if key == "mortality" else policies)(section.segments, window)
                    cells = split_exposure(db, spells, section.segments, axis)
                yield (
                    f"Days in {key}_exposure, {window}",
                    cells.drop(columns="exposure").query("days > 0 or events > 0"),
                )
        if study.continuance:
            window = study.continuance.window_at(self.quarter)
            spells = incapacity_spells("cleaned_claims", [], window)
            flows = as_flows(count_flows(db, spells, [], censoring=study.continuance.censoring))
            ages, months = np.nonzero(days := MONTHS.total(flows.curve.at_risk))
            cells = pd.DataFrame({"entry_age": flows.ages[ages], "month": months, "days": days[ages, months]})
            yield (
                f"Days at risk in continuance, {window}",
                cells.assign(exits=MONTHS.total(flows.curve.events)[ages, months]),
            )


def _shown(frame: pd.DataFrame) -> str:
    """Without its empty columns. A wide table is turned, so that each of its rows is a column."""

    def text(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.6g}"
        return "".join(filter(str.isprintable, str(value.date() if isinstance(value, pd.Timestamp) else value)))

    if frame.empty:
        return "  (none)"
    cells = frame.drop(columns=_HIDDEN, errors="ignore").dropna(axis=1, how="all").astype(object)
    cells = cells.map(text, na_action="ignore").fillna("")
    wide = cells.shape[1] > 7 and len(cells) <= 6
    lines = cells.T.to_string(header=False) if wide else cells.to_string(index=False)
    return "\n".join(f"  {line}".rstrip() for line in lines.splitlines())
