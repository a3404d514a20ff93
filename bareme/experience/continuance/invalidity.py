"""Invalidity tables by segment and category.

Invalids are too few for a surface in each group. So one table is graduated for them all, by the study's method, and
each group's is that table with its hazards multiplied.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from bareme.core.arrays import CONFIDENCE, Floats, floats, ratio
from bareme.core.clock import YEARS
from bareme.core.dates import Window
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment, segment_columns, stacked
from bareme.core.sql import Database, Sql, compose, literal, name
from bareme.experience.continuance.estimation import Estimate, Estimator
from bareme.experience.continuance.flows import Flows, as_flows, count_flows, invalidity_spells
from bareme.experience.continuance.graduation import exit_hazard
from bareme.experience.continuance.group_multipliers import GroupMultipliers
from bareme.experience.continuance.relative import exits_from_invalidity
from bareme.experience.references.bcac import ALL_CATEGORIES, DisabilityTables, DurationTable, WithCategories
from bareme.stats.smoothing.fit import NoFit
from bareme.study.continuance import CATEGORY

_MOST_GROUPS = 100
_DRAWS = 1000


class InvalidityExperience:
    """The invalids of a table of claims over a window. A group has a value for each of the `columns`.

    `flows` and `estimate` are those of all invalids together.
    """

    def __init__(self, db: Database, claims: str, estimator: Estimator, window: Window) -> None:
        settings = estimator.settings
        self.estimator = estimator
        self.segments = [column for column in settings.segments if column in settings.invalidity_segments]
        self.has_categories = CATEGORY in settings.invalidity_segments
        self.columns = (*self.segments, CATEGORY) if self.has_categories else tuple(self.segments)
        self._counts = count_flows(db, invalidity_spells(claims, window, self.columns), self.columns, YEARS)
        self.flows = as_flows(self._counts, YEARS)
        self._categories = sorted(set(self._counts[CATEGORY])) if self.has_categories else []
        observed = set(self._counts[self.segments].itertuples(index=False, name=None))
        self._every_segment = sorted(observed.union(map(self._segment_of, estimator.portfolio))) or [()]
        self._refuse_unusable_groups()

    @cached_property
    def estimate(self) -> Estimate:
        return self.estimator.invalidity(self.flows)

    @cached_property
    def multipliers(self) -> GroupMultipliers | None:
        """None if there are no groups, or if the invalids give no table of their own. Raises InputError."""
        if not self.columns or self.estimate.note:
            return None
        try:
            return GroupMultipliers(self._every_segment, self._categories, self._exits)
        except NoFit as why:
            raise InputError(tr("continuance.invalidity_segments: {why}. List fewer columns.", why=why)) from None

    @cached_property
    def tables(self) -> dict[Segment, DurationTable]:
        """The table of each group, and of each segment's categories together."""
        table = self.estimate.table
        if self.multipliers is None:
            return {self._group(segment, ALL_CATEGORIES): table for segment in self._every_segment}
        return {group: _multiplied(table, by_year) for group, by_year in self.multipliers.fitted.items()}

    def group_of(self, segment: Segment, category: str = ALL_CATEGORIES) -> Segment:
        """The group of the invalids of one of the study's `segments`."""
        return self._group(self._segment_of(segment), category if category in self._categories else ALL_CATEGORIES)

    def flows_by_group(self) -> Iterator[tuple[Segment, Flows]]:
        """One at a time, since they are large. Each segment's categories together come first."""
        if self._counts.empty:
            yield self._group(self._every_segment[0], ALL_CATEGORIES), self.flows
            return
        for segment, rows in by_segment(self._counts, self.segments):
            yield self._group(segment, ALL_CATEGORIES), as_flows(rows, YEARS)
            if self.has_categories:
                for (category,), of_category in by_segment(rows, [CATEGORY]):
                    yield self._group(segment, category), as_flows(of_category, YEARS)

    def described(self) -> pd.DataFrame:
        """A row for each group: its exits, those `expected` by the table of all invalids, and its mean multiplier."""
        fit = self.multipliers
        drawn = fit.drawn(_DRAWS, np.random.default_rng(0)) if fit else {}
        tails = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
        rows = {}
        for group in self.tables:
            actual, expected = self._exits.get(group, np.zeros((2, YEARS.periods)))
            multiplier = 1.0
            lower = upper = np.nan
            if fit:
                weights = expected if expected.any() else np.sum(list(self._exits.values()), axis=0)[1]
                multiplier = np.average(fit.fitted[group], weights=weights)
                lower, upper = np.quantile(np.average(drawn[group], axis=1, weights=weights), tails)
            row = {"exits": round(actual.sum()), "expected": expected.sum(), "multiplier": multiplier}
            rows[group] = pd.DataFrame([row | {"multiplier_lower": lower, "multiplier_upper": upper}])
        return stacked(rows, self.columns)

    @cached_property
    def _exits(self) -> dict[Segment, Floats]:
        """Each observed group's exits by year: the actual ones, and those that the table of all invalids expects."""
        table = self.estimate.table
        if not (len(self.flows.ages) and table.values.size):
            return {}
        every_year = DurationTable(table.first_age, table.prolonged(YEARS.periods))
        hazards = DurationTable(table.first_age, exit_hazard(replace(self.estimate, table=every_year).by_completed_age))
        exits = {}
        for group, flows in self.flows_by_group():
            actual, years = exits_from_invalidity(flows)
            expected = years * np.maximum(hazards.on(flows.ages).values, 1e-6)
            exits[group] = floats([actual.sum(axis=0), expected.sum(axis=0)])
        return exits

    def _segment_of(self, segment: Segment) -> Segment:
        return _part_of(segment, self.estimator.settings.segments, self.segments)

    def _group(self, segment: Segment, category: str) -> Segment:
        return (*segment, category) if self.has_categories else segment

    def _refuse_unusable_groups(self) -> None:
        if ALL_CATEGORIES in self._categories:
            raise InputError(
                tr(
                    '"{all_categories}" stands for all categories together, so no invalid can have it as {category}. '
                    "Give it another name under claims.values.{category}.",
                    all_categories=ALL_CATEGORIES,
                    category=CATEGORY,
                )
            )
        groups = len(self._every_segment) * max(len(self._categories), 1)
        if groups > _MOST_GROUPS:
            raise InputError(
                tr(
                    "continuance.invalidity_segments makes {groups:,} groups, over the limit of {most_groups}. List "
                    "fewer columns, or group a column's values under `values`.",
                    groups=groups,
                    most_groups=_MOST_GROUPS,
                )
            )


