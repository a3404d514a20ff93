"""Excel workbooks, new and old."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import date, datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from bareme.errors import InputError, listing, suggestion
from bareme.language import tr
from bareme.reading import limits
from bareme.reading.delimited import numbered_rows
from bareme.reading.layout import Grid, Row, Wanted, best_header, checked_header
from bareme.study.sources import Reading
from bareme.text import folded

_Sheets = dict[str, Callable[[], Iterator[Row]]]


def workbook_grid(path: Path, label: str, kind: str, options: Reading, wanted: Wanted, scratch: Path) -> Grid:
    """The rows of the sheet that holds the wanted columns, numbered as Excel shows them."""
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and features that hold no value
        sheets = _xlsx_sheets(path, stack) if kind == "xlsx" else _xls_sheets(path)
        if options.sheet is not None:
            named = {title: rows for title, rows in sheets.items() if folded(title) == folded(options.sheet)}
            if not named:
                raise InputError(f'{label}: there is no sheet "{options.sheet}". {suggestion(options.sheet, sheets)}')
            sheets = named
        found = {title: best_header(islice(rows(), limits.HEADER_LINES), wanted) for title, rows in sheets.items()}
        title = max(found, key=lambda title: (found[title][0], bool(found[title][1][1])))
        score, (line, cells) = found[title]
        header = checked_header(label, score, (line, cells), wanted)
        if len(rivals := [title for title in found if found[title][0] == score and found[title][1][1]]) > 1:
            raise InputError(
                f'{label}: the sheets {listing(rivals)} all hold such a table. Choose one with sheet = "its name", '
                "or list each under `files`."
            )
        body = (row for row in sheets[title]() if row[0] > line and any(row[1]))
        return Grid(
            header,
            numbered_rows(body, header, scratch),
            decimal_point=True,
            notes=[tr("Sheet {title:s}.", title=title)],
        )


def _text(value: object, number_format: str) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime | date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        # A format such as 00000 is how a workbook shows the leading zeros of an identifier.
        return f"{int(value):0{len(number_format) if re.fullmatch('0+', number_format) else 1}d}"
    return str(value).replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def _xlsx_sheets(path: Path, stack: ExitStack) -> _Sheets:
    import openpyxl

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
            if empty := [
                i for i, c in enumerate(cells) if c.value is None and c.data_type == "n" and hasattr(c, "row")
            ]:
                formulas = formulas or enumerate(book(results=False)[sheet.title].iter_rows(), start=1)
                written = next(row for number, row in formulas if number == line)
                for index in empty:
                    texts[index] = "#UNCALCULATED" if written[index].data_type == "f" else ""
            yield line, texts

    return {sheet.title: partial(rows, sheet) for sheet in book(results=True).worksheets}


def _xls_sheets(path: Path) -> _Sheets:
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
        return _text(cell.value, shown.format_str or "" if shown else "")

    def rows(sheet: Any) -> Iterator[Row]:
        for index in range(sheet.nrows):
            yield index + 1, [text(cell) for cell in sheet.row(index)]

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
