"""From a model's hazard on the fitted ages to rates at any age and year."""

from collections.abc import Callable

import numpy as np

from bareme.core.arrays import Floats, Integers, ratio, to_hazard, to_probability
from bareme.experience.graduation.extension import closing_ages, closing_rates, law_start
from bareme.experience.projection.grid import Grid
from bareme.study.projection import ProjectedClosure

Rates = Callable[[Integers, Integers], Floats]  # q, from ages and calendar years


class Closing:
    """Ready to give the rates of certain cells, which `ages` and `years` broadcast to, for a stack of hazards.

    Years outside the projection read its nearest.
    """

    def __init__(
        self, grid: Grid, closure: ProjectedClosure, reference: Rates, ages: Integers, years: Integers
    ) -> None:
        self.closure, self.base = closure, closing_ages(closure, (grid.ages[0], grid.ages[-1]), "projection.closure")
        ages, years = np.broadcast_arrays(ages, np.clip(years, grid.first_year, grid.until))
        ageing = int(closure.by == "generation")  # the years that pass along a line of closure, for each year of age
        lines, self.columns = np.unique(years - ageing * ages, return_inverse=True)
        first, join = int(grid.ages[0]), int(self.base[-1])
        youngest, oldest = min(int(ages.min()), first), max(int(ages.max()), join)
        every = np.arange(youngest, oldest + 1)
        calendar = np.clip(lines + ageing * every[:, None], grid.first_year, grid.until)
        self.rows, self.beyond = ages - youngest, every[every > join]
        self.on_reference = len(self.beyond) if closure.high == "reference" else law_start(closure, join) - join
        self.fitted = slice(first - youngest, join - youngest + 1)
        self.places = (every[self.fitted, None] - first, calendar[self.fitted] - grid.first_year)
        guide = to_hazard(reference(every[:, None], calendar))
        self.below = ratio(guide[: self.fitted.start], guide[self.fitted.start], 1)
        self.above = ratio(guide[self.fitted.stop :], guide[self.fitted.stop - 1], 1)

    def rates(self, hazard: Floats) -> Floats:
        """`hazard` is by fitted age and year, after any leading axes."""
        own = hazard[..., self.places[0], self.places[1]]
        bridge = own[..., -1:, :] * self.above[: self.on_reference]
        q = to_probability(np.concatenate([own[..., :1, :] * self.below, own, bridge], axis=-2))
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
