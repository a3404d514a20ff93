"""The contracts in force, grouped so that their total reserve can be found on many tables."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats
from bareme.segments import Segment, by_segment
from bareme.sql import Database, Sql, leading
from bareme.study.mortality import DeathReserves
from bareme.tables.life_table import LifeTable
from bareme.tables.references import References
from bareme.valuation.death import TERMS, unit_values, write_terms

Basis = Callable[[Segment, str], LifeTable | None]  # the table of a segment and a sex


class DeathBook:
    """Contracts share a cell if they share their terms and their premium per unit of cover, so the floor is exact.

    The cells stay in a temporary table, which the next book replaces.
    """

    def __init__(
        self, db: Database, settings: DeathReserves, day: date, segments: Sequence[str], references: References
    ) -> None:
        groups = list(dict.fromkeys([*segments, "sex"]))
        write_terms(db, settings, day, groups, references)
        self.db, self.segments, self.groups = db, segments, groups
        statement = Sql("create or replace temp table death_book as")
        for batch in db.batches("death_terms"):
            db.run(
                """{statement} select {groups} {terms}, fsum(sum_insured) as _sums,
                    fsum(coalesce(annual_premium, 0)) as _premiums
                from ({batch}) where _years > 0
                group by {groups} {terms}, coalesce(annual_premium, 0) / nullif(sum_insured, 0)""",
                statement=statement,
                groups=leading(groups),
                terms=TERMS,
                batch=batch,
            )
            statement = Sql("insert into death_book")
        db.drop("death_terms")
        self.floor = 0 if settings.floor_at_zero else -np.inf

    def totals(self, bases: Sequence[tuple[Basis, float]]) -> list[dict[Segment, float]]:
        """Each segment's reserve on each basis and rate. It is NaN where the basis has no table."""
        found: list[dict[Segment, float]] = [defaultdict(float) for _ in bases]
        for segment, sex, cells in self._cells():
            for totals, (basis, rate) in zip(found, bases, strict=True):
                table = basis(segment, sex)
                cover, premiums = _values(cells, table, rate) if table else (np.nan, np.nan)
                totals[segment] += float(np.maximum(cover - premiums, self.floor).sum())
        return found

    def _cells(self) -> Iterator[tuple[Segment, str, pd.DataFrame]]:
        for batch in self.db.batches("death_book"):
            for group, cells in by_segment(self.db.frame(batch), self.groups):
                yield group[: len(self.segments)], group[self.groups.index("sex")], cells


def _values(cells: pd.DataFrame, table: LifeTable, rate: float) -> tuple[Floats, Floats]:
    cover, premiums = unit_values(table, rate, cells)
    return cover * floats(cells["_sums"]), premiums * floats(cells["_premiums"])
