"""A past valuation date: the tables that could be made on it, and its claims with what became of them."""

from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from bareme.core.bases import Basis
from bareme.core.clock import MONTHS
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment
from bareme.core.sql import Database, Sql
from bareme.data.cleaning.refusals import refuse_rows
from bareme.experience.continuance.invalidity import InvalidityExperience, with_category
from bareme.experience.continuance.plausible import PlausibleTables, Rates, plausible_around
from bareme.experience.factors.mapped import mapped_factors
from bareme.experience.multipliers.outcomes_told import tells_the_outcome
from bareme.experience.multipliers.refit import Fitted
from bareme.experience.multipliers.stages import fitted_multipliers
from bareme.experience.references.bcac import DisabilityTables, WithCategories
from bareme.experience.references.multipliers import Multipliers
from bareme.lines.disability.in_payment import NO_BENEFIT, in_payment, with_levels
from bareme.reserving.backtesting.dates import Untestable
from bareme.reserving.backtesting.factors import AGE_BAND, age_band
from bareme.stats.smoothing.fit import NoFit
from bareme.study.continuance import CATEGORY, Continuance
from bareme.study.disability import Backtest
from bareme.study.fields import BENEFITS
from bareme.study.model import Study
from bareme.study.sources import Claims

CLAIMS_THEN = "claims_then"  # the temporary table of the claims as they were known on the date
DRAWS = 40  # of plausible tables, for the part of the range of chance that is the tables' own error


