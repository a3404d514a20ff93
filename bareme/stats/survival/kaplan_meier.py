"""The product-limit estimator on whole days, with late entry."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bareme.core.arrays import Floats, Z, floats, integers, ratio


@dataclass(frozen=True)
class Curve:
    """Survival over time, the last axis. Position t is the end of day t; day 0 has nobody at risk."""

    at_risk: Floats
    events: Floats

    @property
    def hazard(self) -> Floats:
        return np.minimum(ratio(self.events, self.at_risk, otherwise=0), 1)  # a weighted event may exceed one

    @property
    def survival(self) -> Floats:
        """S(t) = Π (1 − d / n)."""
        return floats(np.cumprod(1 - self.hazard, axis=-1))

    @property
    def se(self) -> Floats:
        """Greenwood's S(t) √Σ d / (n (n − d)), which has no value once survival is zero."""
        survival = self.survival
        variance = np.cumsum(
            ratio(self.events, self.at_risk * np.maximum(self.at_risk - self.events, 0), otherwise=0), axis=-1
        )
        return np.where(survival > 0, survival * np.sqrt(variance), np.nan)

    @property
    def gap(self) -> NDArray[np.bool_]:
        """Days with nobody at risk, between two that have someone. The curve crosses them on no evidence."""
        observed = self.at_risk > 0
        before = np.logical_or.accumulate(observed, axis=-1)
        after = np.logical_or.accumulate(observed[..., ::-1], axis=-1)[..., ::-1]
        return np.asarray(~observed & before & after)


def survival_band(survival: Floats, se: Floats) -> tuple[Floats, Floats]:
    """The 95% interval on the log(−log) scale, which keeps it within [0, 1]."""
    inner = np.where((survival > 0) & (survival < 1), survival, np.nan)
    spread = np.exp(Z * se / (inner * -np.log(inner)))
    lower = np.where(survival == 1, 1, inner**spread)
    upper = np.where(survival == 1, 1, inner ** (1 / spread))
    return lower, upper


def kaplan_meier(entry: ArrayLike, exit: ArrayLike, event: ArrayLike) -> Curve:
    """The curve of spells (entry, exit]. Who enters on an event's day was not at risk of it; who leaves on it was.

    >>> float(kaplan_meier(entry=[0, 0, 1], exit=[1, 2, 2], event=[True, False, False]).survival[1])
    0.5
    """
    entry = integers(entry)
    exit = integers(exit)
    if (entry < 0).any() or (exit <= entry).any():
        raise ValueError("every spell needs 0 ≤ entry < exit")
    size = int(exit.max()) + 1
    return from_flows(
        floats(np.bincount(entry + 1, minlength=size)),
        floats(np.bincount(exit, minlength=size)),
        floats(np.bincount(exit, weights=floats(event), minlength=size)),
    )


def from_flows(first_days: Floats, last_days: Floats, events: Floats) -> Curve:
    """The curve from the number of spells whose first day at risk, and whose last, is each day."""
    return Curve(np.cumsum(first_days - last_days, axis=-1) + last_days, events)
