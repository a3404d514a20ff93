"""The contracts in force, grouped so that their total reserve can be found on many tables."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats, ratio
from bareme.segments import Segment, by_segment
from bareme.sql import Database, Sql, leading
from bareme.study.mortality import DeathReserves
from bareme.tables.life_table import LifeTable
from bareme.tables.references import References
from bareme.valuation.death import TERMS, unit_values, write_terms
from bareme.valuation.term_cover import cover_value, premium_value

Basis = Callable[[Segment, str], LifeTable | None]  # the table of a segment and a sex

_STACK = 50
_PLAIN = ["age", "years", "falling"]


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

    def changes(self, segment: Segment, central: pd.Series, rates: Floats, rate: float) -> Floats:
        """How much a segment's reserve moves from the `central` rates by age to each column of `rates`.

        Each contract's cover and premiums move in proportion to those of a plain one, of its whole age and term.
        """
        table = LifeTable.from_rates("the experience table", central.to_frame())
        parts = [_likes(cells, table, rate) for own, _, cells in self._cells() if own == segment]
        if not parts:
            return np.zeros(rates.shape[1])
        groups = pd.concat(parts).groupby([*_PLAIN, "share"], as_index=False).sum()
        plain, kind = np.unique(floats(groups[_PLAIN]), axis=0, return_inverse=True)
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
    cover, premiums = unit_values(table, rate, cells)
    return cover * floats(cells["_sums"]), premiums * floats(cells["_premiums"])


def _likes(cells: pd.DataFrame, table: LifeTable, rate: float) -> pd.DataFrame:
    """Contracts that are within 1% in their premiums' share of their cover meet the floor together."""
    cover, premiums = _values(cells, table, rate)
    share = np.floor(100 * np.log(np.clip(ratio(premiums, cover, 10), 0.1, 10)))
    keys = {"age": cells["_age"] // 1, "years": np.ceil(cells["_years"]), "falling": cells["_decrease"] > 0}
    groups = pd.DataFrame({**keys, "share": share, "cover": cover, "premiums": premiums})
    return groups.groupby([*_PLAIN, "share"], as_index=False).sum()
