"""The workbook: each table that does not grow with the rows, on its own sheet."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from bareme.core.sql import Database

_SHEET_ROWS = 1_000_000
_OPTIONS = {
    # A segment named =1+1 stays a name.
    "strings_to_formulas": False,
    "strings_to_urls": False,
    "nan_inf_to_errors": True,
    "default_date_format": "yyyy-mm-dd",
    "constant_memory": True,
}
_UNGROUPED = ("year", "birth_year")  # 2024, not 2,024


def is_row_level(db: Database, table: str) -> bool:
    """Whether a table holds the extract's rows. Such tables may identify people, and stay in the database."""
    return "row_id" in db.columns(table)


def write_workbook(db: Database, tables: Mapping[str, str], path: Path) -> None:
    """Write tables, given with their descriptions, after a sheet of contents."""
    sheets: list[tuple[str, str, str, pd.DataFrame]] = []
    for table, description in tables.items():
        if is_row_level(db, table):
            continue
        frame = db.read(table)
        for part, first in enumerate(range(0, max(len(frame), 1), _SHEET_ROWS), start=1):
            title = table[:31] if part == 1 else f"{table[:27]} {part}"  # Excel allows 31 characters
            sheets.append((title, table, description, frame.iloc[first : first + _SHEET_ROWS]))
    contents = pd.DataFrame([sheet[:3] for sheet in sheets], columns=["sheet", "table", "description"])
    with xlsxwriter.Workbook(path, _OPTIONS | {"tmpdir": str(path.parent)}) as book:
        _write_sheet(book, "contents", contents)
        for title, _, _, frame in sheets:
            _write_sheet(book, title, frame)


def _write_sheet(book: Any, title: str, frame: pd.DataFrame) -> None:
    sheet = book.add_worksheet(title)
    sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))  # else {=1+1} is still a formula
    for place, (column, values) in enumerate(frame.items()):
        width, form = _width_and_format(str(column), values)
        sheet.set_column(place, place, max(width, len(str(column)) + 4), book.add_format({"num_format": form}))
    sheet.write_row(0, 0, list(frame.columns), book.add_format({"bold": True, "bg_color": "#f1f5f9", "bottom": 1}))
    cells = frame.astype(object).where(frame.notna(), None)  # a missing value leaves its cell empty
    for line, row in enumerate(cells.itertuples(index=False), start=1):
        sheet.write_row(line, 0, row)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)


def _width_and_format(column: str, values: "pd.Series[Any]") -> tuple[int, str]:
    if pd.api.types.is_float_dtype(values):
        if values.abs().max() > 100:  # amounts, rather than rates
            return 17, "#,##0.00"
        return 12, "0.00000000"
    if pd.api.types.is_integer_dtype(values):
        return 12, "0" if column in _UNGROUPED else "#,##0"
    if values.notna().any():
        longest = int(values.astype(str).str.len().max())
        return min(100, longest + 2), "General"
    return 12, "General"
