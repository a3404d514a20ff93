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
    study: MortalityExperience,
    table: pd.DataFrame,
    groups: pd.DataFrame,
    references: References,
    settings: DeathReserves,
    count: int,
    random: np.random.Generator,
) -> Precision:
    """`table` is the mortality table that the reserves were valued on, and `groups` their `reserve_groups`."""
    if groups.empty:
        return Precision(np.zeros(count), unobserved_share=0)
    segments = study.settings.segments
    tables = {segment: rows.set_index("age") for segment, rows in by_segment(table, segments)}
    books = dict(by_segment(groups, segments))
    last_year = study.cells["year"].max()
    published = {segment: _hazard(tables.get(segment), book, references, last_year) for segment, book in books.items()}
    draws = np.full(count, groups["reserve"].sum())
    unobserved = 0.0
    for segment, hazards in plausible_hazards(study, published, count, random):
        cells = DeathCells(books[segment], published[segment], settings)
        draws += cells.changes(hazards)
        unobserved += cells.reserve_at(np.setdiff1d(published[segment].index, _observed_ages(study, segment, tables)))
    return Precision(draws, float(ratio(unobserved, groups["reserve"].abs().sum(), otherwise=0)))


def _hazard(table: pd.DataFrame | None, book: pd.DataFrame, references: References, year: int) -> pd.Series:
    """A segment that has no table was valued on the reference."""
    q = references.for_segment(book.assign(days=book["cover"], year=year)) if table is None else table["q"]
    return pd.Series(floats(to_hazard(q)), q.index)


def _observed_ages(study: MortalityExperience, segment: Segment, tables: Mapping[Segment, pd.DataFrame]) -> Integers:
    """The ages that were both observed and smoothed."""
    if segment not in tables:
        return integers([])
    return np.intersect1d(study.observed_points(segment), tables[segment].query("source == 'smoothed'").index)
