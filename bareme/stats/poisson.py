"""The interval of a count of events."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from bareme.core.arrays import CONFIDENCE, Floats, floats


def poisson_interval(events: ArrayLike) -> tuple[Floats, Floats]:
    """Garwood's exact 95% interval for the mean of a count. With no event, it runs from 0 to 3.69."""
    counts = floats(events)
    tail = (1 - CONFIDENCE) / 2
    lower = np.where(counts > 0, gammaincinv(np.maximum(counts, 1e-9), tail), 0)
    return lower, floats(gammaincinv(counts + 1, 1 - tail))
