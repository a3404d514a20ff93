import numpy as np
import pytest
from scipy import optimize, special, stats

from bareme.core.arrays import Z
from bareme.stats.departures import Departure, Posterior
from bareme.stats.ratio import smooth_ratio

AGES = np.arange(40)
EXPECTED = 400 * np.exp(-(((AGES - 20) / 9) ** 2)) / 16


def test_a_level_alone_agrees_with_exact_integration():
    events, expected = 30, 50
    fit = Posterior(np.array([10.0, 20]), np.array([15.0, 35]), {"level": Departure(np.ones((2, 2)), 0.4)})
    levels, log_sizes = np.linspace(-3, 3, 3001), np.linspace(-4, 4, 201)[:, None]
    density = stats.poisson.pmf(events, expected * np.exp(levels)) * stats.norm.pdf(levels, 0, 0.4 * np.exp(log_sizes))
    density = (density * stats.norm.pdf(log_sizes)).sum(axis=0)
    mean = np.average(levels, weights=density)
    assert fit.centre == pytest.approx([mean, mean], abs=0.01)
    assert fit.se[0] == pytest.approx(np.average((levels - mean) ** 2, weights=density) ** 0.5, rel=0.05)


def test_the_size_of_a_random_walk_is_that_of_reml_by_dense_algebra():
    random = np.random.default_rng(0)
    events = random.poisson(EXPECTED * np.exp(np.cumsum(random.normal(0, 0.2, 40)))).astype(float)
    walk = np.minimum.outer(AGES, AGES) + 1.0

    def penalised(log_size):
        penalty = np.linalg.inv(walk) / (0.1 * np.exp(log_size)) ** 2
        f = np.log((events + 1) / (EXPECTED + 1))
        for _ in range(30):
            hessian = penalty + np.diag(EXPECTED * np.exp(f))
            f = f + np.linalg.solve(hessian, events - EXPECTED * np.exp(f) - penalty @ f)
        determinants = np.linalg.slogdet(hessian)[1] - np.linalg.slogdet(penalty)[1]
        misfit = special.kl_div(events, EXPECTED * np.exp(f)).sum()
        return misfit + (f @ penalty @ f + determinants + log_size**2) / 2, f

    best = optimize.minimize_scalar(lambda log_size: penalised(log_size)[0], bounds=(-3, 3)).x
    fit = Posterior(events, EXPECTED, {"walk": Departure(walk, 0.1)})
    assert fit.sizes["walk"] == pytest.approx(0.1 * np.exp(best), rel=2e-3)
    np.testing.assert_allclose(fit.log_ratio, penalised(best)[1], atol=2e-3)


def test_the_ratio_moves_from_the_reference_to_the_experience_as_events_accumulate():
    sizes = (0.002, 0.02, 0.2, 20)
    ratios = [np.exp(smooth_ratio(EXPECTED * size / 2, EXPECTED * size).log_ratio[20]) for size in sizes]
    assert ratios == sorted(ratios, reverse=True)
    assert ratios[0] > 0.9
    assert ratios[-1] == pytest.approx(0.5, rel=0.005)


def test_a_thin_curve_takes_the_shape_of_the_other_and_both_settle_beyond_the_data():
    expected = np.pad([EXPECTED * 50, EXPECTED / 20], ((0, 0), (0, 80)))
    events = expected * np.exp((np.arange(120) - 20) / 50)
    events[1] = expected[1]
    fit = smooth_ratio(events, expected)
    log_ratio, se = fit.log_ratio.reshape(2, -1), fit.se.reshape(2, -1)
    # Its own twenty events show no rise, and the other curve rises by 0.4: it ends nearer to the other.
    assert 0.2 < log_ratio[1, 30] - log_ratio[1, 10] < 0.4
    assert np.abs(np.diff(log_ratio[:, -10:])).max() < 0.002
    assert (se[:, -1] > 2 * se[:, 20]).all()


def test_bands_and_draws_hold_a_known_truth():
    random, truth = np.random.default_rng(1), -0.4 + 0.5 * np.sin(AGES / 8)
    fits = [smooth_ratio(random.poisson(EXPECTED * np.exp(truth)).astype(float), EXPECTED) for _ in range(60)]
    assert 0.92 < np.mean([np.abs(fit.centre - truth) < Z * fit.se for fit in fits]) < 0.99
    draws = fits[0].draws(4000, random)
    np.testing.assert_allclose(draws.std(axis=0), fits[0].se, rtol=0.07)
