"""A line's amounts, as files give them: a monthly benefit, a daily one, a yearly pension, or the sum paid."""

from datetime import date

from bareme.core.dates import DAYS_PER_MONTH
from bareme.core.sql import Database, Sql, compose, joined, name
from bareme.core.sql import day as sql_day
from bareme.study.fields import BENEFITS
from bareme.study.sources import Claims

MONTH = Sql(f"{DAYS_PER_MONTH}::double")


def stored(source: Claims, key: str) -> Sql:
    """A field's column, or an empty value where the extract has none."""
    if key in source.stored:
        return name(key)
    return Sql("null::date" if source.field(key).kind == "date" else "null::double")


def is_negative(source: Claims) -> Sql:
    """The condition that a line has a negative amount, and so is a reversal."""
    return compose("coalesce(least({amounts}) < 0, false)", amounts=joined(stored(source, key) for key in BENEFITS))


def lines_add_up(source: Claims) -> bool:
    """Whether lines that pay for the same day are added up. A benefit that only a default gives never is."""
    return source.same_period == "add" and not source.mapped.isdisjoint(BENEFITS)


def line_amounts(db: Database, source: Claims, lines: str, day: date) -> Sql:
    """Columns for a table of lines: the monthly `_sick_rate` and `_pension_rate`, and `_daily_paid` if a sum is given.

    All are negative on a reversal. A column prevails over a default.
    """
    paid = stored(source, "paid_amount")
    last_day = compose("coalesce(end_date, {day})", day=sql_day(day))
    daily_paid = compose("({paid} / nullif(greatest({last} - first_paid_date + 1, 0), 0))", paid=paid, last=last_day)
    rates = {
        "monthly_benefit": Sql("monthly_benefit"),
        "daily_benefit": compose("{daily} * {month}", daily=stored(source, "daily_benefit"), month=MONTH),
    }
    if "paid_amount" in source.given:
        rates["paid_amount"] = _monthly_from_paid(db, lines, daily_paid, last_day)
    from_columns = [rate for key, rate in rates.items() if key in source.mapped]
    from_defaults = [rate for key, rate in rates.items() if key not in source.mapped]
    for_sickness = from_columns + from_defaults
    for_pension = [Sql("yearly_benefit / 12"), *for_sickness]
    return compose(
        """if(_negative, -1, 1) * abs(coalesce({for_sickness})) as _sick_rate,
        if(_negative, -1, 1) * abs(coalesce({for_pension})) as _pension_rate, {daily_paid} as _daily_paid""",
        for_sickness=joined(for_sickness),
        for_pension=joined(for_pension),
        daily_paid=daily_paid,
    )


def _monthly_from_paid(db: Database, lines: str, daily_paid: Sql, last_day: Sql) -> Sql:
    """The benefit that a sum paid stands for.

    Some insurers pay by the day: 990 in November, 1,023 in December. Others pay by the month: 1,000 in both.
    For each state, the reading that gives the claims the steadier benefits is taken.
    """
    by_day = compose("{daily} * {month}", daily=daily_paid, month=MONTH)
    by_month = compose(
        "paid_amount / nullif(greatest({after} - {before}, 0), 0)",
        after=_in_calendar_months(Sql(f"({last_day} + 1)")),
        before=_in_calendar_months(Sql("first_paid_date")),
    )
    is_pension = Sql("coalesce(invalidity_date <= first_paid_date, false)")
    steadier_by_month = db.rows(
        """select {is_pension} from {lines} where paid_amount > 0 group by 1
        having count(distinct (_file, round({by_month}))) < 0.9 * count(distinct (_file, round({by_day})))""",
        is_pension=is_pension,
        lines=name(lines),
        by_month=by_month,
        by_day=by_day,
    )
    states = joined([*(Sql(state) for (state,) in steadier_by_month), Sql("null")])
    return Sql(f"if({is_pension} in ({states}), {by_month}, {by_day})")


def _in_calendar_months(moment: Sql) -> Sql:
    return compose("(12 * year({m}) + month({m}) + (day({m}) - 1) / day(last_day({m})))", m=moment)
