"""Each method against a known law, and against statsmodels or SciPy where they have it."""

from typing import get_args

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import interpolate, optimize
from scipy.special import expit, logit

from bareme.core.arrays import to_hazard, to_probability
from bareme.experience.graduation.methods import SMOOTHERS, smooth
from bareme.experience.references.catalogue import catalogue_table
from bareme.stats.smoothing.fit import NoFit, Observations
from bareme.stats.smoothing.splines import penalised_spline
from bareme.study.smoothing import SmootherName, Smoothing

AGES = np.arange(30, 101)
G = np.exp(-10.5 + 0.1 * AGES)
MEN, WOMEN = (catalogue_table(name).rates(AGES) for name in ("TH00-02", "TF00-02"))
REFERENCES = {"reference": to_hazard(MEN), "second_reference": to_hazard(WOMEN)}
T = (AGES - 70) / 50
LINE = {"intercept": -10.5, "slope": 0.1}


def sample(hazard, years=2e5, seed=0):
    exposure = years * np.exp(-(((AGES - 55) / 25) ** 2))
    return Observations(
        AGES, np.random.default_rng(seed).poisson(exposure * hazard).astype(float), exposure, REFERENCES
    )


def fitted(observed, method, **settings):
    return smooth(observed, Smoothing.model_validate({"method": method, **settings}))


def brass(intercept, slope, second=0.0):
    return to_hazard(expit(intercept + slope * logit(MEN) + second * logit(WOMEN)))


LAWS = [
    ("gompertz", {}, G, LINE),
    ("gompertz", {"estimation": "least_squares"}, G, LINE),
    ("weibull", {}, np.exp(-27) * AGES**5.5, {"intercept": -27, "slope": 5.5}),
    ("weibull", {"estimation": "least_squares"}, np.exp(-27) * AGES**5.5, {"intercept": -27, "slope": 5.5}),
    ("makeham", {}, 0.001 + G, LINE | {"constant": 0.001}),
    ("kannisto", {}, G / (1 + G), LINE),
    ("thatcher", {}, 0.001 + G / (1 + G), LINE | {"constant": 0.001}),
    ("perks", {}, (0.001 + G) / (1 + 2 * G), LINE | {"constant": 0.001, "damping": 2}),
    (
        "gompertz_makeham",
        {},
        0.001 + np.exp(-4 + 5 * T - 0.3 * (2 * T**2 - 1)),
        {"a0": 0.001, "b0": -4, "b1": 5, "b2": -0.3},
    ),
    (
        "gompertz_makeham",
        {"terms": [2, 2]},
        0.001 - 0.002 * T + np.exp(-4 + 5 * T),
        {"a0": 0.001, "a1": -0.002, "b0": -4, "b1": 5},
    ),
    ("smr", {}, 0.6 * to_hazard(MEN), {"smr": 0.6}),
    ("brass", {}, brass(-0.3, 1.1), {"intercept": -0.3, "slope": 1.1}),
    ("brass", {"on": "second_reference"}, brass(0.2, 0, 0.9), {"intercept": 0.2, "slope": 0.9}),
    ("brass_two_references", {}, brass(-0.2, 0.6, 0.4), {"intercept": -0.2, "slope": 0.6, "second_slope": 0.4}),
    (
        "glm",
        {},
        np.exp(-1.5 + 0.8 * np.log(to_hazard(MEN)) + 0.01 * AGES),
        {"intercept": -1.5, "slope": 0.8, "age": 0.01},
    ),
    (
        "blend",
        {"of": ["reference", {"method": "reference", "on": "second_reference"}]},
        to_hazard(0.3 * MEN + 0.7 * WOMEN),
        {"weight": 0.3},
    ),
]


