"""Spells: queries with the segments, then `origin`, `first_day`, `last_day` and `event`. Both days count."""

from collections.abc import Sequence

from bareme.core.dates import Window
from bareme.core.segments import segment_columns
from bareme.core.sql import Sql, compose, day, joined, name

# One insured person on one contract, who may have several rows. A contract may have two heads, or thousands.
HEAD = Sql("contract_id, person_id, birth_date, sex")


def within(spells: Sql, window: Window) -> Sql:
    """Spells cut to a window. An empty last day is an open end; an event outside the window does not count."""
    if window.gaps:
        stretches = window.stretches()
        if not stretches:
            return compose("from ({cut}) limit 0", cut=within(spells, Window(window.start, window.end)))
        return joined((compose("({cut})", cut=within(spells, stretch)) for stretch in stretches), " union all ")
    return compose(
        """
        select * replace (greatest(first_day, {start}) as first_day, least(last_day, {end}) as last_day,
            coalesce(event and last_day <= {end}, false) as event)
        from ({spells})
        where first_day <= {end} and (last_day is null or last_day >= {start})
        """,
        spells=spells,
        start=day(window.start),
        end=day(window.end),
    )


def lives(segments: Sequence[str], window: Window) -> Sql:
    """The days on which each person of `cleaned_contracts` was at risk of death, by age."""
    spells = compose(
        """
        select {segments} birth_date as origin, exposed_from as first_day, end_date as last_day,
            end_reason = 'death' as event, row_id as _row
        from cleaned_contracts where exposed_from is not null
        """,
        segments=segment_columns(segments),
    )
    return within(spells, window)


def sums_insured(segments: Sequence[str], window: Window, amount: str | None) -> Sql:
    """As `lives`, but a spell for each contract, with its `_amount`: a death costs all the sums of the life."""
    spells = compose(
        """select {segments} birth_date as origin, start_date as first_day, end_date as last_day,
            end_reason = 'death' as event, {amount} as _amount, row_id as _row
        from cleaned_contracts""",
        segments=segment_columns(segments),
        amount=amount_column(amount),
    )
    return within(spells, window)


def policies(segments: Sequence[str], window: Window, amount: str | None = None, cause: str | None = None) -> Sql:
    """The days on which each contract could lapse, by time since it first started. An exit at its term is no lapse.

    Rows that share a `contract_id` are one contract: a day counts once, and so does a lapse. A head who leaves while
    another stays is no lapse. A shared day goes to the row that started first, and then to the eldest head.
    `cause` is a column. Its value on the row that lapsed becomes `_cause`, which `segments` may name.
    """
    spells = compose(
        """
        with repeated as materialized (select contract_id from cleaned_contracts group by 1 having count(*) > 1),
        ended as not materialized (
            select *, coalesce(least(end_date, term_date), date '9999-12-31') as _end,
                end_reason = 'lapse' and coalesce(end_date < term_date, true) as _lapsed,
                if(_lapsed, {cause}::varchar, null) as _own_cause
            from cleaned_contracts),
        shared as materialized (
            select *, row(*columns(* exclude (row_id, file, line, exposed_from)))::varchar as _content
            from ended semi join repeated using (contract_id)),
        -- The last day of cover that each contract had been given by each of its starts.
        cover as (
            select contract_id, start_date as _since,
                max(max(_end)) over (partition by contract_id order by start_date) as _until
            from shared group by contract_id, start_date),
        spells as (
            select *, start_date as _origin, start_date as _from, _lapsed as _event, _own_cause as _cause
            from ended anti join repeated using (contract_id)
            union all
            select * exclude (_content, _since, _until), min(start_date) over (partition by contract_id),
                greatest(start_date, 1 + max(_end) over (partition by contract_id
                    order by start_date, birth_date, _content rows between unbounded preceding and 1 preceding)),
                _end = _until and bool_or(_lapsed) over (partition by contract_id, _end),
                {shared_cause}
            from (select shared.*, _since, _until from shared asof left join cover
                on shared.contract_id = cover.contract_id and shared._end >= cover._since))
        select {segments} _origin as origin, _from as first_day, _end as last_day, _event as event, {amount} as _amount
        from spells where _from <= _end
        """,
        segments=segment_columns(segments),
        amount=amount_column(amount),
        cause=name(cause) if cause else Sql("null"),
        shared_cause=Sql("min(_own_cause) over (partition by contract_id, _end)" if cause else "null"),
    )
    return within(spells, window)


def amount_column(field: str | None) -> Sql:
    """The column that holds the amounts, or null if the study has none."""
    return name(field) if field else Sql("null")
