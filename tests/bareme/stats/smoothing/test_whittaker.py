import numpy as np
import pytest
from scipy import optimize
from scipy.special import xlogy

from bareme.stats.smoothing.fit import NoFit
from bareme.stats.smoothing.whittaker import whittaker


def sample(shape, seed=0):
    random = np.random.default_rng(seed)
    truth = -5 + sum(0.07 * grid + 0.4 * np.sin(grid / 3) for grid in np.indices(shape))
    exposure = random.uniform(500, 5000, shape)
    return random.poisson(exposure * np.exp(truth)).astype(float), exposure, truth


def dense(events, exposure, penalties, order=2):
    """The same model by plain algebra: θ, its covariance, and the REML criterion."""
    penalty = 0
    for axis, lam in enumerate(penalties):
        steps = np.diff(np.eye(events.size).reshape(*events.shape, -1), order, axis=axis).reshape(-1, events.size)
        penalty = penalty + lam * steps.T @ steps
    d, e = events.ravel(), exposure.ravel()
    theta = np.log((d + 0.5) / (e + 1))
    for _ in range(40):
        weights = e * np.exp(theta)
        theta = np.linalg.solve(np.diag(weights) + penalty, weights * theta + d - weights)
    hessian = np.diag(weights) + penalty
    positive = np.linalg.eigvalsh(penalty)[order**events.ndim :]
    fit = weights.sum() - d @ theta + theta @ penalty @ theta / 2
    return theta, np.linalg.inv(hessian), fit + (np.linalg.slogdet(hessian)[1] - np.log(positive).sum()) / 2


@pytest.mark.parametrize(
    ("shape", "penalties", "order"),
    [((40,), [50], 2), ((40,), [500], 3), ((40,), [5], 1), ((12, 9), [30, 2], 2), ((18, 12), [30, 2], 3)],
)
def test_the_banded_solver_equals_dense_algebra(shape, penalties, order):
    events, exposure, _ = sample(shape)
    theta, covariance, _ = dense(events, exposure, penalties, order)
    fit = whittaker(events, exposure, penalties, order)
    np.testing.assert_allclose(fit.log_hazard.ravel(), theta, atol=1e-8)
    np.testing.assert_allclose(fit.se.ravel(), np.sqrt(np.diag(covariance)), rtol=1e-6)
    assert fit.degrees_of_freedom == pytest.approx(np.diag(covariance) @ (exposure.ravel() * np.exp(theta)))


@pytest.mark.parametrize("shape", [(40,), (12, 9)])
def test_reml_finds_the_minimum_of_the_dense_criterion(shape):
    events, exposure, _ = sample(shape)
    best = optimize.minimize(lambda x: dense(events, exposure, np.exp(x))[2], [5.0] * len(shape), method="Nelder-Mead")
    assert whittaker(events, exposure).penalties == pytest.approx(np.exp(best.x), rel=1e-3)


def test_the_band_covers_a_known_curve_about_95_times_in_100():
    covered = []
    for seed in range(40):
        events, exposure, truth = sample((50,), seed)
        fit = whittaker(events, exposure)
        covered.append(np.abs(fit.log_hazard - truth) < 1.96 * fit.se)
    assert 0.93 < np.mean(covered) < 0.99


def test_ages_without_exposure_carry_the_line_on():
    exposure = np.array([0, 0, 1e4, 1e4, 0, 1e4, 1e4, 0])
    hazard = 0.01 * 1.2 ** np.arange(8)
    np.testing.assert_allclose(np.exp(whittaker(exposure * hazard, exposure).log_hazard), hazard, rtol=1e-6)


def test_events_at_one_age_have_no_finite_fit():
    with pytest.raises(NoFit):
        whittaker([0, 0, 0, 50], [100, 100, 100, 100])


@pytest.mark.parametrize("criterion", ["aic", "gcv"])
def test_aic_and_gcv_find_the_minimum_of_their_dense_criterion(criterion):
    events, exposure, _ = sample((40,))

    def score(log_penalty):
        theta, covariance, _ = dense(events, exposure, [np.exp(log_penalty)])
        expected = exposure * np.exp(theta)
        deviance, freedom = (
            2 * (xlogy(events, events / expected) - events + expected).sum(),
            np.diag(covariance) @ expected,
        )
        return deviance + 2 * freedom if criterion == "aic" else deviance / (40 - freedom) ** 2

    best = optimize.minimize_scalar(score, bounds=(2, 10), options={"xatol": 1e-6})
    assert whittaker(events, exposure, criterion=criterion).penalties[0] == pytest.approx(np.exp(best.x), rel=1e-3)


def test_the_band_still_covers_when_reml_is_tempted_by_a_straight_line():
    ages, random = np.arange(30, 81), np.random.default_rng(0)
    truth, exposure = np.log(4e-4 + 3e-5 * np.exp(0.093 * ages)), 9000 * np.exp(-(((ages - 52) / 18) ** 2))
    fits = [whittaker(random.poisson(exposure * np.exp(truth)), exposure) for _ in range(40)]
    assert 0.93 < np.mean([np.abs(fit.log_hazard - truth) < 1.96 * fit.se for fit in fits]) < 0.995
