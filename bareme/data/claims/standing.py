"""How each claim stood on a day: in payment or not, in which state, and why it ended."""

from datetime import date

from bareme.core.dates import ONE_DAY, add_months
from bareme.core.sql import Database, Sql, name
from bareme.data.claims.payment_lines import UNPAID_WEEKEND
from bareme.data.claims.terms import RETIREMENT_DAY, with_terms
from bareme.study.model import Study
from bareme.study.sources import Claims


def write_standing(db: Database, study: Study, source: Claims, claims: Sql, day: date, target: str) -> None:
    """Write `claims` as a temporary table, with their `status`, their `stoppage` and the end of their incapacity.

    End dates after `day` are left as they are, for whoever reads the claims to cut; nothing else depends on them.
    """
    months = study.hindsight_months - study.claim_rules.open_within_months
    db.run(
        _STANDING,
        target=name(target),
        claims=with_terms(claims, study.claim_rules),
        retirement_day=RETIREMENT_DAY,
        day=day,
        # The first day of the months within which an open claim was paid, counted back from the last known day.
        recent=min(add_months(day, months) + ONE_DAY, day),
        weekend=UNPAID_WEEKEND,
        periods=source.rows == "periods",
        stale_recovers=source.stale_open == "recovery",
        reasons_given="end_reason" in source.given,
    )
    db.run(_DEATHS, target=name(target), day=day)
    db.run(_AFTER_DEATH, target=name(target))
    db.run(_ONE_DEATH_COVER, target=name(target))
    db.run(_STOPPAGES, target=name(target), day=day)


_STANDING = """
    create or replace temp table {target} as
    with continued as (
        -- Later lines show that a claim went on, whatever reason is repeated on the earlier ones.
        select * exclude (_rate, _revaluation, _ceded) replace (
            case when _next - end_date - 1 <= $weekend then 'open'
                when _next is not null and end_reason != 'recovery' then 'open' else end_reason end as end_reason)
        from ({claims})),
    presumed as (
        -- A claim that passed to invalidity, and has no line for its pension, is taken to be paid one.
        select *, coalesce(invalidity_date is not null and not _pension and end_reason is distinct from 'death'
            and (invalidity_date <= $day::date + 1 or end_reason = 'invalidity'), false) as _presumed
        from continued),
    stated as (
        select * replace (if(_presumed, null, end_date) as end_date, if(_presumed, 'open', end_reason) as end_reason)
        from presumed),
    judged as (
        select *, end_date is null or coalesce(end_reason = 'open', $periods and end_date >= $recent) as _open,
            coalesce(cover_end_date <= $day and (end_date is null or end_date > cover_end_date
                or (_open and (end_date = cover_end_date or end_date >= $recent))), false) as _cut,
            if(_cut, least(end_date, cover_end_date), end_date) as _end,
            coalesce(invalidity_date <= $day::date + 1 and (_end is null or _end >= invalidity_date), false)
                as _invalid,
            if(_invalid, {retirement_day}, null) as _retirement,
            -- Many a pension stops at the end of the month before the birthday, or of the birthday's.
            coalesce(not _cut and end_date <= $day and case
                when _open and end_date >= $recent then end_date - _retirement between -1 and 31
                when end_reason = 'recovery' then end_date >= _retirement - 1
                when coalesce(end_reason, 'open') = 'open' then end_date >= _retirement - day(_retirement)::int
            end, false) as _retired,
            _open and not _cut and not _retired and coalesce(end_date < $recent, false) as _stale,
            not _open and not _cut and not _retired and end_reason is null and $reasons_given and not $periods
                as _assumed,
            case when _cut then 'end_of_cover' when _retired then 'retirement'
                when _stale and $stale_recovers then 'recovery' when _open then 'open'
                else coalesce(end_reason, 'recovery') end as _reason,
            -- A snapshot that no longer shows an open claim leaves it where the last one saw it.
            coalesce(_end is null and as_of < (select max(as_of) from known_lines), false) as _lost,
            case when _open and end_date >= $recent
                    then greatest(coalesce(_regular_until, end_date) + 1, first_paid_date)
                when _presumed and $periods and invalidity_date >= $recent then invalidity_date end as _due_from
        from stated)
    select * exclude (_open, _end, _invalid, _reason, _lost, _next, _pension, _end_age)
        replace (if(_lost, as_of, _end) as end_date, _reason as end_reason, _stale or _lost as _stale,
            if(_invalid, invalidity_date, null) as invalidity_date,
            maternity and not _invalid as maternity,
            if(maternity and not _invalid, maternity_since, null) as maternity_since),
        completed_years(birth_date, occurrence_date) as entry_age,
        case when _invalid then invalidity_date - 1 when _lost then as_of else _end end as incapacity_end,
        if(_invalid, 'invalidity', _reason) as incapacity_reason,
        case when _lost or not (_end > $day or (_reason = 'open' and not _stale)) and _end is not null then 'closed'
            when _invalid then 'invalidity' else 'incapacity' end as status,
        row_id as stoppage, false as _ended_by_death, false as _after_death
    from judged
"""

# The earliest death that any claim or contract of a life records ends all its claims.
_DEATHS = """
    update {target} set end_date = _died, end_reason = 'death', status = 'closed', _stale = false, _assumed = false,
        _cut = false, _retired = false, _ended_by_death = true, _after_death = occurrence_date > _died,
        incapacity_end = if(invalidity_date <= _died, incapacity_end, _died),
        incapacity_reason = if(invalidity_date <= _died, 'invalidity', 'death'),
        invalidity_date = if(invalidity_date <= _died, invalidity_date, null)
    from (
        select _life as _dead, min(least(_death, if(end_reason = 'death', end_date, null))) as _died
        from {target} where _life is not null and (_death is not null or end_reason = 'death') group by _life)
    where _life = _dead and _died <= $day and (status != 'closed' or end_date >= _died)
        and not (end_reason = 'death' and end_date = _died)
"""

_AFTER_DEATH = """
    create or replace temp table after_death as select row_id from {target} where _after_death;
    delete from {target} where _after_death
"""

# An invalid on sick leave has two claims under one contract, and can die only once.
_ONE_DEATH_COVER = """
    update {target} set death_benefit = 0 from (
        select distinct _life as _invalid, contract_id as _contract from {target}
        where status = 'invalidity' and death_benefit > 0)
    where status = 'incapacity' and death_benefit > 0 and _life = _invalid and contract_id = _contract
"""

# A life's claims that overlap are one stoppage, which takes the number of the earliest.
_STOPPAGES = """
    update {target} set stoppage = _head from (
        with compared as (
            select row_id, _life, (occurrence_date, first_paid_date, monthly_benefit, fingerprint) as _order,
                coalesce(occurrence_date > max(coalesce(incapacity_end, $day)) over (partition by _life
                    order by _order rows between unbounded preceding and 1 preceding), true) as _starts
            from {target} where not maternity
                and _life in (select _life from {target} where _life is not null group by _life having count(*) > 1))
        select row_id as _member,
            last_value(if(_starts, row_id, null) ignore nulls) over (partition by _life order by _order) as _head
        from compared)
    where row_id = _member and _head != _member
"""
