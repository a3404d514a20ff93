"""Small files of numbers by age, such as reference tables."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from bareme.errors import InputError
from bareme.reading.layout import FOOTER
from bareme.reading.numbers import read_numbers
from bareme.reading.paths import InputFile
from bareme.reading.text_table import cell, load_text
from bareme.sql import Database, Sql, joined
from bareme.study.sources import Reading
from bareme.text import quoted

_MOST_CELLS = 1_000_000
PERIOD = re.compile(r"\D*?(\d{1,3})(?:[.,]0)?\D*")
_AGE = re.compile(r"(\D*?)(\d{1,4})(?:[.,]0+)?(\D*)")  # such as "23 ans ou moins"


@dataclass(frozen=True)
class AgeGrid:
    """`values` has a row for each age and a column for each chosen title; blanks are NaN."""

    values: pd.DataFrame
    lines: dict[int, int]


def read_age_grid(
    file: InputFile,
    options: Reading,
    looks_like_header: Callable[[list[str]], float],
    choose: Callable[[list[str]], tuple[int, list[int]]],
    noun: str = "age",
) -> AgeGrid:
    """Read a table. From its header, `choose` gives the place of the ages and those of the values."""
    db = Database()
    try:
        table = load_text(db, file.path, file.label, options, looks_like_header)
        age_column, columns = choose(table.header)
        if db.value("select count(*) from text_rows") * len(columns) > _MOST_CELLS:
            raise InputError(f"{file.label}: over {_MOST_CELLS:,} cells is too many for a table. Check the path.")
        db.run(
            "create temp table grid as select line, {age} as age, unnest([{places}]) as place, unnest([{cells}]) "
            "as text "
            "from text_rows",
            age=cell(age_column),
            places=joined(map(Sql, columns)),
            cells=joined(map(cell, columns)),
        )
        read_numbers(db, table, "the table", Sql("text"), "numbers", rows="grid")
        cells = db.frame(
            """select line, age, place, text, number as value, coalesce(unreadable, false) as unreadable
            from grid left join numbers using (text) order by line, place"""
        )
    finally:
        db.close()
    # A note under the table, or a row of units above it, has neither an age nor a number.
    cells = cells[cells.groupby("line")["value"].transform("count").gt(0) | cells["age"].str.fullmatch(r"\d{1,3}")]
    cells = cells[~cells["age"].fillna("").map(lambda label: bool(re.search(FOOTER, label.lower()))).astype(bool)]
    if cells["value"].isna().all():
        raise InputError(f"{file.label}: there is no number under the header. Check the file, or set `separator`.")
    for line, place, text in cells.loc[cells["unreadable"], ["line", "place", "text"]].to_numpy():
        raise InputError(
            f"{file.label}, line {line}: {quoted(text)} under {quoted(table.header[place])} is not a number. "
            f"Correct it."
        )
    lines: dict[int, int] = {}
    for line, text in cells[["line", "age"]].drop_duplicates().fillna("").to_numpy():
        match = _AGE.fullmatch(text)
        if not match or int(match[2]) in lines:
            problem = "is there twice" if match else f"is not one {noun}"
            raise InputError(f"{file.label}, line {line}: {quoted(text)} {problem}. Give one row for each {noun}.")
        lines[int(match[2])] = line
    if missing := set(range(min(lines), max(lines))) - set(lines):
        raise InputError(f"{file.label}: there is no row for {noun} {min(missing)}. Give one row for each {noun}.")
    values = cells.pivot(index="line", columns="place", values="value")
    values = values.set_axis(list(lines)).set_axis([table.header[int(place)] for place in values.columns], axis=1)
    return AgeGrid(values.sort_index(), lines)


def numbered_columns(cells: list[str]) -> tuple[int, list[int]]:
    """The place of the rows' labels, and those of the columns numbered 0, 1, 2… that follow it.

    >>> numbered_columns(["Âge", "Mois 0", "Mois 1", "Total"])
    (0, [1, 2])
    """
    numbers = [int(match[1]) if (match := PERIOD.fullmatch(cell.strip())) else None for cell in cells]
    start = next((place for place in range(1, len(cells)) if numbers[place] == 0), len(cells))
    count = next(k for k, number in enumerate([*numbers[start:], None]) if number != k)
    return start - 1, list(range(start, start + count))
