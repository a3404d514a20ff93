"""Small files of numbers by age, such as reference tables."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.sql import Database, Sql, joined
from bareme.core.text import quoted
from bareme.data.reading.furniture import TOTAL
from bareme.data.reading.numbers import read_numbers
from bareme.data.reading.text_table import cell, load_text
from bareme.data.reading.units import announced_unit
from bareme.study.files import TableFile

_MOST_CELLS = 1_000_000
PERIOD = re.compile(r"\D*?(\d{1,3})(?:[.,]0)?\D*")
_AGE = re.compile(r"\D*?(\d{1,4})(?:[.,]0+)?\D*")  # such as "23 ans ou moins"


@dataclass(frozen=True)
class AgeGrid:
    """`values` has a row for each age and a column for each chosen title; blanks are NaN."""

    values: pd.DataFrame
    lines: dict[int, int]
    announced_unit: int | None  # what a title says that the values are out of, where they carry no sign of their own


def read_age_grid(
    file: InputFile,
    options: TableFile,
    looks_like_header: Callable[[list[str]], float],
    choose: Callable[[list[str]], tuple[int, list[int]]],
    noun: str = "age",
    number_rows: Callable[[list[str]], list[int | None]] | None = None,
) -> AgeGrid:
    """Read a table. From its header, `choose` gives the place of the ages and those of the values.

    For rows that are not ages, `number_rows` turns their labels into consecutive numbers.
    """
    db = Database()
    try:
        table = load_text(db, file.path, file.label, options, looks_like_header)
        age_column, columns = choose(table.header)
        if db.value("select count(*) from text_rows") * len(columns) > _MOST_CELLS:
            raise InputError(
                tr(
                    "{file}: over {most_cells:,} cells is too many for a table. Check the path.",
                    file=file.label,
                    most_cells=_MOST_CELLS,
                )
            )
        db.run(
            "create temp table grid as select line, {age} as age, unnest([{places}]) as place, unnest([{cells}]) "
            "as text "
            "from text_rows",
            age=cell(age_column),
            places=joined(map(Sql, columns)),
            cells=joined(map(cell, columns)),
        )
        read_numbers(db, table, tr("the table"), Sql("text"), "numbers", rows="grid")
        cells = db.frame(
            """select line, age, place, text, number as value, coalesce(unreadable, false) as unreadable
            from grid left join numbers using (text) order by line, place"""
        )
    finally:
        db.close()
    # A note under the table, or a row of units above it, has neither an age nor a number.
    has_number = cells.groupby("line")["value"].transform("count").gt(0)
    cells = cells[has_number | cells["age"].str.fullmatch(r"\d{1,3}")]
    is_total = cells["age"].fillna("").map(lambda label: bool(re.search(TOTAL, label.lower()))).astype(bool)
    cells = cells[~is_total]
    if cells["value"].isna().all():
        raise InputError(
            tr("{file}: there is no number under the header. Check the file, or set `separator`.", file=file.label)
        )
    if cells["unreadable"].any():
        line, place, text = cells.loc[cells["unreadable"], ["line", "place", "text"]].to_numpy()[0]
        raise InputError(
            tr(
                "{file}, line {line}: {text} under {column} is not a number. Correct it.",
                file=file.label,
                line=line,
                text=quoted(text),
                column=quoted(table.header[place]),
            )
        )
    lines: dict[int, int] = {}
    labels = cells[["line", "age"]].drop_duplicates().fillna("")
    read_labels = number_rows or _ages
    numbers = read_labels(labels["age"].tolist())
    for (line, text), number in zip(labels.to_numpy(), numbers, strict=True):
        if number is None or number in lines:
            problem = tr("is not one {noun}", noun=noun) if number is None else tr("is there twice")
            raise InputError(
                tr(
                    "{file}, line {line}: {text} {problem}. Give one row for each {noun}.",
                    file=file.label,
                    line=line,
                    text=quoted(text),
                    problem=problem,
                    noun=noun,
                )
            )
        lines[number] = line
    if missing := set(range(min(lines), max(lines))) - set(lines):
        which = (
            tr("the {noun} after line {line}", noun=noun, line=lines[min(missing) - 1])
            if number_rows
            else tr("{noun} {number}", noun=noun, number=min(missing))
        )
        raise InputError(
            tr(
                "{file}: there is no row for {which}. Give one row for each {noun}.",
                file=file.label,
                which=which,
                noun=noun,
            )
        )
    values = cells.pivot(index="line", columns="place", values="value")
    values = values.set_axis(list(lines)).set_axis([table.header[int(place)] for place in values.columns], axis=1)
    has_signs = cells["text"].str.contains("[%‰]").any()
    unit = announced_unit(table.header[columns[0]]) or announced_unit(table.title)
    return AgeGrid(values.sort_index(), lines, None if has_signs else unit)


def _ages(labels: list[str]) -> list[int | None]:
    return [_number_in(label, _AGE) for label in labels]


def _number_in(label: str, pattern: re.Pattern[str]) -> int | None:
    match = pattern.fullmatch(label)
    return int(match[1]) if match else None


def refuse_announced_unit(file: InputFile, options: TableFile, grid: AgeGrid) -> None:
    """Stop if a title gives a unit, such as ‰, and the study sets no `per`. Call it when rates look too high."""
    if grid.announced_unit and "per" not in options.model_fields_set:
        raise InputError(
            tr(
                '{file}: a title says that the rates are out of {announced_unit}. Write {{ file = "{options_file}", '
                "per = {announced_unit} }}.",
                file=file.label,
                announced_unit=grid.announced_unit,
                options_file=options.file,
            )
        )


def numbered_runs(cells: list[str], first: int = 0) -> list[tuple[int, list[int]]]:
    """For each table of a header: the place of its rows' labels, and those of its columns numbered 0, 1, 2…

    >>> numbered_runs(["Âge", "Mois 0", "Mois 1", "Total", "Âge", "0"])
    [(0, [1, 2]), (4, [5])]
    """
    numbers = [_number_in(title.strip(), PERIOD) for title in cells]
    runs = []
    for start in range(1, len(cells)):
        end = start
        while end < len(cells) and numbers[end] == first + end - start:
            end += 1
        if end > start:
            runs.append((start - 1, list(range(start, end))))
    return runs
