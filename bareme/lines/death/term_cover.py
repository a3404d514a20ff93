"""Present values of term cover and of its premiums. Every argument but the table and the rate may be an array."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, added, floats, integers, ratio
from bareme.experience.references.life_table import LifeTable

# A payment this close to the end of cover is not due. Extracts give the term as the last day or as the day after.
SLACK_YEARS = 2 / 365


@dataclass(frozen=True)
class Cover:
    """1 that is paid on a death within `years`. Deaths fall in mid-period.

    The periods are a year long, but for the first and the last. The sum is `first_sum` in the first, and loses
    `decrease` after each.

    >>> table = LifeTable("example", 40, np.array([[0.1], [0.2], [1.0]]))
    >>> round(float(Cover(table, age=40, years=2).value(rate=0.0)), 6)
    0.28
    """

    table: LifeTable
    age: ArrayLike
    years: ArrayLike
    birth_year: ArrayLike = 0
    first_period: ArrayLike = 1.0
    first_sum: ArrayLike = 1.0
    decrease: ArrayLike = 0.0

    def value(self, rate: float) -> Floats:
        """Σ_k sum_k · (l(age + t_k) − l(age + t_k+1)) / l(age) · v^((t_k + t_k+1) / 2)."""
        second_sum = floats(self.first_sum) - floats(self.decrease)
        level, rising = self.table.discounted_sums("deaths", rate, self._second_age, self._insured, self.birth_year)
        value = (second_sum * level - floats(self.decrease) * rising) * _discount(rate, self._first + 0.5)
        value += self._first_cost(rate)
        value += self._last_cost(rate)
        return floats(value / self._alive)

    def by_year(self, rate: float, sums_insured: Floats) -> Floats:
        """The same value, summed over contracts, for each year to come. A period is shared between the two it spans."""
        weights = sums_insured / self._alive
        first_year = [weights @ self._first_cost(rate)]
        between = []
        discounted = weights * _discount(rate, self._first + 0.5)
        for delay, share in ((0, 1 - self._first), (1, self._first)):
            level = self._deaths_by_period(discounted * share * (floats(self.first_sum) - floats(self.decrease)))
            falling = self._deaths_by_period(discounted * share * floats(self.decrease))
            periods = np.arange(len(level))
            between.append(np.pad((level - periods * falling) * _discount(rate, floats(periods)), (delay, 0)))
        start = self._first + self._whole
        before_year_end = np.clip(ratio(np.floor(start) + 1 - start, floats(self.years) - start, otherwise=1), 0, 1)
        last = weights * self._last_cost(rate)
        last_years = (
            np.bincount(integers(start), last * before_year_end),
            np.bincount(integers(start) + 1, last * (1 - before_year_end)),
        )
        return added(first_year, *between, *last_years)

    @cached_property
    def _age(self) -> Floats:
        return _held_within(self.table, self.age, self.birth_year)

    @cached_property
    def _second_age(self) -> Floats:
        """The age at which the second period starts."""
        return self._age + self._first

    @cached_property
    def _alive(self) -> Floats:
        return self.table.survivors(self._age, self.birth_year)

    @cached_property
    def _first(self) -> Floats:
        """The length of the first period."""
        return np.minimum(floats(self.first_period), floats(self.years))

    @cached_property
    def _whole(self) -> Floats:
        """The number of periods between the first and the last."""
        return np.floor(floats(self.years) - self._first)

    @cached_property
    def _insured(self) -> Floats:
        """The number of those that come before the sum is nil."""
        with np.errstate(divide="ignore", invalid="ignore"):  # a level sum lasts for ever
            lasting = np.floor(floats(self.first_sum) / floats(self.decrease))
        return floats(np.maximum(np.fmin(lasting, self._whole), 0))

    def _deaths_by_period(self, weights: Floats) -> Floats:
        return self.table.summed_by_year("deaths", self._second_age, self._insured, self.birth_year, weights)

    def _first_cost(self, rate: float) -> Floats:
        return self._first_claims * _discount(rate, self._first / 2)

    def _last_cost(self, rate: float) -> Floats:
        return self._last_claims * _discount(rate, (self._first + self._whole + floats(self.years)) / 2)

    @cached_property
    def _first_claims(self) -> Floats:
        deaths = self._alive - self.table.survivors(self._second_age, self.birth_year)
        return floats(np.maximum(self.first_sum, 0) * deaths)

    @cached_property
    def _last_claims(self) -> Floats:
        last_sum = floats(self.first_sum) - (self._whole + 1) * floats(self.decrease)
        at_start = self.table.survivors(self._age + (self._first + self._whole), self.birth_year)
        at_stop = self.table.survivors(self._age + floats(self.years), self.birth_year)
        return floats(np.maximum(last_sum, 0) * (at_start - at_stop))


@dataclass(frozen=True)
class Premiums:
    """1 a year, paid in advance in `frequency` instalments from `next_due`, while the cover lasts.

    >>> table = LifeTable("example", 40, np.array([[0.1], [0.2], [1.0]]))
    >>> round(float(Premiums(table, age=40, years=2).value(rate=0.0)), 6)
    1.9
    """

    table: LifeTable
    age: ArrayLike
    years: ArrayLike
    birth_year: ArrayLike = 0
    next_due: ArrayLike = 0.0
    frequency: int = 1

    def value(self, rate: float) -> Floats:
        age = _held_within(self.table, self.age, self.birth_year)
        value = floats(0)
        for due, count in self._instalments():
            [level] = self.table.discounted_sums("alive", rate, age + due, count, self.birth_year)
            value = value + level * _discount(rate, due)
        return floats(value / self.frequency / self.table.survivors(age, self.birth_year))

    def by_year(self, rate: float, premiums: Floats) -> Floats:
        """The same value, summed over contracts, for each year to come."""
        age = _held_within(self.table, self.age, self.birth_year)
        weights = premiums / self.frequency / self.table.survivors(age, self.birth_year)
        paid = sum(
            self.table.summed_by_year("alive", age + due, count, self.birth_year, weights * _discount(rate, due))
            for due, count in self._instalments()
        )
        return floats(paid * _discount(rate, floats(range(len(self.table.q)))))

    def _instalments(self) -> Iterator[tuple[Floats, Floats]]:
        """For each instalment of the year, when it is next due, and how many times it is still to be paid."""
        for instalment in range(self.frequency):
            due = floats(self.next_due) + instalment / self.frequency
            yield due, np.maximum(np.ceil(floats(self.years) - SLACK_YEARS - due), 0)


def _held_within(table: LifeTable, age: ArrayLike, birth_year: ArrayLike) -> Floats:
    """Whoever has outlived the table is valued at its last age."""
    return np.minimum(floats(age), table.closing_ages(birth_year))


def _discount(rate: float, years: Floats) -> Floats:
    return floats(np.exp(-np.log1p(rate) * years))
