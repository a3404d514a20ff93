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
            edges = np.append(_rounded(edges), np.inf)
        return cls(str(values.name), integers(np.searchsorted(edges, floats(values))), edges)


def _rounded(edges: Floats) -> Floats:
    """Edges for people to read: with the fewest digits, from three up, that keep nine in ten of them distinct."""
    for digits in range(3, 17):
        rounded = np.unique([float(f"{edge:.{digits}g}") for edge in edges])
        if len(rounded) >= 0.9 * len(edges):
            return floats(rounded)
    return edges


@dataclass(frozen=True)
class Split:
    """`left` and `right` mark the bins that the group holds on each side."""

    factor: Binned
    left: NDArray[np.bool_]
    right: NDArray[np.bool_]
    gain: float
    freedom: int  # the periods in which the two sides can be told apart
    tried: int  # the number of splits among which it was chosen


def best_split(factor: Binned, counts: Floats, min_events: int) -> Split | None:
    """The split that most raises the likelihood, if any leaves `min_events`, actual or expected, on each side.

    `counts` is the events and the trials, by bin and period.
    """
    events, trials = counts
    whole = counts.sum(axis=1)
    present = trials.any(axis=1)
    actual = events.sum(axis=1)
    expected = trials @ ratio(whole[0], whole[1], 0)
    lefts = _left_sides(factor, present, ratio(actual, expected, 1))
    rights = present & ~lefts

    def has_enough(sides: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return floats(np.maximum(sides @ actual, sides @ expected)) >= min_events

    allowed = has_enough(lefts) & has_enough(rights)
    if not allowed.any():
        return None
    lefts = lefts[allowed]
    rights = rights[allowed]
    left = floats(lefts) @ counts
    right = floats(rights) @ counts
    gains = log_likelihood(left) + log_likelihood(right) - log_likelihood(whole)
    best = int(np.argmax(gains))
    freedom = np.count_nonzero((whole[0] > 0) & (left[1, best] > 0) & (right[1, best] > 0))
    return Split(factor, lefts[best], rights[best], float(gains[best]), int(freedom), len(gains))


def _left_sides(factor: Binned, present: NDArray[np.bool_], actual_over_expected: Floats) -> NDArray[np.bool_]:
    """A row for each split to try, which marks the bins on its left.

    Three bins in order give {0} and {0, 1}. Three categories give {0}, {1} and {0, 1}: the last stays on the right.
    """
    order = np.flatnonzero(present)
    is_category = isinstance(factor.values, list)
    if is_category and len(order) <= _EVERY_SUBSET:
        # The binary digits of 1, 2, 3 and so on list every subset.
        subsets = np.arange(1, 2 ** (len(order) - 1))[:, None]
        chosen = ((subsets >> np.arange(len(order))) & 1).astype(bool)
    else:
        if is_category:
            order = order[np.argsort(actual_over_expected[order], kind="stable")]
        chosen = np.tri(len(order) - 1, len(order), dtype=bool)
    lefts = np.zeros((len(chosen), len(present)), dtype=bool)
    lefts[:, order] = chosen
    return lefts
