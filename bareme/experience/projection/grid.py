"""What every model of mortality by age and year takes and gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bareme.core.arrays import Floats, Integers
from bareme.stats.smoothing.fit import deviances
from bareme.stats.time_index import Forecast


@dataclass(frozen=True)
class Grid:
    """One segment. Arrays are by age and year: the observed years, or for references those up to `until`."""

    ages: Integers
    first_year: int
    until: int
    events: Floats
    exposure: Floats
    references: Mapping[str, Floats] = field(default_factory=dict)
    other_sexes: Sequence["Grid"] = ()  # the segments that differ from this one by their sex alone

    @property
    def years(self) -> Integers:
        return np.arange(self.first_year, self.until + 1)

    @property
    def observed(self) -> int:
        """The number of years with data, which come first."""
        return int(self.events.shape[-1])

    def before(self, year: int) -> "Grid":
        """With the data of the years before this one alone."""
        kept = year - self.first_year
        others = [other.before(year) for other in self.other_sexes]
        return replace(self, events=self.events[:, :kept], exposure=self.exposure[:, :kept], other_sexes=others)

    def since(self, year: int) -> "Grid":
        """The same years, with the data of the earlier ones blanked."""
        kept = self.years[: self.observed] >= year
        return replace(self, events=self.events * kept, exposure=self.exposure * kept)

    def deviance(self, fit: "Projected") -> float:
        expected = self.exposure * fit.hazard[:, : self.observed]
        return float(deviances(self.events, expected)[self.exposure > 0].sum())


@dataclass(frozen=True)
class Projected:
    """A hazard for each age and each year, fitted then projected.

    `refit` takes a stack of other events to the stack of their hazards, which are NaN where there is no fit.
    `parameters` are numbers, or arrays by age.
    """

    hazard: Floats
    degrees_of_freedom: float
    refit: Callable[[Floats], Floats]
    parameters: Mapping[str, Floats | float] = field(default_factory=dict)
    indices: Mapping[str, Forecast] = field(default_factory=dict)
