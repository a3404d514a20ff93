"""All the files of a source, as one table of typed fields."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from bareme.core.dates import Quarter
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.sql import Database, Sql, joined, name
from bareme.core.storage import create_table
from bareme.data.reading.elapsed import join_births
from bareme.data.reading.identifiers import restore_zeros
from bareme.data.reading.layout import header_key
from bareme.data.reading.parser import Parser, column_type
from bareme.data.reading.second_life import is_present, share_end_reasons
from bareme.data.reading.text_table import drop_text, load_text
from bareme.study.sources import Source, SourceFile

# The columns before and after the fields, with their types.
_PLACE = {"row_id": "bigint", "file": "varchar", "line": "bigint"}
_HOW_READ = {
    "unreadable": "varchar",
    "unreadable_text": "varchar",
    "fingerprint": "uuid",
    "source_rank": "int",
    "as_of": "date",
}
_FILE_STEP = 2**40  # between the row_id of two files
_LIFE_STEP = 2**39  # between those of the two lives of a line


@dataclass(frozen=True)
class FileRead:
    """The account of one file."""

    file: str
    as_of: date | None
    rows: int
    short_years: bool
    notes: str
    doubts: str
    unmapped_columns: str  # their titles, one a line


def read_source(
    db: Database,
    source: Source,
    files: list[tuple[InputFile, SourceFile]],
    target: str,
    quarter: Quarter,
    scratch: Path | None = None,
    unused: Collection[str] = (),
) -> list[FileRead]:
    """Write every row of the files to `target`, with a column for each field that Bareme knows or the study maps.

    A value that cannot be read is NULL, and `unreadable` names its field, unless that is among the `unused`.
    """
    fields = {key: column_type(source.field(key)) for key in source.stored}
    create_table(db, name(target), _PLACE | fields | _HOW_READ, source.identifiers)
    accounts = []
    for rank, (file, part) in enumerate(files):
        lives = source.lives(part)
        titles = list(dict.fromkeys(title for life in lives for title in life.titles.values()))
        table = load_text(db, file.path, file.label, part, titles, scratch)
        parsers = [Parser(db, table, source, life, quarter, unused, f"life{n}") for n, life in enumerate(lives)]
        rows = 0
        for life, parser in enumerate(parsers):
            rows += _insert(db, target, parser, file, rank, life)
        if len(lives) > 1 and lives[0].columns.get("end_reason") == lives[1].columns.get("end_reason"):
            share_end_reasons(db, table, target, rank, _LIFE_STEP)
        for parser in parsers:
            db.drop(*parser.lookups)
        drop_text(db)
        short_years = any(parser.short for parser in parsers)
        notes = " ".join(dict.fromkeys(table.notes))
        doubts = " ".join(dict.fromkeys(table.doubts))
        mapped = {header_key(title) for title in titles}
        unmapped = "\n".join(title for title in table.header if title and header_key(title) not in mapped)
        accounts.append(FileRead(file.label, file.as_of, rows, short_years, notes, doubts, unmapped))
    if "person_id" in source.identifiers and source.gives_ages:
        join_births(db, target)
    lost_zeros: set[str] = set()
    for key in source.identifiers:
        lost_zeros |= restore_zeros(db, target, key, source.START)
    note = tr("Identifiers that had lost their leading zeros got them back.")
    return [
        replace(read, notes=f"{read.notes} {note}".strip()) if read.file in lost_zeros else read for read in accounts
    ]


def _insert(db: Database, target: str, parser: Parser, file: InputFile, rank: int, life: int) -> int:
    """Add one life of each line to `target`: 0 is the first, and 1 the second. Returns the number of rows."""
    rows: int = db.value(
        """
        insert into {target} by name
        with parsed as (
            select line, fingerprint, {values}, {unreadable} as unreadable
            from text_rows {lookups} where {present} order by line)
        select $first_id::bigint + line as row_id, $file as file, line, {fields}, unreadable.field as unreadable,
            unreadable.text as unreadable_text, {fingerprint} as fingerprint, $rank as source_rank,
            $as_of::date as as_of
        from parsed
        """,
        target=name(target),
        values=joined(parser.values),
        unreadable=parser.unreadable(),
        lookups=joined(parser.joins, " "),
        present=is_present(parser.table, parser.part) if life else Sql("true"),
        fields=joined(Sql(f"{parser.finished(key)} as {name(key)}") for key in parser.source.stored),
        fingerprint=Sql("md5(fingerprint::varchar)::uuid" if life else "fingerprint"),
        first_id=rank * _FILE_STEP + life * _LIFE_STEP,
        rank=rank,
        file=file.label,
        as_of=file.as_of,
    )
    return rows
