"""From rows to claims, on what was known on a given day: payment periods, relapses, and how each claim ends."""

from datetime import date

from bareme.cleaning.screening import PERSON
from bareme.dates import ONE_DAY, add_months
from bareme.sql import Database, Sql, joined, name
from bareme.study.model import Study

# Of the rows that make one claim, the last to end gives these. The first gives every other field.
_FROM_LAST = ("end_date", "end_reason", "cover_end_date")
_AMOUNTS = ("monthly_benefit", "yearly_benefit", "death_benefit")
_END = Sql("coalesce(end_date, date '9999-12-31')")


def consolidate(db: Database, study: Study, rows: Sql, day: date, target: str) -> None:
    """Write the temporary tables `target`, with a row for each claim, and `target_rows`, which says where rows went.

    End dates after `day` are left as they are, for whoever reads the claims to cut; nothing else depends on them.
    """
    source = study.claims
    assert source is not None
    members = name(f"{target}_rows")
    periods = source.rows == "periods"
    _known_rows(db, rows, day, add_months(day, study.hindsight_months), periods=periods)
    db.run(
        "create or replace temp table {members} as select row_id, file, line, row_id as claim, null::varchar as "
        "merged_as from known",
        members=members,
    )
    if periods or "claim_id" in source.given:
        _merge(db, members, _PERIODS)
    if {"person_id", "contract_id"}.intersection([*source.given, *study.inherited]):
        _merge(db, members, _SUCCESSIVE, relapse_days=-1 if source.relapse_days is None else source.relapse_days)
    db.run(
        _SETTLED,
        target=name(target),
        day=day,
        # The first of those months, which are counted back from the last day that is known.
        recent=min(add_months(day, study.hindsight_months - study.claim_rules.open_within_months) + ONE_DAY, day),
        periods=periods,
        stale_recovers=source.stale_open == "recovery",
        reasons_given="end_reason" in source.given,
    )
    db.run(_STOPPAGES, target=name(target), day=day)
    db.drop("known")


def _known_rows(db: Database, rows: Sql, day: date, known_by: date, *, periods: bool) -> None:
    db.run(
        """
        create or replace temp table known as
        with dated as (
            select *, {person} as _person,
                case when claim_id is not null then struct_pack(claim_id, contract_id, person_id, day := null::date)
                    when $periods and _person is not null then struct_pack(claim_id, contract_id, person_id,
                        day := occurrence_date)
                end as _claim,
                first_paid_date is null and coalesce(waiting_days > 0, false) as _filled,
                coalesce(first_paid_date, occurrence_date + least(coalesce(waiting_days, 0), 99999)::int)
                    as _first_paid,
                coalesce(invalidity_date, if(state = 'invalidity', _first_paid, null)) as _invalid,
                coalesce(end_reason = 'invalidity' and _invalid is not null and (end_date is null
                    or end_date <= _invalid), false)
                    as _only_passage
            from {rows} where occurrence_date <= $day and coalesce(report_date <= $known_by, true)),
        later_periods as (
            select row_id from dated where _claim is not null
            qualify _first_paid > $day and _first_paid > min(_first_paid) over (partition by _claim))
        select * replace (_first_paid as first_paid_date, _invalid as invalidity_date,
            -- A row that ends with the passage to invalidity says nothing of the invalidity's own end.
            if(_only_passage, null, end_date) as end_date,
            if(end_reason = 'invalidity' and _invalid is not null, 'open', end_reason) as end_reason)
        from dated anti join later_periods using (row_id)
        """,
        rows=rows,
        person=PERSON,
        day=day,
        known_by=known_by,
        periods=periods,
    )


# Each gives, for rows of `known` that form a claim together, the `_head` that stands for them and why each other joins.
_PERIODS = """
    select row_id, first_value(row_id) over running as _head,
        if(first_paid_date <= max({end}) over (running rows between unbounded preceding and 1 preceding),
            'overlapping_period', 'payment_period') as _reason
    from known where _claim is not null
    window running as (partition by _claim order by occurrence_date, first_paid_date, row_id)
"""
_SUCCESSIVE = """
    with laned as (
        -- Without a contract's number, a person's claims of one day are under different contracts, and stay apart.
        select *, struct_pack(_person, birth_date, contract_id, cause, lane := if(contract_id is not null, 0,
            row_number() over (partition by _person, occurrence_date order by monthly_benefit, row_id))) as _lane
        from known where _person is not null),
    compared as (
        select row_id, _lane, occurrence_date, occurrence_date - max({end}) over earlier - 1 as _gap,
            arg_max_null(end_reason, {end}) over earlier as _last_reason,
            case when _gap < 0 and contract_id is not null then 'overlapping_period'
                when _gap between 0 and $relapse_days and coalesce(_last_reason, 'recovery') in ('recovery', 'open')
                    and max(invalidity_date) over earlier is null then 'relapse' end as _reason
        from laned
        window earlier as (partition by _lane order by occurrence_date, row_id
            rows between unbounded preceding and 1 preceding))
    select row_id, _reason,
        last_value(if(_reason is null, row_id, null) ignore nulls)
            over (partition by _lane order by occurrence_date, row_id) as _head
    from compared
"""


