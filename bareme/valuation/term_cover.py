"""Present values of term cover and of its premiums. Every argument but the table and the rate may be an array."""

import numpy as np
from numpy.typing import ArrayLike

from bareme.arrays import Floats, floats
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
    alive = initial = table.survivors(age, birth_year)
    start, value = floats(0), floats(0)
    for period in range(min(int(years.max(initial=0)), len(table.q)) + 2):
        stop = np.minimum(floats(first_period) + period, years)
        still_alive = table.survivors(age + stop, birth_year)
        sums = np.maximum(floats(first_sum) - period * floats(decrease), 0)
        value = value + sums * (alive - still_alive) * (1 + rate) ** -((start + stop) / 2)
        start, alive = stop, still_alive
    return floats(value / initial)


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
    for instalment in range(frequency * (min(int(years.max(initial=0)), len(table.q)) + 1)):
        due = floats(next_due) + instalment / frequency
        value = value + (due < years - SLACK_YEARS) * table.survivors(age + due, birth_year) * (1 + rate) ** -due
    return floats(value / frequency / table.survivors(age, birth_year))