@pytest.mark.parametrize(("method", "settings", "hazard", "truth"), LAWS, ids=[law[0] for law in LAWS])
def test_known_parameters_are_recovered_with_honest_standard_errors(method, settings, hazard, truth):
    fits = [fitted(sample(hazard, seed=seed), method, **settings).parameters for seed in range(30)]
    for name, value in truth.items():
        estimates, errors = np.array([fit[name] for fit in fits]).T
        assert abs(estimates.mean() - value) < 3.5 * errors.mean() / np.sqrt(30)
        if not settings.get("estimation"):  # unweighted least squares take every age as equally precise
            assert 0.65 < errors.mean() / estimates.std() < 1.5


CURVES = [
    ("whittaker", {"criterion": "aic"}),
    ("whittaker", {"criterion": "gcv", "order": 3}),
    ("whittaker", {"order": 5}),
    ("whittaker", {"estimation": "least_squares", "order": 4}),
    ("whittaker", {"estimation": "least_squares", "order": 4, "criterion": "gcv"}),
    ("whittaker", {"estimation": "least_squares", "order": 4, "criterion": "aic"}),
    ("spline", {}),
    ("spline", {"degrees_of_freedom": 9}),
    ("regression_spline", {"knots": [45, 60, 80]}),
    ("moving_average", {"weights": [-3, 12, 17, 12, -3]}),
]


@pytest.mark.parametrize(("method", "settings"), CURVES)
def test_a_free_curve_is_nearer_to_the_truth_than_the_crude_rates(method, settings):
    truth = (0.001 + G) * (1 + 0.1 * np.sin(AGES / 9))
    observed = sample(truth, 2e4)
    fit = fitted(observed, method, **settings)
    # On this scale, the crude rates are at a distance of one for each age.
    assert observed.exposure @ ((fit.hazard - truth) ** 2 / truth) < 0.6 * len(AGES)
    assert np.mean((fit.lower <= truth) & (truth <= fit.upper)) > 0.8


@pytest.mark.parametrize("method", ["local_brass", "local_likelihood"])
def test_local_methods_follow_a_ratio_that_varies_with_age(method):
    truth = to_hazard(MEN) * (0.7 + 0.2 * np.sin(AGES / 8))
    observed = sample(truth, 2e4)
    local, whole = (observed.exposure @ ((fitted(observed, m).hazard - truth) ** 2 / truth) for m in (method, "brass"))
    assert local < 30 < whole / 10


def test_local_likelihood_is_a_weighted_glm_at_each_age():
    observed = sample(0.8 * to_hazard(MEN), 2e4)
    gaps = AGES - 60.0
    kernel = np.maximum(1 - (np.abs(gaps) / 8) ** 3, 0) ** 3
    near, expected = kernel > 0, observed.exposure * to_hazard(MEN)
    model = sm.GLM(
        observed.events[near],
        sm.add_constant(gaps[near]),
        sm.families.Poisson(),
        exposure=expected[near],
        var_weights=kernel[near],
    )
    ours = fitted(observed, "local_likelihood", window=15, degree=1).hazard[30]
    assert ours == pytest.approx(to_hazard(MEN[30]) * np.exp(model.fit().params[0]))


def test_the_glm_equals_that_of_statsmodels():
    observed = sample(0.001 + G, 5e3)
    design = np.column_stack([np.ones(len(AGES)), np.log(to_hazard(MEN)), AGES])
    theirs = sm.GLM(observed.events, design, sm.families.Poisson(), exposure=observed.exposure).fit(tol=1e-12)
    ours = np.array(list(fitted(observed, "glm").parameters.values()))
    np.testing.assert_allclose(ours, np.column_stack([theirs.params, theirs.bse]), rtol=1e-5)


def test_makeham_s_constant_may_end_on_zero():
    observed = sample(G - 0.0003)
    makeham, gompertz = fitted(observed, "makeham"), fitted(observed, "gompertz")
    assert makeham.parameters["constant"][0] == 0
    np.testing.assert_allclose(makeham.hazard, gompertz.hazard, rtol=1e-5)