class Past:
    """It reads the table `claims_then`. Raises Untestable."""

    def __init__(self, db: Database, study: Study, day: date, horizon: date, reference: DisabilityTables) -> None:
        self.db = db
        self.study = study
        self.day = day
        self.horizon = horizon
        self.months = study.section(Backtest).horizon_months
        self.reference = reference
        self.settings = study.section(Continuance)
        self.segments = self.settings.segments
        self.random = np.random.default_rng(0)
        self._experience: dict[Segment, DisabilityTables] = {}
        try:
            self.fitted = Fitted.on(db, CLAIMS_THEN, self.settings, day, reference)
        except InputError:
            raise Untestable(tr("the window held no exit by then")) from None

    @cached_property
    def multiplier_rows(self) -> pd.DataFrame | None:
        """Whatever is left to "auto" is chosen again, on the back-tests that had ended by this date."""
        return fitted_multipliers(self.study, self.fitted, self.day)[0] if self.settings.has_multipliers else None

    def multipliers(self, basis: Basis) -> Multipliers:
        if basis == "reference" or self.multiplier_rows is None:
            return Multipliers()
        return Multipliers.from_frame(self.multiplier_rows)

    def tables(self, basis: Basis, segment: Segment) -> DisabilityTables:
        """As in the reserve, a segment that has no experience takes the reference."""
        if basis == "reference" or segment not in self.fitted.tables:
            return self.reference
        if segment not in self._experience:
            self._experience[segment] = self._with_invalids(segment)
        return self._experience[segment]

    def _with_invalids(self, segment: Segment) -> DisabilityTables:
        by_category = {
            category: self._invalids.tables[self._invalids.group_of(segment, category)]
            for category in self.claims["_category"].unique()
        }
        together = self._invalids.tables[self._invalids.group_of(segment)]
        if not together.values.size:
            return self.fitted.tables[segment]
        return replace(
            self.fitted.tables[segment], invalidity=WithCategories(together.first_age, together.values, by_category)
        )

    def plausible(self, segment: Segment) -> Rates | None:
        """The rates in use, then those that the same claims could as well have given."""
        tables = self.tables("experience", segment)
        try:
            return self._plausible.rates(segment, tables) if tables.transition and tables.invalidity else None
        except NoFit:
            return None

    @cached_property
    def _invalids(self) -> InvalidityExperience:
        experience = self.fitted.experience
        return InvalidityExperience(self.db, CLAIMS_THEN, experience.estimator, experience.window)

    @cached_property
    def _plausible(self) -> PlausibleTables:
        segments = [segment for segment, _ in by_segment(self.claims, self.segments)]
        return plausible_around(self.fitted.experience, segments, DRAWS, self.random)

    def levels(self, claims: pd.DataFrame, *, of_invalids: bool) -> pd.DataFrame:
        """The columns by which the outcomes of some claims are broken down."""
        factors = [factor for factor in self._factors if of_invalids or factor != CATEGORY]
        return claims[[*factors, AGE_BAND] if of_invalids else [*factors, AGE_BAND, "_seniority"]]

    @cached_property
    def _factors(self) -> list[str]:
        mapped = mapped_factors(self.db, CLAIMS_THEN, self.study.section(Claims), self.study.inherited)
        telling = set(tells_the_outcome(self.db, "cleaned_claims", mapped)) - {CATEGORY}
        mapped = [factor for factor in mapped if factor not in telling]
        return list(dict.fromkeys([*mapped, *self.segments, *self.settings.named_factors]))

    @cached_property
    def claims(self) -> pd.DataFrame:
        """Those in payment, with their factors. They have `_paid`, `_passed`, `_recovered` and `_died` by the horizon.

        `_twins` counts the claims of the same stoppage, which end together.
        """
        self._write_tested()
        claims = self.db.frame(
            """select row_id, status = 'invalidity' as _invalid, _age, seniority, _left, _waiting, _end_age, _category,
                monthly_benefit as _benefit, _days < $last_day as _may_pass, _paid, _due, _not_yet_paid, _passed,
                _recovered, _died, _twins, {age_band},
                case when seniority < 3 then '0–2' when seniority < 12 then '3–11' when seniority < 24 then '12–23'
                    else '24–36' end as _seniority
            from tested order by row_id""",
            age_band=age_band(Sql("_age")),
            last_day=MONTHS.last_day,
        )
        return with_levels(self.db, claims, self._factors, CLAIMS_THEN)

    def _write_tested(self) -> None:
        # A claim that was within its waiting period is in the extract only because it went on, so it is left out.
        paying = in_payment(CLAIMS_THEN, [], self.day, self.study.claim_rules)
        self.db.run(
            """
            create or replace temp table tested as
            with in_horizon as (
                select *, greatest(0, least(last_day, $horizon, occurrence_date + $last_day::int - 1)
                    - greatest(first_day - 1, $day)) / days as _share
                from claim_periods join (select row_id, occurrence_date from cleaned_claims) using (row_id)
                where state != 'invalidity' and last_day > $day and first_day <= $horizon
                    and (lines > 0 or $has_amounts)),
            paid as (
                select row_id, fsum(_share * amount) as _paid, fsum(_share * due) as _due from in_horizon group by 1)
            -- Two claims of that day may since have proved to be one. They share what became of it.
            select earlier.*, later.first_paid_date > $day as _not_yet_paid,
                1 / count(*) over (partition by later.row_id, earlier.status) as _part,
                coalesce(_paid, 0) * _part as _paid, coalesce(_due, 0) * _part as _due,
                coalesce(incapacity_reason = 'invalidity' and incapacity_end <= $horizon, false)::int * _part
                    as _passed,
                coalesce(end_reason = 'recovery' and end_date <= $horizon, false)::int * _part as _recovered,
                coalesce(end_reason = 'death' and end_date <= $horizon, false)::int * _part as _died,
                count(*) over (partition by later.stoppage) as _twins
            from ({claims}) earlier left join (select row_id, into_row_id from claim_merges) using (row_id)
            join cleaned_claims later on later.row_id = coalesce(into_row_id, earlier.row_id)
            left join paid on paid.row_id = later.row_id
            where earlier.status = 'invalidity' or not (earlier.maternity or _within_waiting_period)
            """,
            claims=with_category(self.db, paying, CLAIMS_THEN),
            day=self.day,
            horizon=self.horizon,
            last_day=MONTHS.last_day,
            # An extract with no amounts records days, not payments: only the days that it shows are counted.
            has_amounts=not self.study.section(Claims).mapped.isdisjoint(BENEFITS),
        )
        refuse_rows(self.db, "tested", Sql("status = 'incapacity' and monthly_benefit is null"), *NO_BENEFIT)
