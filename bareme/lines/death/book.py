"""The contracts in force, grouped so that their total reserve can be found on many tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, added, floats
from bareme.core.bases import BASES, Basis
from bareme.core.segments import Segment, segment_columns
from bareme.core.sql import Database, Sql, leading
from bareme.core.threads import on_all_cores
from bareme.experience.references.life_table import LifeTable
from bareme.lines.death.terms import FACTS, Slice, Terms, slices, write_contracts
from bareme.lines.death.valuation import cover_of, premiums_of, unit_values
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.life_tables import LifeTables
from bareme.study.mortality import DeathReserves


@dataclass(frozen=True)
class _Cells:
    """Some cells of one group: their terms, and the sums insured and yearly premiums of each."""

    terms: Terms
    sums: Floats
    premiums: Floats

    def only(self, places: Integers) -> "_Cells":
        return _Cells(self.terms.only(places), self.sums[places], self.premiums[places])

    def balances(self, table: LifeTable, rate: float) -> Floats:
        """The value of each cell's cover, less that of its premiums."""
        cover, premiums = unit_values(table, rate, self.terms)
        return cover * self.sums - premiums * self.premiums

    def cash_flows(self, table: LifeTable, rate: float) -> CashFlows:
        cover = cover_of(table, self.terms)
        instalments = [(each, self.premiums[paying]) for paying, each in premiums_of(table, self.terms)]

        def premiums_at(rate: float) -> Floats:
            return added(*(each.by_year(rate, amounts) for each, amounts in instalments))

        return CashFlows(
            present_values=added(cover.by_year(rate, self.sums), -premiums_at(rate)),
            benefits=cover.by_year(0, self.sums),
            premiums=premiums_at(0),
        )


class DeathBook:
    """The contracts in force, in cells that have the same terms and the same premium per unit of cover.

    The reserves of a cell's contracts all have one sign, so the floor at zero can be applied to their sum.
    """

    def __init__(self, db: Database, settings: DeathReserves, day: date, tables: LifeTables) -> None:
        self.db = db
        self.settings = settings
        self.day = day
        self.tables = tables

    def values(self, cases: Sequence[Assumptions]) -> list[float]:
        """The total reserve in each case. The contracts are read once."""
        floor = 0 if self.settings.floor_at_zero else -np.inf

        @cache
        def tables_of(group: Segment) -> dict[int, LifeTable]:
            """The table of each case that covers a group, by the case's place."""
            covering = (place for place, case in enumerate(cases) if case.covers(self.tables.groups, group))
            return {place: self.tables.of(group, cases[place]) for place in covering}

        def reserves_of(part: Slice) -> Floats:
            cells = self._cells(part.rows)
            reserves = np.zeros(len(cases))
            for place, table in tables_of(part.group).items():
                balances = cells.balances(table, self.settings.rate + cases[place].shock.rate)
                reserves[place] = np.maximum(balances, floor).sum()
            return reserves

        totals = sum(on_all_cores(reserves_of, self._slices()), np.zeros(len(cases)))
        return [float(total) for total in totals]

    def cash_flows(self) -> dict[Basis, CashFlows]:
        """Those of each basis."""
        flows = dict.fromkeys(BASES, CashFlows())
        for of_slice in on_all_cores(self._cash_flows, self._slices()):
            for basis in BASES:
                flows[basis] += of_slice[basis]
        return flows

    def _cash_flows(self, part: Slice) -> dict[Basis, CashFlows]:
        """A contract whose reserve is held at zero is left out."""
        cells = self._cells(part.rows)
        flows = {}
        for basis in BASES:
            table = self.tables.of(part.group, Assumptions(basis))
            held = cells
            if self.settings.floor_at_zero and cells.premiums.any():
                held = cells.only(np.flatnonzero(cells.balances(table, self.settings.rate) > 0))
            flows[basis] = held.cash_flows(table, self.settings.rate)
        return flows

    def _cells(self, rows: pd.DataFrame) -> _Cells:
        """Those that have some cover left."""
        terms = Terms.of(rows, self.settings, self.day)
        cells = _Cells(terms, floats(rows["_sums"]), floats(rows["_premiums"]))
        return cells.only(np.flatnonzero(terms.years > 0))

    def _slices(self) -> Iterator[Slice]:
        """The cells of each batch of contracts."""
        groups = self.tables.groups
        write_contracts(self.db, self.settings, self.day, segment_columns(groups))
        for batch in self.db.batches("death_contracts"):
            cells = self.db.frame(
                """select {groups} {facts}, fsum(_sum) as _sums, fsum(_premium) as _premiums
                from (select * replace (if({start_matters}, _start, 0) as _start) from ({batch}))
                group by {groups} {facts}, _premium / nullif(_sum, 0)""",
                groups=leading(groups),
                facts=FACTS,
                start_matters=Sql("_stop is not null or _falling or _frequency > 0"),
                batch=batch,
            )
            yield from slices(cells, groups)
        self.db.drop("death_contracts")