def test_the_smoothing_spline_is_scipy_s_on_the_working_values():
    observed = sample(0.001 + G, 5e3)
    fit = fitted(observed, "spline", **{"lambda": 800})
    weights = observed.exposure * fit.hazard
    working = np.log(fit.hazard) + observed.events / weights - 1
    theirs = interpolate.make_smoothing_spline(AGES, working, weights, lam=800)
    np.testing.assert_allclose(np.log(fit.hazard), theirs(AGES), atol=1e-6)
    assert fitted(observed, "spline", degrees_of_freedom=6.5).degrees_of_freedom == pytest.approx(6.5)


def test_a_regression_spline_gives_back_a_spline_on_its_knots():
    truth = np.exp(-7 + 0.06 * (AGES - 30) + 4e-5 * np.maximum(AGES - 50, 0) ** 3 - 1e-5 * (AGES - 30) ** 3)
    exact = Observations(AGES, 1e4 * truth, np.full(len(AGES), 1e4))
    np.testing.assert_allclose(fitted(exact, "regression_spline", knots=[50]).hazard, truth, rtol=1e-7)


def test_a_spline_surface_recovers_a_known_one():
    ages, months = np.arange(20.0, 60), np.arange(1.0, 30)
    truth = -1 - 0.5 * np.sqrt(months) + 0.2 * np.sin(ages / 8)[:, None] * np.log(1 + months)
    exposure = np.full(truth.shape, 500.0)
    events = np.random.default_rng(0).poisson(exposure * np.exp(truth)).astype(float)
    fit = penalised_spline([ages, months], events, exposure, [np.linspace(20, 59, 7), np.array([1.0, 3, 7, 15, 29])])
    assert np.abs(fit.log_hazard - truth).mean() < 0.03
    assert np.mean(np.abs(fit.log_hazard - truth) < 1.96 * fit.se) > 0.85


def test_the_classical_form_minimises_fidelity_plus_regularity():
    observed = Observations(np.arange(6), np.array([3.0, 9, 4, 12, 10, 21]), np.array([100.0, 200, 150, 180, 90, 120]))
    weights = observed.exposure / observed.exposure.mean()
    best = optimize.least_squares(
        lambda q: np.append(np.sqrt(weights) * (q - observed.crude), np.sqrt(2) * np.diff(q, 2)), observed.crude
    )
    ours = fitted(observed, "whittaker", estimation="least_squares", **{"lambda": 2})
    np.testing.assert_allclose(to_probability(ours.hazard), best.x, rtol=1e-6)


def test_credibility_weighs_the_square_root_of_the_events():
    exposure = np.full(len(AGES), 270.5 / (0.5 * to_hazard(MEN).sum()))
    fit = fitted(Observations(AGES, exposure * 0.5 * to_hazard(MEN), exposure, REFERENCES), "credibility")
    assert fit.parameters["credibility"][0] == pytest.approx(0.5)  # √(270.5 / 1,082)
    np.testing.assert_allclose(to_probability(fit.hazard), (1 - np.sqrt(1 - MEN) + MEN) / 2)


@pytest.mark.parametrize("method", SMOOTHERS)
def test_thin_data_with_gaps_give_rates_or_a_reason(method):
    for seed in range(6):
        observed = sample(0.001 + G, 3 ** (seed % 3), seed)
        kept = np.random.default_rng(seed).random(len(AGES)) < 0.7
        try:
            fit = fitted(Observations(AGES, observed.events * kept, observed.exposure * kept, REFERENCES), method)
        except NoFit:
            continue
        assert np.isfinite(fit.hazard).all()
        assert (fit.hazard >= 0).all()


@pytest.mark.parametrize("method", ["gompertz", "makeham", "kannisto", "brass", "glm", "spline", "regression_spline"])
def test_events_at_the_last_age_alone_have_no_fit(method):
    with pytest.raises(NoFit):
        fitted(Observations(AGES, 50.0 * (AGES == 100), np.full(len(AGES), 100.0), REFERENCES), method)


def test_every_name_of_the_study_file_has_its_smoother():
    assert {*SMOOTHERS, "auto"} == set(get_args(SmootherName))
