"""What each day of a claim was paid, once its lines are added up and its reversals taken off."""

from datetime import date

from bareme.core.sql import EXACT, Database, Sql, compose
from bareme.core.sql import day as sql_day
from bareme.data.claims.amounts import MONTH, lines_add_up, stored
from bareme.data.claims.payment_lines import NO_END
from bareme.study.sources import Claims

_NOTHING = Sql("0.01")  # a day's amount that is left by rounding alone


def pieces(source: Claims, lines: Sql, day: date) -> Sql:
    """Each line's days of incapacity and of invalidity, as two rows where it pays both.

    `_rate` is the monthly benefit, `_daily` what a day costs, and `_unpaid` the part of it that was due on `day`.
    """
    return compose(
        """
        select _claim, _file, row_id, fingerprint, occurrence_date, as_of, {paid_on} as _paid_on, _negative,
            _of_pension, maternity and not _of_pension as maternity,
            if(_of_pension, greatest(first_paid_date, invalidity_date), first_paid_date) as first_day,
            least(coalesce(end_date, {no_end}), if(_pension and not _of_pension, invalidity_date - 1, null))
                as last_day,
            if(_of_pension or state = 'invalidity', _pension_rate, _sick_rate) as _rate,
            coalesce(_daily_paid, _rate / {month}) as _daily,
            if(_paid_on > {day}, _daily, 0) as _unpaid,
            if(_negative, null, yearly_benefit) as _yearly, if(_negative, null, death_benefit) as _on_death
        from (select *, unnest(if(_pension, [false, true], [false])) as _of_pension from ({lines}))
        where first_day <= last_day
        """,
        lines=lines,
        paid_on=stored(source, "payment_date"),
        no_end=NO_END,
        month=MONTH,
        day=sql_day(day),
    )


def write_stretches(db: Database, source: Claims, day: date) -> None:
    """For the claims of `members`, write the temporary table `stretches`, in which no two rows of a state share a day.

    `_layers` counts a stretch's payments less its reversals. The table `pieces` says which lines shared days.
    """
    db.run(
        """create or replace temp table pieces as
        select * exclude (fingerprint), coalesce(first_day <= max(last_day) over (partition by _claim, _of_pension
            order by first_day, _negative, fingerprint rows between unbounded preceding and 1 preceding), false)
            as _overlaps
        from ({pieces})""",
        pieces=pieces(source, Sql("from lines join members using (row_id)"), day),
    )
    db.run(_STRETCHES, precedence=_precedence(source), month=MONTH, nothing=_NOTHING, exact=EXACT)
    db.run(_UNDO_REVERSED_DAYS, no_end=NO_END)


def _precedence(source: Claims) -> Sql:
    """Of the lines that pay for one day, only those that rank highest count.

    A later snapshot restates an earlier one, unless payments are dated. A later stoppage takes over from an earlier.
    """
    ranks = ["occurrence_date"] if "payment_date" in source.given else ["as_of", "occurrence_date"]
    if not lines_add_up(source):
        ranks += ["_paid_on", "row_id"]
    return Sql(", ".join(ranks))


