from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bareme.core.language import speaking
from bareme.core.sql import Database, Sql
from bareme.experience.factors.mapped import mapped_factors
from bareme.render.document import Section, render
from bareme.reserving.backtesting.chance import range_of_chance
from bareme.reserving.backtesting.checks import backtest_verdict, tells_of_no_test
from bareme.reserving.backtesting.dates import Untestable, at_each_date
from bareme.reserving.backtesting.factors import AGE_BAND, age_band
from bareme.reserving.backtesting.outcomes import Measure, Prediction, gathered, outcomes
from bareme.reserving.backtesting.report import outcome_blocks
from bareme.study.disability import Backtest
from bareme.study.sources import Contracts
from tests.pages import lines_of

DEATHS = Measure("deaths", "Deaths")
DAY = date(2022, 12, 31)


def one_test(predicted, actual):
    """Poisson events of men, and as many of women as were predicted."""
    means = np.array([predicted, 1.0])
    prediction = Prediction(means, np.array([actual, 1.0]), means)
    return outcomes(DAY, "experience", DEATHS, pd.DataFrame({"sex": ["M", "F"]}), prediction)


def verdict(table):
    return backtest_verdict(table, [DEATHS], 0.1, ["why"], too_high="Lower it.", too_low="Raise it.")


@pytest.mark.parametrize("mean", [0.03, 0.1, 0.5, 1, 2, 3, 5, 10, 30, 100, 1000])
@pytest.mark.parametrize("unit", [1, 5000])
def test_the_range_holds_a_poisson_count_or_its_amount_about_95_times_in_100(mean, unit):
    lower, upper = range_of_chance(mean * unit, mean * unit**2, whole=unit == 1)
    counts = np.arange(2000)
    held = stats.poisson.pmf(counts, mean)[(counts * unit >= lower) & (counts * unit <= upper)].sum()
    assert 0.94 <= held <= (0.97 if mean >= 5 else 1)


def test_cells_add_their_variances_and_share_their_table_s_error():
    levels = pd.DataFrame({"wait": ["180", "30", "30"], AGE_BAND: ["20–29"] * 3})
    means = np.array([1e4, 2e4, 1e4])
    plausible = means[:, None] * np.array([0.99, 1, 1.01])  # a standard error of 1%
    table = outcomes(DAY, "experience", DEATHS, levels, Prediction(means, 2 * means, means, plausible))
    assert table[["factor", "level", "predicted", "ratio"]].values.tolist() == [
        ["all", "all", 4e4, 0.5],
        ["wait", "30", 3e4, 0.5],
        ["wait", "180", 1e4, 0.5],
        ["age_band", "20–29", 4e4, 0.5],
    ]
    widths = (table["upper"] - table["lower"]).tolist()
    assert widths[:2] == pytest.approx([3.92 * (4e4 + 400**2) ** 0.5, 3.92 * (3e4 + 300**2) ** 0.5], abs=1.5)


def test_a_miss_is_outside_both_the_tolerance_and_the_range():
    assert verdict(one_test(9_999, 10_499)).message.endswith("95% at 2022-12-31. All are within 90% to 110%.")
    by_chance = verdict(one_test(9, 13))
    assert by_chance.passed
    assert "chance can explain it" in by_chance.message
    miss = verdict(one_test(99, 129))
    assert not miss.passed
    assert miss.message.startswith("The prediction was too low (")
    assert "130 observed (predicted range 81 to 121) at 2022-12-31. Raise it." in miss.message
    assert miss.message.endswith("Missed at most dates: sex M.")
    assert verdict(one_test(99, 0)).message.startswith("The prediction was too high (")
    assert [tells_of_no_test(each.message) for each in (miss, verdict(gathered([])))] == [False, True]
    assert "Lower it." in verdict(one_test(99, 0)).message
    assert not verdict(gathered([])).passed


def test_dates_that_cannot_be_tested_give_their_reason():
    def test(day, horizon):
        if day.year == 2020:
            raise Untestable("nobody was insured")
        return horizon

    settings = Backtest(dates=[date(2020, 6, 30), DAY, date(2024, 6, 30)])
    assert at_each_date(settings, date(2024, 12, 31), test) == (
        [date(2023, 12, 31)],
        ["2020-06-30: nobody was insured", "2024-06-30: its horizon ends after the inventory date"],
    )


def test_factors_are_the_mapped_columns_that_make_a_few_groups():
    db = Database()
    db.run(
        """create table lives as select range % 2 as sex, range % 3 as job, range as town, 1 as country,
        range % 2 as end_reason, range % 2 as person_id, range % 2 as start_date from range(21)"""
    )
    source = Contracts(file="a.csv", columns={column: column for column in db.columns("lives")})
    assert mapped_factors(db, "lives", source) == ["sex", "job"]
    bands = db.rows("select {band} from (values (39.9), (40), (null)) t(age)", band=age_band(Sql("age")))
    assert bands == [("30–39",), ("40–49",), ("unknown",)]


@pytest.mark.slow
def test_the_report_shows_each_test_in_all_and_by_factor():
    table = one_test(99, 129)

    def page():
        blocks = outcome_blocks(table, [DEATHS], 0.1, [])
        return lines_of(render("", [], [Section("Back-test", blocks)]))

    assert "The experience table missed 1 of its 1 predictions." in page()
    assert "Deaths | 2022-12-31 | 100.0 | 130 | 81 | 121 | 76.9% | Miss" in page()
    assert "Group by group, the experience table missed 1 of 2 predictions. Groups are by sex." in page()
    assert [line for line in page() if "sex: " in line] == ["Deaths | sex: M | 1 | 1 | 77%"]  # 99 for 129. F is sound
    with speaking("fr"):
        assert any(line.startswith("Décès | 31/12/2022 | 100,0 | 130 | 81 | 121 | 76,9 % | ") for line in page())
