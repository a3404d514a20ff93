"""Estimation risk: events are drawn again from each fitted table, the table is refitted, and the book revalued.

The method and how much it smooths stay as they were chosen. A draw that has no fit gives NaN.
"""

import numpy as np
import pandas as pd

from bareme.arrays import Floats, Z
from bareme.study.uncertainty import EstimationRisk

_BINS = 40


def summary(reserve: float, draws: Floats, settings: EstimationRisk, events: float) -> pd.DataFrame:
    """One row. The error falls as one over the square root of the size, which gives that for a wanted precision."""
    kept = draws[np.isfinite(draws)]
    kept = kept if len(kept) > 1 else np.full(2, np.nan)
    deviation = float(kept.std(ddof=1))
    relative = Z * deviation / abs(reserve) if reserve else np.nan
    multiple = (relative / settings.precision) ** 2
    row = {
        "reserve": reserve,
        "draws": len(draws),
        "failed_draws": int(np.sum(~np.isfinite(draws))),
        "bias": kept.mean() - reserve,
        "standard_deviation": deviation,
        **dict(
            zip(
                ("reserve_lower", "reserve_upper", "quantile_995"),
                np.quantile(kept, [0.025, 0.975, 0.995], method="weibull"),  # the default is too narrow on few draws
                strict=True,
            )
        ),
        "relative_error": relative,
        "precision": settings.precision,
        "size_multiple": multiple,
        "events_needed": multiple * events,
    }
    return pd.DataFrame([row])


def histogram(draws: Floats) -> pd.DataFrame:
    counts, edges = np.histogram(draws[np.isfinite(draws)].round(2), _BINS)
    return pd.DataFrame({"reserve_from": edges[:-1], "reserve_to": edges[1:], "draws": counts})
