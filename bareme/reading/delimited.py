"""Text files with a separator."""

import csv
import glob
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from re import search

import duckdb

from bareme.errors import InputError
from bareme.language import tr
from bareme.reading import limits
from bareme.reading.decoding import Decoder
from bareme.reading.layout import FOOTER, Grid, Row, Wanted, best_header, checked_header
from bareme.sql import Database, Sql, compose, joined, literal
from bareme.study.sources import Reading

_SEPARATORS = (";", "\t", ",", "|", " ")


def delimited_grid(db: Database, path: Path, label: str, options: Reading, wanted: Wanted, scratch: Path) -> Grid:
    """The rows of a text file, each with its true line number."""
    csv.field_size_limit(2 * limits.LINE_CHARACTERS)
    decoder, plain = Decoder(path, label, options.encoding), scratch / "plain.csv"
    blank_tail = 0
    with plain.open("w", encoding="utf-8", newline="") as file:
        for block in decoder:
            file.write(block)
            body = len(block.rstrip("\n"))
            blank_tail = len(block) - body - 1 if body else blank_tail + len(block)
    notes = [tr("Text that is not UTF-8 was read as cp1252.")] if decoder.guessed_cp1252 else []

    candidates = [options.separator] if options.separator else _SEPARATORS
    found = {separator: best_header(_opening(plain, separator), wanted) for separator in candidates}
    separator = max(found, key=lambda s: (found[s][0], s != " ", len(found[s][1][1])))
    header = checked_header(label, *found[separator], wanted)
    first_line = found[separator][1][0] + 1

    rows = _csv(plain, separator, len(header), skip=first_line - 1)
    if separator != " " and _row_count(db, rows) == decoder.lines - blank_tail - first_line + 1:
        return Grid(header, rows, first_line, separator == ",", notes)
    # Blank lines, quoted line breaks or ragged rows: go record by record, to keep each one's line.
    numbered = numbered_rows(
        _records(plain, label, separator, first_line, len(header), options, notes), header, scratch
    )
    return Grid(header, numbered, None, separator == ",", notes)


def numbered_rows(rows: Iterable[Row], header: list[str], scratch: Path) -> Sql:
    """Hand rows over to DuckDB, through a file that is regular by construction."""
    path, width = scratch / "numbered.csv", len(header)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\n")
        writer.writerows([*(cells + [""] * width)[:width], line] for line, cells in rows)
    return _csv(path, ",", width, skip=0, extra=Sql(", 'line': 'bigint'"))


def _csv(path: Path, separator: str, width: int, skip: int, extra: Sql = Sql()) -> Sql:
    return compose(
        """
        from read_csv({path}, columns = { {columns}{extra} }, delim = {separator}, skip = {skip}, header = false,
            auto_detect = false, quote = '"', escape = '"', strict_mode = true, hive_partitioning = false,
            compression = 'none', max_line_size = 8000000)
        """,
        path=literal(glob.escape(str(path))),
        columns=joined(Sql(f"'c{index}': 'varchar'") for index in range(width)),
        extra=extra,
        separator=literal(separator),
        skip=Sql(skip),
    )


def _row_count(db: Database, rows: Sql) -> int | None:
    try:
        return int(db.value("select count(*), count(columns(*)) {rows}", rows=rows))
    except duckdb.InvalidInputException:
        return None


def _opening(path: Path, separator: str) -> Iterator[Row]:
    with path.open(encoding="utf-8", newline="\n") as file:
        reader = csv.reader(islice(file, limits.HEADER_LINES), delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error:
            return


def _records(
    path: Path, label: str, separator: str, first_line: int, width: int, options: Reading, notes: list[str]
) -> Iterator[Row]:
    with path.open(encoding="utf-8", newline="\n") as file:
        lines = (line.rstrip(" \n") + "\n" for line in islice(file, first_line - 1, None))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        line = first_line
        try:
            for cells in reader:
                text = " ".join(cells).strip()
                if not text:
                    pass
                elif len(cells) < width and (search(FOOTER, text.lower()) or not search(r"\w", text)):
                    notes.append(tr("Line {line} is a total or a rule, not a row.", line=line))
                elif any(map(str.strip, cells[width:])) or (len(cells) < width and options.short_rows == "refuse"):
                    raise _ragged(label, line, len(cells), width, separator)
                else:
                    yield line, cells
                line = first_line + reader.line_num
        except csv.Error:
            raise InputError(
                f'{label}, line {line}: a quotation mark is not closed where its field ends. Close it, or write "" '
                "for a quotation mark inside a quoted field."
            ) from None


def _ragged(label: str, line: int, found: int, width: int, separator: str) -> InputError:
    cure = (
        f"Put quotes around any value that holds {separator!r}, such as a number with a decimal comma."
        if found > width
        else "If the file was cut short, export it again; if it leaves out empty fields at the end of rows, "
        'set short_rows = "pad".'
    )
    return InputError(f"{label}, line {line}: the row has {found} fields and the header {width}. {cure}")
