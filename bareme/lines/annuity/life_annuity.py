"""The present value of annuities, for life or for a time, on one head or with a reversion to a second."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, floats
from bareme.experience.references.life_table import LifeTable
from bareme.lines.annuity.course import Course
from bareme.reserving.discount import Discount

INSTANT = 1e-9  # years


@dataclass(frozen=True)
class Lives:
    """People on one table. Whoever has outlived it is valued at its last age."""

    table: LifeTable
    age: ArrayLike
    birth_year: ArrayLike = 0

    def held_ages(self) -> Floats:
        return np.atleast_1d(np.minimum(floats(self.age), self.table.closing_ages(self.birth_year)))


class _Survival:
    """Each life's chance of being alive at some time within the first year, and at its anniversaries."""

    def __init__(self, lives: Lives, years: int) -> None:
        self.lives, self.ages, self.years = lives, lives.held_ages(), years
        self.now = lives.table.survivors(self.ages, lives.birth_year)
        born = np.reshape(lives.birth_year, (-1, 1))
        self.birthdays = (
            lives.table.survivors(np.floor(self.ages)[:, None] + np.arange(years + 3), born) / self.now[:, None]
        )

    def at(self, time: Floats) -> Floats:
        return self.lives.table.survivors(self.ages + time, self.lives.birth_year) / self.now

    def yearly(self, first: Floats) -> Floats:
        # Survivors are linear between birthdays, and each anniversary of `first` falls at one share of the way.
        past = (self.ages % 1 + first)[:, None]
        shares = (np.maximum(1 - np.abs(past - step), 0) for step in range(3))
        return floats(sum(share * self.birthdays[:, step : step + self.years] for step, share in enumerate(shares)))


def annuity_payments(
    lives: Lives,
    discount: Discount,
    *,
    start: ArrayLike = 0.0,
    frequency: int = 1,
    arrears: bool = False,
    guaranteed: ArrayLike = 0.0,
    spouses: Lives | None = None,
    reversion_before_start: bool = False,
    course: Course | None = None,
    dead: bool = False,
) -> tuple[Floats, Floats]:
    """The value of 1 a year to the annuitant, guarantee included, and that of 1 a year to a surviving spouse.

    Each has a row for each life, and a column for each year to come.

    The annuity starts `start` years from now, which is negative once it is in payment. An instalment that is due now is
    still to come if it is in advance, and was paid if it is in arrears. Those of the first `guaranteed` years are paid
    whatever happens after the start, and the reversion follows them. A `course` changes the amounts with time, and may
    end them. If the annuitant is `dead`, what is left of the guarantee and the reversion is valued.

    >>> table = LifeTable("example", 60, np.array([[0.1], [0.5], [1.0]]))
    >>> annuity_payments(Lives(table, 60), Discount())[0].round(6).tolist()
    [[1.0, 0.9, 0.45, 0.0]]
    """
    heads = [lives, *([spouses] if spouses else [])]
    start, end = np.broadcast_arrays(floats(start), floats(start) + floats(guaranteed), lives.held_ages())[:2]
    years = int(max(end.max(), *(each.table.last_age - each.held_ages().min() for each in heads))) + 2
    if course:
        years = min(years, int(course.ends.max()) + 2)
    annuitant = _Survival(lives, years)
    other = _Survival(spouses, years) if spouses else None
    reaches = np.ones((len(start), 1)) if dead else annuitant.at(np.maximum(start, 0))[:, None]
    # The time to the next instalment's date, in (0, 1/frequency] for arrears and in [0, 1/frequency) in advance.
    slack = -INSTANT if arrears else INSTANT
    phases, phase = np.unique(((start + slack) % (1 / frequency) - slack).round(12), return_inverse=True)
    first, certain = (start - slack)[:, None], (end - slack)[:, None]
    value = np.zeros((len(start), years))
    reversion = np.zeros((len(start), years))
    for instalment in range(frequency):
        times = np.maximum(phases + instalment / frequency, 0)[:, None] + np.arange(years)
        due, worth = times[phase], discount(times)[phase] / frequency
        alive = np.zeros(due.shape) if dead else annuitant.yearly(due[:, 0])
        sure = due < certain
        worth *= due >= first
        if course:
            worth *= course.mean(due - 1 / frequency if arrears else due, 1 / frequency)
        value += worth * np.where(sure, reaches, alive)
        if other:
            widowed = np.where(sure, 0, reaches - alive) + (1 - reaches) * reversion_before_start
            reversion += worth * widowed * other.yearly(due[:, 0])
    return value, reversion
