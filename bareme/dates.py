"""Quarters, and the lengths of a year and a month."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

from bareme.errors import InputError

DAYS_PER_YEAR = 365.25
DAYS_PER_MONTH = DAYS_PER_YEAR / 12
ONE_DAY = timedelta(days=1)


def add_months(day: date, months: int) -> date:
    """The same day some months away. The last day of a month stays the last.

    >>> add_months(date(2023, 11, 30), 3), add_months(date(2024, 6, 30), -6)
    (datetime.date(2024, 2, 29), datetime.date(2023, 12, 31))
    """
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    last = calendar.monthrange(year, month + 1)[1]
    return date(year, month + 1, last if (day + ONE_DAY).day == 1 else min(day.day, last))


@dataclass(frozen=True, order=True)
class Quarter:
    """A calendar quarter. Its last day is the inventory date.

    >>> Quarter.parse("2008Q4").end, str(Quarter.parse("2008T4") + 1)
    (datetime.date(2008, 12, 31), '2009Q1')
    """

    year: int
    number: int

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (match := re.fullmatch(r"((?:19|2\d)\d\d)-?[QT]([1-4])", text.strip().upper())):
            raise InputError(f'"{text}" is not a quarter. Write the year, Q and a number from 1 to 4, as in 2008Q4.')
        return cls(int(match[1]), int(match[2]))

    @classmethod
    def of(cls, day: date) -> Self:
        return cls(day.year, (day.month + 2) // 3)

    @property
    def start(self) -> date:
        return date(self.year, 3 * self.number - 2, 1)

    @property
    def end(self) -> date:
        return (self + 1).start - ONE_DAY

    def __add__(self, quarters: int) -> "Quarter":
        year, index = divmod(4 * self.year + self.number - 1 + quarters, 4)
        return Quarter(year, index + 1)

    def __sub__(self, earlier: "Quarter") -> int:
        return 4 * (self.year - earlier.year) + self.number - earlier.number

    def __str__(self) -> str:
        return f"{self.year}Q{self.number}"


@dataclass(frozen=True)
class Window:
    """The days under observation. Both ends count."""

    start: date
    end: date

    def __str__(self) -> str:
        return f"{self.start} to {self.end}"

    def by_year(self) -> dict[int, "Window"]:
        """Its part in each calendar year."""
        years = range(self.start.year, self.end.year + 1)
        return {year: Window(max(self.start, date(year, 1, 1)), min(self.end, date(year, 12, 31))) for year in years}
