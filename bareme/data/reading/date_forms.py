"""Every date that one piece of text could stand for."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from bareme.core.text import folded
from bareme.data.reading.none import NONE
from bareme.study.fields import Precision
from bareme.study.files import Reading

EXCEL_ORIGIN = date(1899, 12, 30)
MAC_EXCEL_ORIGIN = date(1904, 1, 1)

_MONTH_NAMES = (
    "january janvier", "february fevrier", "march mars", "april avril", "may mai", "june juin", "july juillet",
    "august aout", "september septembre", "october octobre", "november novembre", "december decembre",
)  # fmt: skip
_PLAIN = re.compile(r"[1-8]\d{3}-\d\d-(?!00)\d\d")
_NO_DATE = re.compile(r"[0\s/.-]+|9{2,4}[/.-]?99[/.-]?9{2,4}|31129999|12319999|neant|nc|nr|-?inf(inity)?")
_EXCEL_ZERO = re.compile(r"0?0[-/. ](0?1|jan\w*\.?)[-/. ](19)?00|0?1/0?0/(19)?00|1900-01-00")
_MONTH_AND_YEAR = (
    re.compile(r"(?P<m>\d{1,2})\s?[-/. ]\s?(?P<y>(18|19|20|21)\d\d)"),
    re.compile(r"(?P<m>0[1-9]|1[012])/(?P<y>\d\d)"),
    re.compile(r"(?P<y>\d{4})[-/m](?P<m>\d{1,2})"),
    re.compile(r"(?P<m>[a-z]{3,9})[-/., ]*(?P<y>\d{4}|\d\d)"),
)
_NUMERIC = re.compile(r"(\d{1,4})\s?([-/. ])\s?(\d{1,2})\s?\2\s?(\d{1,4})")
_DAY = r"(?P<d>\d{1,2})(?:er|st|nd|rd|th)?"
_MONTH = r"(?P<m>[a-z]{3,9})"
_YEAR = r"(?P<y>\d{4}|\d\d)"
# With the month in letters, and perhaps a weekday before: 29 feb 1960, feb 29th 1960, 1960 feb 29.
_NAMED = tuple(
    re.compile(r"(?:[a-z]{3,9}[.,]* )??" + r"[-/., ]*".join(parts))
    for parts in ((_DAY, _MONTH, _YEAR), (_MONTH, _DAY + r"\b", _YEAR), (r"(?P<y>\d{4})", _MONTH, _DAY))
)
_ZONED = re.compile(r"\d{4}-\d\d-\d\d[t ]\d\d:\d\d(:\d\d(\.\d+)?)? ?(z|utc|[+-]\d\d(:?\d\d)?)")


@dataclass(frozen=True)
class Readings:
    """What a text may mean. With neither `fixed` nor `by_order`, it is unreadable unless `none` is set."""

    fixed: date | None = None
    by_order: dict[str, date | None] = field(default_factory=dict)  # None: that order fits, but there is no such day
    none: bool = False
    short_year: bool = False  # the year has two digits, and is given here within 2000-2099
    compact: bool = False  # eight digits
    precision: Precision = "day"  # a month or a year alone is given by its middle
    serial: int | None = None
    utc_evening: bool = False  # midnight in Paris, written in UTC, falls on the day before


def readings(text: str, options: Reading) -> Readings:
    """Read one value, without its time of day.

    >>> readings("29FEB1960", Reading()).fixed
    datetime.date(1960, 2, 29)
    >>> list(readings("02/03/2020", Reading()).by_order)
    ['day_first', 'month_first']
    """
    if _PLAIN.fullmatch(text):
        return Readings(_day(int(text[:4]), int(text[5:7]), int(text[8:])))
    text = folded(unicodedata.normalize("NFKC", text)).lstrip("'")
    if options.date_origin and not counts_as_excel(options) and text == "0":
        return Readings(options.date_origin)
    if text in NONE or _NO_DATE.fullmatch(text) or _EXCEL_ZERO.fullmatch(text):
        return Readings(none=True)
    for pattern in _MONTH_AND_YEAR:
        if match := pattern.fullmatch(text):
            month = int(match["m"]) if match["m"].isdecimal() else _month(match["m"])
            return _fixed(match["y"], month, 0) if month else Readings()
    if _ZONED.fullmatch(text):
        return _zoned(text, options)
    if match := _NUMERIC.fullmatch(text):
        return _numeric(match[1], match[3], match[4])
    if re.fullmatch(r"\d\d \d{3} \d{3}", text):  # 19600229, shown as an amount
        text = text.replace(" ", "")
    if match := re.fullmatch(r"(-?\d+)(?:[.,](\d+))?", text):
        decimals = match[2] or ""
        return _number(match[1], options, has_fraction=decimals.strip("0") != "")
    for pattern in _NAMED:
        if match := pattern.fullmatch(text):
            month = _month(match["m"])
            if month:
                return _fixed(match["y"], month, int(match["d"]))
    return Readings()


def counts_as_excel(options: Reading) -> bool:
    """Whether counts of days start from Excel's origin. They are then never negative, and zero is no date."""
    return options.date_origin in (None, EXCEL_ORIGIN, MAC_EXCEL_ORIGIN)


