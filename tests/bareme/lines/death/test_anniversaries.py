import numpy as np

from bareme.core.sql import Database
from bareme.lines.death.anniversaries import Anniversaries, day_numbers


def test_anniversaries_are_those_of_the_sql_macros():
    """Origins cover two ends of February. Moments fall around anniversaries, before the origin and far after it."""
    pairs = Database().frame(
        """select date '1899-12-01' + years * 36524 + days::int as origin, months::int as months,
            after_years(origin, later) + around::int as moment, exact_years(origin, moment) as exact,
            (origin + to_months(months::int))::date as shifted
        from (values (0), (1)) a(years), range(0, 130) b(days), (values (-3), (0), (4), (61), (7990)) c(later),
            range(-2, 3) d(around), (values (1), (12)) e(months)"""
    )
    origins = Anniversaries(day_numbers(pairs["origin"]))
    assert np.array_equal(origins.exact_years(day_numbers(pairs["moment"])), pairs["exact"])
    assert np.array_equal(origins.after_months(pairs["months"].to_numpy()), day_numbers(pairs["shifted"]))
