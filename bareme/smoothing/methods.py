"""The smoothers that a study can name."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bareme.arrays import Floats, Integers, Z
from bareme.rates.crude import poisson_interval
from bareme.smoothing.whittaker import whittaker
from bareme.study.mortality import SmootherName, Smoothing


@dataclass(frozen=True)
class Observations:
    """One segment over consecutive ages, with the reference's hazard where there is a reference."""

    ages: Integers
    events: Floats
    exposure: Floats
    reference: Floats | None = None


@dataclass(frozen=True)
class Fit:
    """A hazard for each age, with its 95% band."""

    method: str
    hazard: Floats
    lower: Floats
    upper: Floats
    degrees_of_freedom: float
    penalty: float = np.nan


def _whittaker(observed: Observations, settings: Smoothing) -> Fit:
    penalties = None if settings.penalty is None else [settings.penalty]
    fit = whittaker(observed.events, observed.exposure, penalties, settings.order)
    hazard, lower, upper = (np.exp(np.minimum(fit.log_hazard + side * Z * fit.se, 50)) for side in (0, -1, 1))
    return Fit("whittaker", hazard, lower, upper, fit.degrees_of_freedom, fit.penalties[0])


def _smr(observed: Observations, settings: Smoothing) -> Fit:
    """μ = SMR × the reference's μ, where the SMR is actual over expected events."""
    assert observed.reference is not None
    actual, shape = observed.events.sum(), observed.reference / (observed.reference @ observed.exposure)
    lower, upper = poisson_interval(actual)
    return Fit("smr", actual * shape, lower * shape, upper * shape, 1)


SMOOTHERS: dict[SmootherName, Callable[[Observations, Smoothing], Fit]] = {"whittaker": _whittaker, "smr": _smr}
