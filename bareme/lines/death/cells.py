"""Death reserves grouped by whole age and term, so that they can be moved to a thousand tables in a moment."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, integers, ratio, to_probability
from bareme.core.segments import with_sex_column
from bareme.core.sql import Database, leading
from bareme.study.mortality import DeathReserves

_TERMS = ["whole_age", "whole_years", "falling"]
_TABLES_AT_ONCE = 50


def reserve_groups(db: Database, segments: Sequence[str]) -> pd.DataFrame:
    """The experience basis of `death_reserves`, summed over like contracts.

    Contracts are also grouped by their premiums' value over their cover's, in bands 2% wide: the floor at zero is
    applied to a group as a whole, so its contracts must be alike in that too.
    """
    return db.frame(
        """
        select {groups} floor(age) as whole_age, ceil(remaining_years) as whole_years, yearly_fall > 0 as falling,
            floor(50 * ln(least(greatest(premium_value / cover_value, 0.2), 5))) as premium_share,
            fsum(cover_value) as cover, fsum(premium_value) as premiums, fsum(reserve) as reserve,
            fsum(cover_value * age) as cover_by_age, fsum(cover_value * remaining_years) as cover_by_years,
            fsum(cover_value * yearly_fall / sum_at_risk) as cover_by_fall
        from death_reserves where basis = 'experience' and cover_value > 0
        group by all order by all
        """,
        groups=leading(with_sex_column(segments)),
    )


class DeathCells:
    """One segment's `reserve_groups`, which were valued on `hazard`: a table by age, up to its closing age.

    On another table, a group's cover and premiums move in proportion to those of its mean contract.
    """

    def __init__(self, groups: pd.DataFrame, hazard: pd.Series, settings: DeathReserves) -> None:
        self.hazard = hazard
        self.floor = 0 if settings.floor_at_zero else -np.inf
        self.groups = groups
        by_terms = groups.groupby(_TERMS)
        self.contract_of_group = integers(by_terms.ngroup())
        sums = by_terms[["cover", "cover_by_age", "cover_by_years", "cover_by_fall"]].sum()
        ages = floats(hazard.index)
        self.age = np.clip(floats(sums["cover_by_age"] / sums["cover"]), ages[0], ages[-1])
        end_age = self.age + floats(sums["cover_by_years"] / sums["cover"])
        fall = floats(sums["cover_by_fall"] / sums["cover"])
        # From here on, a row for each mean contract and a column for each year of age.
        enters = np.maximum(self.age[:, None], ages)
        leaves = np.minimum(end_age[:, None], ages + 1)
        wait = (enters + leaves) / 2 - self.age[:, None]
        self.discounted_time = np.maximum(leaves - enters, 0) * (1 + settings.rate) ** -wait
        self.discounted_sum = self.discounted_time * np.maximum(1 - fall[:, None] * (wait - 0.5).clip(0), 0)

    def changes(self, hazards: Floats) -> Floats:
        """How much the reserve moves on each row of `hazards`."""
        stacks = np.array_split(hazards, max(len(hazards) // _TABLES_AT_ONCE, 1))
        return np.concatenate([self._changes(stack) for stack in stacks])

    def reserve_at(self, ages: Integers) -> float:
        """The part of the reserve that is held for deaths at these ages."""
        _, deaths = _lives(floats(self.hazard))
        covers = self.discounted_sum * deaths
        shares = ratio(covers[:, self.hazard.index.isin(ages)].sum(axis=1), covers.sum(axis=1), otherwise=0)
        return float(shares[self.contract_of_group] @ self.groups["reserve"].abs())

    def _changes(self, hazards: Floats) -> Floats:
        alive, deaths = _lives(np.vstack([self.hazard, hazards]))
        whole_age = integers(self.age)
        place = whole_age - self.hazard.index[0]
        alive_now = alive[:, place] - (self.age - whole_age) * deaths[:, place]
        cover = self._moved("cover", ratio(deaths @ self.discounted_sum.T, alive_now))
        premiums = self._moved("premiums", ratio((alive - deaths / 2) @ self.discounted_time.T, alive_now))
        reserves = np.maximum(cover - premiums, self.floor).sum(axis=1)
        return floats(reserves[1:] - reserves[0])

    def _moved(self, column: str, values: Floats) -> Floats:
        """Each group's `column` on each table: it moves as the value of the group's mean contract does.

        `values` has a column for each mean contract. Its first row is on the segment's table, the rest on the others.
        """
        growth = ratio(values, values[0], otherwise=1)
        return floats(growth[:, self.contract_of_group] * floats(self.groups[column]))


def _lives(hazards: Floats) -> tuple[Floats, Floats]:
    """Out of one life, those who reach each age of the last axis, and those who die at it."""
    q = to_probability(hazards)
    alive = np.ones(q.shape)
    alive[..., 1:] = np.cumprod(1 - q[..., :-1], axis=-1)
    return alive, alive * q
