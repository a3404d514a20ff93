"""A segment's chain ladder, which leans on that of all segments together as far as its own events are few."""

from dataclasses import dataclass

import numpy as np

from bareme.core.arrays import Floats, ratio
from bareme.stats.chain_ladder import ChainLadder, Pattern, latest_counts, mack_variances, observed_pattern

CREDIBLE_EVENTS = 20  # from this many on, a factor or a period's count is taken as it is


@dataclass(frozen=True)
class SegmentLadder(ChainLadder):
    """Each credibility is the weight of the segment's own figure, from 0 to 1."""

    factor_credibility: Floats
    period_credibility: Floats


def segment_ladder(counts: Floats, whole: ChainLadder, recent_periods: int) -> SegmentLadder:
    """Develop a segment's cumulative counts. `whole` is the chain ladder of all segments together.

    With c a period's completeness and z its credibility:

        to come = (1 − c) · (z · reported / c + (1 − z) · expected)

    The first term is the chain ladder's. The second is the Cape Cod method's: the period's final count in all
    segments, times this segment's share of the `recent_periods`. It alone values a period of which nothing can be
    reported yet, such as the last quarter behind a waiting period of 90 days.
    """
    observed = observed_pattern(counts)
    factor_credibility = _credibility(observed.after)
    pattern = _topped_up(observed, whole.pattern, factor_credibility)
    delays, reported = latest_counts(counts)
    completeness = pattern.completeness[delays]

    # The segment's share is measured on the latest periods whose completeness is above zero.
    recent = np.flatnonzero(completeness)[-recent_periods:]
    whole_final = whole.reported + whole.to_come
    recent_events = reported[recent].sum()
    expected = whole_final * ratio(recent_events, (completeness * whole_final)[recent].sum(), otherwise=0)

    # A period of which nothing can be reported yet has no credibility.
    credibility = _credibility(np.maximum(reported, completeness * expected)) * (completeness > 0)
    developed = (1 - completeness) * ratio(credibility * reported, completeness, otherwise=0)
    shared_out = (1 - completeness) * (1 - credibility) * expected

    # What is shared out is a Poisson count. Its mean has the errors of the share and of the whole's final count.
    share_variance = 1 / max(recent_events, 1)
    shared_variances = shared_out + (shared_out * ratio(whole.se, whole_final, otherwise=0)) ** 2
    variances, total_variance = mack_variances(pattern, delays, credibility * reported)
    variances += shared_variances + share_variance * shared_out**2
    total_variance += shared_variances.sum() + share_variance * shared_out.sum() ** 2
    return SegmentLadder(
        pattern,
        reported,
        completeness,
        to_come=developed + shared_out,
        se=np.sqrt(variances),
        total_se=float(np.sqrt(total_variance)),
        factor_credibility=factor_credibility,
        period_credibility=credibility,
    )


def _credibility(events: Floats) -> Floats:
    return np.minimum(1, events / CREDIBLE_EVENTS)


def _topped_up(observed: Pattern, whole: Pattern, credibility: Floats) -> Pattern:
    """A step that is seen on 5 events gets 15 more, which are reported at the pace of the whole."""
    added = (1 - credibility) * CREDIBLE_EVENTS
    return Pattern(
        before=observed.before + added / whole.factors,
        after=observed.after + added,
        variances=credibility * observed.variances + (1 - credibility) * whole.variances,
    )
