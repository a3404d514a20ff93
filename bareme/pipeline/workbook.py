"""What the workbook holds: each table that does not grow with the rows, after a sheet of contents."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bareme.core.language import language, tr, word
from bareme.inventory.columns.descriptions import descriptions, own_column
from bareme.inventory.columns.labels import french_codes, label
from bareme.inventory.working import Inventory
from bareme.render.workbook import Heading, Sheet, is_row_level, write_sheets
from bareme.study.model import Study

_SHEET_ROWS = 1_000_000


def write_workbook(inventory: Inventory, tables: Mapping[str, str], path: Path) -> None:
    """Write tables, given with their descriptions.

    Sheets and columns have the same names in every language, since programs read them. In French, a reader sees French
    headings over those names, and a dictionary gives both.
    """
    sheets = []
    contents = []
    for table, description in tables.items():
        if is_row_level(inventory.db, table):
            continue
        frame = inventory.db.read(table)
        headings = _headings(inventory.study, table, list(frame.columns))
        for part, first in enumerate(range(0, max(len(frame), 1), _SHEET_ROWS), start=1):
            title = table[:31] if part == 1 else f"{table[:27]} {part}"  # Excel allows 31 characters
            sheets.append(Sheet(title, frame.iloc[first : first + _SHEET_ROWS], headings))
            contents.append((title, table, word(description)))
    if language() == "en":
        front = [Sheet("contents", pd.DataFrame(contents, columns=["sheet", "table", "description"]))]
    else:
        front = [_linked_contents(contents, inventory.study.currency), _dictionary(sheets)]
    write_sheets([*front, *sheets], path)


def _headings(study: Study, table: str, columns: list[str]) -> dict[str, Heading]:
    """In French, each column's label and meaning. A user's own column keeps the name that they gave it."""
    if language() == "en":
        return {}
    meanings = descriptions(study, table, columns)
    return {
        column: Heading(column if meaning == own_column() else label(column, table), meaning.replace("`", ""))
        for column, meaning in meanings.items()
    }


def _linked_contents(rows: list[tuple[str, str, str]], currency: str) -> Sheet:
    headings = {
        "sheet": Heading(tr("Sheet"), tr("Click on a name to open its sheet.")),
        "table": Heading(tr("Table"), tr("The table's name in inventory.duckdb.")),
        "description": Heading(tr("Description"), tr("Amounts are in {currency:s}.", currency=currency)),
    }
    return Sheet("contents", pd.DataFrame(rows, columns=list(headings)), headings, links=True)


def _dictionary(sheets: list[Sheet]) -> Sheet:
    rows = [
        (sheet.title, column, heading.label, heading.meaning, french_codes(column, sheet.frame[column]))
        for sheet in sheets
        for column, heading in sheet.headings.items()
    ]
    columns = [tr("Sheet"), tr("Name of the column"), tr("Heading"), tr("Meaning of the column"), tr("Codes")]
    return Sheet(tr("dictionary"), pd.DataFrame(rows, columns=columns), links=True)
