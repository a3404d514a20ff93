"""The models that a study can name, and those among them that need no time index."""

from collections.abc import Callable, Sequence

import numpy as np

from bareme.core.arrays import Floats, floats, ratio, to_hazard, to_probability
from bareme.core.language import tr
from bareme.experience.projection import indexed
from bareme.experience.projection.grid import Grid, Projected
from bareme.experience.projection.relative import relative
from bareme.stats.smoothing.fit import NoFit
from bareme.stats.smoothing.likelihood import LOG, LOGIT, Link, Regression, poisson_regression
from bareme.stats.smoothing.penalties import one_thread
from bareme.stats.smoothing.positioning import brass_design
from bareme.stats.time_index import FEWEST_YEARS
from bareme.study.projection import Model


def project(grid: Grid, model: Model, trend: str = "random_walk") -> Projected:
    """Raises NoFit."""
    if model.method != "reference" and not grid.events.any():
        raise NoFit("there is no death")
    with one_thread():
        return MODELS[model.method](grid, model, trend)


def as_given(hazard: Floats) -> Projected:
    return Projected(hazard, 0, lambda stack: np.broadcast_to(hazard, (len(stack), *hazard.shape)))


def _linear(grid: Grid, design: Floats, names: Sequence[str], link: Link) -> Projected:
    """`design` is by age, year and term, over all the years."""
    exposed = grid.exposure > 0

    def fitted(events: Floats) -> Regression:
        return poisson_regression(
            design[:, : grid.observed][exposed], events[..., exposed], grid.exposure[exposed], link
        )

    def hazard(fit: Regression) -> Floats:
        rates = link.hazard(np.tensordot(fit.coefficients, design, (-1, -1)))
        return np.where(fit.converged[..., None, None], rates, np.nan)

    own = fitted(grid.events).checked()
    parameters = dict(zip(names, own.coefficients, strict=True))
    return Projected(hazard(own), len(names), lambda events: hazard(fitted(events)), parameters)


def _log_polynomial(grid: Grid) -> Projected:
    """ln μ is quadratic in x and linear in t: decades from the mean age, and from the mean year observed."""
    if np.count_nonzero(grid.exposure.any(axis=0)) < FEWEST_YEARS:
        raise NoFit(tr("a trend needs {fewest_years} years with data", fewest_years=FEWEST_YEARS))
    centres = {"mean_age": grid.ages.mean(), "mean_year": grid.years[: grid.observed].mean()}
    x, t = np.meshgrid((grid.ages - centres["mean_age"]) / 10, (grid.years - centres["mean_year"]) / 10, indexing="ij")
    terms = {"intercept": x**0, "x": x, "x2": x**2, "t": t, "xt": x * t, "x2t": x**2 * t}
    fit = _linear(grid, np.stack(list(terms.values()), axis=-1), list(terms), LOG)
    return Projected(fit.hazard, fit.degrees_of_freedom, fit.refit, {**fit.parameters, **centres})


def _brass(grid: Grid, *keys: str) -> Projected:
    names = ("intercept", "slope", "second_slope")[: len(keys) + 1]
    return _linear(grid, brass_design(*(grid.references[key] for key in keys)), names, LOGIT)


def _local_brass(grid: Grid, model: Model) -> Projected:
    """Each age's two coefficients come from the `window` ages around it, or the nearest so many at either end."""
    design, size = brass_design(grid.references[model.on]), min(model.window, len(grid.ages))
    places = np.arange(len(grid.ages))
    windows = np.clip(places - size // 2, 0, len(places) - size)[:, None] + np.arange(size)
    past, exposure = design[windows, : grid.observed].reshape(len(places), -1, 2), grid.exposure[windows]

    def fitted(events: Floats) -> Regression:
        near = events[..., windows, :]
        return poisson_regression(past, near.reshape(*near.shape[:-2], -1), exposure.reshape(len(places), -1), LOGIT)

    def hazard(fit: Regression) -> Floats:
        rates = LOGIT.hazard((design @ fit.coefficients[..., None])[..., 0])
        return np.where(np.expand_dims(fit.converged.all(axis=-1), (-2, -1)), rates, np.nan)

    own = fitted(grid.events).checked()
    rates, rows = hazard(own)[:, : grid.observed], design[:, : grid.observed]
    leverage = ((rows @ own.covariance) * rows).sum(axis=-1) * grid.exposure * rates * LOGIT.slope(rates) ** 2
    parameters = dict(zip(("intercept", "slope"), own.coefficients.T, strict=True))
    return Projected(hazard(own), float(leverage.sum()), lambda events: hazard(fitted(events)), parameters)


def _blend(grid: Grid, model: Model, trend: str) -> Projected:
    """A mixture of two populations: q = weight · q_first + (1 − weight) · q_second."""
    parts = [project(grid, part, trend) for part in model.parts]

    def mixed(events: Floats, hazards: Sequence[Floats]) -> tuple[Floats, Floats]:
        first, second = (to_probability(hazard) for hazard in hazards)
        base, gap = second[..., : grid.observed], (first - second)[..., : grid.observed]
        low, high = np.zeros((*events.shape[:-2], 1, 1)), np.ones((*events.shape[:-2], 1, 1))
        for _ in range(0 if model.weight is not None else 24):  # bisection on the slope of the likelihood
            rates = base + (middle := (low + high) / 2) * gap
            pulls = (ratio(events, to_hazard(rates), 0) - grid.exposure) * ratio(gap, 1 - rates, 0)
            rising = pulls.sum(axis=(-2, -1), keepdims=True) > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        weight = (low + high) / 2 if model.weight is None else floats(model.weight)
        return to_hazard(second + weight * (first - second)), weight

    hazard, weight = mixed(grid.events, [part.hazard for part in parts])
    share = float(weight.item())
    freedom = share * parts[0].degrees_of_freedom + (1 - share) * parts[1].degrees_of_freedom + (model.weight is None)
    named = dict(zip(("first", "second"), parts, strict=True))
    return Projected(
        hazard,
        freedom,
        lambda events: mixed(events, [part.refit(events) for part in parts])[0],
        {"weight": share} | {f"{which}_{k}": v for which, part in named.items() for k, v in part.parameters.items()},
        {f"{which}_{k}": v for which, part in named.items() for k, v in part.indices.items()},
    )


MODELS: dict[str, Callable[[Grid, Model, str], Projected]] = {
    "relative": lambda grid, model, trend: relative(grid, model.on),
    "lee_carter": indexed.lee_carter,
    "log_polynomial": lambda grid, model, trend: _log_polynomial(grid),
    "bongaarts": lambda grid, model, trend: indexed.bongaarts(grid, trend),
    "cairns_blake_dowd": lambda grid, model, trend: indexed.cairns_blake_dowd(grid, trend),
    "reference": lambda grid, model, trend: as_given(grid.references[model.on]),
    "brass": lambda grid, model, trend: _brass(grid, model.on),
    "local_brass": lambda grid, model, trend: _local_brass(grid, model),
    "brass_two_references": lambda grid, model, trend: _brass(grid, *grid.references),
    "blend": _blend,
}
