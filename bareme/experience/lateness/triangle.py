"""Counts by period of origin and delay."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats
from bareme.core.dates import ONE_DAY, add_months

MONTHS_IN = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}


@dataclass(frozen=True)
class Triangle:
    """Cumulative counts by period of origin and delay. The last period ends on the inventory date."""

    counts: Floats
    months: int
    inventory_date: date
    later_cells: int = 0  # those of a file that were filled in after the inventory, and left out

    @property
    def periods(self) -> pd.DataFrame:
        # The first of these ends is that of the period before the triangle.
        ends = [add_months(self.inventory_date, -self.months * back) for back in range(len(self.counts), -1, -1)]
        starts = [end + ONE_DAY for end in ends[:-1]]
        return pd.DataFrame({"period_start": pd.to_datetime(starts), "period_end": pd.to_datetime(ends[1:])})

    def to_frame(self) -> pd.DataFrame:
        rows, delays = np.nonzero(~np.isnan(self.counts))
        return self.periods.iloc[rows].assign(delay=delays, reported=self.counts[rows, delays])
