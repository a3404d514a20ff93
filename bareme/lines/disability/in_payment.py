"""Which claims are in payment, and on what terms."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from bareme.core.clock import MONTHS
from bareme.core.dates import DAYS_PER_MONTH, DAYS_PER_YEAR
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import segment_columns
from bareme.core.sql import Database, Sql, compose, name
from bareme.core.sql import day as sql_day
from bareme.data.claims.stored import with_maternity_since
from bareme.data.claims.terms import with_terms
from bareme.study.disability import DisabilityReserves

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
        claims=with_terms(with_maternity_since(unclosed(claims)), settings),
        day=sql_day(day),
        year=Sql(f"{DAYS_PER_YEAR}::double"),
        month=Sql(f"{DAYS_PER_MONTH}::double"),
        months=Sql(MONTHS.periods),
    )


def unclosed(claims: str) -> Sql:
    return compose("from {claims} where status != 'closed'", claims=name(claims))


def with_levels(
    db: Database, claims: pd.DataFrame, factors: Sequence[str], table: str = "cleaned_claims"
) -> pd.DataFrame:
    """Some claims in payment, numbered from 0, with each of these columns of their table as text."""
    lacking = [factor for factor in factors if factor not in claims]
    if not lacking:
        return claims.reset_index(drop=True)
    if unmapped := set(lacking) - set(db.columns(table)):
        raise InputError(
            tr(
                "The multipliers go by {unmapped}, which the claims do not have. Map that column.",
                unmapped=min(unmapped),
            )
        )
    levels = db.frame(
        "select {factors} row_id from ({claims})", factors=segment_columns(lacking), claims=unclosed(table)
    )
    return claims.merge(levels, on="row_id", how="left")


def open_claims(db: Database, day: date) -> pd.DataFrame:
    """The number of claims and their reserves, by the `evidence` that they are in payment.

    Those that are marked open but were not paid lately are "stale": they are counted, and have no reserve.
    """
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
