"""The chain ladder, with Mack's standard error."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bareme.arrays import Floats, floats, ratio
from bareme.errors import InputError


@dataclass(frozen=True)
class ChainLadder:
    """`factors` go from each delay to the next; the other arrays have a value for each period of origin."""

    factors: Floats
    reported: Floats
    completeness: Floats
    se: Floats
    total_se: float

    @property
    def to_come(self) -> Floats:
        return self.reported / self.completeness - self.reported


def chain_ladder(triangle: ArrayLike) -> ChainLadder:
    """Develop cumulative counts. NaN is a cell that was not observed, in any corner; zero is a count like another.

    f_j = Σ C[i, j+1] / Σ C[i, j], over the periods in which both are observed. There is no tail factor.

    >>> result = chain_ladder([[0, 100], [50, 100], [40, np.nan]])
    >>> result.factors.tolist(), result.to_come.tolist()
    ([4.0], [0.0, 0.0, 120.0])
    """
    counts = floats(triangle)
    paired = ~np.isnan(counts[:, :-1] + counts[:, 1:])
    before, after = np.where(paired, counts[:, :-1], 0), np.where(paired, counts[:, 1:], 0)
    volume = before.sum(axis=0)
    factors = ratio(after.sum(axis=0), volume, otherwise=1)
    latest = counts.shape[1] - 1 - np.argmax(~np.isnan(counts[:, ::-1]), axis=1)
    unknown = ((volume == 0) & after.any(axis=0)) | (factors == 0) | ~paired.any(axis=0)
    for delay in np.flatnonzero(unknown & (np.arange(len(factors)) >= latest.min())).tolist():
        raise InputError(
            f"The triangle gives no development factor from delay {delay} to {delay + 1}: nothing was reported by then "
            "in the periods that show both. Choose a longer late_claims.period."
        )
    variances = _variances(before, after, factors)
    reported = counts[np.arange(len(counts)), latest]
    projected, process, estimation, shared = reported.copy(), np.zeros(len(counts)), np.zeros(len(counts)), 0.0
    for delay, factor in enumerate(factors):
        developing = projected * (latest <= delay)
        uncertainty = float(ratio(variances[delay], volume[delay], 0))  # the variance of the factor itself
        process = factor**2 * process + variances[delay] * developing
        estimation = factor**2 * estimation + uncertainty * developing**2
        shared = factor**2 * shared + uncertainty * developing.sum() ** 2
        projected += (factor - 1) * developing
    remaining = np.append(np.cumprod(factors[::-1])[::-1], 1)[latest]
    return ChainLadder(
        factors, reported, 1 / remaining, np.sqrt(process + estimation), float(np.sqrt(process.sum() + shared))
    )


def _variances(before: Floats, after: Floats, factors: Floats) -> Floats:
    """Mack's σ², continued by his rule where one period alone shows a delay.

    His model gives a zero no variance, so a zero cannot inform σ². Where nothing does, counts are taken as Poisson's.
    """
    informative = (before > 0).sum(axis=0)
    variances = ratio(ratio((after - factors * before) ** 2, before, 0).sum(axis=0), informative - 1)
    for delay in np.flatnonzero(informative < 2):
        if delay >= 2:
            earlier, last = variances[delay - 2 : delay]
            variances[delay] = min(float(ratio(last**2, earlier, 0)), earlier, last)
        else:
            variances[delay] = factors[delay] * abs(factors[delay] - 1)
    return variances
