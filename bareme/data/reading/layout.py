"""Finding the header of a table under its title."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from functools import lru_cache
from itertools import zip_longest

from bareme.core import limits
from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.sql import Sql
from bareme.core.text import folded, quoted

Row = tuple[int, list[str]]  # a line's number and its cells

# The columns that a header must hold; or, when their names are not known, a score of how much cells look like it.
Wanted = Sequence[str] | Callable[[list[str]], float]

_VALUE = re.compile(r"\d[\d\s.,/:-]+\d")  # a date or a number. A lone digit may name a life


@dataclass(frozen=True)
class Grid:
    """The rows under a header, as a query with the text columns c0, c1…"""

    header: list[str]
    rows: Sql
    first_line: int | None = None  # when rows follow each other line by line; otherwise they have a column `line`
    decimal_point: bool = False  # the file's form says that a lone point is a decimal mark
    notes: list[str] = field(default_factory=list)  # what was decided
    doubts: list[str] = field(default_factory=list)  # what may make the figures wrong
    titles: Sequence[Row] = ()  # the lines above the rows, which a paged export repeats
    date_origin: date | None = None  # day zero, where the format has its own
    marks: Sequence[str] = ()  # what may stand in the cells for a value that is lost
    # A text file is first taken to have one row on each of so many `lines`. If it has not, `line_by_line` gives them.
    lines: int | None = None
    line_by_line: Callable[[], Sql] | None = None


@dataclass(frozen=True)
class Header:
    """The names of the columns. `opening` has the file's lines that are not empty, down to the header's last."""

    names: list[str]
    score: float
    opening: list[Row]

    @property
    def line(self) -> int:
        return self.opening[-1][0] if self.opening else 0

    @property
    def titles(self) -> list[Row]:
        """The lines that later pages may repeat. A header of one line needs none: its names give its repeats away."""
        return self.opening if len(self.opening) > 1 else []


@lru_cache(maxsize=4096)  # each of a file's first lines is compared with the same wanted names
def header_key(cell: str) -> str:
    """A column's name without what varies between exports: case, accents, spaces and punctuation.

    >>> header_key(" Date d’effet ") == header_key("DATE_D_EFFET")
    True
    """
    return re.sub(r"[\s_.'\"-]+", "", folded(cell))


def header_score(cells: list[str], wanted: Wanted) -> float:
    """How much some cells look like the header: the number of wanted columns among them, or the caller's score."""
    limited = cells[: limits.COLUMNS + 1]
    if callable(wanted):
        return wanted(limited)
    return len({header_key(cell) for cell in limited} & {header_key(column) for column in wanted})


def best_header(rows: Iterable[Row], wanted: Wanted) -> Header:
    """The first line, or pair of lines, that looks most like the header."""
    filled = [(line, [cell.strip() for cell in cells]) for line, cells in rows if any(map(str.strip, cells))]
    headers = []
    for place, (_, cells) in enumerate(filled):
        above = filled[place - 1][1] if place else []
        names = _told_apart(above, cells)
        score = max(header_score(cells, wanted), header_score(names, wanted))
        headers.append(Header(names, score, filled[: place + 1]))
        if above and not any(map(_VALUE.fullmatch, cells)):
            for names in _on_two_lines(above, cells, wanted):
                headers.append(Header(names, header_score(names, wanted), filled[: place + 1]))
    return max(headers, key=lambda header: header.score, default=Header([], 0, []))


def _full_names(above: list[str], cells: list[str]) -> list[str]:
    """Each name after that of its group, which stands above the group's first column.

    >>> _full_names(["Id", "Date", ""], ["", "in", "out"])
    ['Id', 'Date in', 'Date out']
    """
    names = []
    group = ""
    for upper, lower in zip_longest(above, cells, fillvalue=""):
        group = upper or group
        if lower and lower != group:
            names.append(f"{group} {lower}".strip())
        else:
            names.append(lower or upper)
    return names


def _told_apart(above: list[str], cells: list[str]) -> list[str]:
    """A name that comes twice takes its group's, as two columns "Lx" do under the names of two tables."""
    full_names = _full_names(above, cells)
    short_uses = Counter(cells)
    full_uses = Counter(full_names)
    names = []
    for short, full in zip(cells, full_names, strict=False):
        needs_its_group = short and short_uses[short] > 1 and full_uses[full] == 1
        names.append(full if needs_its_group else short)
    return names


def _on_two_lines(above: list[str], cells: list[str], wanted: Wanted) -> list[list[str]]:
    """The ways to read a header whose names are spread over two lines."""
    full_names = _full_names(above, cells)
    short_names = [lower or upper for upper, lower in zip_longest(above, _told_apart(above, cells), fillvalue="")]
    if callable(wanted):
        return [short_names, full_names]
    keys = set(map(header_key, wanted))
    pairs = zip(short_names, full_names, strict=True)
    names = [full if header_key(full) in keys else short for short, full in pairs]
    return [names]


def checked_header(label: str, header: Header, wanted: Wanted) -> list[str]:
    """The header's names, once it is sure that they hold every wanted column once."""
    line = header.line
    names = header.names
    if not names:
        raise InputError(tr("{label}: the file is empty. Export it again.", label=label))
    limits.check_width(label, line, len(names))
    if callable(wanted):
        return names
    if not header.score:  # the line may be data, with people's names in it, so it is not quoted
        raise InputError(
            tr(
                "{label}: none of the first {HEADER_LINES} lines holds any of the columns {wanted}. Correct the names "
                "under `columns`, give the file a header, or set `separator` or `widths`.",
                label=label,
                HEADER_LINES=limits.HEADER_LINES,
                wanted=listing(wanted),
            )
        )
    for column in wanted:
        places = positions(names, column)
        if not places:
            near = get_close_matches(column, names, n=1)
            hint = tr("Did you mean {near}? ", near=quoted(near[0])) if near else ""
            present = listing((quoted(name) for name in names if name), most=30)
            raise InputError(
                tr(
                    '{label}, line {line}: there is no column "{column}". {hint}The columns are {present}. Correct it '
                    "under `columns`.",
                    label=label,
                    line=line,
                    column=column,
                    hint=hint,
                    present=present,
                )
            )
        if len(places) > 1:
            raise InputError(
                tr(
                    '{label}, line {line}: {count} columns are named "{column}". Rename all but one.',
                    label=label,
                    line=line,
                    count=len(places),
                    column=column,
                )
            )
    return names


def positions(header: list[str], column: str) -> list[int]:
    """Where a column stands. Its exact name is preferred to a near one."""
    exact = [index for index, cell in enumerate(header) if cell == column.strip()]
    return exact or [index for index, cell in enumerate(header) if header_key(cell) == header_key(column)]
