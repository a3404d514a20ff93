"""How well a reserve is known."""

from dataclasses import dataclass

import numpy as np

from bareme.arrays import Floats


@dataclass(frozen=True)
class Precision:
    draws: Floats  # the experience reserve under each plausible table; NaN where a draw has no table
    unobserved_share: float  # the share of the reserve that rests on ages or durations that were not observed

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
