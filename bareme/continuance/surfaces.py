"""Surfaces of log rates by entry age and period: smoothed on the data, and carried beyond it by a reference."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

from bareme.arrays import Floats, Integers, floats, ratio
from bareme.smoothing.whittaker import NoFit, whittaker

_NEVER = -30.0  # the log of a rate that stands for zero


@dataclass(frozen=True)
class Surface:
    """Log rates on the periods `first` onwards, at ages that need not be whole."""

    ages: Floats
    first: int
    log_rates: Floats
    penalties: tuple[float, ...] = ()
    degrees_of_freedom: float = 0

    def at(self, ages: Floats) -> Floats:
        """Linear between ages, and held beyond the outer ones."""
        if len(self.ages) == 1:
            return np.repeat(self.log_rates, len(ages), axis=0)
        return floats(make_interp_spline(self.ages, self.log_rates, k=1)(np.clip(ages, self.ages[0], self.ages[-1])))


def smooth_surface(
    events: Floats, exposure: Floats, apart: tuple[bool, bool], penalties: tuple[float, float] | None = None
) -> tuple[Floats, tuple[float, ...], float]:
    """Log rates, the main fit's λ, and the degrees of freedom in all.

    The first and the last period may be set `apart`, to be smoothed over age alone: a penalty across periods would
    wear down the steep first month, and the jump of the last.
    """
    width = events.shape[1]
    cuts = sorted({0, min(int(apart[0]), width), max(width - int(apart[1]), 0), width})
    parts = [_smooth(events[:, a:b], exposure[:, a:b], penalties) for a, b in pairwise(cuts)]
    main = max(parts, key=lambda part: part[0].size)
    return np.hstack([part[0] for part in parts]), main[1], sum(part[2] for part in parts)


def _smooth(
    events: Floats, exposure: Floats, penalties: tuple[float, float] | None
) -> tuple[Floats, tuple[float, ...], float]:
    """Whittaker-Henderson along each axis that is long enough. Too few events for a slope give one flat rate."""
    ages, periods = events.shape
    try:
        if ages > 2 and periods > 2:
            fit = whittaker(events, exposure, penalties)
            return fit.log_hazard, fit.penalties, fit.degrees_of_freedom
        if ages > 2 or periods > 2:
            axis = int(periods > 2)
            lines = zip(*(np.moveaxis(grid, axis, -1) for grid in (events, exposure)), strict=True)
            fits = [whittaker(d, e, [penalties[axis]] if penalties else None) for d, e in lines]
            return np.stack([f.log_hazard for f in fits], axis=1 - axis), (), sum(f.degrees_of_freedom for f in fits)
        return crude_surface(events, exposure), (), events.size
    except NoFit:
        return np.full(events.shape, _log(ratio(events.sum(), exposure.sum(), 0))), (), 1


def crude_surface(events: Floats, exposure: Floats) -> Floats:
    """The log rates as they are. An empty cell takes its period's rate for all ages."""
    return _log(np.where(exposure > 0, ratio(events, exposure), ratio(events.sum(axis=0), exposure.sum(axis=0), 0)))


def _log(rates: Floats) -> Floats:
    return floats(np.log(np.maximum(rates, np.exp(_NEVER))))


def extended(own: Surface, guide: Surface, ages: Integers, *, last_is_legal: bool) -> Floats:
    """Log rates at these ages and all the guide's periods: beyond its edges, `own` keeps its distance to the guide.

    If `last_is_legal`, an unobserved last period is the guide's, since the law and not the portfolio sets it.
    """
    periods = np.arange(guide.log_rates.shape[1])
    inside = np.clip(floats(ages), own.ages[0], own.ages[-1])
    columns = np.clip(periods, own.first, own.first + own.log_rates.shape[1] - 1)
    distance = own.at(inside)[:, columns - own.first] - guide.at(inside)[:, columns]
    if last_is_legal and columns[-1] < periods[-1]:
        distance[:, -1] = 0
    return floats(guide.at(floats(ages)) + distance)
