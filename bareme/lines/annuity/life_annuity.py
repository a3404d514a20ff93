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
        """The ages, but no higher than that at which the table closes."""
        return np.atleast_1d(np.minimum(floats(self.age), self.table.closing_ages(self.birth_year)))


class _Survival:
    """Each life's chance of being alive at some time within the first year, and at its anniversaries."""

    def __init__(self, lives: Lives, years: int) -> None:
        self.lives = lives
        self.ages = lives.held_ages()
        self.years = years
        self.now = lives.table.survivors(self.ages, lives.birth_year)
        born = np.reshape(lives.birth_year, (-1, 1))
        self.birthdays = (
            lives.table.survivors(np.floor(self.ages)[:, None] + np.arange(years + 3), born) / self.now[:, None]
        )

    def at(self, time: Floats) -> Floats:
        return self.lives.table.survivors(self.ages + time, self.lives.birth_year) / self.now

    def yearly(self, first: Floats) -> Floats:
        """The chance of being alive at the times `first`, `first` + 1, `first` + 2…

        Survivors are linear between birthdays: at 60.25, they are 3/4 of those at 60 and 1/4 of those at 61.
        """
        since_birthday = (self.ages % 1 + first)[:, None]  # two years at most, so three birthdays bear on it
        alive = np.zeros((len(since_birthday), self.years))
        for birthday in range(3):
            share = np.maximum(1 - np.abs(since_birthday - birthday), 0)
            alive += share * self.birthdays[:, birthday : birthday + self.years]
        return alive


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
    start, guarantee_end, _ = np.broadcast_arrays(floats(start), floats(start) + floats(guaranteed), lives.held_ages())
    years = _years_to_value(lives, spouses, guarantee_end, course)
    annuitant = _Survival(lives, years)
    spouse = _Survival(spouses, years) if spouses else None
    reaches_start = np.ones((len(start), 1)) if dead else annuitant.at(np.maximum(start, 0))[:, None]
    # The time to the next instalment's date, in (0, 1/frequency] for arrears and in [0, 1/frequency) in advance.
    # Many lives share it, so each distinct one is discounted once.
    slack = -INSTANT if arrears else INSTANT
    next_due = ((start + slack) % (1 / frequency) - slack).round(12)
    phases, phase_of_life = np.unique(next_due, return_inverse=True)
    paid_from = (start - slack)[:, None]
    guaranteed_until = (guarantee_end - slack)[:, None]
    value = np.zeros((len(start), years))
    reversion = np.zeros((len(start), years))
    for instalment in range(frequency):
        times = np.maximum(phases + instalment / frequency, 0)[:, None] + np.arange(years)
        due = times[phase_of_life]
        worth = discount(times)[phase_of_life] / frequency
        worth *= due >= paid_from
        if course:
            period_start = due - 1 / frequency if arrears else due
            worth *= course.mean(period_start, 1 / frequency)
        alive = np.zeros(due.shape) if dead else annuitant.yearly(due[:, 0])
        is_guaranteed = due < guaranteed_until
        value += worth * np.where(is_guaranteed, reaches_start, alive)
        if spouse:
            widowed = np.where(is_guaranteed, 0, reaches_start - alive)
            if reversion_before_start:
                widowed += 1 - reaches_start
            reversion += worth * widowed * spouse.yearly(due[:, 0])
    return value, reversion


def _years_to_value(lives: Lives, spouses: Lives | None, guarantee_end: Floats, course: Course | None) -> int:
    """Enough years for the last guarantee to end and the last life to die, unless every annuity ends sooner."""
    longest: float = max(guarantee_end.max(), lives.table.last_age - lives.held_ages().min())
    if spouses:
        longest = max(longest, spouses.table.last_age - spouses.held_ages().min())
    if course:
        longest = min(longest, course.ends.max())
    return int(longest) + 2