class InvalidityTables:
    """A stored `invalidity_table`. Its own columns say how it is split, whichever inventory it comes from."""

    def __init__(self, rows: pd.DataFrame, segments: Sequence[str], column: str) -> None:
        self.has_categories = CATEGORY in rows
        self._segments = segments
        self._split_by = [segment for segment in segments if segment in rows]
        self._tables: dict[Segment, dict[str, DurationTable]] = {}
        rows = rows if self.has_categories else rows.assign(**{CATEGORY: ALL_CATEGORIES})
        for (*segment, category), cells in by_segment(rows, [*self._split_by, CATEGORY]):
            self._tables.setdefault(tuple(segment), {})[category] = DurationTable.from_frame(cells, "year", column)

    def put_in(self, tables: DisabilityTables, segment: Segment) -> DisabilityTables:
        """The same basis, with a segment's tables of invalidity."""
        by_category = dict(self._tables[_part_of(segment, self._segments, self._split_by)])
        together = by_category.pop(ALL_CATEGORIES)
        return replace(tables, invalidity=WithCategories(together.first_age, together.values, by_category))


def with_category(db: Database, claims: Sql, table: str = "cleaned_claims") -> Sql:
    """Some rows of a table of claims with their `_category`, which is "all" for those who are not invalids."""
    together = literal(ALL_CATEGORIES)
    if CATEGORY not in db.columns(table):
        return compose("select *, {together} as _category from ({claims})", together=together, claims=claims)
    return compose(
        """select * exclude (_known), if(status = 'invalidity', _known, {together}) as _category from ({claims})
        join (from (select {columns} from {table}) categories(_known, row_id)) using (row_id)""",
        together=together,
        claims=claims,
        table=name(table),
        columns=segment_columns([CATEGORY, "row_id"]),
    )


def _part_of(segment: Segment, columns: Sequence[str], kept: Sequence[str]) -> Segment:
    return tuple(value for column, value in zip(columns, segment, strict=True) if column in kept)


def _multiplied(table: DurationTable, multipliers: Floats) -> DurationTable:
    """The table with each year's hazard multiplied. Its rows stop where they did."""
    staying = ratio(table.values[:, 1:], table.values[:, :-1], otherwise=0)
    by_year = multipliers.take(np.arange(staying.shape[1]), mode="clip")
    shares_left = np.pad(np.cumprod(staying**by_year, axis=1), ((0, 0), (1, 0)), constant_values=1)
    return DurationTable(table.first_age, np.where(np.isnan(table.values), np.nan, table.values[:, :1] * shares_left))
