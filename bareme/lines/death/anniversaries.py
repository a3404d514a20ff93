"""The anniversaries of many days at once. It is the calendar of the SQL macros, several times quicker on arrays."""

import numpy as np
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, Integers, floats, integers

_FIRST_MONTH = np.datetime64("0000-01", "M")
_MONTH_STARTS = integers((_FIRST_MONTH + np.arange(12 * 10_200)).astype("datetime64[D]"))
_MEAN_YEAR = 365.2425
_DRIFT = 10  # days: no anniversary is this far from where mean years would put it


def day_numbers(days: ArrayLike) -> Integers:
    """Days since 1 January 1970."""
    return integers(np.asarray(days, dtype="datetime64[D]"))


def month_numbers(days: Integers) -> Integers:
    """Months since January of the year 0."""
    return integers(days.astype("datetime64[D]").astype("datetime64[M]") - _FIRST_MONTH)


class Anniversaries:
    """Those of some `day_numbers`. In a month that is too short, an anniversary falls on the last day.

    >>> born = Anniversaries(day_numbers(["2000-02-29", "2000-08-30"]))
    >>> born.exact_years(day_numbers("2003-02-28")).round(3).tolist()
    [3.0, 2.499]
    """

    def __init__(self, days: Integers) -> None:
        self.days = days
        self.months = month_numbers(days)
        self._into_month = days - _MONTH_STARTS.take(self.months)

    def after_months(self, count: Integers | int) -> Integers:
        months = self.months + count
        return integers(np.minimum(_MONTH_STARTS.take(months) + self._into_month, _MONTH_STARTS.take(months + 1) - 1))

    def count_before(self, moments: Integers, months: Integers) -> Integers:
        """How many instalments fall before a moment, if the first is due on the day itself, then one every `months`.

        From 1 September, half-yearly: the third is due a year later, so only two come before that day.

        >>> started = Anniversaries(day_numbers(["2024-09-01"]))
        >>> started.count_before(day_numbers(["2025-09-01", "2025-09-02"]), integers(6)).tolist()
        [2, 3]
        """
        count = integers(np.ceil((month_numbers(moments) - self.months) / months))
        return count + (self.after_months(count * months) < moments)

    def exact_years(self, moments: Integers) -> Floats:
        """Completed years, plus the share of the running year in its own days."""
        years = integers(np.floor((moments - self.days + _DRIFT) / _MEAN_YEAR))
        years -= moments < self.after_months(12 * years)
        last = self.after_months(12 * years)
        following = self.after_months(12 * years + 12)
        return floats(years + (moments - last) / (following - last))