# The days on which any line starts or stops cut a claim into slices. Amounts are added as decimals, in any order.
_STRETCHES = """
    create or replace temp table stretches as
    with overlapping as (select distinct _claim, _of_pension from pieces where _overlaps or _negative),
    piled as not materialized (from pieces semi join overlapping using (_claim, _of_pension)),
    slices as (
        select _claim, _of_pension, _cut, lead(_cut) over in_order - 1 as _until, row_number() over in_order as _slice
        from (select distinct _claim, _of_pension, unnest([first_day, last_day + 1]) as _cut from piled)
        window in_order as (partition by _claim, _of_pension order by _cut)),
    sliced as (
        select piled.*, unnest(range(opening._slice, closing._slice)) as _slice from piled
        join slices opening on opening._claim = piled._claim and opening._of_pension = piled._of_pension
            and opening._cut = first_day
        join slices closing on closing._claim = piled._claim and closing._of_pension = piled._of_pension
            and closing._cut = last_day + 1),
    by_file as (
        select _claim, _of_pension, _slice, _file, row({precedence}) as _precedence, bool_and(maternity) as maternity,
            sum(try_cast(_daily as decimal(38, 12)))::double as _daily,
            sum(try_cast(_unpaid as decimal(38, 12)))::double as _unpaid,
            sum(try_cast(_rate as decimal(38, 12)))::double as _added, max(_rate) as _highest,
            sum(distinct try_cast(_yearly as decimal(38, 12)))::double as _yearly,
            sum(distinct try_cast(_on_death as decimal(38, 12)))::double as _on_death,
            count(*) as _lines, count_if(_negative) as _reversals
        from sliced group by _claim, _of_pension, _slice, _file, _precedence),
    counted as (
        -- Beside the sums paid, a file may repeat the claim's whole benefit on each line. Those do not add up.
        select *, if(abs(_highest - _daily * {month}) < abs(_added - _daily * {month}), _highest, _added) as _rate
        from by_file
        -- One amount under two claims' numbers is one payment, recorded twice.
        qualify rank() over (partition by _claim, _of_pension, _slice order by _precedence desc) = 1
            and row_number() over (partition by _claim, _of_pension, _slice, _precedence, _added
                order by _daily, _unpaid) = 1),
    netted as (
        select _claim, _of_pension, _slice, bool_and(maternity) as maternity,
            sum(try_cast(columns(['_rate', '_daily', '_unpaid', '_yearly', '_on_death']) as decimal(38, 12)))::double,
            sum(_lines)::int as _lines, sum(_reversals)::int as _reversals, max(_highest) as _highest
        from counted group by _claim, _of_pension, _slice),
    -- Days that were paid by the inventory date, and wholly reversed only after it, stand as they did on that date.
    standing as (
        select * replace (if(_too_late, _highest, _rate) as _rate, if(_too_late, _daily - _unpaid, _daily) as _daily,
            if(_too_late, 0, _unpaid) as _unpaid, if(_too_late, _lines - _reversals, _lines) as _lines,
            if(_too_late, 0, _reversals) as _reversals)
        from (select *, _daily <= {nothing} and _daily - _unpaid > {nothing} as _too_late from netted))
    select _claim, _of_pension, maternity, _cut as first_day, _until as last_day, _rate, _daily, _unpaid, _yearly,
        _on_death, _lines, _lines - 2 * _reversals as _layers,
        _reversals > 0 and _daily <= {nothing} as _reversed, _daily < -{nothing} as _overdrawn
    from standing join slices using (_claim, _of_pension, _slice)
    union all
    select _claim, _of_pension, maternity, first_day, last_day, _rate, _daily, _unpaid, _yearly, _on_death, 1, 1,
        false, false
    from pieces anti join overlapping using (_claim, _of_pension) {exact}
"""

# Days that were wholly reversed were never paid. A line that keeps none is no payment, and is marked as a reversal.
_UNDO_REVERSED_DAYS = """
    update known_lines set first_paid_date = _from, end_date = nullif(_to, {no_end}), _negative = _none
    from (
        with paid as (
            select _claim, min(first_day) as _first, max(last_day) filter (_of_pension) as _last_of_pension,
                max(last_day) filter (not _of_pension) as _last_sick
            from stretches where not _reversed and _claim in (select _claim from stretches where _reversed)
            group by _claim)
        select row_id as _line, greatest(first_paid_date, _first) as _from,
            if(_pension, coalesce(_last_of_pension, _last_sick), _last_sick) as _last,
            least(coalesce(end_date, {no_end}), _last) as _to, _last is null or _from > _to as _none
        from lines join members using (row_id) left join paid using (_claim)
        where not _negative and _claim in (select _claim from stretches where _reversed))
    where row_id = _line
"""
