"""Tables that the events could as well have come from, to measure the precision of whatever rests on a table."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats
from bareme.core.segments import Segment, with_sex
from bareme.experience.graduation.evidence import Evidence, held
from bareme.stats.smoothing.fit import NoFit, Observations
from bareme.stats.smoothing.penalties import one_thread
from bareme.stats.smoothing.relative import joint_fit


def plausible_hazards(
    evidence: Evidence, published: Mapping[Segment, pd.Series], count: int, random: np.random.Generator
) -> Iterator[tuple[Segment, Floats]]:
    """For each segment, hazards that might stand for the `published` one: a row for each draw, a column for each point.

    The draws are those of the default graduation, which cover the choice of λ and widen beyond the data. The published
    table may be another: a named method, the reference, an adopted table. So every other draw is centred on it, and the
    rest on the default's own estimate. An interval then holds the published figure, and what the events say of it.
    `published` includes the study's margin, and so do the draws. They are NaN where the default has no fit.
    """
    margin = evidence.settings.margin.factor("up") if evidence.settings.margin else 1
    for sexes in _sharing_a_shape(evidence, published):
        first = min(evidence.widest_span[0], *(published[sex].index[0] for sex in sexes if sex in published))
        last = max(evidence.widest_span[1], *(published[sex].index[-1] for sex in sexes if sex in published))
        points = np.arange(first, last + 1)
        estimates, errors = _draws([_seen(evidence, sex, points, published) for sex in sexes], count, random)
        for place, sex in enumerate(sexes):
            if sex not in published:
                continue
            table = floats(published[sex])
            columns = published[sex].index - first
            hazards = errors[:, place, columns] * table
            if evidence.has_events(sex):
                hazards[::2] = errors[::2, place, columns] * estimates[place, columns] * margin
            capped = np.minimum(hazards, evidence.settings.HIGHEST_HAZARD * margin)
            # A life table's closing age stays as it is.
            yield sex, np.where(np.isinf(table), table, capped)


def _draws(sexes: list[Observations], count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The default's hazard by sex and point, and the factors by which each draw departs from it."""
    shape = (len(sexes), len(sexes[0].ages))
    try:
        guides, posterior = joint_fit(sexes)
    except NoFit:
        return np.full(shape, np.nan), np.full((count, *shape), np.nan)
    with one_thread():
        errors = np.exp(posterior.draws(count, random) - posterior.log_ratio)
    return guides * np.exp(posterior.log_ratio).reshape(shape), errors.reshape(count, *shape)


def _seen(
    evidence: Evidence, segment: Segment, points: Integers, published: Mapping[Segment, pd.Series]
) -> Observations:
    """A segment without events is drawn as if nothing had been seen of it, around the table that it was given."""
    if evidence.has_events(segment):
        return evidence.seen(segment, points, evidence.widest_span)
    nothing = np.zeros(len(points))
    return Observations(
        points, nothing, nothing, {"reference": floats(held(published[segment], points))}, evidence.of_deaths
    )


def _sharing_a_shape(evidence: Evidence, published: Mapping[Segment, pd.Series]) -> list[list[Segment]]:
    """The sexes of each group that has a published table. A segment without events stands alone."""
    groups: dict[Segment, list[Segment]] = defaultdict(list)
    for segment in dict.fromkeys([*published, *evidence.by_segment]):
        group = with_sex(evidence.settings.segments, segment, "") if evidence.has_events(segment) else segment
        groups[group].append(segment)
    return [sexes for sexes in groups.values() if any(sex in published for sex in sexes)]
