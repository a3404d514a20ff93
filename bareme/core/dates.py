"""Quarters, windows of observation, and counting in months."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from statistics import median_high
from typing import Self

from bareme.core.errors import InputError, listing
from bareme.core.language import Phrase, figure, tr

DAYS_PER_YEAR = 365.25
DAYS_PER_MONTH = DAYS_PER_YEAR / 12
ONE_DAY = timedelta(days=1)


def add_months(day: date, months: int) -> date:
    """The same day some months away. The last day of a month stays the last.

    >>> add_months(date(2023, 11, 30), 3), add_months(date(2024, 6, 30), -6)
    (datetime.date(2024, 2, 29), datetime.date(2023, 12, 31))
    """
    year, months_since_january = divmod(day.year * 12 + day.month - 1 + months, 12)
    month = months_since_january + 1
    last_day = calendar.monthrange(year, month)[1]
    ends_its_month = (day + ONE_DAY).day == 1
    return date(year, month, last_day if ends_its_month else min(day.day, last_day))


def months_between(first: date, second: date) -> int:
    """Calendar months, whatever the days: 1 from 31 January to 1 February."""
    return 12 * (second.year - first.year) + second.month - first.month


def missing_snapshots(dates: Sequence[date]) -> list[date]:
    """The dates that a series of snapshots lacks.

    Snapshots may become more frequent, say yearly and then quarterly. A longer step than usual is a gap.

    >>> list(map(str, missing_snapshots([date(year, 12, 31) for year in (2019, 2020, 2022)])))
    ['2021-12-31']
    """
    steps = [max(months_between(*pair), 1) for pair in pairwise(dates)]
    starts_yearly = len(steps) < 3 or steps[0] == 12  # a very short series is taken to be yearly
    usual = 12 if starts_yearly else min(median_high(steps), 12)
    missing = []
    for last_seen, step in zip(dates, steps, strict=False):
        missing += [add_months(last_seen, months) for months in range(usual, step, usual)]
        if steps.count(step) > 1:  # a step that is seen only once sets no new rhythm
            usual = min(usual, step)
    return missing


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
        match = re.fullmatch(r"((?:1[7-9]|2\d)\d\d)-?[QT]([1-4])", text.strip().upper())
        if not match:
            raise InputError(
                tr('"{text}" is not a quarter. Write the year, Q and a number from 1 to 4, as in 2008Q4.', text=text)
            )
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
class Window(Phrase):
    """The days under observation. Both ends count, and no day of the `excluded_years` does."""

    start: date
    end: date
    excluded_years: tuple[int, ...] = ()

    def __str__(self) -> str:
        if self.gaps:
            return f"{self.start} to {self.end}, without {listing(self.gaps)}"
        return f"{self.start} to {self.end}"

    def in_french(self, form: str) -> str:
        without = f", hors {listing(self.gaps, most=len(self.gaps))}" if self.gaps else ""
        return f"{figure(self.start)} au {figure(self.end)}{without}"

    @property
    def gaps(self) -> list[int]:
        """The excluded years that fall between its start and its end."""
        return sorted({year for year in self.excluded_years if self.start.year <= year <= self.end.year})

    def between(self, start: date, end: date) -> "Window":
        """A window between other dates, which excludes the same years."""
        return replace(self, start=start, end=end)

    def by_year(self) -> dict[int, "Window"]:
        """Its part in each calendar year."""
        years = (year for year in range(self.start.year, self.end.year + 1) if year not in self.excluded_years)
        return {year: Window(max(self.start, date(year, 1, 1)), min(self.end, date(year, 12, 31))) for year in years}

    def stretches(self) -> list["Window"]:
        """Its parts between the excluded years.

        >>> list(map(str, Window(date(2018, 7, 1), date(2022, 6, 30), (2020, 2021)).stretches()))
        ['2018-07-01 to 2019-12-31', '2022-01-01 to 2022-06-30']
        """
        starts = [self.start, *(date(year + 1, 1, 1) for year in self.gaps)]
        ends = [*(date(year - 1, 12, 31) for year in self.gaps), self.end]
        return [Window(start, end) for start, end in zip(starts, ends, strict=True) if start <= end]