def _day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _fixed(year: str, month: int, day: int) -> Readings:
    """A day or a month that is zero is not known, as in 00/00/1952."""
    if year == "9999" or (year, month, day) == ("0001", 1, 1):
        return Readings(none=True)
    short_year = len(year) == 2
    number = 2000 + int(year) if short_year else int(year)
    if day == month == 0:
        return Readings(_day(number, 7, 1), short_year=short_year, precision="year")
    if day == 0:
        return Readings(_day(number, month, 15), short_year=short_year, precision="month")
    return Readings(_day(number, month, day), short_year=short_year)


def _month(word: str) -> int | None:
    """The number of the one month whose name starts so: "juil" is 7, and "jui" is none."""
    months = []
    for number, names in enumerate(_MONTH_NAMES, start=1):
        if any(name.startswith(word) for name in names.split()):
            months.append(number)
    return months[0] if len(months) == 1 else None


def _orders(parts: dict[str, tuple[str, str, str]]) -> Readings:
    """Keep the orders in which the month and the day are within range. Each is given as year, month, day."""
    fitting = {
        order: _fixed(year, int(month), int(day))
        for order, (year, month, day) in parts.items()
        if len(day) <= 2 and _is_in_range(year, int(month), int(day))
    }
    if any(reading.none for reading in fitting.values()):
        return Readings(none=True)
    short = any(reading.short_year for reading in fitting.values())
    precision: Precision = next((reading.precision for reading in fitting.values()), "day")
    by_order = {order: reading.fixed for order, reading in fitting.items()}
    return Readings(by_order=by_order, short_year=short, precision=precision)


def _is_in_range(year: str, month: int, day: int) -> bool:
    if day == 0:
        return len(year) == 4 and month <= 12
    return len(year) in (2, 4) and 1 <= month <= 12 and day <= 31


def _numeric(first: str, middle: str, last: str) -> Readings:
    if len(first) == 4:
        return _fixed(first, int(middle), int(last))
    if len(first) > 2:
        return Readings()
    return _in_any_order(first, middle, last)


def _in_any_order(first: str, middle: str, last: str) -> Readings:
    return _orders(
        {"day_first": (last, middle, first), "month_first": (last, first, middle), "year_first": (first, middle, last)}
    )


def _number(digits: str, options: Reading, *, has_fraction: bool) -> Readings:
    """A bare number: up to five digits, a count of days; beyond, a date without its separators."""
    origin = options.date_origin or EXCEL_ORIGIN
    if len(digits) > 14:
        return Readings()
    if int(digits) == (date.max - origin).days:
        return Readings(none=True)
    if len(digits.lstrip("-")) <= 5:
        days = int(digits)
        if has_fraction and digits.startswith("-"):
            days -= 1  # -3.5 falls within day -4
        day = origin + timedelta(days=days)
        if origin == EXCEL_ORIGIN and 0 < days < 60:
            day += timedelta(days=1)  # Excel believes in 29 February 1900, so its first two months are a day ahead
        return Readings(day, serial=days)
    if has_fraction or digits.startswith("-"):
        return Readings()
    if len(digits) == 6:
        return _in_any_order(digits[:2], digits[2:4], digits[4:])
    if len(digits) == 7 and digits[0] in "01" and digits[3:5] <= "12":  # IBM's CYYMMDD, where C is 0 for the 1900s
        return _fixed(str(1900 + int(digits[:3])), int(digits[3:5]), int(digits[5:]))
    if len(digits) in (12, 14):  # a compact date followed by its time
        return _fixed(digits[:4], int(digits[4:6]), int(digits[6:8]))
    if len(digits) > 8:
        return Readings()
    digits = digits.zfill(8)  # a spreadsheet drops the zero of 01021960
    year = digits[4:]
    # The fifth and sixth digits are a month or a century, and no century of interest is below 13.
    if year < "1300":
        return replace(_fixed(digits[:4], int(digits[4:6]), int(digits[6:])), compact=True)
    first = digits[:2]
    second = digits[2:4]
    return replace(_orders({"day_first": (year, second, first), "month_first": (year, first, second)}), compact=True)


def _zoned(text: str, options: Reading) -> Readings:
    try:
        moment = datetime.fromisoformat(re.sub(r" ?(utc|z)$", "+00:00", text).replace(" +", "+").upper())
    except ValueError:
        return Readings()
    if moment.year in (1, 9999):
        return Readings(none=True)
    if options.time_zone:
        return Readings(moment.astimezone(ZoneInfo(options.time_zone)).date())
    evening = not moment.utcoffset() and moment.hour >= 22 and moment.minute == moment.second == 0
    return Readings(moment.date(), utc_evening=evening)
