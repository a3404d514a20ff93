"""The smoothers that a study can name."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bareme.core.arrays import floats
from bareme.stats.poisson import poisson_interval
from bareme.stats.smoothing import laws, positioning
from bareme.stats.smoothing.averages import moving_average
from bareme.stats.smoothing.fit import Fit, NoFit, Observations
from bareme.stats.smoothing.penalties import Smoothed
from bareme.stats.smoothing.relative import relative
from bareme.stats.smoothing.splines import penalised_spline, regression_spline
from bareme.stats.smoothing.whittaker import classical_whittaker, whittaker
from bareme.study.smoothing import Smoothing

_HIGHEST_HAZARD = 1e3


def smooth(observed: Observations, settings: Smoothing) -> Fit:
    """The fit that the settings ask for. Raises NoFit."""
    if settings.method != "reference" and not observed.events[observed.exposed].any():
        raise NoFit("there is no event")
    if observed.has_infants and settings.method not in ("relative", "reference"):
        return _with_infants_apart(observed, settings)
    fit = SMOOTHERS[settings.method](observed, settings)
    if not (fit.hazard[observed.exposed] < _HIGHEST_HAZARD).all() or np.isnan(fit.hazard).any():
        raise NoFit("the fit gives rates beyond belief")
    return fit


def _with_infants_apart(observed: Observations, settings: Smoothing) -> Fit:
    """The method sees the ages from 1. Age 0 has its own deaths, plus one death at the reference's step from 0 to 1."""
    older = observed.ages > 0
    fit = smooth(replace(observed, events=observed.events * older, exposure=observed.exposure * older), settings)
    reference = observed.references["reference"]
    deaths = observed.events[0] + 1
    years = observed.exposure[0] + reference[1] / reference[0] / fit.hazard[1]
    lower, upper = poisson_interval(deaths)
    return replace(
        fit,
        hazard=np.where(older, fit.hazard, deaths / years),
        lower=np.where(older, fit.lower, lower / years),
        upper=np.where(older, fit.upper, upper / years),
        degrees_of_freedom=fit.degrees_of_freedom + 1,
    )


def _curve(fit: Smoothed) -> Fit:
    return Fit.from_logs(fit.log_hazard, fit.se, fit.degrees_of_freedom, penalty=fit.penalties[0])


def _whittaker(observed: Observations, settings: Smoothing) -> Fit:
    form = classical_whittaker if settings.least_squares else whittaker
    return _curve(form(observed.events, observed.exposure, settings.penalties, settings.order, settings.criterion))


def _spline(observed: Observations, settings: Smoothing) -> Fit:
    fit = penalised_spline(
        [floats(observed.ages)],
        observed.events,
        observed.exposure,
        penalties=settings.penalties,
        degrees_of_freedom=settings.degrees_of_freedom,
        criterion=settings.criterion,
    )
    return _curve(fit)


def _moving_average(observed: Observations, settings: Smoothing) -> Fit:
    window = settings.window or 5
    return moving_average(observed, settings.weights or [min(k + 1, window - k) for k in range(window)])


def _blend(observed: Observations, settings: Smoothing) -> Fit:
    first, second = (smooth(observed, part) for part in settings.parts)
    return positioning.blend(observed, first, second, settings.weight)


def _credibility(observed: Observations, settings: Smoothing) -> Fit:
    own = smooth(observed, settings.parts[0])
    return positioning.credibility(observed, own, observed.references[settings.on], settings.full_credibility)


SMOOTHERS: dict[str, Callable[[Observations, Smoothing], Fit]] = {
    "relative": lambda o, s: relative(o, s.on),
    "whittaker": _whittaker,
    "spline": _spline,
    "regression_spline": lambda o, s: regression_spline(o, s.knots),
    "moving_average": _moving_average,
    "gompertz": lambda o, s: laws.gompertz(o, least_squares=s.least_squares),
    "weibull": lambda o, s: laws.weibull(o, least_squares=s.least_squares),
    "makeham": lambda o, s: laws.makeham(o),
    "gompertz_makeham": lambda o, s: laws.gompertz_makeham(o, *s.terms),
    "perks": lambda o, s: laws.perks(o),
    "thatcher": lambda o, s: laws.thatcher(o),
    "kannisto": lambda o, s: laws.kannisto(o),
    "reference": lambda o, s: Fit.given(o.references[s.on]),
    "smr": lambda o, s: positioning.smr(o, o.references[s.on]),
    "brass": lambda o, s: positioning.brass(o, o.references[s.on]),
    "local_brass": lambda o, s: positioning.local_brass(o, o.references[s.on], s.window),
    "brass_two_references": lambda o, s: positioning.brass(o, *o.references.values()),
    "glm": lambda o, s: positioning.glm(o, o.references[s.on]),
    "local_likelihood": lambda o, s: positioning.local_likelihood(o, o.references[s.on], s.window, s.degree),
    "blend": _blend,
    "credibility": _credibility,
}
