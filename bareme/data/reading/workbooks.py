"""Excel workbooks, new and old."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from bareme.core import limits
from bareme.core.errors import InputError, listing, suggestion
from bareme.core.language import tr
from bareme.core.text import folded
from bareme.data.reading.date_forms import MAC_EXCEL_ORIGIN
from bareme.data.reading.delimited import numbered_rows
from bareme.data.reading.furniture import DATE
from bareme.data.reading.layout import Grid, Header, Row, Wanted, best_header, checked_header
from bareme.study.files import Reading

UNCALCULATED = "#UNCALCULATED"


@dataclass(frozen=True)
class _Sheet:
    cells: Callable[[], Iterator[Row]]
    merges: Callable[[], list[tuple[int, int, int]]]  # of cells down a column: its place, the first line and the last

    def rows(self) -> Iterator[Row]:
        """A value that is merged over several lines belongs to each."""
        merged_from: dict[int, list[tuple[int, int]]] = {}
        for place, first, last in self.merges():
            merged_from.setdefault(first, []).append((place, last))
        running: dict[int, tuple[str, int]] = {}  # for a column in the midst of a merge, its text and its last line
        for line, texts in self.cells():
            running = {place: (text, last) for place, (text, last) in running.items() if line <= last}
            running |= {place: (texts[place], last) for place, last in merged_from.get(line, ()) if place < len(texts)}
            texts.extend([""] * (max(running, default=-1) + 1 - len(texts)))
            for place, (text, _) in running.items():
                texts[place] = text
            yield line, texts


def workbook_grid(path: Path, label: str, kind: str, options: Reading, wanted: Wanted, scratch: Path) -> Grid:
    """The rows of the sheet that holds the wanted columns, numbered as Excel shows them."""
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and features that hold no value
        sheets, counts_from_1904 = _xlsx_sheets(path, stack) if kind == "xlsx" else _xls_sheets(path)
        if options.sheet is not None:
            named = {title: sheet for title, sheet in sheets.items() if folded(title) == folded(options.sheet)}
            if not named:
                raise InputError(
                    tr(
                        '{label}: there is no sheet "{sheet}". {suggestion}',
                        label=label,
                        sheet=options.sheet,
                        suggestion=suggestion(options.sheet, sheets),
                    )
                )
            sheets = named
        openings = {title: list(islice(sheet.rows(), limits.HEADER_LINES)) for title, sheet in sheets.items()}
        headers = {title: best_header(rows, wanted) for title, rows in openings.items()}
        title = max(headers, key=lambda title: (headers[title].score, bool(headers[title].names)))
        header = headers[title]
        names = checked_header(label, header, wanted)
        rivals = [other for other in headers if headers[other].score == header.score and headers[other].names]
        if len(rivals) > 1:
            raise InputError(
                tr(
                    '{label}: the sheets {rivals} all hold such a table. Choose one with sheet = "its name", or list '
                    "each under `files`.",
                    label=label,
                    rivals=listing(rivals),
                )
            )
        notes = [tr("Sheet {title:s}.", title=title)]
        if any(last > header.line for _, _, last in sheets[title].merges()):
            notes.append(tr("A value in merged cells was given to each of their rows."))
        doubts = [
            tr(
                "The sheet {other:s} looks like more of the same table, and was not read. If it is, give it the same "
                'header, and list each sheet under `files`. If not, set sheet = "{title:s}".',
                other=other,
                title=title,
            )
            for other in headers
            if other != title and _continues(header, openings[title], headers[other], openings[other])
        ]
        body = ((line, cells) for line, cells in sheets[title].rows() if line > header.line and any(cells))
        return Grid(
            names,
            numbered_rows(body, names, scratch),
            decimal_point=True,
            notes=notes,
            doubts=doubts,
            titles=header.titles,
            date_origin=MAC_EXCEL_ORIGIN if counts_from_1904 else None,
            marks=[UNCALCULATED],
        )


def _continues(header: Header, rows: list[Row], other_header: Header, other_rows: list[Row]) -> bool:
    """Whether another sheet has half of the same names or, for want of a header, rows with the same kinds of cells."""
    if other_header.score >= max(header.score / 2, 2):
        return any(line > other_header.line and any(cells) for line, cells in other_rows)
    patterns = {_cell_kinds(cells) for line, cells in rows if line > header.line and sum(map(bool, cells)) >= 3}
    return any(_cell_kinds(cells) in patterns for _, cells in other_rows)


def _cell_kinds(cells: list[str]) -> str:
    """The kind of each cell: a date, a number, a text or nothing.

    >>> _cell_kinds(["C1", "1960-02-29", "", "12.5", ""])
    'td n'
    """
    return "".join(map(_cell_kind, cells)).rstrip()


def _cell_kind(cell: str) -> str:
    if re.match(r"\d*" + DATE, cell):
        return "d"
    if re.fullmatch(r"[-\d., ]+", cell):
        return "n"
    return "t" if cell else " "


def _text(value: object, number_format: str) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime | date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        # A format such as 00000 is how a workbook shows the leading zeros of an identifier.
        digits = len(number_format) if re.fullmatch("0+", number_format) else 1
        return str(int(value)).zfill(digits)
    return str(value).replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def _xlsx_sheets(path: Path, stack: ExitStack) -> tuple[dict[str, _Sheet], bool]:
    """The sheets, and whether the workbook counts days from 1904."""
    import openpyxl

    archive = stack.enter_context(zipfile.ZipFile(path))
    # A program that cannot calculate stores 0 as each formula's result, and asks Excel to calculate on opening.
    zeros_stand_in = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    no_results = (None, 0) if zeros_stand_in else (None,)

    def book(*, results: bool) -> Any:
        opened = openpyxl.load_workbook(stack.enter_context(path.open("rb")), read_only=True, data_only=results)
        for sheet in opened.worksheets:
            sheet.reset_dimensions()  # some programs declare a size that would cut the table short
        return opened

    def rows(sheet: Any) -> Iterator[Row]:
        formulas = None
        for line, cells in enumerate(sheet.iter_rows(), start=1):
            texts = [_text(cell.value, cell.number_format or "") if cell.value is not None else "" for cell in cells]
            # A cell that is present but empty may be a formula that was never calculated. It is not "no value".
            suspects = [
                index
                for index, cell in enumerate(cells)
                if cell.value in no_results and cell.data_type == "n" and hasattr(cell, "row")
            ]
            if suspects:
                formulas = formulas or enumerate(book(results=False)[sheet.title].iter_rows(), start=1)
                written = next(row for number, row in formulas if number == line)
                for index in suspects:
                    if written[index].data_type == "f":
                        texts[index] = UNCALCULATED
            yield line, texts

    @cache
    def merges(sheet: Any) -> list[tuple[int, int, int]]:
        """openpyxl lists them only if it loads the whole sheet into memory."""
        ranges = set()
        tail = b""  # the end of the block before, in case a range is cut in two
        with archive.open(sheet._worksheet_path) as file:
            while block := file.read(2**22):
                ranges.update(re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', tail + block))
                tail = block[-50:]
        bounds: list[Any] = [openpyxl.utils.range_boundaries(text.decode()) for text in ranges]
        return [(column - 1, first, last) for column, first, _, last in bounds if last > first]

    opened = book(results=True)
    sheets = {sheet.title: _Sheet(partial(rows, sheet), partial(merges, sheet)) for sheet in opened.worksheets}
    return sheets, opened.epoch.year == 1904


def _xls_sheets(path: Path) -> tuple[dict[str, _Sheet], bool]:
    import xlrd

    book = xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE and 0 < cell.value < 2_958_466:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode), "")
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        number_format = shown.format_str if shown else None
        return _text(cell.value, number_format or "")

    def rows(sheet: Any) -> Iterator[Row]:
        for index in range(sheet.nrows):
            yield index + 1, [text(cell) for cell in sheet.row(index)]

    def merges(sheet: Any) -> list[tuple[int, int, int]]:
        return [(column, above + 1, last) for above, last, column, _ in sheet.merged_cells if last > above + 1]

    sheets = {sheet.name: _Sheet(partial(rows, sheet), partial(merges, sheet)) for sheet in book.sheets()}
    return sheets, book.datemode == 1
