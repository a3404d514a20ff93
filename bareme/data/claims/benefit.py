"""The benefit of a claim of several lines: its last amount, unless that is a one-off."""

from datetime import date

from bareme.core.sql import EXACT, Database
from bareme.data.claims.payment_lines import NO_END, UNPAID_WEEKEND


def write_benefits(db: Database, day: date) -> None:
    """From `stretches`, write the temporary table `benefits`, with a row for each claim.

    The last amount is a one-off if it was paid for a month at most, or a quarter for a pension, and, against the last
    that lasted four weeks:
    - it comes from more or fewer lines, and differs by over 10% or covers under four weeks (a top-up, a deduction);
    - it is over twice as much (arrears), or under a tenth; or it is for one day, and differs by over 10% (a lump sum).
    So 1,500 with a new line of 45 for December is a benefit of 1,545, and with one of 500 it stays 1,500.
    Where the one-off is all that its days were paid, the benefit itself was paid only up to `_regular_until`.
    """
    db.run(_BENEFITS, day=day, no_end=NO_END, weekend=UNPAID_WEEKEND, exact=EXACT)


# A run is the successive days at one amount, however they were cut into lines.
_BENEFITS = """
    create or replace temp table benefits as
    with begun as (
        from stretches where not _reversed
        qualify first_day <= greatest($day::date + _of_pension::int,
            min(first_day) over (partition by _claim, _of_pension))),
    compared as (
        select *, coalesce(lag(_layers) over in_order = _layers
            and first_day - lag(last_day) over in_order - 1 <= $weekend
            and abs(lag(_rate) over in_order - _rate) <= 0.001 * _rate, false) as _continues
        from begun where _rate is not null window in_order as (partition by _claim, _of_pension order by first_day)),
    numbered as (
        select *, count_if(not _continues) over (partition by _claim, _of_pension order by first_day) as _run
        from compared),
    runs as (
        select _claim, _of_pension, _run, arg_max(_rate, first_day) as _rate, min(_layers) as _layers,
            if(max(last_day) = {no_end}, 9999, least(max(last_day), $day::date) - min(first_day) + 1) as _days,
            max(last_day) as _last_day, arg_max(_yearly, first_day) as _yearly,
            arg_max(_on_death, first_day) as _on_death
        from numbered group by _claim, _of_pension, _run),
    latest as (
        select *, coalesce(
            last_value(if(_days >= 28, {'rate': _rate, 'layers': _layers}, null) ignore nulls) over earlier,
            first_value({'rate': _rate, 'layers': _layers}) over earlier) as _usual,
            max(_last_day) over earlier as _previous_end
        from runs
        window earlier as (partition by _claim, _of_pension order by _run
            rows between unbounded preceding and 1 preceding)
        qualify _run = max(_run) over (partition by _claim, _of_pension)),
    judged as (
        select *, abs(_rate - _usual.rate) > 0.1 * _usual.rate as _differs,
            coalesce(_days <= if(_of_pension, 92, 31) and _usual.rate > 0 and _rate != _usual.rate and (
                (_layers != _usual.layers and (_differs or _days < 28))
                or _rate not between _usual.rate / 10 and _usual.rate * 2
                or (_days = 1 and _differs)), false) as _is_one_off,
            if(_is_one_off, _usual.rate, _rate) as _benefit,
            if(_is_one_off and _layers <= _usual.layers and (_days = 1 or _rate < _usual.rate / 10),
                _previous_end, null) as _regular_until
        from latest)
    select _claim, min(_benefit) filter (not _of_pension) as _sick_benefit,
        min(_benefit) filter (_of_pension) as _pension_benefit,
        min(_yearly) filter (not _of_pension) as _promised_pension,
        arg_max(_on_death, _of_pension) as _on_death, arg_max(_is_one_off, _of_pension) as _one_off,
        arg_max_null(_regular_until, _of_pension) as _regular_until
    from judged group by _claim {exact}
"""
