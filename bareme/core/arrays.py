"""The arrays that the numerical code passes around, and the small operations that it shares."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

CONFIDENCE = 0.95
Z = float(ndtri((1 + CONFIDENCE) / 2))  # 1.96


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def integers(values: ArrayLike) -> Integers:
    return np.asarray(values, dtype=np.int64)


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Floats:
    """A quotient, with `otherwise` where the denominator is zero."""
    top = floats(numerator)
    bottom = floats(denominator)
    quotients = np.full(np.broadcast(top, bottom).shape, float(otherwise))
    return floats(np.divide(top, bottom, out=quotients, where=bottom != 0))


def added(*rows: ArrayLike) -> Floats:
    """The sum of rows that start together. A short row is nil beyond its end.

    >>> added([1, 2], [10]).tolist()
    [11.0, 2.0]
    """
    arrays = [floats(row) for row in rows]
    total = np.zeros(max(map(len, arrays), default=0))
    for row in arrays:
        total[: len(row)] += row
    return total


def to_probability(hazard: ArrayLike) -> Floats:
    """q = 1 − exp(−μ)."""
    return floats(-np.expm1(-floats(hazard)))


def to_hazard(probability: ArrayLike) -> Floats:
    """μ = −ln(1 − q), infinite where q is 1."""
    with np.errstate(divide="ignore"):
        return floats(-np.log1p(-floats(probability)))
