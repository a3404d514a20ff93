"""The rates that each loan reads in the study's tables."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, integers, to_probability
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment
from bareme.experience.candidates import StandIns
from bareme.experience.factors.design import Design, Held
from bareme.experience.factors.factors import cox_models
from bareme.experience.references.references import References
from bareme.inventory.working import Inventory
from bareme.lines.borrower.claim_laws import ClaimLaws
from bareme.lines.borrower.faults import refuse_loans
from bareme.lines.borrower.loans import by
from bareme.lines.borrower.projection import Rates
from bareme.lines.borrower.schedule import Schedule, column
from bareme.lines.borrower.segments import groups, matched
from bareme.lines.borrower.stoppages import Stoppages
from bareme.lines.borrower.stored_tables import Outlook, StoredTables, column_of
from bareme.reserving.solvency.stress import Stress
from bareme.study.borrower import Borrower
from bareme.study.borrower_coherence import tables_read
from bareme.study.mortality import Mortality

_AGES = np.arange(200)  # more than the oldest age at the end of the longest loan


class LoanTables:
    """The reference basis has the reference's deaths and continuance. Incidence and lapses have only experience.

    A Cox model's calendar trend is held at `year`.
    """

    def __init__(self, stored: StoredTables, year: int) -> None:
        self.stored = stored
        self.db = stored.db
        self.study = stored.study
        self.year = year
        self.claim_laws = ClaimLaws(stored)

    @classmethod
    def of(cls, inventory: Inventory, stand_ins: StandIns | None = None) -> Self:
        last_year = inventory.study.section(Mortality).window_at(inventory.quarter).end.year
        return cls(StoredTables(inventory.db, inventory.study, stand_ins or {}), last_year)

    def rates(self, schedule: Schedule, basis: Outlook, male_share: float | None = None) -> Rates:
        """The rates of a batch of loans. With a `male_share`, they are a mix of those of men and of women."""
        if male_share is None:
            return self._rates(schedule, schedule, basis)
        men = self._rates(schedule, _as_sex(schedule, "M"), basis)
        women = self._rates(schedule, _as_sex(schedule, "F"), basis)
        mixed = men.mixed(women, male_share)
        if "sex" in (*self._segments_of("incidence"), *self._segments_of("continuance")):
            return mixed
        return replace(mixed, stoppages=men.stoppages)  # the same for both sexes, and half the work

    def stoppages(self, schedule: Schedule, basis: Outlook, stress: Stress) -> Stoppages:
        return Stoppages(schedule, self.claim_laws.of(schedule, basis, stress))

    def _segments_of(self, section: str) -> tuple[str, ...]:
        return self.study.segments_of(section) if section in tables_read(self.study) else ()

    def _rates(self, schedule: Schedule, read_as: Schedule, basis: Outlook) -> Rates:
        """The loans of `read_as` find the tables."""
        deaths = self._deaths(read_as, basis)
        is_lacking = ~(deaths < 1)
        if is_lacking.any():
            refuse_loans(
                schedule.loans,
                (schedule.running & (schedule.at_ages(floats(is_lacking)) > 0)).any(axis=1),
                tr(
                    "the {which} table of mortality has no rate for this profile, or at some of the ages covered",
                    which="reference" if basis == "reference" else "experience",
                ),
                "Check the birth date and the term, choose a reference with more ages, or widen mortality.window.",
            )
            deaths[is_lacking] = 0
        laws = self.claim_laws.of(read_as, basis, Stress())
        return Rates(deaths, self._lapses(read_as, basis), Stoppages(schedule, laws))

    def _deaths(self, schedule: Schedule, basis: Outlook) -> Floats:
        loans = schedule.loans
        ages = schedule.ages
        q = np.empty(ages.shape)
        if basis == "reference":
            for (sex,), rows in groups(loans, ["sex"]):
                years, places = np.unique(integers(loans["_birth_year"])[rows], return_inverse=True)
                by_generation = self._references.of(sex).rates(np.tile(_AGES, (len(years), 1)), years[:, None])
                q[rows] = by_generation[places[:, None, None], ages[rows]]
            return q
        if self.study.section(Borrower).mortality == "cox":
            return self._cox_deaths(schedule, basis)
        tables = self.stored.by_segment("mortality_table", "mortality")
        for segment, rows in matched(loans, self.study.segments_of("mortality"), tables, "mortality"):
            q[rows] = _by_age(tables[segment], column_of("q", basis))[ages[rows]]
        return q

    def cox_rows(self, loans: pd.DataFrame, places: Integers, ages: Integers, years: Integers) -> pd.DataFrame:
        """What Cox's model reads of the loans at some places, each at an age and in a year of its schedule."""
        fixed = loans[[factor for factor in self.cox_design.cox.factors if factor in loans]]
        fixed = fixed.astype(dict.fromkeys(fixed.select_dtypes(exclude="number").columns, "category"))
        duration = floats(loans["_head_years"])[places] + years
        return fixed.iloc[places].reset_index(drop=True).assign(age=ages, duration=duration, year=self.year)

    def held(self, loans: pd.DataFrame) -> list[Held]:
        """The numbers that some of these loans take beyond what Cox's model observed, from now to their last cover."""
        places = np.tile(np.arange(len(loans)), 2)  # each loan twice: now, and in its last month
        last_month = (loans["_insured_months"] - 1).clip(lower=0)
        this_month = loans["_elapsed"].clip(0, last_month)
        months = integers(np.append(this_month, last_month))
        ages = (integers(loans["_age"])[places] + months) // 12
        return self.cox_design.held(self.cox_rows(loans, places, ages, months // 12))

    @cached_property
    def cox_design(self) -> Design:
        return Design(cox_models(self.study)["mortality"], self.db.read("mortality_cox"))

    def _cox_deaths(self, schedule: Schedule, basis: Outlook) -> Floats:
        loans = schedule.loans
        ages = schedule.ages
        strata = self.cox_design.cox.strata
        places = np.repeat(np.arange(len(loans)), ages[0].size)
        profiles = self.cox_rows(loans, places, ages.ravel(), np.repeat(schedule.policy_years.ravel(), 2))
        hazard = np.exp(self.cox_design.score(profiles)).reshape(ages.shape)
        keyed = loans.assign(**{by(stratum): loans[stratum] for stratum in strata})
        for stratum, rows in matched(keyed, strata, self._cox_baselines, "Cox baseline"):
            hazard[rows] *= _by_age(self._cox_baselines[stratum], "hazard")[ages[rows]]
        margin = self.study.section(Mortality).margin
        if margin and basis == "experience":
            hazard *= margin.factor("up")
        return to_probability(hazard)

    def _lapses(self, schedule: Schedule, basis: Outlook) -> Floats:
        q = np.full(schedule.policy_years.shape, self.study.section(Borrower).lapse_rate or 0.0)
        if "lapse" in tables_read(self.study):
            tables = self.stored.by_segment("lapse_table", "lapse")
            durations = column(schedule.loans, "_contract_years") + schedule.policy_years
            for segment, rows in matched(schedule.loans, self.study.segments_of("lapse"), tables, "lapse"):
                table = tables[segment]
                q[rows] = np.interp(durations[rows], table["duration"], table[column_of("q", basis)])
        return q

    @cached_property
    def _references(self) -> References:
        return References.from_frame(self.db.read("mortality_reference"))

    @cached_property
    def _cox_baselines(self) -> dict[Segment, pd.DataFrame]:
        return dict(by_segment(self.db.read("mortality_cox_baseline"), self.cox_design.cox.strata))


def _as_sex(schedule: Schedule, sex: str) -> Schedule:
    """The same loans, as if every borrower were of one sex."""
    return replace(schedule, loans=schedule.loans.assign(**{"sex": sex, by("sex"): sex}))


def _by_age(table: pd.DataFrame, values: str) -> Floats:
    """A column at each age from 0. It is NaN outside the table."""
    return floats(np.interp(_AGES, table["age"], table[values], left=np.nan, right=np.nan))
