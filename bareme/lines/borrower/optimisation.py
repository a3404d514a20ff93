"""The ρ of the highest new business value, under a floor on the margin and caps on the deformation."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import optimize

from bareme.lines.borrower.profit import Accounts
from bareme.study.borrower import Optimisation

_CURVE_POINTS = 41
_PRECISION = 1e-7


def rho_range(cap: float) -> tuple[float, float]:
    """The values of ρ for which both ρ and 1/ρ² are within `cap` of 1.

    >>> rho_range(3.0)
    (0.5, 4.0)
    """
    lowest = max(1 - cap, (1 + cap) ** -0.5)
    highest = 1 + cap
    if cap < 1:
        highest = min(highest, (1 - cap) ** -0.5)
    return lowest, highest


def optimise(value: Callable[[float], Accounts], settings: Optimisation) -> pd.DataFrame:
    """The curve, in which one row is `optimal` unless no ρ is `allowed`. Its `limit` is the constraint that it meets.

    Dynamic lapses can give the curve several peaks, so each is refined, and so is each edge of what is allowed.
    """
    value = cache(value)

    def slacks(rho: float) -> dict[str, float]:
        """The room that each constraint leaves. It is negative where the constraint is broken."""
        cap = np.inf if settings.max_total_change is None else settings.max_total_change
        margin = float(np.nan_to_num(value(rho).margin, nan=-2))  # without premiums, there is no margin
        return {"min_margin": margin - settings.min_margin, "max_total_change": cap - abs(value(rho).total_change)}

    def slack(rho: float) -> float:
        return min(slacks(rho).values())

    ends = rho_range(settings.max_deformation)
    grid = sorted({1.0, *map(float, np.linspace(*ends, _CURVE_POINTS))})
    # What is allowed may be a sliver between two points of the grid, around a peak of the slack.
    points = sorted({*grid, *_peaks(lambda rho: value(rho).nbv, grid), *_peaks(slack, grid)})
    for left, right in list(pairwise(points)):
        if (slack(left) >= 0) != (slack(right) >= 0):
            edge = float(optimize.brentq(slack, left, right, xtol=_PRECISION / 10))
            points += [max(edge - _PRECISION, left), min(edge + _PRECISION, right)]
    allowed = [rho for rho in points if slack(rho) >= 0]
    # Between equal values, the ρ nearest to 1 wins: where ρ changes nothing, the tariff stays as it is.
    best = max(allowed, key=lambda rho: (value(rho).nbv, -abs(rho - 1)), default=None)
    limit = None
    if best is not None:
        binding = [constraint for constraint, room in slacks(best).items() if room < 1e-5]
        if binding:
            limit = binding[0]
        elif best in ends:
            limit = "max_deformation"
    rows = [
        {
            "rho": rho,
            "nbv": value(rho).nbv,
            "pvnbp": value(rho).pvnbp,
            "nbv_over_pvnbp": value(rho).margin,
            "total_change": value(rho).total_change,
            "allowed": slack(rho) >= 0,
            "optimal": rho == best,
            "limit": limit if rho == best else None,
        }
        for rho in sorted({*grid, best or 1.0})
    ]
    return pd.DataFrame(rows).astype({"limit": "str"})


def _peaks(function: Callable[[float], float], grid: Sequence[float]) -> list[float]:
    """The local maxima of a function: seen on the grid, then refined between the two neighbouring points."""
    heights = [-np.inf, *map(function, grid), -np.inf]
    peaks = []
    for place in range(len(grid)):
        before, here, after = heights[place : place + 3]
        if here > before and here >= after:
            bounds = (grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)])
            best = optimize.minimize_scalar(lambda rho: -function(rho), bounds=bounds, options={"xatol": _PRECISION})
            peaks.append(float(best.x))
    return peaks
