"""How well the death reserves are known."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bareme.core.arrays import Integers, floats, integers, ratio, to_hazard
from bareme.core.segments import Segment, by_segment
from bareme.experience.graduation.plausible import plausible_hazards
from bareme.experience.mortality.experience import MortalityExperience
from bareme.experience.references.references import References
from bareme.lines.death.cells import DeathCells
from bareme.reserving.precision import Precision
from bareme.study.mortality import DeathReserves


def death_precision(
    experience: MortalityExperience,
    table: pd.DataFrame,
    groups: pd.DataFrame,
    references: References,
    settings: DeathReserves,
    count: int,
    random: np.random.Generator,
) -> Precision:
    """The reserve on `count` plausible tables, and the share of it that rests on ages that were not observed.

    `table` is the mortality table that the reserves were valued on, and `groups` their `reserve_groups`.
    """
    if groups.empty:
        return Precision(np.zeros(count), unobserved_share=0)
    segments = experience.settings.segments
    tables = {segment: rows.set_index("age") for segment, rows in by_segment(table, segments)}
    books = dict(by_segment(groups, segments))
    last_year = experience.cells["year"].max()
    published = {segment: _hazard(tables.get(segment), book, references, last_year) for segment, book in books.items()}
    draws = np.full(count, groups["reserve"].sum())
    unobserved = 0.0
    for segment, hazards in plausible_hazards(experience, published, count, random):
        cells = DeathCells(books[segment], published[segment], settings)
        draws += cells.changes(hazards)
        unobserved_ages = np.setdiff1d(published[segment].index, _observed_ages(experience, segment, tables))
        unobserved += cells.reserve_at(unobserved_ages)
    return Precision(draws, float(ratio(unobserved, groups["reserve"].abs().sum(), otherwise=0)))


def _hazard(table: pd.DataFrame | None, book: pd.DataFrame, references: References, year: int) -> pd.Series:
    """The hazard by age on which a segment was valued: that of its table, or else that of the reference."""
    q = references.for_segment(book.assign(days=book["cover"], year=year)) if table is None else table["q"]
    return pd.Series(floats(to_hazard(q)), q.index)


def _observed_ages(
    experience: MortalityExperience, segment: Segment, tables: Mapping[Segment, pd.DataFrame]
) -> Integers:
    """The ages that were both observed and smoothed."""
    if segment not in tables:
        return integers([])
    return np.intersect1d(experience.observed_points(segment), tables[segment].query("source == 'smoothed'").index)
