"""Tables as the sheets of a workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from bareme.core.language import language
from bareme.core.sql import Database

_OPTIONS = {
    # A segment named =1+1 stays a name.
    "strings_to_formulas": False,
    "strings_to_urls": False,
    "nan_inf_to_errors": True,
    "constant_memory": True,
}
_UNGROUPED = ("year", "birth_year")  # 2024, not 2,024
_DATES = {"en": "yyyy-mm-dd", "fr": "dd/mm/yyyy"}
_HEADER = {"bold": True, "bg_color": "#f1f5f9", "bottom": 1}
_LABELLED_HEADER = {"text_wrap": True, "align": "center", "valign": "vcenter"}
_MOST_LABELS = 190  # each is a number format, and Excel promises to hold no more than 200 of those
_LABEL_WIDTH = 22  # a longer one takes two lines


@dataclass(frozen=True)
class Heading:
    """What a reader sees over a column, and on clicking there. The cell's value stays the column's name."""

    label: str
    meaning: str


@dataclass(frozen=True)
class Sheet:
    title: str
    frame: pd.DataFrame
    headings: Mapping[str, Heading] = field(default_factory=dict)
    links: bool = False  # its first column names other sheets, and leads to them


def is_row_level(db: Database, table: str) -> bool:
    """Whether a table holds the extract's rows. Such tables may identify people, and stay in the database."""
    return "row_id" in db.columns(table)


def write_sheets(sheets: Sequence[Sheet], path: Path) -> None:
    options = _OPTIONS | {"tmpdir": str(path.parent), "default_date_format": _DATES[language()]}
    with xlsxwriter.Workbook(path, options) as book:
        header = _HEADER if language() == "en" else _HEADER | _LABELLED_HEADER
        plain = book.add_format(header)
        # The fourth part of a number format is what a cell shows in place of its text.
        labelled = {label: book.add_format(header | {"num_format": f';;;"{label}"'}) for label in _labels(sheets)}
        for sheet in sheets:
            page = book.add_worksheet(sheet.title)
            page.add_write_handler(str, lambda page, *cell: page.write_string(*cell))  # else {=1+1} is still a formula
            _write_header(book, page, sheet, labelled, plain)
            _write_rows(book, page, sheet)


def _labels(sheets: Sequence[Sheet]) -> list[str]:
    """The labels that there is room for. The widest sheets, which hold statistics, are the first to do without."""
    narrowest_first = sorted(sheets, key=lambda sheet: len(sheet.headings))
    pairs = [(column, heading.label) for sheet in narrowest_first for column, heading in sheet.headings.items()]
    translated = [label for column, label in pairs if label.casefold() != column.casefold()]
    capitalised = [label for column, label in pairs if label != column]  # such as "Net", if any room is left
    return list(dict.fromkeys(translated + capitalised))[:_MOST_LABELS]


def _write_header(book: Any, page: Any, sheet: Sheet, labelled: Mapping[str, Any], plain: Any) -> None:
    if sheet.headings:
        page.set_row(0, 32)
    for place, (key, values) in enumerate(sheet.frame.items()):
        column = str(key)
        heading = sheet.headings.get(column)
        width, form = _width_and_format(column, values)
        if heading and heading.label in labelled:
            page.write(0, place, column, labelled[heading.label])
            shown = len(heading.label)
            shown = shown if shown <= _LABEL_WIDTH else max(_LABEL_WIDTH, shown // 2 + 5)
        else:
            page.write(0, place, column, plain)
            shown = len(column)
        page.set_column(place, place, max(width, shown + 4), book.add_format({"num_format": form}))
        if heading:
            # Excel's limits are 32 and 255 characters.
            hint = {"validate": "any", "input_title": column[:32], "input_message": heading.meaning[:255]}
            page.data_validation(0, place, 0, place, hint)
    page.freeze_panes(1, 0)
    page.autofilter(0, 0, len(sheet.frame), sheet.frame.shape[1] - 1)


def _write_rows(book: Any, page: Any, sheet: Sheet) -> None:
    cells = sheet.frame.astype(object).where(sheet.frame.notna(), None)  # a missing value leaves its cell empty
    for line, row in enumerate(cells.itertuples(index=False), start=1):
        page.write_row(line, 0, row)
        if sheet.links:
            page.write_url(line, 0, f"internal:'{row[0]}'!A1", book.get_default_url_format(), row[0])


def _width_and_format(column: str, values: "pd.Series[Any]") -> tuple[int, str]:
    if pd.api.types.is_float_dtype(values):
        if values.abs().max() > 100:  # amounts, rather than rates
            return 17, "#,##0.00"
        return 12, "0.00000000"
    if pd.api.types.is_integer_dtype(values):
        return 12, "0" if column in _UNGROUPED else "#,##0"
    if values.notna().any():
        longest = int(values.astype(str).str.len().max())
        return min(100 if language() == "en" else 140, longest + 2), "General"
    return 12, "General"
