"""Rates that take their shape from a reference, and their level from the data."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import optimize

from bareme.core.arrays import Floats, floats, to_hazard, to_probability
from bareme.core.language import tr
from bareme.stats.poisson import poisson_interval
from bareme.stats.smoothing.fit import Fit, NoFit, Observations
from bareme.stats.smoothing.likelihood import LOG, LOGIT, NO_CONVERGENCE, Link, linear_fit, poisson_regression


def smr(observed: Observations, reference: Floats) -> Fit:
    """μ = SMR × the reference's μ, where the SMR is actual over expected events."""
    actual, expected = observed.events[observed.exposed].sum(), reference @ observed.exposure
    if not actual * expected:
        raise NoFit("there is no event to scale the rates by")
    level, lower, upper = (float(count / expected) for count in (actual, *poisson_interval(actual)))
    return Fit(level * reference, lower * reference, upper * reference, 1, {"smr": (level, np.sqrt(actual) / expected)})


def brass_design(*references: Floats) -> Floats:
    """A column of ones, and the logit of each reference's q."""
    return np.stack([np.ones_like(references[0]), *(LOGIT.predictor(_positive(each)) for each in references)], axis=-1)


def brass(observed: Observations, *references: Floats) -> Fit:
    """logit q = intercept + Σ slope · logit q_reference, on one reference or on two."""
    names = ("intercept", "slope", "second_slope")[: len(references) + 1]
    return linear_fit(brass_design(*references), observed.events, observed.exposure, names, LOGIT)


def glm(observed: Observations, reference: Floats) -> Fit:
    """ln μ = intercept + slope · ln μ_reference + age · x."""
    design = np.column_stack([np.ones(len(reference)), np.log(_positive(reference)), observed.ages])
    return linear_fit(design, observed.events, observed.exposure, ("intercept", "slope", "age"))


def local_brass(observed: Observations, reference: Floats, window: int | None = None) -> Fit:
    """Brass's two coefficients for each age, from the `window` ages around it."""
    design = np.broadcast_to(brass_design(reference), (len(reference), len(reference), 2))
    return _by_aic(observed, window, lambda width: [_local(observed, design, width, LOGIT, np.zeros(len(reference)))])


def local_likelihood(
    observed: Observations, reference: Floats, window: int | None = None, degree: int | None = None
) -> Fit:
    """μ = μ_reference · exp f(x), where f is, at each age, the polynomial that best fits the ages around it."""
    gaps, offset = (observed.ages - observed.ages[:, None]) / 10, np.log(_positive(reference))

    def fits(width: int) -> list[Fit]:
        found = []
        for power in range(3) if degree is None else [degree]:
            with suppress(NoFit):
                fit = _local(observed, gaps[..., None] ** np.arange(power + 1), width, LOG, offset)
                found.append(replace(fit, tuning={**fit.tuning, "degree": power}))
        return found

    return _by_aic(observed, window, fits)


def blend(observed: Observations, first: Fit, second: Fit, weight: float | None = None) -> Fit:
    """q = weight · q_first + (1 − weight) · q_second. Unset, the weight is that of the greatest likelihood.

    The band blends those of the two, a table without one counting as certain.
    """

    def mixed(share: float) -> Fit:
        hazard, lower, upper = (
            to_hazard(
                sum(
                    part * to_probability(np.where(np.isnan(side := getattr(fit, key)), fit.hazard, side))
                    for part, fit in ((share, first), (1 - share, second))
                )
            )
            for key in ("hazard", "lower", "upper")
        )
        freedom = share * first.degrees_of_freedom + (1 - share) * second.degrees_of_freedom + (weight is None)
        return Fit(hazard, lower, upper, freedom, {"weight": (share, np.nan)})

    if weight is not None:
        return mixed(weight)
    best = optimize.minimize_scalar(lambda share: observed.deviance(mixed(share)), bounds=(0, 1), method="bounded")
    fit = mixed(float(best.x))
    slope = (to_probability(first.hazard) - to_probability(second.hazard)) * np.exp(np.minimum(fit.hazard, 50))
    information = float(observed.exposure @ (slope**2 / np.maximum(fit.hazard, 1e-300)))
    return replace(fit, parameters={"weight": (float(best.x), information**-0.5 if information else np.nan)})


def credibility(observed: Observations, own: Fit, reference: Floats, full: float) -> Fit:
    """Limited fluctuation: the portfolio's own rates weigh Z = min(1, √(events / full)), the reference the rest."""
    weight = min(1.0, float(np.sqrt(observed.events.sum() / full)))
    fit = blend(observed, own, Fit.given(reference), weight)
    return replace(fit, parameters={**own.parameters, "credibility": (weight, np.nan)})


def _positive(reference: Floats) -> Floats:
    if not (reference > 0).all():
        raise NoFit("the reference has a rate of zero")
    return reference


def _by_aic(observed: Observations, window: int | None, fits: Callable[[int], Sequence[Fit]]) -> Fit:
    widths = [window] if window else np.unique(np.geomspace(5, max(2 * observed.exposed.sum(), 5), 8) // 2 * 2 + 1)
    found: list[Fit] = []
    for width in widths:
        with suppress(NoFit):
            found += fits(int(width))
    if not found:
        raise NoFit(
            tr("{no_convergence} in some window", no_convergence=NO_CONVERGENCE) + tr(": widen it") * bool(window)
        )
    return min(found, key=lambda fit: observed.deviance(fit) + 2 * fit.degrees_of_freedom)


def _local(observed: Observations, design: Floats, window: int, link: Link, offset: Floats) -> Fit:
    """`design[x]` is the design of the fit for age x. Its nearest exposed ages weigh as Cleveland's tricube."""
    distance, count = floats(np.abs(observed.ages - observed.ages[:, None])), int(observed.exposed.sum())
    reach = (np.sort(distance[:, observed.exposed])[:, min(window, count) - 1] + 1) * max(window / count, 1)
    kernel = np.maximum(1 - (distance / reach[:, None]) ** 3, 0) ** 3
    fit = poisson_regression(design, kernel * observed.events, kernel * observed.exposure, link, offset).checked()
    # How each age's predictor answers to the events of every age.
    reply = np.einsum("xxi,xij,xaj->xa", design, fit.covariance, design) * kernel
    weights, hazard = observed.exposure * fit.hazard * link.slope(fit.hazard) ** 2, np.diag(fit.hazard)
    se = link.slope(hazard) * np.sqrt((reply**2 * weights).sum(axis=1))
    return Fit.from_logs(np.log(hazard), se, float(np.trace(reply * weights)), window=window)
