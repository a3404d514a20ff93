"""The lines of the extract that were known on a day, each with its first day, its state and its amounts.

A file is the lines that bear one claim's identifiers and one date of occurrence. Several files may make one claim.
"""

from datetime import date

from bareme.core.sql import Database, Sql, compose
from bareme.data.claims.amounts import line_amounts
from bareme.study.sources import Claims

NO_END = Sql("date '9999-12-30'")
UNPAID_WEEKEND = 3  # days between two lines that do not interrupt a stoppage

# Without a person's number, a birth date and a sex stand for a life. Not so among more claimants than this.
MOST_LIVES_BY_BIRTH_DATE = 100


def file_key(source: Claims) -> Sql:
    """What the lines of a file share. It is empty on a row that nothing ties to another.

    Without a contract's number, a person's claims of one day are under different contracts, unless rows are periods.
    """
    return compose(
        """case when claim_id is not null
            then concat_ws(chr(31), claim_id, coalesce(contract_id, ''), coalesce(person_id, ''), occurrence_date)
        when contract_id is not null or ({periods} and person_id is not null)
            then concat_ws(chr(31), '', coalesce(contract_id, ''), coalesce(person_id, sex), birth_date,
                occurrence_date) end""",
        periods=Sql(source.rows == "periods"),
    )


def write_lines(db: Database, source: Claims, rows: Sql, day: date, known_by: date) -> None:
    """Write the temporary table `known_lines`, and over it the view `lines`.

    In the view, `_pension` marks a line that pays some invalidity, and `_next` is the day after `day` on which the
    payments of its file go on.
    """
    db.run(_KNOWN, rows=rows, key=file_key(source), day=day, known_by=known_by, most=MOST_LIVES_BY_BIRTH_DATE)
    db.run(_FOLLOW_ON)
    db.run(_DATE_PENSIONS)
    db.run(_LEAVES_OF_INVALIDS, no_end=NO_END, weekend=UNPAID_WEEKEND)
    db.run(_LATER, day=day)
    db.run("delete from known_lines where row_id in (select row_id from later_lines)")
    db.run(_LINES, amounts=line_amounts(db, source, "known_lines", day), tomorrow=Sql(f"date '{day}' + 1"))


def drop_lines(db: Database) -> None:
    """Drop what `write_lines` wrote."""
    db.run("drop view lines")
    db.drop("known_lines", "later_lines")


_KNOWN = """
    create or replace temp table known_lines as
    with known as not materialized (
        from {rows} where occurrence_date <= $day and coalesce(report_date <= $known_by, true)),
    files as (
        select {key} as _key, min(row_id) as _first_row from known where _key is not null
        group by _key having count(*) > 1),
    crowded as (
        select contract_id from known where person_id is null and contract_id is not null
        group by contract_id having count(distinct birth_date) > $most)
    select known.* replace (
            coalesce(first_paid_date, occurrence_date + least(coalesce(waiting_days, 0), 99999)::int)
                as first_paid_date),
        first_paid_date is null as _undated,
        coalesce(_first_row, row_id) as _file,
        _first_row is not null as _in_ledger,
        case when person_id is not null then concat_ws(chr(31), person_id, birth_date)
            when contract_id is not null and contract_id not in (from crowded)
                then concat_ws(chr(31), '', contract_id, birth_date, sex) end as _life
    from known left join files on {key} = _key
"""

# A line with no first day starts when the one before it ends.
_FOLLOW_ON = """
    update known_lines set first_paid_date = greatest(first_paid_date, _previous + 1) from (
        select row_id as _line, max(end_date) over (partition by _file order by end_date nulls last
            groups between unbounded preceding and 1 preceding) as _previous
        from known_lines where _file in (select _file from known_lines where _undated and _in_ledger))
    where row_id = _line and _undated and _previous is not null
"""

_DATE_PENSIONS = """
    update known_lines set invalidity_date = first_paid_date where state = 'invalidity' and invalidity_date is null
"""

# An invalid who works may fall sick. Paid in the pension's file, that leave is still a claim of its own.
_LEAVES_OF_INVALIDS = """
    update known_lines set _file = _leave[2], occurrence_date = _leave[1], invalidity_date = null,
        report_date = if(report_date < _leave[1], _leave[1], report_date)
    from (
        with pensions as (
            select _file, min(invalidity_date) filter (state = 'invalidity') as _since from known_lines where _in_ledger
            group by _file having max(first_paid_date) filter (state != 'invalidity') > _since),
        sick as (
            select row_id, _file, first_paid_date, _since,
                first_paid_date > _since and coalesce(first_paid_date - max(coalesce(end_date, {no_end})) over (
                    partition by _file order by first_paid_date, row_id
                    rows between unbounded preceding and 1 preceding) - 1 > $weekend, true) as _starts
            from known_lines join pensions using (_file) where state != 'invalidity')
        select row_id as _line, max(if(_starts, (first_paid_date, row_id), null))
            over (partition by _file order by first_paid_date, row_id) as _leave
        from sick)
    where row_id = _line and _leave is not null
"""

# A file's first line is known even if its waiting period runs on. So is a pension that starts the next morning.
_LATER = """
    create or replace temp table later_lines as
    select row_id, _file, first_paid_date, _negative from known_lines
    join (select _file, min(first_paid_date) as _first from known_lines where _in_ledger group by _file) using (_file)
    where first_paid_date > greatest(_first, $day::date + coalesce(invalidity_date = $day::date + 1, false)::int)
"""

_LINES = """
    create or replace temp view lines as
    with judged as (
        select *,
            -- A line that ends with the passage to invalidity says nothing of the invalidity's own end.
            coalesce(end_reason = 'invalidity' and state is distinct from 'invalidity' and invalidity_date is not null
                and coalesce(end_date <= invalidity_date, true), false) as _passage,
            coalesce(_in_ledger and state != 'invalidity' and first_paid_date >= invalidity_date, false) as _still_sick,
            coalesce(invalidity_date <= {tomorrow} and coalesce(end_date >= invalidity_date, true), false)
                and not _passage and not _still_sick as _pension,
            {amounts}
        from known_lines)
    select judged.* replace (
            if(_passage, least(end_date, invalidity_date - 1), end_date) as end_date,
            if(_pension and end_reason = 'invalidity', 'open', end_reason) as end_reason),
        _next
    from judged left join (
        select _file, min(first_paid_date) as _next from later_lines where not _negative group by _file) using (_file)
"""
