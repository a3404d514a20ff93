import numpy as np
import pytest
from scipy import stats

from bareme.stats.smoothing.fit import NoFit, Observations
from bareme.stats.smoothing.laws import gompertz
from bareme.stats.smoothing.selection import Contest, Fold
from bareme.stats.smoothing.validation import liddell, validate
from bareme.stats.smoothing.whittaker import whittaker

AGES = np.arange(20, 90)
HAZARD = np.exp(-10 + 0.09 * AGES)
EXPOSURE = 2e4 * np.exp(-(((AGES - 50) / 18) ** 2))  # the ends expect far fewer than five events
TESTS = ["chi2_p", "deviance_p", "smr_p", "signs_p", "runs_p", "wilcoxon_p", "ks_p"]


def rejections(draws, judge, hazard=HAZARD, exposure=EXPOSURE):
    random = np.random.default_rng(1)
    files = [judge(random.poisson(exposure * hazard).astype(float)) for _ in range(draws)]
    return {test: np.mean([file[test] < 0.05 for file in files]) for test in TESTS}


def test_each_test_rejects_a_true_table_about_one_time_in_twenty():
    found = rejections(1000, lambda events: validate(events, EXPOSURE, HAZARD, 0))
    assert found == pytest.approx(dict.fromkeys(TESTS, 0.05), abs=0.022)


def test_so_it_does_on_a_surface_of_sparse_cells():
    hazard, exposure = np.exp(-2 - 0.1 * np.indices((30, 30))[1]), np.full((30, 30), 100.0)
    found = rejections(400, lambda events: validate(events, exposure, hazard, 0), hazard, exposure)
    assert found == pytest.approx(dict.fromkeys(TESTS, 0.05), abs=0.03)


@pytest.mark.slow
def test_the_degrees_of_freedom_keep_the_level_on_a_fitted_table():
    def law(events):
        return validate(events, EXPOSURE, gompertz(Observations(AGES, events, EXPOSURE)).hazard, 2)

    def smoothed(events):
        fit = whittaker(events, EXPOSURE, [3000])
        return validate(events, EXPOSURE, np.exp(fit.log_hazard), fit.degrees_of_freedom)

    for judge in (law, smoothed):
        found = rejections(400, judge)
        assert [found["chi2_p"], found["deviance_p"]] == pytest.approx([0.05, 0.05], abs=0.03)


def test_each_test_rejects_the_fault_that_it_is_for():
    level = rejections(20, lambda events: validate(events, EXPOSURE, 1.25 * HAZARD, 0))
    shape = rejections(20, lambda events: validate(events, EXPOSURE, HAZARD * np.exp(0.025 * (AGES - 64)), 0))
    assert min(level[test] for test in ("chi2_p", "deviance_p", "smr_p", "signs_p", "wilcoxon_p")) == 1
    assert min(shape["runs_p"], shape["ks_p"]) > 0.7


def test_the_measures_on_paper():
    crude, fitted = np.array([0.1, 0.2, 0.5]), np.array([0.1, 0.3, 0.4])
    found = validate(-100 * np.log1p(-crude), np.full(3, 100.0), -np.log1p(-fitted), 1)
    assert {key: found[key] for key in ("fidelity", "regularity", "mape", "r_squared")} == pytest.approx(
        {"fidelity": 0.02, "regularity": 0.05, "mape": 0.7 / 3, "r_squared": 1 - 0.02 / (0.26 / 3)}
    )
    assert (found["expectancy"], found["crude_expectancy"]) == pytest.approx((0.9 + 0.63 + 0.378, 0.9 + 0.72 + 0.36))
    found = validate(np.array([16.0, 4, 9]), np.full(3, 90.0), np.full(3, 0.1), 1)
    assert (found["chi2"], found["chi2_p"]) == pytest.approx((74 / 9, np.exp(-37 / 9)))
    assert (found["residuals_over_2"], found["within_intervals"]) == pytest.approx((1, 2 / 3))


@pytest.mark.parametrize(("actual", "expected"), [(30, 20), (12, 20), (250, 290)])
def test_liddell_s_test_is_near_the_exact_one(actual, expected):
    exact = 2 * min(stats.poisson.cdf(actual, expected), stats.poisson.sf(actual - 1, expected))
    assert liddell(actual, expected) == pytest.approx(exact, rel=0.01)


def test_methods_are_ranked_on_what_they_have_not_seen_and_a_failure_is_not_ranked():
    def fragile(data):
        if len(data) < 3:
            raise NoFit("the fit does not converge")
        return 2.0

    folds = [Fold([2020], [2, 6], [1]), Fold([2021], [1, 6], [2]), Fold([2022], [1, 2], [6])]
    methods = {"mean": np.mean, "reference": lambda _: 3.0, "fragile": fragile}
    contest = Contest(methods, [1, 2, 6], folds, lambda data, fit: (data[0] - fit) ** 2, lambda *_: {})
    table = contest.table(contest.choice("auto"))
    assert table["candidate"].tolist() == ["reference", "mean", "fragile"]
    assert table["held_out_deviance"][:2].tolist() == [4 + 1 + 9, 9 + 2.25 + 20.25]
    assert table["rank"].isna().tolist() == [False, False, True]
    assert table["note"][2] == "without 2020, the fit does not converge"
    assert "(2020–2022, in turn): 14.0, against 31.5 for mean" in contest.reason("auto")
    assert "ranks 2 of 2" in contest.reason("mean")
