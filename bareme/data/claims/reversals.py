"""Reversals, and the other lines that can be judged only beside the rest of their claim."""

from datetime import date

from bareme.core.sql import Database, Sql, compose, joined
from bareme.core.sql import day as sql_day
from bareme.data.claims.amounts import stored
from bareme.data.claims.payment_lines import file_key
from bareme.study.fields import BENEFITS
from bareme.study.sources import Claims


def cancelled_pairs(source: Claims, day: date) -> Sql:
    """True on a reversal and on the payment that it cancels: same claim, same days, same amounts.

    A reversal made after `day` does not undo the fact that the payment was made by then, so that pair stays.
    """
    payment_date = stored(source, "payment_date")
    payment = compose(
        "({key}, first_paid_date, end_date, state, coalesce({paid_on} > {day}, false), {amounts})",
        key=file_key(source),
        paid_on=payment_date,
        day=sql_day(day),
        amounts=joined(compose("abs({amount})", amount=stored(source, key)) for key in BENEFITS),
    )
    return compose(
        """row_id in (
            with alike as (
                select row_id, _negative, {payment} as _payment, {paid_on} as _paid_on, end_reason, fingerprint
                from accepted where {key} in (select {key} from accepted where _negative) and unreadable is null)
            select row_id from alike window payment as (partition by _payment)
            qualify row_number() over (partition by _payment, _negative
                    order by _paid_on desc, end_reason nulls first, fingerprint, row_id desc)
                <= least(count_if(_negative) over payment, count_if(not _negative) over payment))""",
        payment=payment,
        paid_on=payment_date,
        key=file_key(source),
    )


def keep_end_reasons(db: Database, source: Claims, every_row: Sql, day: date) -> None:
    """A death or a recovery that is learnt late is often coded on the line that takes the last days back.

    Its reason goes to the lines of `known_lines` that are left.
    """
    db.run(
        """update known_lines set end_reason = _reason from (
            with closings as (
                select {key} as _key, max(end_date) as _to, arg_max(end_reason, (end_date, end_reason)) as _reason
                from ({every_row})
                where _negative and end_reason != 'open' and first_paid_date <= $day
                    and coalesce({paid_on} <= $day, true)
                group by _key)
            select row_id as _line, _reason from known_lines join closings on {key} = _key where not _negative
            qualify max(coalesce(end_date, _to)) over (partition by _key) < _to)
        where row_id = _line and coalesce(end_reason, 'open') = 'open'""",
        key=file_key(source),
        every_row=every_row,
        paid_on=stored(source, "payment_date"),
        day=day,
    )


def reverses_nothing(source: Claims) -> Sql:
    """True on a negative line of a claim that has no payment."""
    return compose(
        """(_negative and coalesce({key} not in (select {key} from accepted
            where not _negative and {key} in (select {key} from accepted where _negative)), true))""",
        key=file_key(source),
    )


def ends_before_invalidity(source: Claims) -> Sql:
    """True on a claim that is closed before its invalidity starts. Its earlier payment lines may well end before."""
    return compose(
        """(end_date < invalidity_date and coalesce(end_reason not in ('invalidity', 'open'), {blank_closes})
            and coalesce({key} not in (select {key} from accepted where {key} is not null
                and invalidity_date >= occurrence_date and coalesce(end_date >= invalidity_date, true)), true))""",
        key=file_key(source),
        blank_closes=Sql(source.rows == "claims"),
    )
