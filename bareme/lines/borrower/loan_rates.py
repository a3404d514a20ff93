"""The rates that each loan reads in the study's tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self, TypeVar

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, integers, to_hazard, to_probability
from bareme.core.bases import Basis
from bareme.core.segments import Segment, by_segment, segment_name
from bareme.core.sql import Database
from bareme.experience.candidates import StandIns
from bareme.experience.continuance.shocks import scaled_survivors
from bareme.experience.factors.design import Design, Held
from bareme.experience.factors.factors import cox_models
from bareme.experience.references.bcac import DisabilityTables, DurationTable
from bareme.experience.references.references import References
from bareme.inventory.working import Inventory
from bareme.lines.borrower.incapacity import claim_costs, claim_payments, months_paid
from bareme.lines.borrower.loans import by, refuse_loans
from bareme.lines.borrower.projection import Rates
from bareme.lines.borrower.schedule import Schedule, column
from bareme.reserving.assumptions import Assumptions
from bareme.study.borrower import Borrower
from bareme.study.borrower_coherence import loan_segments, tables_read
from bareme.study.model import Study
from bareme.study.mortality import Mortality

Outlook = Basis | Literal["best_estimate"]
_Table = TypeVar("_Table")
_UNOBSERVED = "Group it with another value under `values`, or widen the window."


@dataclass(frozen=True)
class LoanTables:
    """The reference basis has the reference's deaths and continuance. Incidence and lapses have only experience.

    The best estimate is the experience basis without its margins. A Cox model's calendar trend is held at `year`.
    The two factors multiply the chances of dying, and of leaving incapacity.
    """

    db: Database
    study: Study
    year: int
    mortality_factor: float = 1
    recovery_factor: float = 1
    stand_ins: StandIns = field(default_factory=dict)

    @classmethod
    def of(cls, inventory: Inventory) -> Self:
        last_year = inventory.study.section(Mortality).window_at(inventory.quarter).end.year
        return cls(inventory.db, inventory.study, last_year)

    def under(self, assumptions: Assumptions) -> Self:
        """The same tables, with the shock and the stand-ins of some assumptions."""
        return replace(
            self,
            mortality_factor=1 + assumptions.shock.mortality,
            recovery_factor=1 + assumptions.shock.recovery,
            stand_ins=assumptions.stand_ins,
        )

    def rates(self, schedule: Schedule, basis: Outlook, rate: float, male_share: float | None = None) -> Rates:
        """The rates of a batch of loans. With a `male_share`, they are a mix of those of men and of women.

        `rate` discounts the instalments of a stoppage to its first day.
        """
        if male_share is not None:
            men = self.rates(_as_sex(schedule, "M"), basis, rate)
            women = self.rates(_as_sex(schedule, "F"), basis, rate)
            return men.mixed(women, male_share)
        deaths = schedule.at_ages(self._deaths(schedule, basis))
        refuse_loans(
            schedule.loans,
            (schedule.running & ~(deaths < 1)).any(axis=1),
            f"the {'reference' if basis == 'reference' else 'experience'} table of mortality has no rate for this "
            "profile, or at some of the ages covered",
            "Check the birth date and the term, choose a reference with more ages, or widen mortality.window.",
        )
        return Rates(
            np.where(schedule.running, np.minimum(deaths * self.mortality_factor, 1), 0),
            self._lapses(schedule, basis),
            self._incapacity(schedule, basis, rate),
        )

    def _deaths(self, schedule: Schedule, basis: Outlook) -> Floats:
        loans = schedule.loans
        ages = schedule.ages
        q = np.empty(ages.shape)
        if basis == "reference":
            for (sex,), rows in _groups(loans, ["sex"]):
                q[rows] = self._references.of(sex).rates(ages[rows], integers(loans["_birth_year"])[rows, None, None])
            return q
        if "mortality" not in self._tables:
            return self._cox_deaths(schedule, basis)
        for table, rows in _matched(loans, self.study.segments_of("mortality"), self._tables["mortality"], "mortality"):
            q[rows] = _at(table, "age", _column("q", basis), ages[rows])
        return q

    def cox_rows(self, loans: pd.DataFrame, places: Integers, ages: Integers, years: Integers) -> pd.DataFrame:
        """What Cox's model reads of the loans at some places, each at an age and in a year of its schedule."""
        fixed = loans[[factor for factor in self.cox_design.cox.factors if factor in loans]]
        fixed = fixed.astype(dict.fromkeys(fixed.select_dtypes(exclude="number").columns, "category"))
        duration = floats(loans["_head_years"])[places] + years
        return fixed.iloc[places].reset_index(drop=True).assign(age=ages, duration=duration, year=self.year)

    def held(self, loans: pd.DataFrame) -> list[Held]:
        """The numbers that some of these loans take beyond what Cox's model observed, from now to their term."""
        places = np.tile(np.arange(len(loans)), 2)  # each loan twice: now, and in its last month
        last_month = loans["_months"] - 1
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
        places, years, _ = np.indices(ages.shape).reshape(3, -1)
        profiles = self.cox_rows(loans, places, ages.ravel(), years)
        hazard = np.exp(self.cox_design.score(profiles)).reshape(ages.shape)
        keyed = loans.assign(**{by(stratum): loans[stratum] for stratum in strata})
        for baseline, rows in _matched(keyed, strata, self._cox_baselines, "Cox baseline"):
            hazard[rows] *= _at(baseline, "age", "hazard", ages[rows])
        margin = self.study.section(Mortality).margin
        if margin and basis == "experience":
            hazard *= margin.factor("up")
        return to_probability(hazard)

    def _lapses(self, schedule: Schedule, basis: Outlook) -> Floats:
        flat_rate = self.study.section(Borrower).lapse_rate or 0.0
        q = np.full((len(schedule.loans), schedule.years), flat_rate)
        if "lapse" in self._tables:
            durations = column(schedule.loans, "_contract_years") + np.arange(schedule.years)
            segments = self.study.segments_of("lapse")
            for table, rows in _matched(schedule.loans, segments, self._tables["lapse"], "lapse"):
                q[rows] = np.interp(durations[rows], table["duration"], table[_column("q", basis)])
        return q

    def _incapacity(self, schedule: Schedule, basis: Outlook, rate: float) -> Floats:
        loans = schedule.loans
        costs = np.zeros(schedule.running.shape)
        for alike, yearly_months in self._stoppages(loans, basis):
            costs[alike] += claim_costs(schedule.instalment[alike], integers(loans["_age"])[alike], yearly_months, rate)
        refuse_loans(loans, np.isnan(costs).any(axis=1), "the continuance table stops short", "Lower max_months.")
        return costs

    def incapacity_payments(self, schedule: Schedule, basis: Outlook, rate: float, present: Floats) -> Floats:
        """The cost of incapacity for those `present`, in the months when it is paid, not when the stoppages start."""
        ages = integers(schedule.loans["_age"])
        payments = np.zeros(schedule.running.shape)
        for alike, yearly_months in self._stoppages(schedule.loans, basis):
            payments[alike] += claim_payments(
                schedule.instalment[alike], ages[alike], yearly_months, rate, present[alike]
            )
        return payments

    def _stoppages(self, loans: pd.DataFrame, basis: Outlook) -> Iterator[tuple[Integers, Floats]]:
        """The places of loans that share their tables and their waiting period, with their `yearly_months`."""
        cover = self.study.section(Borrower).incapacity
        if not cover:
            return
        ages = np.arange(cover.end_age)
        waiting = floats(loans["_waiting"])
        for incidence, continuance, rows in self._claim_tables(loans, basis):
            in_use = self._regulatory if basis == "reference" and self._regulatory else continuance
            survivors = scaled_survivors(in_use, self.recovery_factor).on(ages).values
            frequency = np.interp(ages, incidence["age"], to_hazard(incidence[_column("q", basis)]))[:, None]
            for days in np.unique(waiting[rows]):
                yield rows[waiting[rows] == days], frequency * months_paid(survivors, days, cover.max_months)

    def _claim_tables(
        self, loans: pd.DataFrame, basis: Outlook
    ) -> Iterator[tuple[pd.DataFrame, DurationTable, Integers]]:
        """Each pair of tables, with the places of its loans. A loan reads a pair for every cause of claim."""
        segments = self.study.segments_of("incidence")
        continuance_segments = self.study.segments_of("continuance")
        segments_of_loans = loan_segments(self.study)
        # A cause is the values of the segments that only claims have.
        cause_places = [place for place, segment in enumerate(segments) if segment not in segments_of_loans]
        cause_columns = [by(segments[place]) for place in cause_places]
        causes = {tuple(key[place] for place in cause_places) for key in self._tables["incidence"]}
        for cause in sorted(causes):
            keyed = loans.assign(**dict(zip(cause_columns, cause, strict=True)))
            for incidence, rows in _matched(keyed, segments, self._tables["incidence"], "incidence"):
                tables = self._continuance[_column("survivors", basis)]
                for continuance, within in _matched(keyed.iloc[rows], continuance_segments, tables, "continuance"):
                    yield incidence, continuance, rows[within]

    def _by_segment(self, section: str) -> dict[Segment, pd.DataFrame]:
        stored = by_segment(self.db.read(f"{section}_table"), self.study.segments_of(section))
        return {**dict(stored), **self.stand_ins.get(f"{section}_table", {})}

    @cached_property
    def _tables(self) -> dict[str, dict[Segment, pd.DataFrame]]:
        yearly = (section for section in tables_read(self.study) if section != "continuance")
        return {key: self._by_segment(key) for key in yearly}

    @cached_property
    def _references(self) -> References:
        return References.from_frame(self.db.read("mortality_reference"))

    @cached_property
    def _continuance(self) -> dict[str, dict[Segment, DurationTable]]:
        tables = self._by_segment("continuance")
        by_column = {}
        for survivors in ("survivors", "best_estimate_survivors"):
            by_column[survivors] = {
                segment: DurationTable.from_frame(rows, "month", survivors) for segment, rows in tables.items()
            }
        return by_column

    @cached_property
    def _regulatory(self) -> DurationTable | None:
        if not (self.study.continuance and self.study.continuance.reference):
            return None
        return DisabilityTables.from_frame(self.db.read("continuance_reference")).incapacity

    @cached_property
    def _cox_baselines(self) -> dict[Segment, pd.DataFrame]:
        return dict(by_segment(self.db.read("mortality_cox_baseline"), self.cox_design.cox.strata))


