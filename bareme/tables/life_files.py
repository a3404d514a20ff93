"""A user's own life table: survivors (lx) or rates (qx) by age, for one generation or for many."""

import re

import numpy as np
import pandas as pd

from bareme.errors import InputError, listing
from bareme.reading.grids import read_age_grid
from bareme.reading.layout import header_key, positions
from bareme.reading.paths import InputFile
from bareme.study.sources import LifeTableFile
from bareme.tables.catalogue import by_generation
from bareme.tables.life_table import LifeTable
from bareme.text import quoted

_AGE = re.compile(r"x|ages?(x|\(.*\)|revolu|atteint)?")
_SURVIVORS = re.compile(r"l|l\(?x\)?.*|.*surviv.*")
_RATES = re.compile(r"q|q\(?x\)?.*|taux.*|rate.*|quotient.*|probab.*")
_GENERATION = re.compile(r"(?:[lq]x?)?((?:18|19|20|21)\d\d)")
_OLD_AGE = 95
_YEARLY = re.compile(r"\D*(?:18|19|20|21)\d\d")


def read_life_table(file: InputFile, options: LifeTableFile) -> LifeTable:
    """Read a table, and refuse one whose survivors rise or whose rates are not probabilities."""

    def holding(header: list[str], pattern: re.Pattern[str]) -> list[int]:
        return [index for index, title in enumerate(header) if pattern.fullmatch(header_key(title))]

    def looks_like_header(cells: list[str]) -> float:
        values = any(holding(cells, pattern) for pattern in (_SURVIVORS, _RATES, _YEARLY))
        return bool(holding(cells, _AGE)) + 0.5 * (values and len(cells) > 1)

    def choose(header: list[str]) -> tuple[int, list[int]]:
        ages, generations = holding(header, _AGE), holding(header, _GENERATION)
        if options.column and options.years:
            columns = generations = holding(
                header, re.compile(re.escape(header_key(options.column)) + r"(?:18|19|20|21)\d\d")
            )
        elif options.column:
            columns = positions(header, options.column)
        elif len(generations) > 1:
            columns = generations
        else:
            columns = holding(header, _SURVIVORS) or holding(header, _RATES)
        if len(ages) != 1 or not (len(columns) == 1 or (columns and columns == generations)):
            raise InputError(
                f"{file.label}: a life table needs one column named age or x, and one named lx or qx; this has "
                f'{listing(map(quoted, header))}. Rename them, or choose with {{ file = "…", column = "…" }}, and '
                "`years` if there is a column for each year."
            )
        return ages[0], columns

    values = read_age_grid(file, options, looks_like_header, choose).values
    title = header_key(str(values.columns[0]))
    if values.shape[1] > 1:
        years = [int(header_key(column)[-4:]) for column in values.columns]
        values = values.set_axis(years, axis=1).sort_index(axis=1)
        if (np.diff(values.columns) != 1).any():
            raise InputError(f"{file.label}: the years are not consecutive. Give one column for each.")
    starts_highest = (values.where(values > 0).bfill().iloc[0] >= np.maximum(values.max(), 1)).all()
    survivors = _SURVIVORS.fullmatch(title) or (not _RATES.fullmatch(title) and starts_highest)
    if values.shape[1] > 1 and not survivors and not options.years:
        raise InputError(
            f"{file.label}: the columns may be years of birth or calendar years. Say which, with "
            '{ file = "…", years = "birth" } or years = "calendar".'
        )
    if values.shape[1] > 1:
        _refuse_short_columns(file.label, values, 0 if survivors else options.per)
    table = (
        LifeTable.from_survivors(file.label, values)
        if survivors
        else LifeTable.from_rates(file.label, values / options.per)
    )
    if options.years == "calendar" and table.first_birth_year:
        rates = pd.DataFrame(table.q, range(table.first_age, table.last_age + 1), values.columns)
        return LifeTable.from_rates(file.label, by_generation(rates))
    return table


def _refuse_short_columns(label: str, values: pd.DataFrame, closing: float) -> None:
    """Blanks at the foot of a column mean that nobody is left, which is believable only at a great age."""
    age = min(values.index[-1], _OLD_AGE)
    for year in values.columns[values.loc[age:].isna().all() & values.ffill().iloc[-1].ne(closing)]:
        raise InputError(f"{label}: the year {year} has no value at age {age}. Fill its column in, or remove it.")
