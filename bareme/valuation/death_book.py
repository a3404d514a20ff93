"""The contracts in force, grouped so that their total reserve can be found on many tables."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats, ratio
from bareme.segments import Segment, by_segment
from bareme.sql import Database, leading
from bareme.study.mortality import DeathReserves
from bareme.tables.life_table import LifeTable
from bareme.tables.references import References
from bareme.valuation.death import TERMS, unit_values, write_terms
from bareme.valuation.term_cover import cover_value, premium_value

_STACK = 50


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
        cover, premiums = _values(cells[cells["sex"] == sex] if sex else cells, table, rate)
        return float(np.maximum(cover - premiums, self.floor).sum())

    def changes(self, segment: Segment, central: pd.Series, rates: Floats, rate: float) -> Floats:
        """How much a segment's reserve moves from the `central` rates by age to each column of `rates`.

        Each contract's cover and premiums move in proportion to those of a plain one, of its whole age and term.
        """
        cells = self.groups[segment]
        cover, premiums = _values(cells, LifeTable.from_rates("the experience table", central.to_frame()), rate)
        # Contracts that are within 1% in their premiums' share of their cover meet the floor together.
        share = np.floor(100 * np.log(np.clip(ratio(premiums, cover, 10), 0.1, 10)))
        keys = {"age": cells["_age"] // 1, "years": np.ceil(cells["_years"]), "falling": cells["_decrease"] > 0}
        groups = pd.DataFrame({**keys, "share": share, "cover": cover, "premiums": premiums})
        groups = groups.groupby([*keys, "share"], as_index=False).sum()
        plain, kind = np.unique(floats(groups[list(keys)]), axis=0, return_inverse=True)
        (age, years, falling), totals = plain.T, []
        fitted = np.isfinite(rates).all(axis=0)
        for stack in np.array_split(rates[:, fitted], max(fitted.sum() // _STACK, 1), axis=1):
            table = LifeTable("", int(central.index[0]), np.column_stack([central, stack]), first_birth_year=0)
            draws = np.arange(stack.shape[1] + 1)[:, None]
            moves = [
                cover_value(table, rate, age, years, birth_year=draws, decrease=falling / years),
                premium_value(table, rate, age, years, birth_year=draws),
            ]
            covers, incomes = (
                ratio(each, each[0], 1)[:, kind] * floats(groups[key])
                for each, key in zip(moves, ("cover", "premiums"), strict=True)
            )
            reserves = np.maximum(covers - incomes, self.floor).sum(axis=1)
            totals.append(reserves[1:] - reserves[0])
        changes = np.full(rates.shape[1], np.nan)
        changes[fitted] = np.concatenate(totals)
        return changes


def _values(cells: pd.DataFrame, table: LifeTable, rate: float) -> tuple[Floats, Floats]:
    values = unit_values(table, rate, cells)
    return floats(values["_cover"] * cells["_sums"]), floats(values["_premiums"] * cells["_premiums"])
