"""What the values of each column are: dates, numbers, flags or codes."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pandas as pd

from bareme.core.sql import Database, Sql, compose, joined
from bareme.core.text import folded
from bareme.data.reading.bare_numbers import respelling
from bareme.data.reading.date_forms import Readings, readings
from bareme.data.reading.dates import without_time
from bareme.data.reading.distinct import Value
from bareme.data.reading.none import is_none
from bareme.data.reading.text_table import TextTable, cell
from bareme.drafting.vocabulary import name_key
from bareme.study.files import Reading

_SAMPLE = 5000
NEARLY_ALL = 0.95
YES = ("1", "true", "t", "yes", "y", "vrai", "oui", "o")
NO = ("0", "false", "f", "no", "n", "faux", "non")


@dataclass(frozen=True, eq=False)
class Column:
    """`texts` are its values on a sample of the rows. `name` is its title, less any mark of one of two lives."""

    title: str
    name: str
    texts: pd.Series
    options: Reading

    def is_named(self, pattern: str) -> bool:
        return bool(re.fullmatch(pattern, name_key(self.name)))

    @cached_property
    def numbers(self) -> pd.Series:
        """Its values as numbers. They are all missing unless nearly all can be read so."""
        numbers = pd.to_numeric(self.texts.str.replace(",", ".").str.replace(r"\s", "", regex=True), errors="coerce")
        return numbers.astype(float).where(self._nearly_all(numbers))

    @cached_property
    def years(self) -> pd.Series:
        """Its values as dates, in years: about 2020.5 for 1 July 2020. That is enough to tell their order.

        They are all missing unless nearly all can be read so. A count of days, such as 44013, is not taken for a date.
        """
        dates = self.texts.map(self._readings).dropna().map(_in_years).reindex(self.texts.index)
        written = self.texts.map(lambda text: text in self._readings and not self._readings[text].none).sum()
        return dates.astype(float).where(pd.Series(dates.count() >= NEARLY_ALL * written, dates.index))

    @property
    def is_empty(self) -> bool:
        return not self.texts.count()

    @property
    def has_numbers(self) -> bool:
        return bool(self.numbers.count())

    @property
    def has_dates(self) -> bool:
        return bool(self.years.count()) and not self.has_bare_years

    @property
    def has_bare_years(self) -> bool:
        return self.has_numbers and bool(self.numbers.dropna().isin(range(1850, 2101)).all())

    @property
    def is_flag(self) -> bool:
        values = {folded(text).removesuffix(".0") for text in self.texts.dropna().unique()}
        return bool(values) and values <= {*YES, *NO}

    @property
    def is_full(self) -> bool:
        return bool((self.years if self.has_dates else self.texts).notna().mean() >= NEARLY_ALL)

    def comes_before(self, other: "Column") -> bool:
        """Whether its date is on or before the other's, on nearly all the rows that have both."""
        gaps = (other.years - self.years).dropna()
        return bool(gaps.empty or (gaps >= 0).mean() >= NEARLY_ALL)

    def _nearly_all(self, read: pd.Series) -> pd.Series:
        return pd.Series(read.count() >= NEARLY_ALL * self.texts.count(), read.index)

    @cached_property
    def _readings(self) -> dict[str, Readings]:
        values = [Value(str(text), int(rows), 0) for text, rows in self.texts.value_counts().items()]
        spelling = respelling(values, self.options, is_birth=False, six_digits_nearby=False)
        return {value.text: readings(spelling.texts.get(value.text, value.text), self.options) for value in values}


def sampled_columns(db: Database, table: TextTable) -> list[Column]:
    """The columns that have a title of their own, on rows from all over the file."""
    places = [place for place, title in enumerate(table.header) if title and table.header.count(title) == 1]
    if not places:
        return []
    texts = joined(_text_or_null(place) for place in places)
    rows = db.frame("select {texts} from (from text_rows order by hash(line) limit $most)", texts=texts, most=_SAMPLE)
    columns = []
    for place, key in zip(places, rows, strict=True):
        title = table.header[place]
        columns.append(Column(title, title, rows[key].astype("str"), table.options))
    return columns


def _text_or_null(place: int) -> Sql:
    column = cell(place)
    return compose("if({none}, null, {text}) as {c}", none=is_none(column), text=without_time(column), c=column)


def _in_years(reading: Readings) -> float | None:
    day = reading.by_order.get("day_first") or reading.by_order.get("month_first") or reading.fixed
    day = day or reading.by_order.get("year_first")
    if not day or reading.serial is not None or not 1850 <= day.year <= 2200:
        return None
    century = 100 if reading.short_year and day.year > date.today().year + 10 else 0
    return day.year - century + day.timetuple().tm_yday / 366
