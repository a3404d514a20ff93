"""Between rates by calendar year and rates by year of birth.

Those born in 1950 are aged 70 for half of 2020 and half of 2021, on average. So a generation's rate at an age is the
mean of two years, and a year's rate is the mean of two generations.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, integers, ratio, to_hazard, to_probability
from bareme.core.segments import Segment, by_segment
from bareme.experience.references.catalogue import by_generation
from bareme.experience.references.life_table import LifeTable
from bareme.experience.references.references import References

HIGHEST_RATE = 0.99  # before the last age
_HIGHEST_HAZARD = float(to_hazard(HIGHEST_RATE))
_MIX_YEARS = 3  # of age, over which the shares of the sexes are smoothed

# For each sex, the column of `projection_table` with the rate of those who are born in `year − age`.
GENERATION_COLUMNS = {"M": "generation_q_men", "F": "generation_q_women", "U": "generation_q_unknown"}


def calendar_hazard(table: LifeTable, ages: Integers, years: Integers) -> Floats:
    """The hazard of those who are of an age during a calendar year. It is infinite once the table is closed."""
    younger = to_hazard(table.rates(ages, years - ages))
    older = to_hazard(table.rates(ages, years - ages - 1))
    return (younger + older) / 2


def mixed_hazard(references: References, cells: pd.DataFrame, ages: Integers, years: Integers) -> Floats:
    """The reference's `calendar_hazard`, with the sexes mixed as in a segment whose exposure is `cells`."""
    return _mixed(cells, ages, lambda sex: calendar_hazard(references.of(sex), ages, years))


def mixed_table(references: References, cells: pd.DataFrame, ages: Integers, born: Integers) -> LifeTable:
    """The reference by year of birth of a segment whose exposure is `cells`."""
    hazard = _mixed(cells, ages[:, None], lambda sex: to_hazard(references.of(sex).rates(ages[:, None], born)))
    return LifeTable.from_rates("the reference", pd.DataFrame(to_probability(hazard), ages, born))


def _mixed(cells: pd.DataFrame, ages: Integers, hazard_of: Callable[[str], Floats]) -> Floats:
    """Each sex weighs as it does in the exposure around each age, until its table closes."""
    seen, rows = np.unique(integers(cells["age"]), return_inverse=True)
    columns, sexes = pd.factorize(cells["sex"], sort=True)
    days = np.zeros((len(seen), len(sexes)))
    np.add.at(days, (rows, columns), floats(cells["days"]))
    years_apart = np.arange(seen[0], seen[-1] + 1)[:, None] - seen
    nearness = np.exp(-((years_apart / _MIX_YEARS) ** 2) / 2)
    # A few lives at the far ages say little of the mix there: it then returns to that of the whole segment.
    by_age = nearness @ days + days.sum(axis=0) / 1000
    hazards = np.stack([hazard_of(str(sex)) for sex in sexes], axis=-1)
    is_open = ~np.isinf(hazards)
    weights = by_age[np.clip(ages, seen[0], seen[-1]) - seen[0]] * is_open
    return ratio((weights * np.where(is_open, hazards, 0)).sum(axis=-1), weights.sum(axis=-1), otherwise=np.inf)


def generation_rates(q: pd.DataFrame, segment_reference: Floats, reference: LifeTable) -> pd.DataFrame:
    """From a segment's rates by age and year, those of the lives of one sex who are born in `year − age`.

    They stand to their sex's `reference` as the segment stands to its own, over the two years in which they are of
    that age. So a woman keeps a woman's mortality in a segment of both sexes.
    """
    ages = integers(q.index)[:, None]
    years = integers(q.columns)
    experience = _over_two_years(floats(q))
    expected = _over_two_years(segment_reference)
    regulatory = _finite_hazard(reference.rates(ages, years - ages))
    # At the ages where the reference closes, its ratio between the sexes means nothing. It is then used only if the
    # segment's table closes with it. Otherwise each sex takes the segment's rate.
    closing = (_over_two_years(floats(segment_reference >= HIGHEST_RATE)) > 0) | (regulatory == _HIGHEST_HAZARD)
    comparable = (expected > 0) & np.isfinite(regulatory) & (~closing | np.isclose(experience, expected))
    hazard = experience * np.where(comparable, ratio(regulatory, expected), 1)
    rates = np.minimum(to_probability(hazard), HIGHEST_RATE)
    rates[-1] = 1
    return pd.DataFrame(rates, q.index, q.columns)


def generational(rates: pd.DataFrame) -> LifeTable:
    """The table by year of birth, from the rates by age and year of those who are born in `year − age`."""
    return LifeTable.from_rates("the projected table", by_generation(rates))


def generational_tables(table: pd.DataFrame, segments: Sequence[str]) -> dict[Segment, dict[str, LifeTable]]:
    """From `projection_table`, the table of each sex in each segment."""
    return {segment: tables_by_sex(rows) for segment, rows in by_segment(table, segments)}


def tables_by_sex(rows: pd.DataFrame) -> dict[str, LifeTable]:
    """From one segment's rows. A table that was published without rates by generation is read as it then was."""
    tables = {}
    for sex, generation_column in GENERATION_COLUMNS.items():
        column = generation_column if generation_column in rows else "q"
        if rows[column].notna().any():
            tables[sex] = generational(rows.pivot(index="age", columns="year", values=column))
    return tables


def _finite_hazard(q: Floats) -> Floats:
    return np.minimum(to_hazard(q), _HIGHEST_HAZARD)


def _over_two_years(q: Floats) -> Floats:
    """The mean hazard of each year and the next. The last year stands for its next."""
    hazard = _finite_hazard(q)
    return (hazard + np.column_stack([hazard[:, 1:], hazard[:, -1]])) / 2
