"""From a model's hazard on the fitted ages to rates at any age and year."""

from collections.abc import Callable

import numpy as np

from bareme.core.arrays import Floats, Integers, ratio, to_hazard, to_probability
from bareme.experience.graduation.extension import closing_ages, closing_rates, law_start
from bareme.experience.projection.grid import Grid
from bareme.study.projection import ProjectedClosure

Rates = Callable[[Integers, Integers], Floats]  # q, from ages and calendar years


class Closing:
    """Gives the rates at some `ages` and `years` from a fitted hazard. It is set up once, and used for many draws.

    The table is closed along lines, each of which is a generation or a calendar year. By rising age, a line holds:

    - below the fitted ages, the reference, scaled to meet the first fitted rate;
    - the fitted rates, up to the age of the join;
    - the reference again, scaled to meet the rate at the join, for `on_reference` ages;
    - the law of closure, at any ages that are left.

    Years outside the projection read its nearest.
    """

    def __init__(
        self, grid: Grid, closure: ProjectedClosure, reference: Rates, ages: Integers, years: Integers
    ) -> None:
        self.closure = closure
        self.base = closing_ages(closure, (grid.ages[0], grid.ages[-1]), "projection.closure")
        first = int(grid.ages[0])
        join = int(self.base[-1])

        # The work is done on an array with a row for each age and a column for each line.
        ages, years = np.broadcast_arrays(ages, np.clip(years, grid.first_year, grid.until))
        youngest = min(int(ages.min()), first)
        oldest = max(int(ages.max()), join)
        all_ages = np.arange(youngest, oldest + 1)
        ageing = 1 if closure.by == "generation" else 0  # the years that pass along a line, for each year of age
        lines, self.columns = np.unique(years - ageing * ages, return_inverse=True)
        self.rows = ages - youngest
        calendar = np.clip(lines + ageing * all_ages[:, None], grid.first_year, grid.until)

        fitted = slice(first - youngest, join - youngest + 1)
        self.age_places = all_ages[fitted, None] - first
        self.year_places = calendar[fitted] - grid.first_year
        self.beyond = all_ages[all_ages > join]
        self.on_reference = len(self.beyond) if closure.high == "reference" else law_start(closure, join) - join
        guide = to_hazard(reference(all_ages[:, None], calendar))
        self.below = ratio(guide[: fitted.start], guide[fitted.start], 1)
        self.above = ratio(guide[fitted.stop :], guide[fitted.stop - 1], 1)

    def rates(self, hazard: Floats) -> Floats:
        """`hazard` is by fitted age and year, after any leading axes."""
        fitted = hazard[..., self.age_places, self.year_places]
        younger = fitted[..., :1, :] * self.below
        older = fitted[..., -1:, :] * self.above[: self.on_reference]
        q = to_probability(np.concatenate([younger, fitted, older], axis=-2))
        if len(self.beyond) > self.on_reference:
            q = np.concatenate([q, self._by_law(q)], axis=-2)
        return q[..., self.rows, self.columns]

    def _by_law(self, q: Floats) -> Floats:
        """The rates at the ages that follow those of `q`."""
        base = self.base + self.on_reference
        ages = np.minimum(self.beyond[self.on_reference :], self.closure.last_age)
        known = np.swapaxes(q[..., -len(base) :, :], -1, -2)
        upper = np.swapaxes(closing_rates(self.closure, known, base, ages), -1, -2)
        upper[..., ages == self.closure.last_age, :] = 1
        return upper
