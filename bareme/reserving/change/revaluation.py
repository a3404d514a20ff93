"""A reserve valued again and again, as its inputs go one by one from an earlier inventory's to this one's."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bareme.core.dates import Quarter
from bareme.core.errors import BaremeError
from bareme.core.language import tr
from bareme.core.sql import Sql, compose
from bareme.core.trial import show_as, tables_of
from bareme.reserving.change.matching import write_matches
from bareme.reserving.change.side import Side
from bareme.reserving.change.steps import basis_steps, portfolio_steps
from bareme.reserving.provision import Totals, stored_totals
from bareme.reserving.reserve import Reserve, ReserveClass
from bareme.study.discounting import ReserveSettings
from bareme.study.fields import LEAVES
from bareme.study.model import Study


class Revaluation:
    """It writes the reserve's own tables each time, so it must run within a `trial`."""

    def __init__(self, reserve: ReserveClass, opening: Side, closing: Side) -> None:
        self.reserve = reserve
        self.opening = opening
        self.closing = closing
        self.db = closing.inventory.db
        self.rows = f"cleaned_{reserve.source}"
        self.quarter = closing.inventory.quarter
        self.former = opening.settings(reserve)
        self.latest = closing.settings(reserve)

    def steps(self) -> pd.DataFrame:
        """The `amount` of each `step` on each `basis`, in their order, and the `rows` that it concerns."""
        refuse_other_trees(self.opening, self.closing)
        write_matches(self.db, self.reserve.source, self.opening, self.closing)
        totals = {"data": self._move_portfolio()}
        portfolio = portfolio_steps(self.reserve, self.opening, self.quarter)
        totals |= self._move_basis()
        return pd.concat([portfolio, basis_steps(totals)], ignore_index=True)

    def _move_portfolio(self) -> Totals:
        """On the opening basis, write `at_opening`, `staying`, `aged` and `renewed`. Gives the last one's total."""
        opening_rows = self.opening.table(self.rows)
        show_as(self.db, {**self.opening.basis_tables(), self.rows: opening_rows})
        at_opening = self._reserve(self.opening.study, self.former, self.opening.inventory.quarter)
        at_opening.write_amounts("at_opening")
        at_opening.write_staying(self.quarter)

        reserved = compose("from ({rows}) semi join at_opening using (row_id)", rows=opening_rows)
        show_as(self.db, {self.rows: at_opening.had_none_left(reserved, self.quarter)})
        self._reserve(self.opening.study, self.former, self.quarter).write_amounts("aged")

        show_as(self.db, {self.rows: self.closing.table(self.rows)})
        self._reserve(self.opening.study, self.former, self.quarter).write_amounts("renewed")
        return stored_totals(self.db, Sql("from renewed"))

    def _move_basis(self) -> dict[str, Totals]:
        """The closing rows' total once the tables, then the rate, then the other settings are the closing ones."""
        show_as(self.db, self.closing.basis_tables())
        at_latest_rates = self.reserve(self.closing.inventory).at_rates_of(self.former, self.latest)
        on_tables = self._closing_totals(self.former)
        on_rates = on_tables if at_latest_rates == self.former else self._closing_totals(at_latest_rates)
        return {"table": on_tables, "rate": on_rates, "settings": self._closing_totals(self.latest)}

    def _closing_totals(self, settings: ReserveSettings) -> Totals:
        if settings == self.latest:
            return self.closing.totals(self.reserve)
        self._reserve(self.closing.study, settings, self.quarter).write_amounts("revalued")
        totals = stored_totals(self.db, Sql("from revalued"))
        self.db.drop("revalued")
        return totals

    def _reserve(self, study: Study, settings: ReserveSettings, quarter: Quarter) -> Reserve[Any]:
        study = study.with_reserve(self.reserve.key, settings)
        return self.reserve(replace(self.closing.inventory, study=study, quarter=quarter))


def refuse_other_trees(opening: Side, closing: Side) -> None:
    """A segment that is a tree's leaf means the same at both ends only if the tree is the same."""
    db = closing.inventory.db

    def nodes(side: Side, tree: str) -> pd.DataFrame:
        return db.frame(side.table(tree))[["node", "factor", "value"]]

    segments = {segment for section in opening.study.observed for segment in section.segments}
    for leaf in LEAVES.keys() & segments:
        tree = f"{LEAVES[leaf]}_tree"
        has_tree = tree in tables_of(db, closing.catalogue)
        if not (has_tree and nodes(opening, tree).equals(nodes(closing, tree))):
            raise BaremeError(tr("{leaf} stands for other groups than it did", leaf=leaf))
