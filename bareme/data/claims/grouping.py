"""Which lines make one claim: those of a file, and the files that continue one another.

A file here is a claim's file, as `payment_lines` defines it, and not a file on disk.
"""

from bareme.core.sql import Database, Sql
from bareme.data.claims.payment_lines import NO_END
from bareme.study.sources import Claims

# The payments that are a claim by themselves. Those of a ledger never are, and are left out before they are read.
LONE_LINES = Sql("from lines anti join members using (row_id) where not _in_ledger and not _negative")


def write_members(db: Database, source: Claims) -> None:
    """Write the temporary table `members`: the `row_id` of each line of `lines` whose claim has several.

    `_claim` is the claim's first line, `_rank` the line's place in it, and `_joined` why its file joined another.
    """
    db.run(_FILES, no_end=NO_END)
    db.run(_CLAIMS)
    relapse_days = -1 if source.relapse_days is None else source.relapse_days
    _join(db, _SAME_NUMBER, lanes=_lanes("claim_id, contract_id, person_id, birth_date", "claim_id is not null"))
    _join(db, _RENUMBERED)
    by_life = _lanes("_life, contract_id", "_life is not null")
    _join(db, _SUCCESSIVE, lanes=by_life, relapse_days=relapse_days, no_end=NO_END)
    db.run(_MEMBERS)
    db.run("drop view claims_so_far; drop table files")


def _join(db: Database, joins: str, **arguments: object) -> None:
    """`joins` gives a `_claim`, the `_earlier` one that it continues, and the `_reason`. They may form a chain."""
    db.run(f"create or replace temp table joins as from ({joins}) where _earlier != _claim", **arguments)
    shorten = "update joins set _earlier = above._earlier from joins above where joins._earlier = above._claim"
    while db.value(shorten):  # if C continues B and B continues A, C comes to point at A
        pass
    db.run(
        """update files set _claim = _earlier, _joined = coalesce(_joined, _reason)
        from joins where files._claim = joins._claim;
        drop table joins"""
    )


def _lanes(owner: str, condition: str) -> Sql:
    """Claims with `_after_pension`, the start of a pension that they follow. A sick leave never joins that pension."""
    return Sql(
        f"""select *, case when _pension_only then null
                when max(invalidity_date) over earlier <= occurrence_date then max(invalidity_date) over earlier
                when min(invalidity_date) over earlier <= occurrence_date then min(invalidity_date) over earlier
            end as _after_pension
        from claims_so_far where {condition}
        window earlier as (partition by {owner} order by occurrence_date, _first, _tie
            rows between unbounded preceding and 1 preceding)"""
    )


# Only the files that share a number or a life with another.
_FILES = """
    create or replace temp table files as
    select _file, _file as _claim, null::varchar as _joined,
        min(columns(['claim_id', 'contract_id', 'person_id', 'birth_date', '_life', 'occurrence_date'])),
        min(invalidity_date) as invalidity_date,
        min(first_paid_date) as _first,
        max(coalesce(end_date, {no_end})) as _last,
        arg_max_null(end_reason, (coalesce(end_date, {no_end}), coalesce(end_reason != 'open', false), fingerprint))
            as _last_reason,
        arg_min((cause, maternity), (first_paid_date, fingerprint)) as _cause,
        max(_sick_rate) as _benefit,
        min(fingerprint) as _tie
    from lines
    where not _negative and (
        claim_id in (select claim_id from known_lines where claim_id is not null
            group by claim_id having min(_file) != max(_file))
        or _life in (select _life from known_lines where _life is not null
            group by _life having min(_file) != max(_file)))
    group by _file
"""

_CLAIMS = """
    create or replace temp view claims_so_far as
    select _claim, min(columns(['claim_id', 'person_id', 'birth_date', '_life', 'occurrence_date', 'invalidity_date',
            '_first', '_tie'])),
        max(_last) as _last, max(_benefit) as _benefit, arg_min(_cause, (_first, _tie)) as _cause,
        arg_max_null(contract_id, (_last, _tie)) as contract_id,
        arg_max_null(_last_reason, (_last, _tie)) as _last_reason,
        coalesce(min(invalidity_date) <= min(_first), false) as _pension_only
    from files group by _claim
"""

