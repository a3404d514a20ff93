"""From cleaned contracts to the terms of the death cover that is in force after the inventory date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, integers
from bareme.core.segments import Segment, by_segment
from bareme.core.sql import Database, Sql, compose, name
from bareme.data.cleaning.contracts import IN_FORCE
from bareme.data.cleaning.frequencies import frequencies
from bareme.data.cleaning.holdings import annuity_alone
from bareme.data.cleaning.refusals import refuse_rows
from bareme.lines.death.anniversaries import Anniversaries, day_numbers
from bareme.lines.death.term_cover import SLACK_YEARS
from bareme.study.mortality import DeathReserves

# The columns of `death_contracts` on which the value of a unit of cover, or of premium, depends.
FACTS = Sql("_birth, _start, _stop, _falling, _fall, _frequency")
_SLICE = 48_000  # rows: with more, arrays leave the processor's cache; with fewer, threads wait for each other
_CLEANED = Sql("from cleaned_contracts")


def write_contracts(
    db: Database, settings: DeathReserves, day: date, columns: Sql, *, rows: Sql = _CLEANED, gross: bool = False
) -> None:
    """Write the temporary table `death_contracts`: some `columns` of the rows in force, their amounts and `FACTS`.

    Days are `day_numbers`. With `gross`, a contract's premium is its `gross_premium`, where it has one.
    """
    premium = Sql("annual_premium")
    if gross and "gross_premium" in db.columns("cleaned_contracts"):
        premium = Sql("coalesce(gross_premium, annual_premium)")
    spellings = frequencies(db, "premium_frequency", compose("{premium} > 0", premium=premium), single=True)
    db.run(
        """
        create or replace temp table death_contracts as
        select {columns} row_id, sum_insured as _sum, coalesce({premium}, 0) as _premium,
            birth_date - date '1970-01-01' as _birth, start_date - date '1970-01-01' as _start,
            term_date + 1 - date '1970-01-01' as _stop,
            coalesce(sum_profile = 'falling', yearly_decrease > 0, false) as _falling,
            if(_falling and sum_insured > 0, yearly_decrease / sum_insured, 0) as _fall,
            if({premium} > 0,
                coalesce(($instalments::int[])[list_position($spellings::varchar[], premium_frequency)], 1), 0)
                as _frequency
        from ({rows}) where {in_force} and not {annuity_alone} order by row_id
        """,
        columns=columns,
        rows=rows,
        premium=premium,
        spellings=spellings["_spelling"].tolist(),
        instalments=spellings["_instalments"].tolist(),
        in_force=IN_FORCE,
        annuity_alone=annuity_alone(db),
        day=day,
    )
    cure = "Fill it in, or set defaults.sum_insured."
    refuse_rows(db, "cleaned_contracts", _lacking("_sum"), "there is no sum insured", cure)
    if settings.end_age is None:
        cure = "Fill it in, or set reserves.death.end_age."
        refuse_rows(db, "cleaned_contracts", _lacking("_stop"), "there is no term date", cure)


def _lacking(column: str) -> Sql:
    return compose("row_id in (select row_id from death_contracts where {column} is null)", column=name(column))


@dataclass(frozen=True)
class Terms:
    """The terms of some contracts, in years, with an entry for each in every array.

    Time starts when the inventory day ends, so a premium that is due the next morning is still to come.
    """

    born: Integers  # the year
    age: Floats
    years: Floats  # of cover that are left
    elapsed: Floats  # since the start
    first_period: Floats  # until the sum first falls
    first_sum: Floats  # as a share of the sum insured
    decrease: Floats  # the share that is lost each year
    frequency: Integers  # instalments a year, or 0 if no premium is left to pay
    next_due: Floats
    instalments: Integers  # that are still to be paid

    @classmethod
    def of(cls, contracts: pd.DataFrame, settings: DeathReserves, day: date) -> Self:
        """From the `FACTS` of some rows of `death_contracts`."""
        today = day_numbers(np.datetime64(day))
        births = Anniversaries(integers(contracts["_birth"]))
        starts = Anniversaries(integers(contracts["_start"]))
        age = births.exact_years(today)
        if settings.age == "completed":
            age = np.floor(age)
        elapsed = starts.exact_years(today + 1)

        stops = contracts["_stop"].to_numpy(dtype=float, na_value=np.inf)
        term_days = stops - 1
        years = np.full(len(contracts), np.inf)
        has_term = np.isfinite(stops)
        if has_term.any():
            term_years = starts.exact_years(integers(np.where(has_term, stops, today)))
            years = np.where(has_term, term_years - elapsed, np.inf)
        if settings.end_age is not None:
            years = np.minimum(years, settings.end_age - age)
            last_birthday = births.after_months(12 * settings.end_age)
            stops = np.minimum(stops, last_birthday)
            if settings.age == "completed":  # the life is then valued as if its birthday were the next morning
                last_birthday = Anniversaries(today + 1).after_months(12 * integers(settings.end_age - age))
            term_days = np.minimum(term_days, last_birthday)

        decrease = floats(contracts["_fall"])
        if np.isnan(decrease).any():  # a sum that falls by no stated amount is spent over its policy years
            policy_years = np.maximum(np.ceil(starts.exact_years(integers(stops)) - SLACK_YEARS), 1)
            decrease = np.where(np.isnan(decrease), 1 / policy_years, decrease)

        frequency = integers(contracts["_frequency"])
        next_due = np.zeros(len(contracts))
        instalments = np.zeros(len(contracts), dtype=int)
        if frequency.any():
            step = 12 // np.maximum(frequency, 1)
            paid = starts.count_before(today + 1, step)
            due = starts.after_months(paid * step)
            next_due = np.where(frequency > 0, starts.exact_years(due) - elapsed, 0)
            # A term may be written as the last day of cover, or as the day after: nothing is due on its eve either.
            instalments = np.maximum(starts.count_before(integers(term_days) - 1, step) - paid, 0)

        return cls(
            born=births.months // 12,
            age=age,
            years=np.maximum(years, 0),
            elapsed=elapsed,
            first_period=np.where(contracts["_falling"], np.floor(elapsed) + 1 - elapsed, 1),
            first_sum=np.maximum(1 - np.floor(elapsed) * decrease, 0),
            decrease=decrease,
            frequency=frequency,
            next_due=next_due,
            instalments=instalments,
        )

    def only(self, places: Integers) -> Self:
        return type(self)(**{field.name: getattr(self, field.name)[places] for field in fields(self)})

    @cached_property
    def paying_years(self) -> Floats:
        """A time that lies after the last instalment, and well before the one that would follow it."""
        return floats(self.next_due + (self.instalments - 0.5) / np.maximum(self.frequency, 1))

    @cached_property
    def paying(self) -> dict[int, Integers]:
        """For each frequency of payment, the places of the contracts that have it."""
        used = np.flatnonzero(np.bincount(self.frequency))
        return {int(frequency): np.flatnonzero(self.frequency == frequency) for frequency in used if frequency}

    @cached_property
    def ages_covered(self) -> tuple[float, float]:
        """The youngest age that is still covered, and the oldest."""
        covered = self.years > 0
        return self.age[covered].min(initial=np.inf), (self.age + self.years)[covered].max(initial=-np.inf)


class Slice(NamedTuple):
    """Some rows that are valued on the same tables."""

    group: Segment
    rows: pd.DataFrame


def slices(contracts: pd.DataFrame, groups: Sequence[str]) -> Iterator[Slice]:
    for group, of_group in by_segment(contracts, groups):
        for first in range(0, len(of_group), _SLICE):
            yield Slice(group, of_group.iloc[first : first + _SLICE])
