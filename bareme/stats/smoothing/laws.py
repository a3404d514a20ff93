"""Laws of mortality. In each formula, μ is the hazard over the year that starts at the completed age x."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from bareme.core.arrays import Floats, floats
from bareme.stats.smoothing.fit import Fit, NoFit, Observations, named, standard_errors
from bareme.stats.smoothing.likelihood import curve_fit, linear_fit, poisson_regression

_LINE = ("intercept", "slope")


def gompertz(observed: Observations, *, least_squares: bool = False) -> Fit:
    """ln μ = intercept + slope · x."""
    return _line(observed, floats(observed.ages), least_squares)


def weibull(observed: Observations, *, least_squares: bool = False) -> Fit:
    """ln μ = intercept + slope · ln x. Where the data start at zero, as durations do, x + ½ stands for x."""
    shift = 0.5 if observed.ages[observed.exposed][0] == 0 else 0.0
    return _line(observed, np.log(np.maximum(observed.ages + shift, 0.5)), least_squares)


def makeham(observed: Observations) -> Fit:
    """μ = constant + G, where G = exp(intercept + slope · x)."""
    return _around_gompertz(observed, lambda g, constant: constant + g, "constant")


def kannisto(observed: Observations) -> Fit:
    """μ = G / (1 + G)."""
    return _around_gompertz(observed, lambda g: g / (1 + g))


def thatcher(observed: Observations) -> Fit:
    """μ = constant + G / (1 + G)."""
    return _around_gompertz(observed, lambda g, constant: constant + g / (1 + g), "constant")


def perks(observed: Observations) -> Fit:
    """μ = (constant + G) / (1 + damping · G)."""
    return _around_gompertz(
        observed, lambda g, constant, damping: (constant + g) / (1 + damping * g), "constant", "damping"
    )


def gompertz_makeham(observed: Observations, r: int, s: int) -> Fit:
    """GM(r, s): μ = Σ_{i<r} a_i T_i(t) + exp Σ_{j<s} b_j T_j(t), in Chebyshev's polynomials of t = (x − 70) / 50."""
    terms = floats(chebvander((observed.ages - 70) / 50, max(r, s)))
    names = [f"a{i}" for i in range(r)] + [f"b{j}" for j in range(s)]
    if not r:
        return linear_fit(terms[:, :s], observed.events, observed.exposure, names)

    def hazard(parameters: Any) -> Any:
        return terms[:, :r] @ parameters[:r] + np.exp(terms[:, :s] @ parameters[r:])

    # Starting from the richest exponential can lead away from the law's usual shape, so Gompertz's is tried too.
    starting_sizes = [2, s] if s > 2 else [s]
    fits = []
    failure = None
    for size in starting_sizes:
        try:
            line = poisson_regression(terms[:, :size], observed.events, observed.exposure).checked()
            start = dict(zip(names, np.pad(line.coefficients, (r, s - size)), strict=True))
            fits.append(curve_fit(hazard, start, observed.events, observed.exposure))
        except NoFit as reason:
            failure = reason
    if failure and not fits:
        raise failure
    return min(fits, key=observed.deviance)


def _line(observed: Observations, x: Floats, least_squares: bool) -> Fit:
    design = np.column_stack([np.ones(len(x)), x])
    if not least_squares:
        return linear_fit(design, observed.events, observed.exposure, _LINE)
    # An age without events has no logarithm. Leaving it out makes this estimator too high on thin data.
    seen = observed.exposed & (observed.events > 0)
    if seen.sum() < 4:
        raise NoFit("a regression on logarithms needs events at four points")
    line, covariance = np.polyfit(x[seen], np.log(observed.events[seen] / observed.exposure[seen]), 1, cov=True)
    line = line[::-1]
    covariance = covariance[::-1, ::-1]
    return Fit.from_logs(design @ line, standard_errors(design, covariance), 2, named(_LINE, line, covariance))


def _around_gompertz(observed: Observations, law: Callable[..., Any], *others: str) -> Fit:
    """Fit μ = law(G, *others), starting from Gompertz's fit. The `others` name parameters that cannot be negative."""

    def hazard(parameters: Any) -> Any:
        intercept, slope, *other_values = parameters
        return law(np.exp(intercept + slope * observed.ages), *other_values)

    line = gompertz(observed)
    start = {name: line.parameters[name][0] for name in _LINE}
    first_guesses = {"constant": line.hazard[observed.exposed].min() / 2, "damping": 0.5}
    start |= {name: first_guesses[name] for name in others}
    return curve_fit(hazard, start, observed.events, observed.exposure, positive=others)
