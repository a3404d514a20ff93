"""Reserve scales: the value of one unit of benefit, by entry age, seniority and the time that cover has left."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from bareme.core.arrays import Floats, Integers, floats, integers, ratio
from bareme.core.clock import MONTHS
from bareme.experience.continuance.courses import MONTH_REACHED, Courses
from bareme.experience.references.bcac import DurationTable
from bareme.reserving.discount import Discount


@dataclass(frozen=True)
class Scale:
    """`values[i, t, j]`: entry age `first_age + i`, t periods on claim, cover for j more steps of `step_months`.

    The last j stands for cover without end.
    """

    first_age: int
    values: Floats
    step_months: int = 1

    @property
    def table(self) -> DurationTable:
        return DurationTable(self.first_age, self.values[:, :, -1])

    def read(self, age: ArrayLike, seniority: ArrayLike, months_left: ArrayLike = np.inf) -> Floats:
        """Linear in each of the three, which are held within the scale."""
        return floats(map_coordinates(self.values, self._places(age, seniority, months_left), order=1, mode="nearest"))

    def by_year(self, age: ArrayLike, seniority: ArrayLike, months_left: ArrayLike, weights: Floats) -> Floats:
        """`weights @ read(…)`, split by year to come.

        One more step of cover adds what is paid in that step. So each claim's weight is shared among the nodes
        between which it reads, and a step is paid to the nodes whose cover outlasts it.

        >>> scale = Scale(40, np.array([[[0.0, 10, 15]], [[0, 20, 30]]]), step_months=12)
        >>> scale.by_year([40.5, 40], 0, [np.inf, 6], floats([1, 2])).tolist()
        [25.0, 7.5]
        """
        nodes: Floats = np.zeros(self.values.shape)
        neighbours = [_neighbours(place) for place in self._places(age, seniority, months_left)]
        for (row, by_age), (column, by_seniority), (step, by_cover) in product(*neighbours):
            places = (row * nodes.shape[1] + column) * nodes.shape[2] + step
            np.add.at(nodes.ravel(), places, weights * (by_age * by_seniority * by_cover))
        outlasting = np.cumsum(nodes[:, :, ::-1], axis=2)[:, :, ::-1][:, :, 1:]
        by_step = np.sum(outlasting * np.diff(self.values, axis=2), axis=(0, 1), where=outlasting != 0)
        return floats(np.bincount(np.arange(len(by_step)) * self.step_months // 12, by_step))

    def _places(self, age: ArrayLike, seniority: ArrayLike, months_left: ArrayLike) -> list[Floats]:
        steps = floats(months_left) / self.step_months
        places = np.broadcast_arrays(floats(age) - self.first_age, floats(seniority), steps)
        return [
            np.clip(np.atleast_1d(place), 0, size - 1) for place, size in zip(places, self.values.shape, strict=True)
        ]


def _neighbours(place: Floats) -> list[tuple[Integers, Floats]]:
    """The whole places below and above, each with its share."""
    below = np.floor(place)
    share = place - below
    above = [(integers(np.ceil(place)), share)] if share.any() else []
    return [(integers(below), 1 - share), *above]


def _between(places: Floats, size: int) -> tuple[Integers, Floats]:
    """For places that are held within so many nodes, the node below, and the share of the next."""
    held = np.clip(places, 0, size - 1)
    below = np.minimum(integers(held), size - 2)
    return below, held - below


def _running_totals(amounts: Floats) -> Floats:
    """The sums of the first 0, 1, 2… amounts, along the last axis."""
    totals = np.zeros((*amounts.shape[:-1], amounts.shape[-1] + 1))
    np.cumsum(amounts, axis=-1, out=totals[..., 1:])
    return totals


def _death_rates(table: DurationTable | None, ages: np.ndarray, periods: int) -> Floats | None:
    if table is None:
        return None
    alive = table.on(ages).prolonged(periods)
    return 1 - ratio(alive[:, 1:], alive[:, :-1], 0)


def incapacity_scale(courses: Courses, discount: Discount, mortality: DurationTable | None = None) -> Scale:
    """Per unit of monthly benefit, or with `mortality` per unit of death benefit. Steps of cover are months.

    A month's benefit is (L[k] v_k + L[k+1] v_k+1) / 2 L[t], and its death cover L[k] q[k] v_k+½ / L[t].
    """
    times = np.arange(MONTHS.periods) / 12
    deaths = _death_rates(mortality, courses.ages, MONTHS.periods)
    if deaths is None:
        months = (courses.starts * discount(times) + courses.ends * discount(times + 1 / 12)) / 2
    else:
        months = courses.starts * deaths[:, MONTH_REACHED] * discount(times + 1 / 24)
    return Scale(int(courses.ages[0]), _running_totals(months))


class Invalidity:
    """Pensions in invalidity up to an end age, or with `mortality` the death cover that goes with them."""

    def __init__(
        self, table: DurationTable, discount: Discount, end_age: int, mortality: DurationTable | None = None
    ) -> None:
        self.ages = np.arange(min(table.first_age, end_age - 1), end_age + 1)
        self.years = int(end_age - self.ages[0])
        self.discount = discount
        self.survivors = table.on(self.ages).prolonged(self.years)
        self.deaths = _death_rates(mortality, self.ages, self.years)

    def values(self, seniority: ArrayLike, delay: ArrayLike = 0) -> Floats:
        """By entry age, case and years of cover left. A case is a seniority that is reached `delay` years from now.

        From seniority s, a year's benefit is (L[k] v_k + L[k+1] v_k+1) / 2 L[s], and its death cover
        L[k] q[k] v_k+½ / L[s].
        """
        ahead = np.arange(self.years + 1)
        starts = np.atleast_1d(integers(seniority))[:, None]
        reached = np.minimum(starts + ahead, self.years)
        alive = ratio(self.survivors[:, reached], self.survivors[:, starts], 0)
        times = np.atleast_1d(floats(delay))[:, None] + ahead
        if self.deaths is None:
            present = alive * self.discount(times)
            by_year = (present[..., :-1] + present[..., 1:]) / 2
        else:
            dying = self.deaths.take(reached[:, :-1], axis=1, mode="clip")
            by_year = alive[..., :-1] * dying * self.discount(times[:, :-1] + 0.5)
        is_before_end_age = self.ages[:, None, None] + starts + ahead[:-1] < self.ages[-1]
        return _running_totals(np.where(is_before_end_age, by_year, 0))

    def scale(self) -> Scale:
        """Per unit of yearly benefit. Seniority and steps of cover are years."""
        return Scale(int(self.ages[0]), self.values(np.arange(self.years + 1)), step_months=12)


class PendingPensions:
    """The pensions that claims in incapacity may come to, by entry age in incapacity.

    Without `step_months`, they are valued for cover without end alone, which is far quicker.
    """

    def __init__(self, ages: Integers, invalidity: Invalidity, step_months: int | None = None) -> None:
        months = MONTHS.periods
        horizons = floats(range(0, 12 * invalidity.years + months + 1, step_months) if step_months else [np.inf])
        # A passage falls in the middle of a month, or else at once for a claim that has reached the last month.
        passages = np.append(np.arange(months) + 0.5, months)
        waits = np.append(passages[:-1], 0)
        by_years_of_cover = invalidity.values(0, waits / 12)
        below, share = _between((horizons - waits[:, None]) / 12, invalidity.years + 1)
        each_wait = np.arange(len(waits))[:, None]
        # By wait, age at the passage and horizon.
        pensions = by_years_of_cover[:, each_wait, below] * (1 - share)
        pensions += by_years_of_cover[:, each_wait, below + 1] * share
        pensions = np.ascontiguousarray(pensions.swapaxes(0, 1))
        rises = np.diff(pensions, axis=1)
        younger, older = _between(ages[:, None] + passages / 12 - invalidity.ages[0], len(invalidity.ages))

        def pension(wait: int, after: slice) -> Floats:
            """By entry age, month of passage and horizon."""
            rows = younger[:, after]
            return floats(pensions[wait].take(rows, axis=0) + older[:, after, None] * rises[wait].take(rows, axis=0))

        self.step_months = step_months or 1
        self.by_wait = [pension(wait, np.s_[wait:months]) for wait in range(months)]
        self.at_the_end = pension(months, np.s_[months:])

    def scale(self, courses: Courses) -> Scale:
        """Σ_k T[x,k] / L[x,t] · a(x + (k + ½) / 12, 0), discounted to month t; at month 36, a(x + 3, 0)."""
        values = np.zeros(self.by_wait[0].shape)
        for wait, pensions in enumerate(self.by_wait):
            seniorities = MONTHS.periods - wait
            values[:, :seniorities] += courses.passing[:, :seniorities, wait, None] * pensions
        return Scale(int(courses.ages[0]), np.concatenate([values, self.at_the_end], axis=1), self.step_months)
