"""All the files of a source, as one table of typed fields."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import pandas as pd

from bareme.dates import Quarter
from bareme.reading.codes import read_codes
from bareme.reading.dates import read_dates
from bareme.reading.identifiers import read_identifiers, social_security_facts
from bareme.reading.numbers import read_numbers
from bareme.reading.paths import InputFile, find_files
from bareme.reading.text_table import TextTable, drop_text, load_text
from bareme.sql import Database, Sql, compose, joined, literal, name
from bareme.study.sources import Source, SourceFile

_TYPES = {
    "date": "date",
    "number": "double",
    "social_security_number": "struct(valid boolean, sex varchar, year int, month int)",
}


@dataclass(frozen=True)
class FileRead:
    """The account of one file."""

    file: str
    as_of: date | None
    rows: int
    short_years: bool
    notes: str


def source_files(source: Source, folder: Path, quarter: Quarter, known_by: date) -> list[tuple[InputFile, SourceFile]]:
    """The files that an inventory reads, from the weakest to the one that prevails."""
    found = [
        (
            replace(
                file,
                label=" ".join(filter(None, (file.label, part.member, part.sheet, part.table))),
                as_of=part.as_of or file.as_of,
            ),
            part,
        )
        for part in source.parts
        for pattern in part.file
        for file in find_files(folder, pattern, quarter)
    ]
    found = list({file.label: (file, part) for file, part in found}.values())
    if source.precedence == "first":
        found.reverse()
    # Later snapshots hold what was not known yet. One of them is needed only if no earlier one reaches the date.
    dates = sorted({file.as_of for file, _ in found if file.as_of})
    last = max(known_by, next((day for day in dates if day >= quarter.end), known_by))
    found = [(file, part) for file, part in found if not file.as_of or file.as_of <= last]
    snapshots = iter(sorted((pair for pair in found if pair[0].as_of), key=lambda pair: pair[0].as_of or date.min))
    return [next(snapshots) if file.as_of else (file, part) for file, part in found]


def read_source(
    db: Database,
    source: Source,
    files: list[tuple[InputFile, SourceFile]],
    target: str,
    quarter: Quarter,
    scratch: Path | None = None,
) -> list[FileRead]:
    """Write every row of the files to `target`, with a column for each field that Bareme knows or the study maps.

    A value that cannot be read is NULL, and `unreadable` names its field.
    """
    fields = source.stored
    db.run(
        """create or replace table {target} (row_id bigint, file varchar, line bigint, {fields},
            unreadable varchar, unreadable_text varchar, fingerprint uuid, source_rank int, as_of date)""",
        target=name(target),
        fields=joined(Sql(f"{name(key)} {_TYPES.get(source.field(key).kind, 'varchar')}") for key in fields),
    )
    accounts = []
    for rank, (file, part) in enumerate(files):
        table = load_text(db, file.path, file.label, part, list(dict.fromkeys(part.columns.values())), scratch)
        parser = _Parser(db, table, source, part, quarter)
        rows = db.value(
            """
            insert into {target} by name
            with parsed as (select line, fingerprint, {values}, {unreadable} as unreadable from text_rows {lookups})
            select ($rank::bigint << 40) + line as row_id, $file as file, line, {fields}, unreadable.field
                as unreadable,
                unreadable.text as unreadable_text, fingerprint, $rank as source_rank, $as_of::date as as_of
            from parsed order by line
            """,
            target=name(target),
            values=joined(parser.values),
            unreadable=parser.unreadable(),
            lookups=joined(parser.joins, " "),
            fields=joined(parser.finished(key) for key in fields),
            rank=rank,
            file=file.label,
            as_of=file.as_of,
        )
        db.drop(*parser.lookups)
        drop_text(db)
        notes = " ".join(table.notes)
        accounts.append(FileRead(file.label, file.as_of, rows, bool(parser.short), notes))
    return accounts


class _Parser:
    """Gathers the SQL that turns one file's text into typed fields."""

    def __init__(self, db: Database, table: TextTable, source: Source, part: SourceFile, quarter: Quarter) -> None:
        self.db, self.source, self.part, self.quarter = db, source, part, quarter
        self.values: list[Sql] = []
        self.joins: list[Sql] = []
        self.lookups: list[str] = []
        self.faults: list[Sql] = []
        self.short: dict[str, Sql] = {}
        dates = read_dates(db, table, {k: t for k, t in part.columns.items() if source.field(k).kind == "date"})
        for key, title in part.columns.items():
            field, column, fault = source.field(key), table.column(title), None
            if field.kind == "date":
                lookup = self._join(dates[key].lookup, dates[key].key)
                value, fault = compose("{l}.day::date", l=lookup), compose("{l}.unreadable", l=lookup)
                if dates[key].lookup["short_year"].any():
                    self.short[key] = name(f"_short_{key}")
                    self.values.append(compose("{l}.short_year as {flag}", l=lookup, flag=self.short[key]))
            elif field.kind == "number":
                lookup = self._join(None, column)
                read_numbers(db, table, title, column, self.lookups[-1])
                value, fault = compose("{l}.number", l=lookup), compose("{l}.unreadable", l=lookup)
            elif field.kind == "identifier":
                value = read_identifiers(db, table, title)
            elif field.kind == "social_security_number":
                value = social_security_facts(read_identifiers(db, table, title))
            else:
                codes = read_codes(db, table, key, field, title, part.values.get(key, {}))
                value = compose("{l}.code::varchar", l=self._join(codes, compose("coalesce({c}, '')", c=column)))
            self.values.append(compose("{value} as {key}", value=value, key=name(key)))
            if fault:
                when = "when {fault} then struct_pack(field := {key}, text := {c})"
                self.faults.append(compose(when, fault=fault, key=literal(key), c=column))

    def _join(self, lookup: pd.DataFrame | None, key: Sql) -> Sql:
        """Join a table on its `text`. Without a frame, the caller writes the table."""
        self.lookups.append(table := f"lookup_{len(self.lookups)}")
        if lookup is not None:
            self.db.write(table, lookup, temporary=True)
        self.joins.append(compose("left join {l} on {l}.text::varchar = {key}", l=name(table), key=key))
        return name(table)

    def unreadable(self) -> Sql:
        whens = joined(self.faults, " ") or Sql("when false then null")
        return compose("(case {whens} end)::struct(field varchar, text varchar)", whens=whens)

    def finished(self, key: str) -> Sql:
        """A field in its right century, with its default."""
        value = self._in_century(key) if key in self.part.columns else Sql("null")
        if key in self.part.defaults:
            value = compose(
                "coalesce({value}, case when unreadable.field is distinct from {key} then {default}::{type} end)",
                value=value,
                key=literal(key),
                default=literal(str(self.part.defaults[key])),
                type=Sql(_TYPES.get(self.source.field(key).kind, "varchar")),
            )
        elif key == "sex":
            value = compose("coalesce({value}, 'U')", value=value)
        return compose("{value} as {key}", value=value, key=name(key))

    def _in_century(self, key: str) -> Sql:
        """A year of two digits falls in the hundred years that open some time before its anchor."""
        value = compose("parsed.{key}", key=name(key))
        if key not in self.short:
            return value
        first = Sql(self.quarter.year - 84)
        if (century := self.source.field(key).century) and century[0] in self.part.columns:
            first = compose(
                "coalesce(year({anchor}) - {years}, {first})",
                anchor=self._in_century(century[0]),
                years=Sql(century[1]),
                first=first,
            )
        return compose(
            "case when {flag} then after_years({value}, {first} + (year({value}) + 1000 - {first}) % 100 - "
            "year({value})) else {value} end",
            flag=self.short[key],
            value=value,
            first=first,
        )
