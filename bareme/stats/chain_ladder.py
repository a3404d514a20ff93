"""The chain ladder, with Mack's standard error."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, Integers, floats, integers, ratio
from bareme.core.errors import InputError
from bareme.core.language import tr


@dataclass(frozen=True)
class Pattern:
    """How counts grow. Each array has a value for the step from each delay to the next."""

    before: Floats  # the events reported before the step, in the periods that show it
    after: Floats  # the same, after the step
    variances: Floats  # Mack's σ²

    @property
    def factors(self) -> Floats:
        """1 where there is no event, and infinite where none is reported before the step."""
        return np.where(self.after == 0, 1, ratio(self.after, self.before, np.inf))

    @property
    def completeness(self) -> Floats:
        """The share of the final count that is reported by each delay."""
        return floats(np.append(1 / np.cumprod(self.factors[::-1])[::-1], 1))


@dataclass(frozen=True)
class ChainLadder:
    """The arrays have a value for each period of origin."""

    pattern: Pattern
    reported: Floats
    completeness: Floats
    to_come: Floats
    se: Floats
    total_se: float

    @property
    def factors(self) -> Floats:
        return self.pattern.factors


def chain_ladder(triangle: ArrayLike, section: str = "late_claims") -> ChainLadder:
    """Develop cumulative counts. NaN is a cell that was not observed, in any corner; zero is a count like another.

    f_j = Σ C[i, j+1] / Σ C[i, j], over the periods in which both are observed. There is no tail factor.

    >>> result = chain_ladder([[0, 100], [50, 100], [40, np.nan]])
    >>> result.factors.tolist(), result.to_come.tolist()
    ([4.0], [0.0, 0.0, 120.0])
    """
    counts = floats(triangle)
    delays, reported = latest_counts(counts)
    pattern = observed_pattern(counts)
    never_shown = np.isnan(counts[:, :-1] + counts[:, 1:]).all(axis=0)
    unknown = never_shown | ((pattern.before == 0) != (pattern.after == 0))
    for delay in range(delays.min(), len(unknown)):
        if unknown[delay]:
            raise InputError(
                tr(
                    "The triangle gives no development factor from delay {delay} to {next}: nothing was reported by "
                    "then in the periods that show both. Choose a longer {section}.period.",
                    delay=delay,
                    next=delay + 1,
                    section=section,
                )
            )
    completeness = pattern.completeness[delays]
    variances, total_variance = mack_variances(pattern, delays, reported)
    to_come = reported / completeness - reported
    return ChainLadder(pattern, reported, completeness, to_come, np.sqrt(variances), float(np.sqrt(total_variance)))


def latest_counts(counts: Floats) -> tuple[Integers, Floats]:
    """Each period's last observed delay, and its count then."""
    delays = integers(counts.shape[1] - 1 - np.argmax(~np.isnan(counts[:, ::-1]), axis=1))
    return delays, counts[np.arange(len(counts)), delays]


def observed_pattern(counts: Floats) -> Pattern:
    """Each step from one delay to the next, measured on the periods in which both delays are observed."""
    paired = ~np.isnan(counts[:, :-1] + counts[:, 1:])
    before = np.where(paired, counts[:, :-1], 0)
    after = np.where(paired, counts[:, 1:], 0)
    factors = ratio(after.sum(axis=0), before.sum(axis=0), otherwise=1)
    return Pattern(before.sum(axis=0), after.sum(axis=0), _variances(before, after, factors))


def mack_variances(pattern: Pattern, delays: Integers, reported: Floats) -> tuple[Floats, float]:
    """The variance of each period's count to come, and that of their total."""
    projected = reported.copy()
    process = np.zeros(len(reported))
    estimation = np.zeros(len(reported))
    total_estimation = 0.0
    factor_variances = ratio(pattern.variances, pattern.before, otherwise=0)
    for delay, factor in enumerate(pattern.factors):
        if np.isinf(factor):  # no period has anything to develop through it
            continue
        factor_variance = factor_variances[delay]
        developing = projected * (delays <= delay)
        process = factor**2 * process + pattern.variances[delay] * developing
        estimation = factor**2 * estimation + factor_variance * developing**2
        total_estimation = factor**2 * total_estimation + factor_variance * developing.sum() ** 2
        projected += (factor - 1) * developing
    return process + estimation, float(process.sum() + total_estimation)


def _variances(before: Floats, after: Floats, factors: Floats) -> Floats:
    """Mack's σ², continued by his rule where one period alone shows a delay.

    His model gives a zero no variance, so a zero cannot inform σ². Where nothing does, counts are taken as Poisson's.
    """
    informative = (before > 0).sum(axis=0)
    squared_gaps = ratio((after - factors * before) ** 2, before, otherwise=0)
    variances = ratio(squared_gaps.sum(axis=0), informative - 1)
    for delay in np.flatnonzero(informative < 2):
        if delay >= 2:
            earlier, last = variances[delay - 2 : delay]
            variances[delay] = min(float(ratio(last**2, earlier, 0)), earlier, last)
        else:
            variances[delay] = factors[delay] * abs(factors[delay] - 1)
    return variances
