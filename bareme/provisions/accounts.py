"""The benefits that the accounts show as paid, by year of occurrence."""

import re

import pandas as pd

from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.text import quoted
from bareme.data.reading.grids import read_age_grid
from bareme.data.reading.layout import header_key, positions
from bareme.study.files import TableFile

_YEAR = re.compile("year|occurrence|survenance|annee|exercice")
_FOUR_DIGITS = re.compile(r"(\d{4})(?:[.,]0+)?")


def read_paid(file: InputFile, options: TableFile, last_year: int) -> "pd.Series[float]":
    """Read a file that has a row for each year of occurrence, and a column of amounts."""

    def year_columns(cells: list[str]) -> list[int]:
        return [place for place, cell in enumerate(cells) if _YEAR.match(header_key(cell))]

    def choose(header: list[str]) -> tuple[int, list[int]]:
        labels = year_columns(header)
        others = [place for place, cell in enumerate(header) if cell and place not in labels]
        amounts = positions(header, options.column) if options.column else others
        if len(labels) != 1 or len(amounts) != 1:
            raise InputError(
                tr(
                    "{file}: the payments need one column named year and one of amounts; this has {columns}. Rename "
                    'them, or choose with {{ file = "…", column = "…" }}.',
                    file=file.label,
                    columns=listing(map(quoted, header)),
                )
            )
        return labels[0], amounts

    years: list[int] = []

    def ranks(labels: list[str]) -> list[int | None]:
        """Each row's place among the file's years, which need not follow on."""
        given = [int(match[1]) if (match := _FOUR_DIGITS.fullmatch(label)) else None for label in labels]
        years.extend(sorted({year for year in given if year}))
        return [years.index(year) if year else None for year in given]

    def likeness(cells: list[str]) -> int:
        return bool(year_columns(cells)) * min(len(cells), 2)

    grid = read_age_grid(file, options, likeness, choose, "year", ranks)
    if years[-1] > last_year:
        raise InputError(
            tr(
                "{file}, line {line}: {last} is after the inventory date. Give the years in which the claims occurred.",
                file=file.label,
                line=grid.lines[len(years) - 1],
                last=years[-1],
            )
        )
    return grid.values.iloc[:, 0].fillna(0).set_axis(years)
