"""Present values of term cover and of its premiums. Every argument but the table and the rate may be an array."""

import numpy as np
from numpy.typing import ArrayLike

from bareme.arrays import Floats, floats, ratio
from bareme.tables.life_table import LifeTable

# A payment this close to the end of cover is not due. Extracts give the term as the last day or as the day after.
SLACK_YEARS = 2 / 365


def _held_within(table: LifeTable, age: ArrayLike, birth_year: ArrayLike) -> Floats:
    """Whoever has outlived the table is valued at its last age."""
    return np.minimum(floats(age), table.closing_ages(birth_year))


def cover_value(
    table: LifeTable,
    rate: float,
    age: ArrayLike,
    years: ArrayLike,
    *,
    birth_year: ArrayLike = 0,
    first_period: ArrayLike = 1.0,
    first_sum: ArrayLike = 1.0,
    decrease: ArrayLike = 0.0,
) -> Floats:
    """Σ_k sum_k · (l(age + t_k) − l(age + t_k+1)) / l(age) · v^((t_k + t_k+1) / 2): deaths fall in mid-period.

    The periods are a year long, but for the first and the last. The sum loses `decrease` after each.

    >>> table = LifeTable("example", 40, np.array([[0.1], [0.2], [1.0]]))
    >>> round(float(cover_value(table, 0.0, age=40, years=2)), 6)
    0.28
    """
    age, years = _held_within(table, age, birth_year), floats(years)
    first_period, first_sum, decrease = np.minimum(floats(first_period), years), floats(first_sum), floats(decrease)
    whole = np.floor(years - first_period)  # the periods between the first and the last

    def part(start: Floats, stop: Floats, sums: Floats) -> Floats:
        deaths = table.survivors(age + start, birth_year) - table.survivors(age + stop, birth_year)
        return floats(np.maximum(sums, 0) * deaths * _discount(rate, (start + stop) / 2))

    insured = np.clip(np.floor(ratio(first_sum, decrease, otherwise=np.inf)), 0, whole)  # until the sum is nil
    level, rising = table.discounted_sums("deaths", rate, age + first_period, insured, birth_year)
    value = ((first_sum - decrease) * level - decrease * rising) * _discount(rate, first_period + 0.5)
    value += part(floats(0), first_period, first_sum)
    value += part(first_period + whole, years, first_sum - (whole + 1) * decrease)
    return floats(value / table.survivors(age, birth_year))


def _discount(rate: float, years: Floats) -> Floats:
    return floats(np.exp(-np.log1p(rate) * years))


def premium_value(
    table: LifeTable,
    rate: float,
    age: ArrayLike,
    years: ArrayLike,
    *,
    birth_year: ArrayLike = 0,
    next_due: ArrayLike = 0.0,
    frequency: int = 1,
) -> Floats:
    """The value of 1 a year, paid in advance in `frequency` instalments from `next_due` while the cover lasts.

    >>> table = LifeTable("example", 40, np.array([[0.1], [0.2], [1.0]]))
    >>> round(float(premium_value(table, 0.0, age=40, years=2)), 6)
    1.9
    """
    age, years = _held_within(table, age, birth_year), floats(years)
    value = floats(0)
    for instalment in range(frequency):
        due = floats(next_due) + instalment / frequency
        count = np.maximum(np.ceil(years - SLACK_YEARS - due), 0)
        value = value + table.discounted_sums("alive", rate, age + due, count, birth_year)[0] * _discount(rate, due)
    return floats(value / frequency / table.survivors(age, birth_year))
