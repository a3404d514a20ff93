"""The late events that a triangle expects to be reported within some periods, and the error of that count."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bareme.core.arrays import Floats, floats, ratio
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment
from bareme.experience.lateness.completeness import ladders
from bareme.experience.lateness.triangle import Triangle
from bareme.stats.chain_ladder import ChainLadder, latest_counts
from bareme.study.late_claims import LateSection

Triangles = Mapping[Segment, Triangle]


def reported_within(triangle: Triangle, ladder: ChainLadder, periods: int) -> float:
    """Σ to come · (c[d + periods] − c[d]) / (1 − c[d]), where d is a period's delay and c the completeness."""
    delays, _ = latest_counts(triangle.counts)
    completeness = ladder.pattern.completeness
    gained = completeness.take(delays + periods, mode="clip") - completeness[delays]
    return float(ladder.to_come @ ratio(gained, 1 - completeness[delays], otherwise=0))


def predicted_reports(late: LateSection, triangles: Triangles, periods: int) -> Floats:
    """For each segment in turn."""
    developed = ladders(late, triangles)
    return floats([reported_within(triangles[segment], developed[segment], periods) for segment in triangles])


def dispersion(late: LateSection, triangles: Triangles) -> float:
    """The variance of a cell over its mean, by Pearson's residuals. It is above 1 if reports come in batches."""
    squares = 0.0
    freedom = 0
    for segment, ladder in ladders(late, triangles).items():
        observed = np.diff(triangles[segment].counts, prepend=0)
        fitted = _increments(ladder.reported + ladder.to_come, ladder)
        telling = (fitted >= 1) & ~np.isnan(observed)
        if telling.any():
            squares += float(((observed - fitted)[telling] ** 2 / fitted[telling]).sum())
            freedom += int(telling.sum() - telling.any(axis=0).sum() - telling.any(axis=1).sum() + 1)
    return max(squares / freedom, 1) if freedom > 0 else 1


def plausible_reports(
    late: LateSection, triangles: Triangles, periods: int, count: int, random: np.random.Generator
) -> Floats:
    """The prediction on triangles that are drawn again: a row for each segment, and a column for each draw."""
    spread = dispersion(late, triangles)
    means = {}
    for segment, ladder in ladders(late, triangles).items():
        # A period in which nothing is reported yet may still have events, so each gets one more, at the usual pace.
        usual = ratio(ladder.reported.sum(), ladder.completeness.sum(), otherwise=0)
        final = ratio((ladder.reported + 1) * usual, ladder.completeness * usual + 1)
        means[segment] = _increments(final, ladder)
    draws = []
    for _ in range(count):
        drawn = {}
        for segment, triangle in triangles.items():
            counts = spread * random.poisson(means[segment] / spread).cumsum(axis=1)
            drawn[segment] = replace(triangle, counts=np.where(np.isnan(triangle.counts), np.nan, counts))
        with suppress(InputError):  # such a triangle gives no prediction
            draws.append(predicted_reports(late, drawn, periods))
    if len(draws) < 2:
        raise InputError(tr("The triangle has too few events to measure its error. Choose a longer period."))
    return floats(draws).T


def _increments(final: Floats, ladder: ChainLadder) -> Floats:
    """The events of each period that are expected at each delay."""
    return floats(np.maximum(np.outer(final, np.diff(ladder.pattern.completeness, prepend=0)), 0))
