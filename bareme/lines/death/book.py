"""The contracts in force, grouped so that their total reserve can be found on many tables."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, added, floats
from bareme.core.bases import Basis
from bareme.core.segments import Segment, by_segment
from bareme.core.sql import Database, Sql, leading
from bareme.experience.references.life_table import LifeTable
from bareme.lines.death.terms import TERMS, write_terms
from bareme.lines.death.valuation import cover_of, premiums_of, terms_of, unit_values
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.life_tables import LifeTables
from bareme.study.mortality import DeathReserves


class DeathBook:
    """The contracts in force, in cells that have the same terms and the same premium per unit of cover.

    The reserves of a cell's contracts all have one sign, so the floor at zero can be applied to their sum.
    The cells stay in a temporary table, which the next book replaces.
    """

    def __init__(self, db: Database, settings: DeathReserves, day: date, tables: LifeTables) -> None:
        self.db = db
        self.settings = settings
        self.tables = tables
        write_terms(db, settings, day, tables)
        statement = Sql("create or replace temp table death_book as")
        for batch in db.batches("death_terms"):
            db.run(
                """{statement} select {groups} {terms}, fsum(sum_insured) as _sums,
                    fsum(coalesce(annual_premium, 0)) as _premiums
                from ({batch}) where _years > 0
                group by {groups} {terms}, coalesce(annual_premium, 0) / nullif(sum_insured, 0)""",
                statement=statement,
                groups=leading(tables.groups),
                terms=TERMS,
                batch=batch,
            )
            statement = Sql("insert into death_book")
        db.drop("death_terms")

    def values(self, cases: Sequence[Assumptions]) -> list[float]:
        """The total reserve in each case. The cells are read once."""
        floor = 0 if self.settings.floor_at_zero else -np.inf
        totals = [0.0] * len(cases)
        for group, cells in self._cells():
            for place, case in enumerate(cases):
                if case.covers(self.tables.groups, group):
                    balances = _balances(cells, self.tables.of(group, case), self.settings.rate + case.shock.rate)
                    totals[place] += float(np.maximum(balances, floor).sum())
        return totals

    def cash_flows(self, basis: Basis) -> CashFlows:
        """A contract whose reserve is held at zero is left out."""
        flows = CashFlows()
        for group, cells in self._cells():
            table = self.tables.of(group, Assumptions(basis))
            held = cells
            if self.settings.floor_at_zero and cells["_premiums"].any():
                held = cells[_balances(cells, table, self.settings.rate) > 0]
            benefits, premiums = _by_year(held, table, rate=0)
            cover_values, premium_values = _by_year(held, table, self.settings.rate)
            flows += CashFlows(
                present_values=added(cover_values, -premium_values), benefits=benefits, premiums=premiums
            )
        return flows

    def _cells(self) -> Iterator[tuple[Segment, pd.DataFrame]]:
        for batch in self.db.batches("death_book"):
            yield from by_segment(self.db.frame(batch), self.tables.groups)


def _balances(cells: pd.DataFrame, table: LifeTable, rate: float) -> Floats:
    """The value of each cell's cover, less that of its premiums."""
    cover, premiums = unit_values(table, rate, cells)
    return floats(cover * floats(cells["_sums"]) - premiums * floats(cells["_premiums"]))


def _by_year(cells: pd.DataFrame, table: LifeTable, rate: float) -> tuple[Floats, Floats]:
    """The value of the cover, and that of the premiums, in each year to come."""
    terms = terms_of(cells)
    amounts = floats(cells["_premiums"])
    premiums = [instalments.by_year(rate, amounts[paying]) for paying, instalments in premiums_of(table, terms)]
    return cover_of(table, terms).by_year(rate, floats(cells["_sums"])), added(*premiums)
