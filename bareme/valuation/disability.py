"""Disability reserves, claim by claim."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats
from bareme.continuance.clock import MONTHS
from bareme.dates import DAYS_PER_MONTH, DAYS_PER_YEAR
from bareme.errors import InputError
from bareme.lines.disability.factors import PARTS, Scales, factors
from bareme.lines.disability.stored import with_maternity_since
from bareme.lines.disability.terms import refuse_wrong_terms, with_terms
from bareme.segments import Segment, by_segment, labelled, segment_columns
from bareme.sql import Database, Sql, compose, leading, name
from bareme.sql import day as sql_day
from bareme.study.disability import DisabilityReserves
from bareme.tables.bcac import DisabilityTables
from bareme.valuation.discount import Discount
from bareme.valuation.refusals import refuse_rows

_MOST_TERMS = 500  # each set of terms has its own scales
NO_BENEFIT = ("there is no benefit", "Fill it in, or set defaults.monthly_benefit.")


def in_payment(claims: str, segments: Sequence[str], day: date, settings: DisabilityReserves) -> Sql:
    """The claims in payment, with their terms and the exact ages and durations at which they read the scales.

    `_age` and `seniority` are those of the present state, the latter in months or in years. `_left` is the cover
    that remains and `_waiting` the time until the first paid day, both in months.
    """
    return compose(
        """
        select {segments} row_id, file, line, claim_id, person_id, contract_id, status, maternity, occurrence_date,
            monthly_benefit, coalesce(yearly_benefit, 12 * monthly_benefit) as yearly_benefit, death_benefit,
            _rate, _revaluation, _end_age, _ceded,
            if(status = 'invalidity', invalidity_date, occurrence_date) as _entry,
            (_entry - birth_date) / {year} as _age,
            {day} - _entry + 1 as _days,
            if(status = 'invalidity', _days / {year}, least(_days / {month}, {months})) as seniority,
            _days / {year} - {months} / 12 as _years_overdue,
            coalesce({day} - maternity_since + 1, 0) as _days_of_leave,
            coalesce((cover_end_date - {day}) / {month}, 'infinity'::double) as _left,
            greatest(first_paid_date - {day} - 1, 0) / {month} as _waiting,
            first_paid_date > {day} and coalesce(waiting_days > _days, false) as _within_waiting_period
        from ({claims})
        """,
        segments=segment_columns(segments),
        claims=with_terms(with_maternity_since(_unclosed(claims)), settings),
        day=sql_day(day),
        year=Sql(f"{DAYS_PER_YEAR}::double"),
        month=Sql(f"{DAYS_PER_MONTH}::double"),
        months=Sql(MONTHS.periods),
    )


def _unclosed(claims: str) -> Sql:
    return compose("from {claims} where status != 'closed'", claims=name(claims))


class DisabilityBook:
    """The claims in payment, ready to be valued on any tables. The temporary table `paying` holds their rows."""

    def __init__(
        self,
        db: Database,
        settings: DisabilityReserves,
        inventory_date: date,
        segments: Sequence[str],
        reference: DisabilityTables,
    ) -> None:
        refuse_wrong_terms(db, _unclosed("cleaned_claims"), settings)
        rows = in_payment("cleaned_claims", segments, inventory_date, settings)
        db.run("create or replace temp table paying as {rows}", rows=rows)
        refuse_rows(
            db, "paying", Sql("if(status = 'invalidity', yearly_benefit, monthly_benefit) is null"), *NO_BENEFIT
        )
        if reference.death_in_incapacity:
            cure = "Fill it in, or set defaults.death_benefit, to 0 for claims without death cover."
            refuse_rows(db, "paying", Sql("death_benefit is null"), "there is no death benefit", cure)
        kinds = db.value("select count(distinct (_rate, _revaluation, floor(_end_age))) from paying")
        if kinds > _MOST_TERMS:
            raise InputError(
                f"The claims in payment have {kinds:,} different sets of a rate, a revaluation and an end age, over "
                f"the limit of {_MOST_TERMS}. Check the columns that give them, or round their values."
            )
        claims = db.frame(
            """select {segments} row_id, status = 'invalidity' as _invalid, maternity, _age, seniority, _years_overdue,
                _days_of_leave, _left, _waiting, _rate, _revaluation, _end_age,
                coalesce(monthly_benefit, 0) as _incapacity, yearly_benefit as _pending_invalidity,
                yearly_benefit as _invalidity, coalesce(death_benefit, 0) as _death_cover
            from paying order by row_id""",
            segments=leading(segments),
        )
        self.settings = settings
        self.groups = dict(by_segment(claims, segments))
        self.nobody = claims.iloc[:0]

    def reserves(
        self, segment: Segment, tables: DisabilityTables, spots: tuple[float, ...], shift: float = 0
    ) -> dict[str, Floats]:
        """Each part of the reserve of each of a segment's claims. `shift` is added to every discount rate.

        An end age of 62.25 takes three quarters of the value to 62, and a quarter of that to 63.
        """
        claims = self.groups.get(segment, self.nobody).reset_index(drop=True)
        reserves = {part: np.zeros(len(claims)) for part in PARTS}
        for _, alike in claims.groupby(["_rate", "_revaluation"], dropna=False):
            rate, revaluation = alike["_rate"].iloc[0], alike["_revaluation"].iloc[0]
            discount = Discount(spots if pd.isna(rate) else (rate,), revaluation).shifted(shift)
            for end_age in np.union1d(np.floor(alike["_end_age"]), np.ceil(alike["_end_age"])):
                near = alike[(alike["_end_age"] - end_age).abs() < 1]
                weights = 1 - np.abs(floats(near["_end_age"]) - end_age)
                scales = Scales.of(tables, discount, int(end_age), limited=bool(np.isfinite(near["_left"]).any()))
                for part, factor in factors(scales, near, end_age, self.settings.maternity_days).items():
                    reserves[part][near.index] += weights * factor * floats(near[f"_{part}"])
        return reserves

    def by_claim(
        self, segment: Segment, tables: DisabilityTables, spots: tuple[float, ...], shift: float = 0
    ) -> pd.DataFrame:
        reserves = sum(self.reserves(segment, tables, spots, shift).values())
        return self.groups.get(segment, self.nobody)[["row_id"]].assign(reserve=reserves)

    def total(self, segment: Segment, tables: DisabilityTables, spots: tuple[float, ...]) -> float:
        return float(floats(self.by_claim(segment, tables, spots)["reserve"]).sum())


def disability_reserves(
    db: Database,
    settings: DisabilityReserves,
    spots: tuple[float, ...],
    inventory_date: date,
    segments: Sequence[str],
    experience: Mapping[Segment, DisabilityTables],
    reference: DisabilityTables,
) -> None:
    """Write `disability_reserves`, and as `disability_scales` the scales on the section's own terms."""
    book = DisabilityBook(db, settings, inventory_date, segments, reference)
    usual_discount = Discount(spots, settings.revaluation)
    valued, scales = [], []
    for segment in dict.fromkeys([*experience, *book.groups]):
        rows = book.groups.get(segment, book.nobody)
        for basis, tables in (("experience", experience.get(segment, reference)), ("reference", reference)):
            named = {f"_{part}": value for part, value in book.reserves(segment, tables, spots).items()}
            valued.append(
                pd.DataFrame({"row_id": rows["row_id"], "basis": basis, "_own": segment in experience, **named})
            )
            usual = Scales.of(tables, usual_discount, settings.end_age, limited=False).rows(settings.end_age)
            scales.append(labelled(usual.assign(basis=basis), segments, segment))
    with db.viewing(pd.concat(valued)) as view:
        db.run(
            """
            create or replace table disability_reserves as
            select {segments} basis::varchar as basis, row_id, file, line, claim_id, person_id, contract_id, status,
                maternity, year(occurrence_date) as year, _age as entry_age, seniority, _own as has_experience_table,
                _rate as technical_rate, _revaluation as revaluation_rate, _end_age as pension_end_age,
                _incapacity as incapacity, _pending_invalidity as pending_invalidity, _invalidity as invalidity,
                _death_cover as death_cover,
                incapacity + pending_invalidity + invalidity + death_cover as reserve
            from paying join {valued} using (row_id) order by basis, row_id
            """,
            segments=leading(segments),
            valued=view,
        )
    columns = [*segments, "basis", "kind", "entry_age", "seniority", "factor"]
    db.write("disability_scales", pd.concat(scales, ignore_index=True)[columns])
    db.drop("paying")


