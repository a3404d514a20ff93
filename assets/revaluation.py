"""A reserve valued again and again, as its inputs go one by one from an earlier inventory's to this one's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from assets import borrower, disability_reserves
from assets.continuance import reference_tables
from assets.death_reserves import experience_tables as death_tables
from assets.mortality import references
from bareme.closing import staying
from bareme.closing.change import Totals, portfolio_steps
from bareme.closing.matching import write_matches
from bareme.dates import Quarter
from bareme.errors import BaremeError
from bareme.inventory.trial import show_as, tables_of
from bareme.inventory.working import Inventory
from bareme.lines.annuity.ageing import aged_rows, annuities_staying
from bareme.sql import Sql, compose, name
from bareme.study.disability import ByYear
from bareme.study.fields import LEAVES
from bareme.study.model import RESERVES, Study
from bareme.valuation.points import service_value

_RATES = ("rate", "curve", "curve_file", "later_rate", "later_rate_after")
_BASIS_TABLES = ("_table", "_reference", "_cox", "_cox_baseline")


@dataclass(frozen=True)
class Side:
    """The opening or the closing inventory, for one reserve."""

    inventory: Inventory
    catalogue: Sql
    kind: str

    @property
    def source(self) -> str:
        return "claims" if self.kind == "disability" else "contracts"

    @property
    def settings(self) -> Any:
        """The reserve's section, with all that it took from a file or from its quarter written into it."""
        settings, changes = getattr(self.inventory.study.reserves, RESERVES[self.kind]), dict[str, object]()
        if getattr(settings, "curve_file", None):
            rates = self.inventory.db.frame(self.table(f"{self.kind}_discount_rates"))["rate"]
            changes |= {"curve_file": None, "curve": tuple(rates)}
        if scheme := getattr(settings, "points", None):
            value = service_value(scheme, str(self.inventory.quarter))
            changes["points"] = scheme.model_copy(update={"service_value": value, "accounts": {}})
        return settings.model_copy(update=changes)

    def table(self, table: str) -> Sql:
        return compose("from {catalogue}.{table}", catalogue=self.catalogue, table=name(table))

    def basis(self) -> dict[str, Sql]:
        """The tables on which it reserved."""
        there = tables_of(self.inventory.db, self.catalogue)
        own = [table for table in there if table.endswith(_BASIS_TABLES) and not table.startswith("adopted_")]
        return {table: self.table(f"adopted_{table}" if f"adopted_{table}" in there else table) for table in own}

    def published(self) -> Totals:
        query = "select basis, fsum(reserve) from ({rows}) group by basis"
        return dict(self.inventory.db.rows(query, rows=self.table(f"{self.kind}_reserve_totals")))

    def years_to(self, quarter: Quarter) -> float:
        return (quarter - self.inventory.quarter) / 4

    def interest(self, quarter: Quarter) -> float:
        """What 1 earns until a later quarter, at the rate of the first year."""
        settings = self.settings
        return float((1 + (getattr(settings, "curve", ()) or [settings.rate or 0])[0]) ** self.years_to(quarter) - 1)


def _at_new_rates(old: Any, new: Any) -> Any:
    """A reserve's former section, with the discount rates of the new one."""
    changes = {key: value for key, value in new if key in _RATES}
    for key, by_year in old:
        if isinstance(by_year, ByYear):
            changes[key] = by_year.model_copy(update={"rate": getattr(new, key).rate})
    return old.model_copy(update=changes)


class Revaluation:
    """It runs the reserve's own stage, `build`, and must be within a trial."""

    def __init__(self, build: Callable[[Inventory], object], then: Side, now: Side) -> None:
        self.build, self.then, self.now, self.db, self.kind = build, then, now, now.inventory.db, now.kind
        self.rows = f"cleaned_{now.source}"

    def steps(self) -> tuple[pd.DataFrame, Mapping[str, Totals]]:
        then, now, db = self.then, self.now, self.db
        old, new, quarter = then.inventory.study, now.inventory.study, now.inventory.quarter
        for leaf in LEAVES.keys() & {segment for section in old.observed for segment in section.segments}:
            trees = (db.frame(side.table(f"{LEAVES[leaf]}_tree"))[["node", "factor", "value"]] for side in (then, now))
            if f"{LEAVES[leaf]}_tree" not in tables_of(db, now.catalogue) or not pd.DataFrame.equals(*trees):
                raise BaremeError(f"{leaf} stands for other groups than it did")
        write_matches(db, now.source, (old, then.catalogue), (new, now.catalogue))
        show_as(db, {**then.basis(), self.rows: then.table(self.rows)})
        self._value(old, then.settings, then.inventory.quarter, "at_opening")
        self._staying(replace(then.inventory, study=self._with(old, then.settings)), then.years_to(quarter))
        ended = Sql("" if self.kind in ("disability", "annuity") else "replace (null::date as end_date)")
        kept = compose(
            "select * {ended} from ({rows}) semi join at_opening using (row_id)",
            ended=ended,
            rows=then.table(self.rows),
        )
        if self.kind == "annuity":
            kept = aged_rows(db, then.settings, kept, then.inventory.day, now.inventory.day)
        show_as(db, {self.rows: kept})
        self._value(old, then.settings, quarter, "aged")
        show_as(db, {self.rows: now.table(self.rows)})
        later = {"data": self._value(old, then.settings, quarter, "renewed")}
        steps = portfolio_steps(
            db,
            now.source,
            then.inventory.day,
            then.years_to(quarter),
            then.interest(quarter),
            annuities=self.kind == "annuity",
        )
        show_as(db, now.basis())
        later["table"] = self._value(new, then.settings, quarter)
        rated = _at_new_rates(then.settings, now.settings)
        later["rate"] = later["table"] if rated == then.settings else self._value(new, rated, quarter)
        later["settings"] = later["rate"] if rated == now.settings else self._value(new, now.settings, quarter)
        return steps, later

    def _with(self, study: Study, settings: object) -> Study:
        return study.model_copy(update={"reserves": study.reserves.model_copy(update={RESERVES[self.kind]: settings})})

    def _value(self, study: Study, settings: object, quarter: Quarter, keep: str | None = None) -> Totals:
        self.build(replace(self.now.inventory, study=self._with(study, settings), quarter=quarter))
        if keep:
            self.db.run("alter table {rows} rename to {keep}", rows=name(f"{self.kind}_reserves"), keep=name(keep))
        query = "select basis, fsum(reserve) from {totals} group by basis"
        return dict(self.db.rows(query, totals=name(f"{self.kind}_reserve_totals")))

    def _staying(self, opening: Inventory, years: float) -> None:
        study, db = opening.study, self.db
        if self.kind == "disability" and study.continuance:
            tables = disability_reserves.experience_tables(opening)
            staying.claims_staying(db, years, study.continuance.segments, tables, reference_tables(opening))
        elif self.kind == "increasing_risk" and (settings := study.reserves.increasing_risks):
            staying.loans_staying(db, years, borrower.loans_in_force(opening), borrower.assumptions(opening), settings)
        elif self.kind == "annuity" and study.reserves.annuity:
            annuities_staying(db, study, study.reserves.annuity, opening.day, self.now.inventory.day)
        elif study.mortality:
            own = death_tables(opening)
            staying.lives_staying(db, opening.day, years, study.mortality.segments, own, references(opening))
