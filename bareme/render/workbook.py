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
_UNGROUPED = ("year", "birth_year")


def is_row_level(db: Database, table: str) -> bool:
    """Such tables may identify people, and stay in the database."""
    return "row_id" in db.columns(table)


def write_workbook(db: Database, tables: Mapping[str, str], path: Path) -> None:
    """Write tables, given with their descriptions, after a sheet of contents."""
    sheets: list[tuple[str, str, str, pd.DataFrame]] = []
    for table, description in tables.items():
        if is_row_level(db, table):
            continue
        frame = db.read(table)
        for part, first in enumerate(range(0, max(len(frame), 1), _SHEET_ROWS), start=1):
            title = table[:31] if part == 1 else f"{table[:27]} {part}"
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
        width, form = 12, "General"
        if pd.api.types.is_float_dtype(values):
            width, form = (17, "#,##0.00") if values.abs().max() > 100 else (12, "0.00000000")
        elif pd.api.types.is_integer_dtype(values):
            form = "0" if column in _UNGROUPED else "#,##0"
        elif values.notna().any():
            width = min(100, int(values.astype(str).str.len().max()) + 2)
        sheet.set_column(place, place, max(width, len(str(column)) + 4), book.add_format({"num_format": form}))
    sheet.write_row(0, 0, list(frame.columns), book.add_format({"bold": True, "bg_color": "#f1f5f9", "bottom": 1}))
    for line, row in enumerate(frame.astype(object).where(frame.notna(), None).itertuples(index=False), start=1):
        sheet.write_row(line, 0, row)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
