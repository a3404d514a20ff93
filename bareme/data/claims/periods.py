"""`claim_periods`: the days of each claim up to the inventory date, what they cost, and how much of it is due."""

from datetime import date

from bareme.core.sql import Database, compose, name
from bareme.data.claims.amounts import MONTH
from bareme.data.claims.grouping import LONE_LINES
from bareme.data.claims.netting import pieces
from bareme.data.claims.payment_lines import NO_END
from bareme.study.model import Study
from bareme.study.sources import Claims


def write_periods(db: Database, study: Study, source: Claims, claims: str, day: date) -> None:
    """Write `claim_periods`. `claims` is the table that `write_standing` wrote."""
    lone_lines = compose("select *, row_id as _claim {lines}", lines=LONE_LINES)
    db.run(
        _PERIODS,
        claims=name(claims),
        lone_pieces=pieces(source, lone_lines, day),
        day=day,
        no_end=NO_END,
        month=MONTH,
        maternity_days=study.claim_rules.maternity_days,
    )


_PERIODS = """
    create or replace table claim_periods as
    with claims as not materialized (
        select row_id, invalidity_date, _presumed, _due_from, maternity as _on_leave,
            invalidity_date is not null as _invalid,
            if(_invalid, coalesce(yearly_benefit / 12, monthly_benefit), monthly_benefit) as _benefit,
            least($day::date, if(end_reason = 'death', end_date, null)) as _alive_until,
            -- Where no line says how far a claim was paid, it is paid for as long as its terms allow.
            least(_alive_until, cover_end_date, _retirement - 1, maternity_since + $maternity_days::int - 1)
                as _payable_until,
            least(_payable_until, end_date) as _running_until
        from {claims}),
    of_lines as (
        select _claim, _of_pension, maternity, first_day, last_day, _rate, _daily, _unpaid, 1 as _lines
        from ({lone_pieces})
        union all
        select _claim, _of_pension, maternity, first_day, last_day, _rate, _daily, _unpaid, _lines
        from stretches where not _reversed),
    periods as (
        select row_id, _of_pension, maternity, first_day,
            if(last_day = {no_end}, least(_running_until, if(_of_pension, null, invalidity_date - 1)),
                least(last_day, _alive_until)) as _until,
            _rate, _daily, _unpaid, _lines
        from of_lines join claims on row_id = _claim
        union all
        select row_id, true, false, invalidity_date, _running_until, _benefit, _benefit / {month}, 0, 0
        from claims where _presumed and _invalid and _due_from is null
        union all
        select row_id, _invalid, _on_leave, _due_from, _payable_until, _benefit, _benefit / {month},
            _benefit / {month}, 0
        from claims where _due_from is not null)
    select row_id,
        case when _of_pension then 'invalidity' when maternity then 'maternity' else 'incapacity' end as state,
        first_day, _until as last_day, (_until - first_day + 1)::int as days, _rate as monthly_benefit,
        _daily * days as amount, _unpaid * days as due, _lines::int as lines
    from periods where first_day <= _until order by row_id, first_day, _of_pension
"""
