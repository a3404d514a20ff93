"""Run-off gains and losses (boni and mali): what the opening reserves of past claims have proved to be worth."""

from datetime import date

import pandas as pd

from bareme.dates import DAYS_PER_MONTH
from bareme.lateness.occurrence import late_by_year
from bareme.sql import Database, Sql, compose, joined, name
from bareme.study.model import Study

_AMOUNTS = ("opening", "opening_late", "interest", "paid", "closing", "closing_late")
# The extracts hold no payments: a claim costs its benefit for each day that it is in payment.
_PAID = Sql(
    """
    coalesce(monthly_benefit, 0) / $month * greatest(0, least(incapacity_end, $day::date) - greatest(first_paid_date,
    _from) + 1)
    + if(invalidity_date is null, 0, coalesce(yearly_benefit, 12 * monthly_benefit, 0) / (12 * $month)
        * greatest(0, least(end_date, $day::date) - greatest(invalidity_date, _from) + 1))
    + if(end_reason = 'death' and end_date between _from and $day::date, coalesce(death_benefit, 0), 0)
    """
)


def run_off(
    db: Database, earlier: Sql, studies: tuple[Study, Study], opened: date, day: date, interest: float
) -> pd.DataFrame:
    """By basis and year of occurrence, for the claims that had occurred by the opening date. It reads `matches`.

    gain = opening reserves, known and late, + interest − paid − closing reserves, known and late
    """
    table = db.frame(
        """
        with bases as (select unnest(['experience', 'reference']) as basis),
        claims as (
            -- A claim that was not known then has been paid from its first day since.
            select *, if(earlier_id is null, occurrence_date, $opened::date + 1) as _from
            from (select * replace (if(status = 'closed', end_date, null) as end_date,
                    if(status = 'incapacity', null, incapacity_end) as incapacity_end) from cleaned_claims)
            left join matches using (row_id) where occurrence_date <= $opened),
        amounts as (
            select basis, year, reserve as opening, reserve * $interest as interest from {earlier}.disability_reserves
            union all by name select basis, year(occurrence_date) as year, {paid} as paid from claims, bases
            union all by name select basis, year, reserve as closing from disability_reserves semi join claims using
            (row_id)
            union all by name select basis, year, late as opening_late, late * $interest as interest from ({late_then})
            union all by name select basis, year, late as closing_late from ({late_now}))
        select basis, year::int as year, {amounts} from amounts group by basis, year order
        by all
        """,
        earlier=earlier,
        paid=_PAID,
        late_then=late_by_year(db, studies[0], earlier, opened),
        late_now=late_by_year(db, studies[1], db.catalogue, opened),
        amounts=joined(compose("coalesce(fsum({c}), 0) as {c}", c=name(column)) for column in _AMOUNTS),
        opened=opened,
        day=day,
        month=DAYS_PER_MONTH,
        interest=interest,
    )
    gain = table[list(_AMOUNTS)] @ [1, 1, 1, -1, -1, -1]
    return table.assign(gain=gain)[table[list(_AMOUNTS)].abs().sum(axis=1) > 0].reset_index(drop=True)


def no_run_off() -> pd.DataFrame:
    types = {"basis": "str", "year": "int32", **dict.fromkeys([*_AMOUNTS, "gain"], "float64")}
    return pd.DataFrame(columns=list(types)).astype(types)
