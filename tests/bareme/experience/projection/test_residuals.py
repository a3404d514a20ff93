"""The χ² of each year, and the autocorrelations of residuals."""

import numpy as np
import pytest
from scipy.stats import chi2
from statsmodels.tsa.arima.model import ARIMA

from bareme.core.language import speaking
from bareme.experience.graduation.report import validation_section
from bareme.experience.projection.autocorrelations import autocorrelations
from bareme.experience.projection.report import projection_validation
from bareme.render.document import render
from bareme.stats.autocorrelation import correlogram
from bareme.stats.smoothing.validation import validate, yearly_tests
from bareme.stats.time_index import forecast
from tests.bareme.experience.projection.test_models import LEE_CARTER, T, X, fitted, grid
from tests.bareme.experience.projection.test_stages import STUDY, hazard
from tests.pages import lines_of


def test_the_chi2_of_each_year_on_paper():
    actual = np.array([[1.0, 9, 20, 30], [0, 0, 0, 0], [2, 3, 16, 25]])
    expected = np.array([[2.0, 3, 16, 25], [0, 0, 0, 0], [2, 3, 16, 25]])
    tests = yearly_tests(np.arange(2020, 2023), actual, expected, degrees_of_freedom=2)
    assert tests["year"].tolist() == [2020, 2022]
    assert tests["chi2"].tolist() == pytest.approx([25 / 5 + 16 / 16 + 25 / 25, 0])  # the first two ages are pooled
    assert tests["chi2_p"].tolist() == pytest.approx([np.exp(-7 / 2), 1])  # three groups, less one parameter


def test_a_correlogram_on_paper():
    rows = correlogram(np.array([1.0, -1] * 4))
    first, second = -7 / 8, 6 / 8
    assert rows["autocorrelation"].tolist() == pytest.approx([first, second])
    assert rows["partial_autocorrelation"].tolist() == pytest.approx([first, (second - first**2) / (1 - first**2)])
    assert rows["ljung_box_p"][1] == pytest.approx(chi2.sf(80 * (first**2 / 7 + second**2 / 6), 2))
    assert correlogram(np.ones(20)).empty


@pytest.mark.slow
def test_an_arima_s_residuals_are_those_of_statsmodels():
    noise = np.random.default_rng(4).normal(size=61)
    index = np.cumsum(-1 + noise[1:] - 0.7 * noise[:-1])
    course = forecast(index, 5, "arima")
    p, _, q = (int(digit) for digit in course.model if digit.isdigit())
    oracle = ARIMA(np.diff(index), order=(p, 0, q), trend="c").fit().standardized_forecasts_error[0]
    assert course.fitted_terms == p + q > 0
    assert course.residuals / course.residuals.std() == pytest.approx(oracle / oracle.std(), abs=0.01)
    assert correlogram(forecast(index, 5, "random_walk").residuals)["ljung_box_p"][0] < 0.01


def test_a_generation_of_its_own_shows_along_the_diagonal_alone():
    cohorts = np.random.default_rng(0).normal(0, 0.05, 100)[(T - X + 12.5).astype(int)]
    data = grid(LEE_CARTER * np.exp(cohorts), seed=1)
    first_lags = autocorrelations(data, fitted(data, "log_polynomial")).query("lag == 1").set_index("series")
    assert first_lags["autocorrelation"]["by_generation"] > 0.5
    assert first_lags["autocorrelation"]["by_age"] < 0.3


@pytest.mark.slow
def test_neighbouring_residuals_reject_a_true_table_once_in_twenty_and_a_wrong_shape_mostly():
    random = np.random.default_rng(0)
    exposure = np.full(30, 1e4)
    table = np.full(30, 0.002)

    def rejections(truth, count):
        tests = [validate(1.0 * random.poisson(exposure * truth), exposure, table, 0) for _ in range(count)]
        return np.mean([test["autocorrelation_p"] < 0.05 for test in tests])

    assert rejections(table, 600) == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 600))
    assert rejections(table * (1 + 0.5 * np.sin(np.arange(30) / 3)), 50) > 0.8


@pytest.mark.slow
def test_a_year_that_stands_out_is_marked_in_the_tables_and_the_report(project):
    random = np.random.default_rng(0)
    cells = [(a, y, 1e4 * hazard(a, y) * (1.2 if y == 2020 else 1)) for a in range(60, 91) for y in range(2015, 2025)]
    project.write(
        "deaths.csv", ["age,year,sex,deaths,years", *(f"{a},{y},M,{random.poisson(d)},1e4" for a, y, d in cells)]
    )
    study = project.study(STUDY + 'model = { method = "lee_carter", candidates = ["log_polynomial"] }')
    db = project.build("projection_table", "mortality_actual_expected")
    worst = "select arg_max(year, chi2) from {}_yearly_tests where candidate = '{}'"
    assert (
        db.value(worst.format("projection", "log_polynomial"))
        == db.value(worst.format("mortality", "relative"))
        == 2020
    )
    assert db.value("select sum(chi2) from projection_yearly_tests where candidate = 'lee_carter'") == pytest.approx(
        db.value("select sum(residual ** 2) from projection_residuals")
    )
    with speaking("fr"):
        sections = [
            projection_validation(db, study.projection, ["sex"], []),
            validation_section(db, "mortality", study.mortality, "", []),
        ]
        lines = lines_of(render("", [], sections))
    assert any(line.startswith("M | 2020 |") and line.endswith("✗") for line in lines)
    assert any(line.startswith("M | κ | Variations annuelles | 1 | −0,") for line in lines)
    assert any("Année | " in line and "Log-polynomial" in line for line in lines)
