"""From the text of one file to typed fields."""

from collections.abc import Collection

import pandas as pd

from bareme.core.dates import Quarter
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, literal, name
from bareme.data.reading.codes import read_codes
from bareme.data.reading.dates import DateColumn, read_dates
from bareme.data.reading.elapsed import LARGEST, LAST_DAYS, date_of, day_before
from bareme.data.reading.identifiers import read_identifiers, social_security_facts
from bareme.data.reading.numbers import read_numbers
from bareme.data.reading.text_table import TextTable
from bareme.data.reading.units import to_fractions
from bareme.study.fields import Field
from bareme.study.sources import Elapsed, Source, SourceFile

_TYPES = {
    "date": "date",
    "number": "double",
    "social_security_number": "struct(valid boolean, sex varchar, year int, month int)",
}


def column_type(field: Field) -> Sql:
    """A field's type in DuckDB."""
    return Sql(_TYPES.get(field.kind, "varchar"))


class Parser:
    """Gathers the SQL that turns one file's text into typed fields. The names of its `lookups` start with `prefix`."""

    def __init__(
        self,
        db: Database,
        table: TextTable,
        source: Source,
        part: SourceFile,
        quarter: Quarter,
        unused: Collection[str],
        prefix: str,
    ) -> None:
        self.db = db
        self.table = table
        self.source = source
        self.part = part
        self.quarter = quarter
        self.prefix = prefix
        self.values: list[Sql] = []
        self.joins: list[Sql] = []
        self.lookups: list[str] = []
        self.faults: list[Sql] = []
        self.short: dict[str, Sql] = {}  # for a date, the column that says whether its year has two digits
        self.whole: set[str] = set()  # the ages and times that have no fraction
        self.dates = self._read_dates([key for key in part.columns if key not in unused])
        for key in part.columns:
            value = self._lenient(key) if key in unused else self._strict(key)
            self.values.append(compose("{value} as {key}", value=value, key=name(key)))

    def unreadable(self) -> Sql:
        """An expression for a row's first field that cannot be read, with its text."""
        whens = joined(self.faults, " ") or Sql("when false then null")
        return compose("(case {whens} end)::struct(field varchar, text varchar)", whens=whens)

    def finished(self, key: str) -> Sql:
        """A field in its right century, with its default."""
        of_type = column_type(self.source.field(key))
        value = self._placed(key) if key in self.part.columns else Sql(f"null::{of_type}")
        if key in self.part.defaults:
            return compose(
                "coalesce({value}, case when unreadable.field is distinct from {key} then {default}::{type} end)",
                value=value,
                key=literal(key),
                default=literal(str(self.part.defaults[key])),
                type=of_type,
            )
        return compose("coalesce({value}, 'U')", value=value) if key == "sex" else value

    def _read_dates(self, keys: list[str]) -> dict[str, DateColumn]:
        columns = {}
        for key in keys:
            title = self.part.columns[key]
            field = self.source.field(key)
            if field.kind == "date" and isinstance(title, str):
                columns[key] = (title, field)
        return read_dates(self.db, self.table, columns)

    def _strict(self, key: str) -> Sql:
        """A field that the study uses. A row in which it cannot be read is marked as unreadable."""
        value, fault = self._parse(key)
        if fault:
            when = "when {fault} then struct_pack(field := {key}, text := {text})"
            text = self.table.column(self.part.titles[key])
            self.faults.append(compose(when, fault=fault, key=literal(key), text=text))
        return value

    def _lenient(self, key: str) -> Sql:
        """A field that the study does not use neither stops the reading nor sets a row aside."""
        field = self.source.field(key)
        try:
            self.dates |= self._read_dates([key])
            value, _ = self._parse(key)
        except InputError as error:
            self.table.doubts.append(
                tr("{key:s} is not used, and was left empty: {error:s}", key=key, error=str(error))
            )
            if isinstance(self.part.columns[key], Elapsed):
                return Sql("null::double")
            return Sql(f"null::{column_type(field)}")
        if field.kind == "number" and not field.signed:
            return Sql(f"if({value} < 0, null, {value})")
        return value

    def _parse(self, key: str) -> tuple[Sql, Sql | None]:
        """A field's value, and the condition that its text cannot be read."""
        db = self.db
        table = self.table
        field = self.source.field(key)
        title = self.part.titles[key]
        column = self.part.columns[key]
        if isinstance(column, Elapsed):
            return self._elapsed(key, column)
        if field.kind == "date":
            lookup = self._join_frame(self.dates[key].lookup, self.dates[key].key)
            db.run("alter table {lookup} alter day type date", lookup=lookup)
            if self.dates[key].lookup["short_year"].any():
                self.short[key] = name(f"_short_{key}")
                self.values.append(compose("{l}.short_year as {flag}", l=lookup, flag=self.short[key]))
            return compose("{l}.day", l=lookup), compose("{l}.unreadable", l=lookup)
        if field.kind == "number":
            lookup = self._join_numbers(title)
            to_fractions(db, table, key, title, self.lookups[-1], self.part.per.get(key))
            return compose("{l}.number", l=lookup), compose("{l}.unreadable", l=lookup)
        if field.kind == "identifier":
            return read_identifiers(db, table, title), None
        if field.kind == "social_security_number":
            return social_security_facts(read_identifiers(db, table, title)), None
        codes = read_codes(db, table, key, field, title, self.part.values.get(key, {}))
        lookup = self._join_frame(codes, compose("coalesce({c}, '')", c=table.column(title)))
        return compose("{l}.code::varchar", l=lookup), None

    def _elapsed(self, key: str, elapsed: Elapsed) -> tuple[Sql, Sql]:
        lookup = self._join_numbers(elapsed.column)
        self.db.run(
            "update {lookup} set number = null, unreadable = true where abs(number) > $largest",
            lookup=lookup,
            largest=LARGEST[elapsed.unit],
        )
        if self.db.value("select bool_and(number = floor(number)) from {lookup}", lookup=lookup):
            self.whole.add(key)
            if elapsed.unit == "age":
                note = tr("{column:s} was read as a completed age, so half a year was added.", column=elapsed.column)
                self.table.notes.append(note)
            if elapsed.unit == "age" and key in LAST_DAYS:
                self.table.doubts.append(
                    tr(
                        "{column:s} tells an exit only to within a year. Near either end of the window, events may "
                        "fall on the wrong side of it.",
                        column=elapsed.column,
                    )
                )
            elif elapsed.unit == "years" and key in ("end_date", "death_date"):
                self.table.doubts.append(
                    tr(
                        "{column:s} is in whole years, and was taken as exact. If it counts completed years, the "
                        "exposure is too short by half a year on each row.",
                        column=elapsed.column,
                    )
                )
        return compose("{l}.number", l=lookup), compose("{l}.unreadable", l=lookup)

    def _new_lookup(self) -> str:
        """A name for the next table that gives a value to each text of a column."""
        lookup = f"{self.prefix}_{len(self.lookups)}"
        self.lookups.append(lookup)
        return lookup

    def _join_numbers(self, title: str) -> Sql:
        lookup = self._new_lookup()
        read_numbers(self.db, self.table, title, self.table.column(title), lookup)
        return self._join(lookup, self.table.column(title))

    def _join_frame(self, frame: pd.DataFrame, text: Sql) -> Sql:
        lookup = self._new_lookup()
        self.db.write(lookup, frame, temporary=True)
        return self._join(lookup, text)

    def _join(self, lookup: str, text: Sql) -> Sql:
        self.joins.append(compose("left join {l} on {l}.text::varchar = {text}", l=name(lookup), text=text))
        return name(lookup)

    def _placed(self, key: str) -> Sql:
        """A mapped field. A date may need the row's other dates to find its place in time."""
        value = compose("parsed.{key}", key=name(key))
        column = self.part.columns[key]
        if isinstance(column, Elapsed):
            birth = Sql("null") if key == "birth_date" else self.finished("birth_date")
            return date_of(key, column, value, self.finished(self.source.START), birth, whole=key in self.whole)
        if key in LAST_DAYS and key in self.dates and self.dates[key].instants:
            return day_before(value, self.finished(self.source.START))
        return self._in_century(key, value) if key in self.short else value

    def _in_century(self, key: str, value: Sql) -> Sql:
        """Place a year of two digits within the hundred years from `first`.

        These open a set time before another date of the row: a birth is within the 99 years before the start. Failing
        that date, they open 84 years before the inventory: in 2024, 39 is 2039 and 40 is 1940.
        """
        first = Sql(self.quarter.year - 84)
        century = self.source.field(key).century
        if century and century[0] in self.part.columns:
            anchor, years_before = century
            first = compose(
                "coalesce(year({anchor}) - {years}, {first})",
                anchor=self._placed(anchor),
                years=Sql(years_before),
                first=first,
            )
        return compose(
            "case when {flag} then after_years({value}, {first} + (year({value}) + 1000 - {first}) % 100 - "
            "year({value})) else {value} end",
            flag=self.short[key],
            value=value,
            first=first,
        )