_SAME_NUMBER = """
    select _claim, 'payment_period' as _reason, first_value(_claim) over (
        partition by claim_id, contract_id, person_id, birth_date, _after_pension
        order by occurrence_date, _first, _tie) as _earlier
    from ({lanes})
"""

# A claim goes on under another contract's number. Where a base and an option do so together, they pair off by amount.
_RENUMBERED = """
    with stoppages as (
        select *, concat_ws(chr(31), coalesce(claim_id, ''), coalesce(person_id, ''), birth_date, occurrence_date)
            as _stoppage
        from claims_so_far where contract_id is not null and coalesce(claim_id, person_id) is not null),
    shared as (
        from stoppages where _stoppage in (select _stoppage from stoppages group by _stoppage having count(*) > 1)),
    -- A small top-up for earlier days may be booked under the new number. It does not say when that number began.
    begun as (
        select _claim, min(first_paid_date) as _first from (
            select _claim, first_paid_date from lines join (select _file, _claim from files) using (_file)
            join (select _claim, _benefit from shared) using (_claim)
            where not _negative and coalesce(_sick_rate >= _benefit / 4, true))
        group by _claim),
    ranked as (
        select *, row_number() over (partition by _stoppage, _first order by _benefit, _tie) as _among_starting,
            row_number() over (partition by _stoppage, _last order by _benefit, _tie) as _among_ending
        from (select * exclude (_first) from shared) join begun using (_claim) where _first <= _last)
    select later._claim, earlier._claim as _earlier, 'payment_period' as _reason
    from ranked later asof join ranked earlier
        on later._stoppage = earlier._stoppage and later._among_starting = earlier._among_ending
        and later._first > earlier._last
    where coalesce(earlier._last_reason, 'open') in ('open', 'invalidity', later._last_reason)
"""

_SUCCESSIVE = """
    with laned as (
        -- Without a contract's number, a person's claims of one day are under different contracts, and stay apart.
        select *, (_life, contract_id, _cause, _after_pension, if(contract_id is not null, 0,
            row_number() over (partition by _life, occurrence_date order by _benefit, _tie))) as _lane
        from ({lanes})),
    compared as (
        select _claim, _lane, (occurrence_date, _first, _tie) as _order,
            occurrence_date - max(_last) over earlier - 1 as _gap,
            arg_max_null(_last_reason, _last) over earlier as _ended_by,
            -- A second pension, paid beside the first for over a month, is another claim.
            case when _gap < -31 and _pension_only and max(invalidity_date) over earlier < occurrence_date
                    and max(_last) over earlier < {no_end} then null
                when _gap < 0 and contract_id is not null then 'overlapping_period'
                -- A pension is often given a number of its own, and its first day as a date of occurrence.
                when _gap between 0 and 31 and _pension_only and _ended_by = 'invalidity' then 'payment_period'
                when _gap between 0 and $relapse_days and coalesce(_ended_by, 'recovery') in ('recovery', 'open')
                    and max(invalidity_date) over earlier is null then 'relapse' end as _reason
        from laned
        window earlier as (partition by _lane order by occurrence_date, _first, _tie
            rows between unbounded preceding and 1 preceding))
    select _claim, _reason,
        last_value(if(_reason is null, _claim, null) ignore nulls) over (partition by _lane order by _order) as _earlier
    from compared
"""

_MEMBERS = """
    create or replace temp table members as
    with grouped as (
        select row_id, coalesce(_claim, _file) as _group, _joined, occurrence_date, _negative, first_paid_date,
            fingerprint
        from known_lines left join (select _file, _claim, _joined from files) using (_file)
        where _in_ledger or _claim in (select _claim from files where _joined is not null))
    select row_id, first_value(row_id) over claim as _claim, (row_number() over claim)::int as _rank, _joined
    from grouped
    window claim as (partition by _group order by _negative, occurrence_date, first_paid_date, fingerprint, row_id)
"""
