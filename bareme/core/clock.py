"""Time on claim: days, grouped into the periods of a table."""

from dataclasses import dataclass

import numpy as np

from bareme.core.arrays import Floats, Integers, floats, integers
from bareme.core.dates import DAYS_PER_MONTH, DAYS_PER_YEAR


@dataclass(frozen=True)
class Clock:
    """Day 1 is the day of entry. Period k runs from the end of day `ends[k]` to the end of day `ends[k + 1]`."""

    unit: str
    days_per_period: float
    periods: int

    @property
    def ends(self) -> Integers:
        """Day 0, then the last day of each period: 0, 30, 61, 91… for months."""
        return integers(np.floor(self.days_per_period * np.arange(self.periods + 1) + 0.5))

    @property
    def last_day(self) -> int:
        return int(self.ends[-1])

    def total(self, daily: Floats) -> Floats:
        """Sums over each period, of values by day on the last axis."""
        return floats(np.add.reduceat(daily, self.ends[:-1] + 1, axis=-1))


MONTHS = Clock("month", DAYS_PER_MONTH, 36)
YEARS = Clock("year", DAYS_PER_YEAR, 55)
RADIX = 10_000  # the claims with which a table of survivors starts
