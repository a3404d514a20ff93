"""The contracts in force, grouped so that their total reserve can be found on many tables."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from bareme.segments import Segment, by_segment
from bareme.sql import Database, leading
from bareme.study.mortality import DeathReserves
from bareme.tables.life_table import LifeTable
from bareme.tables.references import References
from bareme.valuation.death import TERMS, unit_values, write_terms


class DeathBook:
    """Contracts share a cell if they share their terms and their premium per unit of cover, so the floor is exact."""

    def __init__(
        self, db: Database, settings: DeathReserves, day: date, segments: Sequence[str], references: References
    ) -> None:
        groups = list(dict.fromkeys([*segments, "sex"]))
        write_terms(db, settings, day, groups, references)
        cells = db.frame(
            """select {groups} {terms}, 0 as _cell, fsum(sum_insured) as _sums,
                fsum(coalesce(annual_premium, 0)) as _premiums
            from death_terms where _years > 0
            group by {groups} {terms}, coalesce(annual_premium, 0) / nullif(sum_insured, 0) order by all""",
            groups=leading(groups),
            terms=TERMS,
        )
        db.drop("death_terms")
        self.floor = 0 if settings.floor_at_zero else -np.inf
        self.groups = dict(by_segment(cells, segments))

    def total(self, segment: Segment, table: LifeTable, rate: float, sex: str | None = None) -> float:
        """The reserve of a segment, or of one sex within it."""
        if (cells := self.groups.get(segment)) is None:
            return 0.0
        cells = cells[cells["sex"] == sex] if sex else cells
        values = unit_values(table, rate, cells)
        reserves = values["_cover"] * cells["_sums"] - values["_premiums"] * cells["_premiums"]
        return float(np.maximum(reserves, self.floor).sum())
