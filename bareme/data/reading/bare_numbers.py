"""Columns of dates that are bare numbers. Only the whole column tells 011952, January 1952, from 19 January 1952."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import ceil

from bareme.core.dates import DAYS_PER_YEAR
from bareme.data.reading.date_forms import counts_as_excel, readings
from bareme.data.reading.distinct import Value
from bareme.study.files import Reading

_YEARS = (1850, 2100)
_NEARLY_ALL = 0.95  # of the rows: a few slips do not change what a column is
_NUMBER = re.compile(r"\d+([.,]\d+)?")
_MONTH_YEAR = re.compile(r"(0?[1-9]|1[012])((?:18|19|20)\d\d)")
_YEAR_MONTH = re.compile(r"((?:18|19|20)\d\d)[.,]?(0[1-9]|1[012])")
_SHORT_MONTHS = {
    "YYMM": re.compile(r"(?P<year>\d\d)(?P<month>0[1-9]|1[012])"),
    "MMYY": re.compile(r"(?P<month>0[1-9]|1[012])(?P<year>\d\d)"),
}
_JULIAN = re.compile(r"(19|20)\d\d(?!000)([012]\d\d|3[0-5]\d|36[0-6])")
_MANY = 8  # different values
_CENTURY_DIGIT = re.compile(r"[01]\d\d(0[1-9]|1[012])[0-3]\d")


@dataclass(frozen=True)
class Respelling:
    """For each number that would be misread alone, a text that reads one way."""

    texts: dict[str, str] = field(default_factory=dict)
    form: str = ""  # as the report names it
    instants: bool = False  # the numbers are moments in time, and not days
    doubtful: Value | None = None  # a year and a month, which could as well be a whole date


def has_six_digits(values: Sequence[Value]) -> bool:
    """Whether a tenth of the rows, or more, hold a number like 200516."""
    return _share(values, lambda text: len(text) == 6 and text.isdecimal()) >= 0.1


def respelling(values: Sequence[Value], options: Reading, *, is_birth: bool, six_digits_nearby: bool) -> Respelling:
    """Tell which form a column's numbers have, and write each so that it reads one way: 195201 becomes 1952-01.

    `six_digits_nearby` says that a column of the same file has dates like 200516.
    """
    numbers = [value for value in values if _NUMBER.fullmatch(value.text) and not readings(value.text, options).none]
    if not numbers:
        return Respelling()
    texts = [value.text for value in numbers]
    dated = [value for value in values if not readings(value.text, options).none]

    def nearly_all(fits: Callable[[str], object]) -> bool:
        return _share(dated, fits) >= _NEARLY_ALL

    if nearly_all(_YEAR_MONTH.fullmatch) and not (options.date_order and nearly_all(_is_a_whole_date)):
        months = {text: f"{match[1]}-{match[2]}" for text, match in _matches(_YEAR_MONTH, texts).items()}
        return Respelling(months, "YYYYMM", doubtful=numbers[0] if nearly_all(_is_a_whole_date) else None)
    # A few counts of days from 1960 or 1970 may all fall between 1850 and 2100 by chance.
    if nearly_all(_is_a_year) and (counts_as_excel(options) or is_birth or len(texts) > 2):
        years = {text: float(text.replace(",", ".")) for text in filter(_is_a_year, texts)}
        if all(year.is_integer() for year in years.values()):
            return Respelling({text: f"{year:.0f}-00-00" for text, year in years.items()}, "YYYY")
        return Respelling({text: str(_day_of(year)) for text, year in years.items()}, "YYYY.yyy", instants=True)
    if nearly_all(_MONTH_YEAR.fullmatch) and (has_six_digits(numbers) or len(texts) >= _MANY):
        months = {text: f"{match[2]}-{match[1]}" for text, match in _matches(_MONTH_YEAR, texts).items()}
        return Respelling(months, "MMYYYY")
    whole = [text for text in texts if text.isdecimal()]
    # So many counts of days would never all look like months, or like days of the year.
    if len(texts) >= _MANY:
        for form, pattern in _SHORT_MONTHS.items():
            matches = _matches(pattern, texts, digits=4)
            if nearly_all(matches.get):
                months = {text: f"{match['month']}/{match['year']}" for text, match in matches.items()}
                return Respelling(months, form)
        if nearly_all(_JULIAN.fullmatch):
            return Respelling({text: str(_julian_day(text)) for text in texts if _JULIAN.fullmatch(text)}, "YYYYDDD")
    if _share(numbers, _CENTURY_DIGIT.fullmatch) >= 0.1:
        return Respelling({text: text.zfill(7) for text in whole if len(text) < 7}, "CYYMMDD")
    # A spreadsheet turns 030945 into 30945. The first day of a month always loses its zero.
    firsts_of_months = len(texts) >= 5 and all(len(text) == 5 and text[0] == "1" for text in texts)
    all_lost_a_zero = (six_digits_nearby or firsts_of_months) and all(_is_a_whole_date(text.zfill(6)) for text in texts)
    if has_six_digits(numbers) or (all_lost_a_zero and options.date_origin is None):
        return Respelling({text: text.zfill(6) for text in whole if len(text) < 6})
    if is_birth and _share(dated, _NUMBER.fullmatch) < 0.5:  # among written dates, 1952 is a year
        return Respelling({text: f"{text}-00-00" for text in whole if _is_a_year(text)})
    return Respelling()


def _matches(pattern: re.Pattern[str], texts: list[str], digits: int = 0) -> dict[str, re.Match[str]]:
    """The texts that fit a pattern, once leading zeros have brought them to so many digits."""
    matches = {}
    for text in texts:
        if match := pattern.fullmatch(text.zfill(digits)):
            matches[text] = match
    return matches


def _share(values: Sequence[Value], fits: Callable[[str], object]) -> float:
    """The share of the rows whose text fits."""
    fitting_rows = sum(value.rows for value in values if fits(value.text))
    all_rows = sum(value.rows for value in values)
    return fitting_rows / max(all_rows, 1)


def _is_a_year(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) and _YEARS[0] <= float(text.replace(",", ".")) <= _YEARS[1]


def _is_a_whole_date(text: str) -> bool:
    return len(text) == 6 and any(readings(text, Reading()).by_order.values())


def _julian_day(text: str) -> date:
    """A year, then the number of a day in it: 2020032 is 1 February 2020."""
    return date(int(text[:4]), 1, 1) + timedelta(int(text[4:]) - 1)


def _day_of(decimal_year: float) -> date:
    """Years of 365.25 days from 1970, as R's Epi counts them. The time between two is then their difference.

    >>> str(_day_of(2000.0)), str(_day_of(2009.99726))
    ('2000-01-01', '2009-12-31')
    """
    return date(1970, 1, 1) + timedelta(ceil((decimal_year - 1970) * DAYS_PER_YEAR - 0.5))
