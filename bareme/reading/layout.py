"""Finding the header of a table under its title."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from bareme.errors import InputError, listing
from bareme.reading import limits
from bareme.sql import Sql
from bareme.text import folded, quoted

Row = tuple[int, list[str]]  # a line's number and its cells

# The columns that a header must hold; or, when their names are not known, a score of how much cells look like it.
Wanted = Sequence[str] | Callable[[list[str]], float]


@dataclass(frozen=True)
class Grid:
    """The rows under a header, as a query with the text columns c0, c1…"""

    header: list[str]
    rows: Sql
    first_line: int | None = None  # when rows follow each other line by line; otherwise they have a column `line`
    decimal_point: bool = False  # the file's form says that a lone point is a decimal mark
    notes: list[str] = field(default_factory=list)


def header_key(cell: str) -> str:
    """A column's name without what varies between exports: case, accents, spaces and punctuation.

    >>> header_key(" Date d’effet ") == header_key("DATE_D_EFFET")
    True
    """
    return re.sub(r"[\s_.'\"-]+", "", folded(cell))


def header_score(cells: list[str], wanted: Wanted) -> float:
    limited = cells[: limits.COLUMNS + 1]
    if callable(wanted):
        return wanted(limited)
    return len({header_key(cell) for cell in limited} & {header_key(column) for column in wanted})


def best_header(rows: Iterable[Row], wanted: Wanted) -> tuple[float, Row]:
    """The first row that looks most like the header, and its score."""
    scored = ((header_score(cells, wanted), (line, cells)) for line, cells in rows if any(map(str.strip, cells)))
    return max(scored, key=lambda pair: pair[0], default=(0, (0, [])))


def checked_header(label: str, score: float, row: Row, wanted: Wanted) -> list[str]:
    """The header's names, once it is sure that they hold every wanted column once."""
    line, cells = row
    if not cells:
        raise InputError(f"{label}: the file is empty. Export it again.")
    limits.check_width(label, line, len(cells))
    header = [cell.strip() for cell in cells]
    if callable(wanted):
        return header
    if not score:  # the line may be data, with people's names in it, so it is not quoted
        raise InputError(
            f"{label}: none of the first {limits.HEADER_LINES} lines holds any of the columns {listing(wanted)}. "
            "Correct the names under `columns`, give the file a header, or set `separator`."
        )
    for column in wanted:
        if not (places := positions(header, column)):
            near = get_close_matches(column, header, n=1)
            raise InputError(
                f'{label}, line {line}: there is no column "{column}". '
                + (f"Did you mean {quoted(near[0])}? " if near else "")
                + f"The columns are {listing(map(quoted, filter(None, header)), most=30)}. Correct it under `columns`."
            )
        if len(places) > 1:
            raise InputError(f'{label}, line {line}: {len(places)} columns are named "{column}". Rename all but one.')
    return header


def positions(header: list[str], column: str) -> list[int]:
    """Where a column stands. Its exact name is preferred to a near one."""
    exact = [index for index, cell in enumerate(header) if cell == column.strip()]
    return exact or [index for index, cell in enumerate(header) if header_key(cell) == header_key(column)]


# The opening words of a line that closes an export, in lower case.
FOOTER = (
    r"^\W*((grand |sous.|sub.?)?tota(l|ls|ux)\b|somme\b|sum\b|ensemble\b|nombre de lignes|nb lignes|end of|fin d[eu]"
    r"|\d+ (rows?|lignes?|records?|enregistrements?)\b)"
)
