"""Any file as a table of text, with the line of each row."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from bareme.core import limits
from bareme.core.decoding import UNDECODED, undecodable, unreadable
from bareme.core.errors import BaremeError, InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, name
from bareme.core.text import quoted
from bareme.data.reading.archives import Format, unpack
from bareme.data.reading.delimited import delimited_grid
from bareme.data.reading.furniture import account_for, classified
from bareme.data.reading.layout import Grid, Wanted, positions
from bareme.data.reading.typed_files import typed_grid
from bareme.data.reading.workbooks import UNCALCULATED, workbook_grid
from bareme.study.files import Reading

# Few values need trimming, and the test costs less than the work.
_TRIMMED = r"""case when ascii({c}) between 33 and 126 and ascii({c}[-1]) between 33 and 126 then {c}
    else nullif(regexp_replace({c}, '^[\s\pZ\x{200b}]+|[\s\pZ\x{200b}]+$', '', 'g'), '') end as {c}"""


@dataclass(frozen=True)
class TextTable:
    """What was loaded into the temporary view `text_rows`: `line`, `fingerprint` and the wanted columns."""

    label: str
    header: list[str]
    options: Reading
    typed: bool  # its own numbers are written with a point
    decimal_point: bool
    notes: list[str]
    doubts: list[str] = field(default_factory=list)
    title: str = ""  # what stands above the header

    def column(self, title: str) -> Sql:
        return cell(positions(self.header, title)[0])


def cell(index: int) -> Sql:
    """The column of `text_rows` that holds the file's column at this place, counted from 0."""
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
            kept = _wanted_places(grid.header, wanted)
            grid = _store(db, grid, kept)
            _set_furniture_aside(db, label, grid, kept)
            _refuse_lost_values(db, label, grid, kept)
        except (BaremeError, MemoryError, duckdb.OutOfMemoryException):
            raise
        except Exception as error:  # each library has its own ways of refusing a file
            if kind == "text" or (isinstance(error, OSError) and error.errno):
                raise
            raise InputError(
                tr(
                    "{label}: the file cannot be read as {kind} ({type}). It may be damaged, locked by a password or "
                    "open in another program. Close it, or export it again.",
                    label=label,
                    kind=kind,
                    type=type(error).__name__,
                )
            ) from error
    if not db.value("select count(*) from text_rows"):
        raise InputError(tr("{label}: there is no row under the header. Export the file again.", label=label))
    options = options.model_copy(update={"date_origin": options.date_origin or grid.date_origin})
    title = " ".join(text for _, cells in grid.titles[:-1] for text in cells)
    return TextTable(label, grid.header, options, kind != "text", grid.decimal_point, grid.notes, grid.doubts, title)


def _grid(
    db: Database, path: Path, label: str, kind: Format, options: Reading, wanted: Wanted, folder: Path, stack: ExitStack
) -> Grid:
    if kind == "text":
        return delimited_grid(path, label, options, wanted, folder)
    if kind not in ("parquet", "duckdb"):
        limits.check_size(label, path.stat().st_size, limits.IN_MEMORY_BYTES)
    if kind in ("xlsx", "xls"):
        return workbook_grid(path, label, kind, options, wanted, folder)
    return typed_grid(db, path, label, kind, options, wanted, stack)


def _wanted_places(header: list[str], wanted: Wanted) -> list[int]:
    if callable(wanted):
        return list(range(len(header)))
    return sorted({positions(header, column)[0] for column in wanted})


def _store(db: Database, grid: Grid, kept: list[int]) -> Grid:
    """Write `text_cells`, and give the grid as it was read in the end."""
    if grid.line_by_line:
        with suppress(duckdb.InvalidInputException):
            if _write_cells(db, grid, kept) == grid.lines:
                return grid
        db.drop("text_cells")
        grid = replace(grid, rows=grid.line_by_line(), first_line=None)
    _write_cells(db, grid, kept)
    return grid


def _write_cells(db: Database, grid: Grid, kept: list[int]) -> int:
    """Returns the number of rows."""
    cells = [cell(index) for index in range(len(grid.header))]
    rows: int = db.value(
        r"""
        create or replace temp table text_cells as
        with trimmed as (select {line} {trimmed} from ({rows}))
        -- DuckDB's own hash is not enough: two of a million real contracts, a few digits apart, were seen to share it.
        select {line} {kept}, md5(concat({whole}))::uuid as fingerprint, {furniture} as furniture
        from trimmed
        """,
        rows=grid.rows,
        line=Sql("line," if grid.first_line is None else ""),
        trimmed=joined(compose(_TRIMMED, c=c) for c in cells),
        whole=joined(cells, ", chr(31), "),
        kept=joined(map(cell, kept)),
        furniture=classified(grid, cells, kept),
    )
    return rows


def _set_furniture_aside(db: Database, label: str, grid: Grid, kept: list[int]) -> None:
    """Make the view `text_rows`, and note the lines that it leaves out."""
    kept_cells = joined(map(cell, kept))
    # Every real row holds a date or a number. One with no digit, just under the header, gives units or translations.
    db.run(
        r"update text_cells set furniture = 'units' where rowid = 0 and furniture is null "
        r"and not regexp_matches(concat_ws(' ', {kept}), '\pN')",
        kept=kept_cells,
    )
    line = Sql("line" if grid.first_line is None else f"rowid + {grid.first_line}")
    db.run(
        "create or replace temp view text_rows as "
        "select {line} as line, fingerprint, {kept} from text_cells where furniture is null",
        line=line,
        kept=kept_cells,
    )
    account_for(db, label, grid, line)


def _refuse_lost_values(db: Database, label: str, grid: Grid, kept: list[int]) -> None:
    """Values that the file does not really hold stop the reading, but only in a column that is wanted."""
    for mark in grid.marks:
        for index in kept:
            line = db.value("select min(line) from text_rows where contains({c}, $mark)", c=cell(index), mark=mark)
            if line and mark == UNDECODED:
                raise undecodable(label, line)
            if line and mark == UNCALCULATED:
                raise InputError(
                    tr(
                        "{label}, line {line}: the formula under {column} was never calculated, as happens when a "
                        "program writes a workbook. Open the workbook in Excel, and save it.",
                        label=label,
                        line=line,
                        column=quoted(grid.header[index]),
                    )
                )


def drop_text(db: Database) -> None:
    """Drop what `load_text` wrote."""
    db.run("drop view if exists text_rows")
    db.drop("text_cells")
