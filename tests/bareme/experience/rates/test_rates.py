import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

from bareme.experience.rates.comparison import actual_over_expected
from bareme.stats.poisson import poisson_interval
from bareme.stats.survival.kaplan_meier import kaplan_meier, survival_band

MORTALITY = "[mortality]\nwindow = [2021-01-01, 2021-12-31]"


def test_who_enters_on_the_day_after_an_event_was_not_at_risk():
    assert kaplan_meier([0, 0, 1], [1, 2, 2], [True, False, False]).survival[1] == 0.5


def test_who_is_censored_on_the_day_of_an_event_was_at_risk():
    assert kaplan_meier([0, 0, 0], [1, 1, 2], [True, False, False]).survival[1] == pytest.approx(2 / 3)


def test_an_empty_risk_set_is_flagged_and_later_hazards_stand():
    curve = kaplan_meier([60, 62, 62], [61, 63, 64], [True, True, False])
    assert np.flatnonzero(curve.gap).tolist() == [62]
    assert curve.hazard[63] == 0.5


def test_a_spell_of_no_length_is_refused():
    with pytest.raises(ValueError, match="entry < exit"):
        kaplan_meier([1], [1], [True])


def test_the_curve_and_greenwood_agree_with_statsmodels_under_late_entry():
    random = np.random.default_rng(3)
    entry = random.integers(0, 20, 400) * (random.random(400) < 0.5)
    leave, event = entry + random.integers(1, 40, 400), random.random(400) < 0.5
    # statsmodels counts an entry on the day of an event as at risk, so entries are put half a day later.
    oracle = SurvfuncRight(leave, event, entry=entry + 0.5)
    curve, days = kaplan_meier(entry, leave, event), oracle.surv_times.astype(int)
    np.testing.assert_allclose(curve.survival[days], oracle.surv_prob)
    np.testing.assert_allclose(curve.se[days], oracle.surv_prob_se)


def test_the_log_log_band_on_paper():
    # exp(1.96 × 0.1 / (0.8 × 0.22314)) = 2.99805
    lower, upper = survival_band(np.array([0.8]), np.array([0.1]))
    assert (lower[0], upper[0]) == pytest.approx((0.8**2.99805, 0.8 ** (1 / 2.99805)), rel=1e-4)


def test_the_poisson_interval_matches_the_printed_tables():
    lower, upper = poisson_interval([0, 1, 10])
    assert lower == pytest.approx([0, 0.0253, 4.7954], abs=1e-4)
    assert upper == pytest.approx([3.6889, 5.5716, 18.3904], abs=1e-4)


def test_three_estimators_on_four_lives(project):
    rows = [
        "a,1961-01-01,M,2015-01-01,,",  # 365 days
        "b,1961-01-01,M,2015-01-01,2021-04-10,death",  # dies on day 100, among three
        "c,1961-01-01,M,2021-04-11,2021-07-19,death",  # enters on day 101, dies on day 200, among two
        "d,1961-01-01,M,2015-01-01,2021-04-10,other",  # censored on day 100
    ]
    rates = project.contracts(rows, "mortality_crude_rates", rest=MORTALITY).read("mortality_crude_rates").iloc[0]
    hoem = 2 / (665 / 365.25)
    assert rates["hoem"] == pytest.approx(hoem)
    assert rates["constant_hazard"] == pytest.approx(1 - np.exp(-hoem))
    assert rates["kaplan_meier"] == pytest.approx(1 - 2 / 3 * 1 / 2)
    assert rates["kaplan_meier_se"] == pytest.approx(np.sqrt(1 / 6 + 1 / 2) / 3)
    assert not rates["empty_risk_set"]
    for estimator in ("hoem", "constant_hazard", "kaplan_meier"):
        assert rates[f"{estimator}_lower"] < rates[estimator] < rates[f"{estimator}_upper"]


def test_an_age_with_days_when_nobody_is_at_risk_is_flagged(project):
    db = project.contracts(["a,1961-01-01,M,2021-03-01,2021-04-10,death"], "mortality_crude_rates", rest=MORTALITY)
    assert db.rows("select kaplan_meier, kaplan_meier_se, empty_risk_set from mortality_crude_rates") == [
        (1, None, True)
    ]


def test_actual_over_expected_by_band_and_year():
    cells = pd.DataFrame({"age": [28, 30, 40], "year": [2020, 2020, 2021], "events": [1, 2, 6], "exposure": 4.0})
    table = actual_over_expected(
        lambda _: cells, lambda _: {"x": pd.Series([0.5] * 3)}, [], ["age", "year"], amounts=False
    )
    assert dict(zip(table["level"], table["ratio"], strict=True)) == {
        "all": 1.5,
        "28–28": 0.5,
        "30–40": 2,
        "2020": 0.75,
        "2021": 3,
    }
