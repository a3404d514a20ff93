"""What every smoother takes and gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy

from bareme.core.arrays import Floats, Integers, Z, floats, ratio, to_probability
from bareme.core.errors import BaremeError
from bareme.core.language import word

Parameters = Mapping[str, tuple[float, float]]  # each one's estimate and standard error


class NoFit(BaremeError):
    """A method gives no usable rates on these data. The message says why, in the report's language."""

    def __init__(self, reason: str) -> None:
        super().__init__(word(reason))


@dataclass(frozen=True)
class Observations:
    """One segment over consecutive ages or durations, with the hazard of each reference that it has."""

    ages: Integers
    events: Floats
    exposure: Floats
    references: Mapping[str, Floats] = field(default_factory=dict)
    of_deaths: bool = False
    other_sexes: Sequence["Observations"] = ()  # the segments that differ from this one by their sex alone
    rest: "Observations | None" = None  # all the other segments together, where there is no reference

    @property
    def exposed(self) -> NDArray[np.bool_]:
        return self.exposure > 0

    @property
    def has_infants(self) -> bool:
        """Deaths in the first year of life are some ten times those of the second, and follow no law of the others."""
        return bool(self.of_deaths and len(self.ages) > 1 and self.ages[0] == 0 and self.exposed[0])

    @property
    def crude(self) -> Floats:
        """The constant-hazard rates, which are zero where nobody is exposed."""
        return to_probability(ratio(self.events, self.exposure, otherwise=0))

    def deviance(self, fit: "Fit") -> float:
        return float(deviances(self.events, self.exposure * fit.hazard)[self.exposed].sum())


@dataclass(frozen=True)
class Fit:
    """A hazard for each age, with its 95% band. `tuning` holds the settings that were chosen from the data."""

    hazard: Floats
    lower: Floats
    upper: Floats
    degrees_of_freedom: float
    parameters: Parameters = field(default_factory=dict)
    tuning: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def from_logs(
        cls, log_hazard: Floats, se: Floats, freedom: float, parameters: Parameters | None = None, **tuning: float
    ) -> Self:
        """A fit from its log hazard and the standard error of that log."""

        def hazard_at(standard_errors_away: float) -> Floats:
            return floats(np.exp(np.minimum(log_hazard + standard_errors_away * se, 50)))

        return cls(hazard_at(0), hazard_at(-Z), hazard_at(Z), freedom, parameters or {}, tuning)

    @classmethod
    def given(cls, hazard: Floats) -> Self:
        """Rates that owe nothing to the data, and so have no band."""
        return cls(hazard, np.full(hazard.shape, np.nan), np.full(hazard.shape, np.nan), 0)


def named(names: Sequence[str], estimates: Floats, covariance: Floats) -> Parameters:
    """Each estimate with its standard error, under its name."""
    errors = np.sqrt(np.diag(covariance))
    return {name: (float(value), float(se)) for name, value, se in zip(names, estimates, errors, strict=True)}


def standard_errors(gradient: Floats, covariance: Floats) -> Floats:
    """By the delta method, for quantities whose gradients are the rows."""
    return floats(np.sqrt(np.maximum(((gradient @ covariance) * gradient).sum(axis=-1), 0)))


def deviances(events: ArrayLike, expected: ArrayLike) -> Floats:
    """Each cell's Poisson deviance, 2 (d ln(d / e) − d + e)."""
    actual = floats(events)
    expected = np.maximum(floats(expected), 1e-300)
    return floats(2 * np.maximum(xlogy(actual, actual / expected) - actual + expected, 0))
