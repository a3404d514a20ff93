"""The best way to cut a group in two, by the likelihood of a free probability of the event in each period."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import xlogy

from bareme.core.arrays import Floats, Integers, floats, integers, ratio
from bareme.experience.factors.design import quantiles

_MOST_THRESHOLDS = 100
_EVERY_SUBSET = 8  # categories; more are put in the order of their actual over expected events


def log_likelihood(counts: Floats) -> Floats:
    """Σ d ln h + (n − d) ln(1 − h) at h = d / n. `counts` is d and n, each with periods on its last axis.

    Without late entry, and with censoring at the ends of periods, it is that of the Kaplan-Meier curve.
    """
    events, trials = counts
    spared = np.maximum(trials - events, 0)
    return floats((xlogy(events, ratio(events, trials, 1)) + xlogy(spared, ratio(spared, trials, 1))).sum(axis=-1))


@dataclass(frozen=True)
class Binned:
    """A factor as the bin of each cell. A bin is a category, or the numbers up to its value."""

    name: str
    bins: Integers
    values: list[str] | Floats

    @classmethod
    def of(cls, values: pd.Series, weights: pd.Series, most: int = _MOST_THRESHOLDS) -> Self:
        if not pd.api.types.is_numeric_dtype(values):
            bins, categories = pd.factorize(values, sort=True)
            return cls(str(values.name), integers(bins), list(categories))
        edges = np.unique(floats(values))
        if len(edges) > most:
            edges = quantiles(values, weights, np.arange(1, most) / most)
            # As round as they can be while staying apart, since people will read them.
            rounded = (np.unique([float(f"{edge:.{digits}g}") for edge in edges]) for digits in range(3, 18))
            edges = np.append(next(each for each in rounded if len(each) >= 0.9 * len(edges)), np.inf)
        return cls(str(values.name), integers(np.searchsorted(edges, floats(values))), edges)


@dataclass(frozen=True)
class Split:
    """`left` and `right` mark the bins that the group holds on each side."""

    factor: Binned
    left: NDArray[np.bool_]
    right: NDArray[np.bool_]
    gain: float
    freedom: int  # the periods in which the two sides can be told apart
    tried: int


def best_split(factor: Binned, counts: Floats, min_events: int) -> Split | None:
    """`counts` is the events and the trials, by bin and period."""
    present, whole = counts[1].any(axis=1), counts.sum(axis=1)
    actual, expected = counts[0].sum(axis=1), counts[1] @ ratio(whole[0], whole[1], 0)
    order = np.flatnonzero(present)
    chosen = np.tri(len(order) - 1, len(order), dtype=bool)
    if isinstance(factor.values, list) and len(order) <= _EVERY_SUBSET:
        chosen = (np.arange(1, 2 ** (len(order) - 1))[:, None] >> np.arange(len(order)) & 1).astype(bool)
    elif isinstance(factor.values, list):
        order = order[np.argsort(ratio(actual, expected, 1)[order], kind="stable")]
    lefts = np.zeros((len(chosen), len(present)), dtype=bool)
    lefts[:, order] = chosen
    rights = present & ~lefts
    enough = [np.maximum(side @ actual, side @ expected) >= min_events for side in (lefts, rights)]
    lefts, rights = lefts[enough[0] & enough[1]], rights[enough[0] & enough[1]]
    if not len(lefts):
        return None
    left, right = floats(lefts) @ counts, floats(rights) @ counts
    gains = log_likelihood(left) + log_likelihood(right) - log_likelihood(whole)
    best = int(np.argmax(gains))
    freedom = np.count_nonzero((whole[0] > 0) & (left[1, best] > 0) & (right[1, best] > 0))
    return Split(factor, lefts[best], rights[best], float(gains[best]), int(freedom), len(gains))
