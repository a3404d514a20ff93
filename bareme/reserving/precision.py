"""How well a reserve is known."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaincinv

from bareme.core.arrays import Floats, floats


@dataclass(frozen=True)
class Precision:
    draws: Floats  # the experience reserve under each plausible table; NaN where a draw has no table
    unobserved_share: float  # the share of the reserve that rests on ages or durations that were not observed
    note: str = ""  # why it could not be measured

    @classmethod
    def certain(cls, reserve: float) -> Self:
        """That of an amount which no table bears on, such as benefits that are already due."""
        return cls(np.full(2, reserve), unobserved_share=0)

    @classmethod
    def unknown(cls, note: str = "") -> Self:
        return cls(np.empty(0), unobserved_share=np.nan, note=note)

    @classmethod
    def from_error(cls, reserve: float, standard_error: float) -> Self:
        """A gamma law with this mean and this error. It is close to normal if the error is small, and never negative.

        >>> [round(end) for end in Precision.from_error(1000, 10).interval()]
        [981, 1020]
        """
        if reserve <= 0 or standard_error == 0:
            return cls.certain(reserve)
        shape = (reserve / standard_error) ** 2
        shares = (np.arange(2000) + 0.5) / 2000
        return cls(floats(reserve * gammaincinv(shape, shares) / shape), unobserved_share=0)

    def in_proportion(self, reserve: float, followed: float) -> "Precision":
        """That of a `reserve` which is a fixed share of the `followed` one, whose precision this is."""
        if not followed:
            return Precision.certain(reserve)
        return replace(self, draws=self.draws * reserve / followed)

    def interval(self) -> tuple[float, float]:
        """The 95% interval of the reserve. It is NaN, not measured, with fewer than two draws.

        >>> Precision(np.arange(1001.0), unobserved_share=0).interval()
        (25.0, 975.0)
        """
        reserves = self.draws[np.isfinite(self.draws)]
        if len(reserves) < 2:
            return np.nan, np.nan
        lower, upper = np.quantile(reserves, [0.025, 0.975])
        return float(lower), float(upper)