def _as_sex(schedule: Schedule, sex: str) -> Schedule:
    """The same loans, as if every borrower were of one sex."""
    return replace(schedule, loans=schedule.loans.assign(**{"sex": sex, by("sex"): sex}))


def _column(rates: str, basis: Outlook) -> str:
    return f"best_estimate_{rates}" if basis == "best_estimate" else rates


def _at(table: pd.DataFrame, axis: str, values: str, places: Integers) -> Floats:
    return floats(np.interp(places, table[axis], table[values], left=np.nan, right=np.nan))


def _groups(loans: pd.DataFrame, segments: Sequence[str]) -> Iterator[tuple[Segment, Integers]]:
    columns = [by(segment) for segment in segments]
    for key, rows in by_segment(loans[columns].reset_index(drop=True), columns):
        yield key, integers(rows.index)


def _matched(
    loans: pd.DataFrame, segments: Sequence[str], tables: Mapping[Segment, _Table], noun: str
) -> Iterator[tuple[_Table, Integers]]:
    """Each segment's table, with the places of its loans."""
    for key, rows in _groups(loans, segments):
        if key not in tables:
            problem = f"there is no {noun} table for {segment_name(segments, key)}, which is not observed"
            refuse_loans(loans.iloc[rows], np.ones(len(rows)), problem, _UNOBSERVED)
        yield tables[key], rows
