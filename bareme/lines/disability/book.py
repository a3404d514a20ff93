"""The claims in payment, valued on any tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, added, floats
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment
from bareme.core.sql import Database, Sql, leading
from bareme.data.claims.terms import refuse_wrong_terms
from bareme.data.cleaning.refusals import refuse_rows
from bareme.experience.continuance.courses import Courses, courses_of
from bareme.experience.continuance.invalidity import with_category
from bareme.experience.references.bcac import DisabilityTables
from bareme.lines.disability.factors import PARTS, BasisScales, maternity_months, readings
from bareme.lines.disability.in_payment import NO_BENEFIT, in_payment, unclosed, with_levels
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.discount import Discount
from bareme.study.disability import DisabilityReserves

_MOST_TERMS = 500  # each set of terms has its own scales


class DisabilityBook:
    """The claims in payment, ready to be valued on any tables. The temporary table `paying` holds their rows."""

    def __init__(
        self,
        db: Database,
        settings: DisabilityReserves,
        spots: tuple[float, ...],
        inventory_date: date,
        segments: Sequence[str],
        reference: DisabilityTables,
    ) -> None:
        refuse_wrong_terms(db, unclosed("cleaned_claims"), settings)
        rows = in_payment("cleaned_claims", segments, inventory_date, settings)
        db.run("create or replace temp table paying as {rows}", rows=with_category(db, rows))
        refuse_rows(
            db, "paying", Sql("if(status = 'invalidity', yearly_benefit, monthly_benefit) is null"), *NO_BENEFIT
        )
        if reference.death_in_incapacity:
            cure = "Fill it in, or set defaults.death_benefit, to 0 for claims without death cover."
            refuse_rows(db, "paying", Sql("death_benefit is null"), "there is no death benefit", cure)
        kinds = db.value("select count(distinct (_rate, _revaluation, floor(_end_age))) from paying")
        if kinds > _MOST_TERMS:
            raise InputError(
                tr(
                    "The claims in payment have {kinds:,} different sets of a rate, a revaluation and an end age, "
                    "over the limit of {most_terms}. Check the columns that give them, or round their values.",
                    kinds=kinds,
                    most_terms=_MOST_TERMS,
                )
            )
        claims = db.frame(
            """select {segments} row_id, status = 'invalidity' as _invalid, maternity, _age, seniority, _years_overdue,
                _days_of_leave, _left, _waiting, _rate, _revaluation, _end_age, _category,
                coalesce(monthly_benefit, 0) as _incapacity, yearly_benefit as _pending_invalidity,
                yearly_benefit as _invalidity, coalesce(death_benefit, 0) as _death_cover
            from paying order by row_id""",
            segments=leading(segments),
        )
        self.db = db
        self.day = inventory_date
        self.settings = settings
        self.spots = spots
        self.groups = dict(by_segment(claims, segments))
        self.nobody = claims.iloc[:0]

    def reserves(self, segment: Segment, tables: DisabilityTables, shift: float = 0) -> pd.DataFrame:
        """Each part of the reserve of each of a segment's claims, by `row_id`. `shift` is added to every rate."""
        claims = self.claims(segment, tables.multipliers.factors)
        reserves = {part: np.zeros(len(claims)) for part in PARTS}
        for terms in _by_terms(claims, self.spots):
            discount = terms.discount.shifted(shift)
            step_months = 1 if terms.is_limited else None
            basis = BasisScales(tables.of_category(terms.category), discount, terms.end_age, step_months)
            for alike, courses in self._by_course(terms, tables):
                scales = basis.on(courses)
                rows = alike.claims.index
                for reading in readings(scales, alike.claims, alike.end_age):
                    reserves[reading.part][rows] += reading.factors(scales) * alike.benefits(reading.part)
                leave = maternity_months(alike.claims, self.settings.maternity_days, discount)
                reserves["incapacity"][rows] += leave.sum(axis=1) * alike.benefits("incapacity")
        return pd.DataFrame(reserves, index=claims["row_id"])

    def cash_flows(
        self, segment: Segment, tables: DisabilityTables, counts: "pd.Series[float] | None" = None
    ) -> CashFlows:
        """Those of a segment's claims. Each `row_id` of `counts` stands for so many claims, and others for none."""
        flows = CashFlows()
        for terms in _by_terms(self.claims(segment, tables.multipliers.factors), self.spots):
            step_months = 1 if terms.is_limited else 12
            discounts = (terms.discount, terms.discount.growth_alone())
            in_use = tables.of_category(terms.category)
            bases = [BasisScales(in_use, discount, terms.end_age, step_months) for discount in discounts]
            for alike, courses in self._by_course(terms, tables):
                weights = 1.0 if counts is None else floats(counts.reindex(alike.claims["row_id"], fill_value=0))
                scales = [basis.on(courses) for basis in bases]
                read = readings(scales[0], alike.claims, alike.end_age)
                by_year = []
                for discount, scale in zip(discounts, scales, strict=True):
                    leave = maternity_months(alike.claims, self.settings.maternity_days, discount)
                    paid = [reading.by_year(scale, weights * alike.benefits(reading.part)) for reading in read]
                    by_year.append(added(weights * alike.benefits("incapacity") @ leave, *paid))
                flows += CashFlows(present_values=by_year[0], benefits=by_year[1])
        return flows

    def total(self, segment: Segment, tables: DisabilityTables, row_ids: "pd.Series[int]") -> float:
        """The reserve of some of a segment's claims, such as those of one product."""
        reserves = self.reserves(segment, tables)
        return float(floats(reserves[reserves.index.isin(row_ids)]).sum())

    def claims(self, segment: Segment, factors: Sequence[str] = ()) -> pd.DataFrame:
        """Those of a segment, with their levels of some factors."""
        return with_levels(self.db, self.groups.get(segment, self.nobody), factors)

    def _by_course(self, terms: "_SameTerms", tables: DisabilityTables) -> Iterator[tuple["_SameTerms", Courses]]:
        """The claims that share their multipliers too, and what becomes of them."""
        for profile, alike in tables.multipliers.by_profile(terms.claims):
            yield replace(terms, claims=alike), courses_of(tables, tables.multipliers.ahead(profile, self.day))


@dataclass(frozen=True)
class _SameTerms:
    """Claims that read the same scales: one rate, revaluation and category, and to within a year one end age."""

    claims: pd.DataFrame
    discount: Discount
    end_age: int

    @property
    def category(self) -> str:
        return str(self.claims["_category"].iloc[0])

    @property
    def is_limited(self) -> bool:
        """Whether the cover of some of them ends early."""
        return bool(np.isfinite(self.claims["_left"]).any())

    def benefits(self, part: str) -> Floats:
        """An end age of 62.25 has three quarters of its benefit paid to 62, and a quarter to 63."""
        share = 1 - (self.claims["_end_age"] - self.end_age).abs()
        return floats(share * self.claims[f"_{part}"])


def _by_terms(claims: pd.DataFrame, spots: tuple[float, ...]) -> Iterator[_SameTerms]:
    """A claim without a rate of its own takes the `spots`."""
    for _, alike in claims.groupby(["_rate", "_revaluation", "_category"], dropna=False):
        rate = alike["_rate"].iloc[0]
        discount = Discount(spots if pd.isna(rate) else (rate,), alike["_revaluation"].iloc[0])
        for end_age in np.union1d(np.floor(alike["_end_age"]), np.ceil(alike["_end_age"])):
            yield _SameTerms(alike[(alike["_end_age"] - end_age).abs() < 1], discount, int(end_age))