def open_claims(db: Database, day: date) -> pd.DataFrame:
    """The claims in payment and their reserves, by what shows that they are; and those that are open and left out."""
    return db.frame(
        """
        with judged as (
            select row_id, case when status = 'closed' then 'stale' when report_date > $day then 'reported_later'
                when end_date > $day then 'paid_later' when end_date is null then 'no_end' else 'paid_recently' end as
                evidence
            from cleaned_claims where status != 'closed' or end_reason = 'open')
        select evidence, count(distinct row_id) as claims, fsum(reserve) filter (basis = 'experience') as experience,
            fsum(reserve) filter (basis = 'reference') as reference
        from judged left join disability_reserves using (row_id) group by evidence order by evidence
        """,
        day=day,
    )


def reserve_totals(db: Database, segments: Sequence[str]) -> pd.DataFrame:
    """The reserves of each segment, basis and year of occurrence."""
    return db.frame(
        """select {segments} basis, year, count(*) as claims, count_if(status = 'invalidity')::bigint as invalids,
            count_if(maternity)::bigint as maternity_leaves,
            fsum(columns(['incapacity', 'pending_invalidity', 'invalidity', 'death_cover', 'reserve']))
        from disability_reserves group by {segments} basis, year order by all""",
        segments=leading(segments),
    )
