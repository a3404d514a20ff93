import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit

from bareme.core.arrays import to_hazard, to_probability
from bareme.experience.projection.grid import Grid
from bareme.experience.projection.models import MODELS, project
from bareme.experience.references.catalogue import catalogue_table
from bareme.stats.smoothing.fit import NoFit
from bareme.stats.time_index import forecast, stationarity
from bareme.study.projection import Model

AGES, YEARS, SEEN = np.arange(60, 86), np.arange(2005, 2041), 16
X, T = np.meshgrid(AGES - AGES.mean(), YEARS - 2005.0, indexing="ij")
MEN, WOMEN = (catalogue_table(name).rates(AGES[:, None], YEARS - AGES[:, None]) for name in ("TGH05", "TGF05"))
GROWTH = np.exp(-3.8 - 0.02 * T + 0.12 * X)
LEE_CARTER = np.exp(-3.8 + 0.1 * X - (0.02 - 0.0005 * X) * T)
TRUTHS = [
    ("lee_carter", {}, LEE_CARTER),
    ("lee_carter", {"smooth_beta": True}, LEE_CARTER),
    ("lee_carter", {"estimation": "least_squares"}, LEE_CARTER),
    ("lee_carter", {"estimation": "least_squares", "smooth_beta": True}, LEE_CARTER),
    ("log_polynomial", {}, LEE_CARTER * np.exp(0.001 * X**2)),
    ("bongaarts", {}, GROWTH / (1 + GROWTH) + 0.003 * np.exp(-0.03 * T)),
    ("cairns_blake_dowd", {}, to_hazard(expit(-3.8 - 0.02 * T + (0.1 + 0.0004 * T) * X))),
    ("brass", {}, to_hazard(expit(0.1 + 1.05 * logit(MEN)))),
    ("local_brass", {}, to_hazard(expit(0.1 + 1.05 * logit(MEN)))),
    ("brass_two_references", {}, to_hazard(expit(0.3 * logit(MEN) + 0.6 * logit(WOMEN)))),
    (
        "blend",
        {"of": ["reference", {"method": "reference", "on": "second_reference"}]},
        to_hazard((MEN + 3 * WOMEN) / 4),
    ),
]


def grid(hazard, years=1e5, seed=None):
    exposure = np.broadcast_to(years, (len(AGES), SEEN)).astype(float)
    events = exposure * hazard[:, :SEEN]
    events = events if seed is None else np.random.default_rng(seed).poisson(events).astype(float)
    return Grid(AGES, 2005, 2040, events, exposure, {"reference": to_hazard(MEN), "second_reference": to_hazard(WOMEN)})


def fitted(data, method, trend="random_walk", **settings):
    return project(data, Model.model_validate({"method": method, **settings}), trend)


@pytest.mark.parametrize(("method", "settings", "truth"), TRUTHS, ids=[case[0] for case in TRUTHS])
def test_a_model_gives_back_its_own_surface_and_its_future(method, settings, truth):
    np.testing.assert_allclose(fitted(grid(truth), method, **settings).hazard, truth, rtol=1e-5)
    noisy = grid(truth, seed=1)
    fit = fitted(noisy, method, **settings)
    assert np.abs(fit.hazard / truth - 1).mean() < 0.025
    np.testing.assert_allclose(fit.refit(np.stack([noisy.events] * 2))[1], fit.hazard, rtol=1e-5)


@pytest.mark.parametrize(("method", "settings", "truth"), TRUTHS, ids=[case[0] for case in TRUTHS])
def test_empty_cells_ages_and_years_are_filled(method, settings, truth):
    exposure = 1e5 * (np.random.default_rng(0).random((len(AGES), SEEN)) > 0.1)
    exposure[7], exposure[:, 4] = 0, 0
    np.testing.assert_allclose(fitted(grid(truth, exposure), method, **settings).hazard, truth, rtol=0.002)


