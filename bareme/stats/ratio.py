"""The log ratio of a portfolio's rates to a reference's, smoothed along ages or durations."""

import numpy as np

from bareme.core.arrays import Floats, floats
from bareme.stats.departures import Departure, Posterior

_BEND_YEARS = 25  # the distance over which a smooth bend loses half of its correlation


def smooth_ratio(events: Floats, expected: Floats, *, looseness: float = 1, first_apart: bool = False) -> Posterior:
    """Both arrays run over consecutive points, with a row for each curve that shares the shape, such as each sex.

    The log ratio is a level, plus a smooth bend, plus a random walk, which is a penalty on first differences. Each
    curve may depart from the others in the same three ways. REML chooses how large each of these is. Where nothing is
    expected the ratio settles on a steady multiple, and its error grows. The result is flat: one curve after another.

    `looseness` multiplies the usual size of the bends and of the walk. Keep 1 for mortality against a life table, and
    take 4 where the reference says little of the shape. With `first_apart`, the first point has a level of its own.

    >>> expected = np.array([400.0, 400, 400, 400, 0])
    >>> np.exp(smooth_ratio(expected / 2, expected).log_ratio).round(2).tolist()
    [0.5, 0.5, 0.5, 0.5, 0.5]
    """
    curves, points = np.atleast_2d(events).shape
    weights = np.atleast_2d(expected).sum(axis=0)
    distance = floats(np.abs(np.arange(points)[:, None] - np.arange(points)))
    level = np.ones((points, points))
    bend = _without_level(smooth_pattern(distance / _BEND_YEARS), weights)
    walk = _without_level(-distance / 2, weights)
    shared = np.ones((curves, curves))
    apart = np.eye(curves)
    departures = {
        "level": Departure(floats(np.kron(shared, level)), 0.4),
        "bend": Departure(floats(np.kron(shared, bend)), 0.3 * looseness),
        "walk": Departure(floats(np.kron(shared, walk)), 0.02 * looseness),
    }
    if curves > 1:
        departures["own_level"] = Departure(floats(np.kron(apart, level)), 0.15)
        departures["own_bend"] = Departure(floats(np.kron(apart, bend)), 0.1 * looseness)
        departures["own_walk"] = Departure(floats(np.kron(apart, walk)), 0.007 * looseness)
    if first_apart:
        first = np.zeros((points, points))
        first[0, 0] = 1
        departures["first_point"] = Departure(floats(np.kron(shared + apart / 10, first)), 1.0)
    return Posterior(events.ravel(), expected.ravel(), departures)


def smooth_pattern(distance: Floats) -> Floats:
    """Matérn's correlation of order 3/2: that of a curve with a slope, which returns to zero far from the data."""
    return floats((1 + np.sqrt(3) * distance) * np.exp(-np.sqrt(3) * distance))


def _without_level(pattern: Floats, weights: Floats) -> Floats:
    """The covariance of a curve less its weighted mean, so that a change of shape leaves the total of events alone."""
    shares = weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
    means = pattern @ shares
    return floats(pattern - means - means[:, None] + shares @ means)