def _merge(db: Database, members: Sql, groups: str, **arguments: object) -> None:
    db.run("create or replace temp table merging as from (" + groups + ") where _head != row_id", end=_END, **arguments)
    latest = "arg_max_null({key}, ({end}, end_reason is not null and end_reason != 'open', row_id)) as {key}"
    amount = "arg_max({key}, ({end}, row_id)) as {key}"
    values = [
        Sql(form.format(key=name(key), end=_END))
        for keys, form in ((_FROM_LAST, latest), (_AMOUNTS, amount))
        for key in keys
    ]
    earliest = ("first_paid_date", "invalidity_date", "report_date")
    values += [Sql(f"min({name(key)}) as {name(key)}") for key in earliest]
    db.run(
        """
        update known set {assignments} from (
            select coalesce(_head, row_id) as _group, {values} from known left join merging using (row_id)
            where _group in (select _head from merging) group by 1) merged
        where row_id = _group;
        delete from known where row_id in (select row_id from merging);
        update {members} set claim = _head, merged_as = coalesce(merged_as, _reason) from merging
            where claim = merging.row_id;
        drop table merging
        """,
        values=joined(values),
        assignments=joined(Sql(f"{name(key)} = merged.{name(key)}") for key in (*_FROM_LAST, *_AMOUNTS, *earliest)),
        members=members,
    )


_SETTLED = """
    create or replace temp table {target} as
    with judged as (
        select *, end_date is null or coalesce(end_reason = 'open', $periods and end_date >= $recent) as _open,
            coalesce(cover_end_date <= $day and (end_date is null or end_date > cover_end_date
                or (_open and (end_date = cover_end_date or end_date >= $recent))), false) as _cut,
            _open and not _cut and coalesce(end_date < $recent, false) as _stale,
            not _open and not _cut and end_reason is null and $reasons_given and not $periods as _assumed,
            if(_cut, least(end_date, cover_end_date), end_date) as _end,
            case when _cut then 'end_of_cover' when _stale and $stale_recovers then 'recovery' when _open then 'open'
                else coalesce(end_reason, 'recovery') end as _reason,
            coalesce(invalidity_date <= $day + 1 and (_end is null or _end >= invalidity_date), false) as _invalid_now,
            -- A snapshot that no longer shows an open claim leaves it where the last one saw it.
            coalesce(_end is null and as_of < (select max(as_of) from known), false) as _lost
        from known)
    select * replace (if(_lost, as_of, _end) as end_date, _reason as end_reason, _stale or _lost as _stale,
            if(_invalid_now, invalidity_date, null) as invalidity_date),
        completed_years(birth_date, occurrence_date) as entry_age,
        case when _invalid_now then invalidity_date - 1 when _lost then as_of else _end end as incapacity_end,
        if(_invalid_now, 'invalidity', _reason) as incapacity_reason,
        case when _lost or not (_end > $day or (_reason = 'open' and not _stale)) and _end is not null then 'closed'
            when _invalid_now then 'invalidity' else 'incapacity' end as status,
        row_id as stoppage
    from judged
"""

# A person's claims that overlap are one stoppage, which takes the number of the earliest.
_STOPPAGES = """
    update {target} set stoppage = _head from (
        with compared as (
            select row_id, _person, birth_date, occurrence_date,
                coalesce(occurrence_date > max(coalesce(incapacity_end, $day)) over (partition by _person, birth_date
                    order by occurrence_date, row_id rows between unbounded preceding and 1 preceding), true) as starts
            from {target} where _person is not null and not maternity)
        select row_id as _member, last_value(if(starts, row_id, null) ignore nulls) over (
            partition by _person, birth_date order by occurrence_date, row_id) as _head
        from compared)
    where row_id = _member and _head != _member
"""