def test_lee_carter_with_cells_of_no_death_is_finite_and_matches_each_age_s_deaths():
    data = grid(LEE_CARTER, 400, seed=2)
    assert (data.events == 0).any()
    fit = fitted(data, "lee_carter")
    expected = data.exposure * fit.hazard[:, :SEEN]
    assert np.isfinite(fit.hazard).all()
    np.testing.assert_allclose(expected.sum(axis=1), data.events.sum(axis=1))
    assert (fit.parameters["beta"].sum(), fit.indices["kappa"].observed.sum()) == pytest.approx((1, 0), abs=1e-9)
    # Given β and α, κ is a Poisson regression of each year's deaths.
    offset = fit.parameters["alpha"] + np.log(400)
    theirs = sm.GLM(data.events[:, 3], fit.parameters["beta"], sm.families.Poisson(), offset=offset).fit().params[0]
    assert fit.indices["kappa"].observed[3] == pytest.approx(theirs, rel=1e-6)


def test_least_squares_refit_kappa_to_each_year_s_deaths():
    assert np.isfinite(fitted(grid(LEE_CARTER, 400, seed=2), "lee_carter", estimation="least_squares").hazard).all()
    data = grid(LEE_CARTER, 4000, seed=2)
    fit = fitted(data, "lee_carter", estimation="least_squares")
    np.testing.assert_allclose((data.exposure * fit.hazard[:, :SEEN]).sum(axis=0), data.events.sum(axis=0))
    assert fit.indices["kappa"].observed.sum() == pytest.approx(0, abs=1e-9)


def test_local_brass_follows_a_gap_that_varies_with_age():
    truth = to_hazard(expit(0.3 * np.sin(X / 5) + logit(MEN)))
    local, whole = (
        fitted(grid(truth), method, **more).hazard for method, more in (("local_brass", {"window": 3}), ("brass", {}))
    )
    assert (
        np.abs(to_probability(local) / to_probability(truth) - 1)[:, :SEEN].mean()
        < 0.2 * np.abs(whole / truth - 1)[:, :SEEN].mean()
    )


@pytest.mark.parametrize("method", MODELS)
def test_a_tiny_portfolio_gives_rates_or_a_reason(method):
    for seed in range(3):
        try:
            assert np.isfinite(fitted(grid(LEE_CARTER, 4**seed, seed), method).hazard).all()
        except NoFit:
            continue


def test_the_random_walk_on_paper():
    walk = forecast(np.array([0.0, -1, -3, -6]), 2, "random_walk")  # changes of mean −2 and variance 1
    assert walk.values[4:].tolist() == pytest.approx([-8, -10])
    assert (walk.se**2).tolist() == pytest.approx([1 + 1 / 3, 2 + 4 / 3])


def test_the_linear_trend_is_that_of_statsmodels():
    index = np.random.default_rng(0).normal(-np.arange(20.0))
    times = sm.add_constant(np.arange(25.0))
    theirs = sm.OLS(index, times[:20]).fit().get_prediction(times[20:])
    ours = forecast(index, 5, "linear")
    np.testing.assert_allclose([ours.values[20:], ours.se], [theirs.predicted_mean, theirs.se_obs])


def test_arima_finds_a_known_order_and_forecasts_as_statsmodels_does():
    noise = np.random.default_rng(3).normal(size=201)
    index = np.cumsum(-1 + noise[1:] - 0.6 * noise[:-1])
    ours = forecast(index, 5, "arima")
    assert ours.model == "ARIMA(0, 1, 1) with drift"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = sm.tsa.ARIMA(index, order=(0, 1, 1), trend="t").fit().get_forecast(5)
    np.testing.assert_allclose(ours.values[200:], theirs.predicted_mean, atol=0.01)
    np.testing.assert_allclose(ours.se, theirs.se_mean, rtol=0.02)  # ours adds the error of the drift


def test_stationarity_tells_a_walk_from_its_steps():
    walks = np.cumsum(np.random.default_rng(1).normal(-1, 1, (20, 200)), axis=1)
    rejected = np.mean(
        [[[row[key] < 0.05 for key in ("adf_p", "kpss_p")] for row in stationarity(w)] for w in walks], 0
    )
    np.testing.assert_allclose(rejected, [[0, 1], [1, 0]], atol=0.2)
