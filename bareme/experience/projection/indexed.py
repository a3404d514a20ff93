"""Models that find their own pace of improvement, as one or two time indices."""

from contextlib import suppress
from typing import Any

import numpy as np

from bareme.core.arrays import Floats, floats
from bareme.core.errors import listing
from bareme.core.language import tr
from bareme.experience.projection.grid import Grid, Projected
from bareme.stats.lee_carter import LeeCarter, poisson_lee_carter, smooth_curves, svd_lee_carter
from bareme.stats.smoothing.fit import Fit, NoFit
from bareme.stats.smoothing.likelihood import LOGIT, NO_CONVERGENCE, curve_fit, poisson_regression
from bareme.stats.time_index import Forecast, forecast
from bareme.study.projection import Model

_THINNER = "Narrow the ages, or choose log_polynomial or brass"


class _Exposed:
    """The ages and years that have exposure. Parameters of the others are interpolated, and held beyond the ends."""

    def __init__(self, grid: Grid, trend: str) -> None:
        self.grid, self.trend = grid, trend
        self.ages, self.years = (np.flatnonzero(grid.exposure.any(axis=axis)) for axis in (1, 0))
        self.exposure = self.cells(grid.exposure)
        if min(self.exposure.shape) < 3:
            raise NoFit("the model needs three ages and three years with exposure")
        if len(empty := self.years[~self.cells(grid.events).any(axis=0)]):
            raise NoFit(
                tr("there is no death in {years}. Narrow the window, or choose brass", years=listing(grid.years[empty]))
            )
        self.by_age, self.by_year = (
            floats([np.interp(range(size), places, unit) for unit in np.eye(len(places))])
            for places, size in ((self.ages, len(grid.ages)), (self.years, self.years[-1] + 1))
        )

    def cells(self, values: Floats) -> Floats:
        return values[..., self.ages, :][..., self.years]

    def forecast(self, index: Floats) -> Forecast:
        return forecast(index @ self.by_year, len(self.grid.years) - self.by_year.shape[1], self.trend)


def lee_carter(grid: Grid, settings: Model, trend: str) -> Projected:
    seen = _Exposed(grid, trend)
    if len(empty := seen.ages[~seen.cells(grid.events).any(axis=1)]):
        raise NoFit(tr("there is no death at age {ages}. {cure}", ages=listing(grid.ages[empty]), cure=_THINNER))
    basis = smooth_curves(grid.ages[seen.ages]) if settings.smooth_beta else None
    method = svd_lee_carter if settings.estimation == "least_squares" else poisson_lee_carter
    if not (own := method(seen.cells(grid.events), seen.exposure, basis)).converged:
        raise NoFit(
            tr("{fault}. {cure}", fault=NO_CONVERGENCE, cure=_THINNER) + tr(", or set smooth_beta") * (basis is None)
        )
    kappa = seen.forecast(own.kappa)

    def hazard(fit: LeeCarter) -> Floats:
        alpha, beta, index = fit.alpha @ seen.by_age, fit.beta @ seen.by_age, kappa.carry(fit.kappa @ seen.by_year)
        logs = np.clip(alpha[..., None] + beta[..., None] * index[..., None, :], -50, 5)
        return np.where(fit.converged[..., None, None], np.exp(logs), np.nan)

    return Projected(
        hazard(own),
        len(seen.ages) + (len(seen.ages) if basis is None else basis.shape[1]) + len(seen.years) - 2,
        lambda events: hazard(method(seen.cells(events), seen.exposure, basis)),
        {"alpha": own.alpha @ seen.by_age, "beta": own.beta @ seen.by_age},
        {"kappa": kappa},
    )


def cairns_blake_dowd(grid: Grid, trend: str) -> Projected:
    """logit q[x, t] = level[t] + slope[t] (x − mean age)."""
    seen = _Exposed(grid, trend)
    design = np.column_stack([np.ones(len(grid.ages)), grid.ages - grid.ages.mean()])

    def indices(events: Floats) -> Floats:
        fit = poisson_regression(design[seen.ages], np.swapaxes(seen.cells(events), -1, -2), seen.exposure.T, LOGIT)
        return np.where(np.expand_dims(fit.converged.all(axis=-1), (-2, -1)), fit.coefficients, np.nan)

    if np.isnan(own := indices(grid.events)).any():
        raise NoFit(tr("{no_convergence}: some year has too few deaths", no_convergence=NO_CONVERGENCE))
    forecasts = {name: seen.forecast(own[:, place]) for place, name in enumerate(("level", "slope"))}

    def hazard(fit: Floats) -> Floats:
        carried = [each.carry(fit[..., place] @ seen.by_year) for place, each in enumerate(forecasts.values())]
        with np.errstate(invalid="ignore"):
            return LOGIT.hazard(design @ np.stack(carried, axis=-2))

    return Projected(
        hazard(own), own.size, lambda events: hazard(indices(events)), {"mean_age": grid.ages.mean()}, forecasts
    )


def bongaarts(grid: Grid, trend: str) -> Projected:
    """μ[x, t] = G / (1 + G) + background · exp(−decline · (t − first year)), where G = exp(level[t] + slope (x −
    mean)).

    A change of level shifts the curve along the ages. A background that is too small to show a decline has none.
    """
    seen, x = _Exposed(grid, trend), (grid.ages - grid.ages.mean())[:, None]
    count, exposure = len(seen.years), seen.exposure.ravel()

    def law(levels: Any, rest: Any, ages: Floats, times: Any) -> Any:
        growth = np.exp(levels + rest[0] * ages)
        return growth / (1 + growth) + rest[1] * np.exp(-times * (rest[2] if len(rest) > 2 else 0))

    def fitted(events: Floats, start: dict[str, float]) -> tuple[Fit, Floats]:
        def cells(p: Any) -> Any:
            return law(p[:count], p[count:], x[seen.ages], seen.years).ravel()

        fit = curve_fit(cells, start, seen.cells(events).ravel(), exposure, ("background", "decline"))
        return fit, floats([estimate for estimate, _ in fit.parameters.values()])

    design = np.column_stack([np.tile(np.eye(count), (len(seen.ages), 1)), np.repeat(x[seen.ages], count)])
    gompertz = poisson_regression(design, seen.cells(grid.events).ravel(), exposure).checked()
    names = [*map(str, seen.years), "slope", "background"]
    fit, own = fitted(grid.events, dict(zip(names, [*gompertz.coefficients, gompertz.hazard.min() / 4], strict=True)))
    if own[-1] > 2 * fit.parameters["background"][1]:
        with suppress(NoFit):  # the constant background then stands
            fit, own = fitted(grid.events, dict(zip([*names, "decline"], [*own, 0.01], strict=True)))
    start, level = dict(zip(fit.parameters, own, strict=True)), seen.forecast(own[:count])

    def hazard(p: Floats) -> Floats:
        return floats(law(level.carry(p[:count] @ seen.by_year), p[count:], x, np.arange(len(grid.years))))

    def refit(events: Floats) -> Floats:
        try:
            return hazard(fitted(events, start)[1])
        except NoFit:
            return np.full((len(grid.ages), len(grid.years)), np.nan)

    parameters = {name: start[name] for name in list(start)[count:]} | {"mean_age": grid.ages.mean()}
    parameters["yearly_shift"] = -level.drift / start["slope"]
    return Projected(
        hazard(own), len(own), lambda stack: floats([refit(each) for each in stack]), parameters, {"level": level}
    )
