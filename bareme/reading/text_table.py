"""Any file as a table of text, with the line of each row."""

from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from bareme.errors import BaremeError, InputError, listing
from bareme.language import tr
from bareme.reading import limits
from bareme.reading.archives import Format, unpack
from bareme.reading.decoding import unreadable
from bareme.reading.delimited import delimited_grid
from bareme.reading.layout import FOOTER, Grid, Wanted, positions
from bareme.reading.typed_files import typed_grid
from bareme.reading.workbooks import workbook_grid
from bareme.sql import Database, Sql, compose, joined, literal, name
from bareme.study.sources import Reading

# Few values need trimming, and the test costs less than the work.
_TRIMMED = r"""case when ascii({c}) between 33 and 126 and ascii({c}[-1]) between 33 and 126 then {c}
    else nullif(regexp_replace({c}, '^[\s\pZ\x{200b}]+|[\s\pZ\x{200b}]+$', '', 'g'), '') end as {c}"""
_ORIGINS = {"sas": date(1960, 1, 1), "xport": date(1960, 1, 1), "rdata": date(1970, 1, 1), "rds": date(1970, 1, 1)}


@dataclass(frozen=True)
class TextTable:
    """What was loaded into the temporary view `text_rows`: `line`, `fingerprint` and the wanted columns."""

    label: str
    header: list[str]
    options: Reading
    typed: bool  # its own numbers are written with a point
    decimal_point: bool
    notes: list[str]

    def column(self, title: str) -> Sql:
        return cell(positions(self.header, title)[0])


def cell(index: int) -> Sql:
    return name(f"c{index}")


def load_text(
    db: Database, path: Path, label: str, options: Reading, wanted: Wanted, scratch: Path | None = None
) -> TextTable:
    """Load a file's rows as trimmed text, leaving out its title, its empty rows and its totals."""
    try:
        path.open("rb").close()
    except OSError as error:
        raise unreadable(label, error) from None
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True)))
        path, kind = unpack(path, label, options.member, folder)
        try:
            grid = _grid(db, path, label, kind, options, wanted, folder, stack)
            kept = range(len(grid.header)) if callable(wanted) else [positions(grid.header, c)[0] for c in wanted]
            _store(db, grid, sorted(set(kept)))
        except (BaremeError, MemoryError, duckdb.OutOfMemoryException):
            raise
        except Exception as error:  # each library has its own ways of refusing a file
            if kind == "text" or (isinstance(error, OSError) and error.errno):
                raise
            raise InputError(
                f"{label}: the file cannot be read as {kind} ({type(error).__name__}). It may be damaged, locked by "
                "a password or open in another program. Close it, or export it again."
            ) from error
    if not db.value("select count(*) from text_rows"):
        raise InputError(f"{label}: there is no row under the header. Export the file again.")
    if kind in _ORIGINS and options.date_origin is None:
        options = options.model_copy(update={"date_origin": _ORIGINS[kind]})
    return TextTable(label, grid.header, options, kind != "text", grid.decimal_point, grid.notes)


def _grid(
    db: Database, path: Path, label: str, kind: Format, options: Reading, wanted: Wanted, folder: Path, stack: ExitStack
) -> Grid:
    if kind == "text":
        return delimited_grid(db, path, label, options, wanted, folder)
    if kind not in ("parquet", "duckdb"):
        limits.check_size(label, path.stat().st_size, limits.IN_MEMORY_BYTES)
    if kind in ("xlsx", "xls"):
        return workbook_grid(path, label, kind, options, wanted, folder)
    return typed_grid(db, path, label, kind, options, wanted, stack)


def _store(db: Database, grid: Grid, kept: list[int]) -> None:
    cells = [cell(index) for index in range(len(grid.header))]
    db.run(
        r"""
        create or replace temp table text_cells as
        with trimmed as (select {line} {trimmed} from ({rows}))
        -- DuckDB's own hash is not enough: two of a million real contracts, a few digits apart, were seen to share it.
        select {line} {kept}, md5(concat_ws(chr(31), {whole}))::uuid as fingerprint,
            case
                when coalesce({cells}) is null then 'empty'
                when {is_header} then 'header'
                -- A row whose identifier reads TOTAL is still a row if it holds a date, or if it is mostly filled.
                when 2 * ({filled}) <= $width + 2 and regexp_matches(lower(coalesce({cells})), {footer})
                    and not regexp_matches(concat_ws(' ', {kept}), '\d[-/]\w+[-/]\d') then 'total'
            end as furniture
        from trimmed
        """,
        rows=grid.rows,
        line=Sql("line," if grid.first_line is None else ""),
        trimmed=joined(compose(_TRIMMED, c=c) for c in cells),
        whole=joined(compose("coalesce({c}, '')", c=c) for c in cells),
        filled=joined((compose("({c} is not null)::int", c=c) for c in cells), " + "),
        cells=joined(cells),
        kept=joined(cells[index] for index in kept),
        is_header=joined((Sql(f"{cells[index]} = {literal(grid.header[index])}") for index in kept), " and "),
        footer=literal(FOOTER),
        width=len(cells),
    )
    # Every real row holds a date or a number. One with no digit, just under the header, gives units or translations.
    db.run(
        r"update text_cells set furniture = 'units' where rowid = 0 and furniture is null "
        r"and not regexp_matches(concat_ws(' ', {kept}), '\pN')",
        kept=joined(cells[index] for index in kept),
    )
    line = Sql("line" if grid.first_line is None else f"rowid + {grid.first_line}")
    db.run(
        "create or replace temp view text_rows as "
        "select {line} as line, fingerprint, {kept} from text_cells where furniture is null",
        line=line,
        kept=joined(cells[index] for index in kept),
    )
    for kind, words in (("header", "Repeats of the header"), ("total", "Totals"), ("units", "Units")):
        if lines := db.rows("select {line} from text_cells where furniture = $kind order by 1", line=line, kind=kind):
            grid.notes.append(
                tr("{what} were left out: line {lines}.", what=words, lines=listing(number for (number,) in lines))
            )


def drop_text(db: Database) -> None:
    db.run("drop view if exists text_rows")
    db.drop("text_cells")
