"""A user's own life table: survivors (lx) or rates (qx) by age, for one generation or for many."""

import re
from functools import partial

import numpy as np
import pandas as pd

from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.text import quoted
from bareme.data.reading.grids import read_age_grid, refuse_announced_unit
from bareme.data.reading.layout import header_key, positions
from bareme.experience.references.catalogue import by_generation
from bareme.experience.references.life_table import LifeTable
from bareme.study.files import LifeTableFile

_AGE = re.compile(r"x|ages?(x|\(.*\)|revolu|atteint)?")
_SURVIVORS = re.compile(r"l|l\(?x\)?.*|.*surviv.*")
_RATES = re.compile(r"q|q\(?x\)?.*|taux.*|rate.*|quotient.*|probab.*")
_GENERATION = re.compile(r"(?:[lq]x?)?((?:18|19|20|21)\d\d)")
_OLD_AGE = 95
_HIGHEST_USUAL_RATE = 0.02  # in the middle of working life. National tables have a tenth of it
_YEARLY = re.compile(r"\D*(?:18|19|20|21)\d\d")


def read_life_table(file: InputFile, options: LifeTableFile) -> LifeTable:
    """Read a table, and refuse one whose survivors rise or whose rates are not probabilities."""
    grid = read_age_grid(file, options, partial(_likeness, options), partial(_choose, file, options))
    values = grid.values
    title = str(values.columns[0])
    is_by_year = values.shape[1] > 1
    if is_by_year:
        years = [int(header_key(column)[-4:]) for column in values.columns]
        values = values.set_axis(years, axis=1).sort_index(axis=1)
        if (np.diff(values.columns) != 1).any():
            raise InputError(tr("{file}: the years are not consecutive. Give one column for each.", file=file.label))
    are_survivors = _are_survivors(title, values)
    if not are_survivors and _typical_rate(values) > _HIGHEST_USUAL_RATE:
        refuse_announced_unit(file, options, grid)
    if is_by_year and not are_survivors and not options.years:
        raise InputError(
            tr(
                '{file}: the columns may be years of birth or calendar years. Say which, with {{ file = "…", years = '
                '"birth" }} or years = "calendar".',
                file=file.label,
            )
        )
    if is_by_year:
        _refuse_short_columns(file.label, values, closing=0 if are_survivors else options.per)
    if are_survivors:
        table = LifeTable.from_survivors(file.label, values)
    else:
        table = LifeTable.from_rates(file.label, values / options.per)
    if options.years == "calendar" and table.first_birth_year:
        rates = pd.DataFrame(table.q, range(table.first_age, table.last_age + 1), values.columns)
        return LifeTable.from_rates(file.label, by_generation(rates))
    return table


def _are_survivors(title: str, values: pd.DataFrame) -> bool:
    """The title tells lx from qx. If it does not, survivors fall from their highest value, which is 1 or more."""
    if _holding([title], _SURVIVORS):
        return True
    if _holding([title], _RATES):
        return False
    first_values = values.where(values > 0).bfill().iloc[0]
    is_flat = (values.min() == values.max()).all()
    return bool((first_values >= np.maximum(values.max(), 1)).all() and not is_flat)


def _typical_rate(rates: pd.DataFrame) -> float:
    """The median over the working ages, or over all ages if the table has none of them."""
    working_ages = rates.loc[20:60]
    sample = working_ages if len(working_ages) else rates
    return float(sample.median().median())


def _holding(header: list[str], pattern: re.Pattern[str]) -> list[int]:
    """The columns with such a name. It may follow that of its table, as in "TH 00-02 Lx"."""
    places = []
    for place, title in enumerate(header):
        last_word = title.rpartition(" ")[2]
        if pattern.fullmatch(header_key(title)) or pattern.fullmatch(header_key(last_word)):
            places.append(place)
    return places


def _under(header: list[str], table: str) -> list[int]:
    """The column of this name, or else those that stand under this title."""
    key = header_key(table)
    return positions(header, table) or [
        place for place, title in enumerate(header) if header_key(title).startswith(key)
    ]


def _likeness(options: LifeTableFile, cells: list[str]) -> float:
    """How much a row looks like the header. In a table by generation, the ages may have any title, or none."""
    has_values = len(cells) > 1 and any(_holding(cells, pattern) for pattern in (_SURVIVORS, _RATES, _YEARLY))
    years = [int(header_key(cells[place])[-4:]) for place in _holding(cells, _GENERATION)]
    has_generations = len(years) > 2 and bool((np.abs(np.diff(years)) == 1).all())
    score = 0.5 if has_values else 0.0
    if not (_holding(cells, _AGE) or has_generations):
        return score
    score += 1
    if has_generations:
        score += 0.25
    if options.column and _under(cells, options.column):
        score += 0.25
    return score


def _choose(file: InputFile, options: LifeTableFile, header: list[str]) -> tuple[int, list[int]]:
    """The place of the column of ages, and the places of the values: one column, or one for each year."""
    ages = _holding(header, _AGE)
    generations = _holding(header, _GENERATION)
    values = _holding(header, _SURVIVORS) or _holding(header, _RATES)
    if options.column and options.years:
        pattern = re.compile(re.escape(header_key(options.column)) + r"(?:18|19|20|21)\d\d")
        generations = _holding(header, pattern)
        columns = generations
    elif options.column:
        columns = [place for place in _under(header, options.column) if place not in ages]
        if len(columns) > 1:
            columns = [place for place in columns if place in values]
    else:
        columns = generations if len(generations) > 1 else values
    is_by_year = bool(columns) and columns == generations
    if is_by_year and not ages and columns[0] > 0:  # ages without a title stand just before the first year
        ages = [columns[0] - 1]
    if columns and len(ages) > 1:  # tables side by side have each their own ages
        ages = [place for place in ages if place < columns[0]][-1:]
    if len(ages) != 1 or not (len(columns) == 1 or is_by_year):
        raise InputError(
            tr(
                "{file}: a life table needs one column named age or x, and one named lx or qx; this has {columns}. "
                'Rename them, or choose with {{ file = "…", column = "…" }}, and `years` if there is a column for '
                "each year.",
                file=file.label,
                columns=listing(map(quoted, filter(None, header))),
            )
        )
    return ages[0], columns


def _refuse_short_columns(label: str, values: pd.DataFrame, closing: float) -> None:
    """Blanks at the foot of a column mean that nobody is left, which is believable only at a great age."""
    age = min(values.index[-1], _OLD_AGE)
    stops_early = values.loc[age:].isna().all()
    is_not_closed = values.ffill().iloc[-1].ne(closing)
    short = values.columns[stops_early & is_not_closed]
    if len(short):
        raise InputError(
            tr(
                "{label}: the year {short} has no value at age {age}. Fill its column in, or remove it.",
                label=label,
                short=short[0],
                age=age,
            )
        )
