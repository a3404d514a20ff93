"""Harrell's concordance, without listing the pairs."""

import numpy as np

from bareme.core.arrays import Floats, Integers, ratio
from bareme.stats.survival.risk_sets import RiskSets


def concordance(sets: RiskSets, score: Floats) -> float:
    """The chance that an event has a higher score than another member of its risk set. Equal scores count a half.

    Two events of one day are not compared.

    >>> from bareme.stats.survival.risk_sets import Spells
    >>> concordance(RiskSets(Spells.of(0, [1, 2, 3], True)), np.array([2.0, 1.0, 1.0]))
    0.8333333333333334
    """
    spells = sets.spells
    # A spell is compared with the events of the sets before its end, less those of the sets before its start.
    late = np.flatnonzero(sets.first)
    place = np.concatenate([sets.past - spells.event, sets.first[late]])
    members = np.concatenate([spells.count, -spells.count[late]])
    events = np.concatenate([spells.count * spells.event, np.zeros(len(late))])
    rank = np.unique(score, return_inverse=True)[1]
    rank = np.concatenate([rank, rank[late]])
    order = np.argsort(rank * (sets.size + 1) + place)
    place = place[order]
    members = members[order]
    events = events[order]
    rank = rank[order]
    # Read backwards, an event follows the members of its score that outlast it, and some that end with it.
    equal = _pairs(rank[::-1], members[::-1], events[::-1])
    equal -= _pairs((rank * (sets.size + 1) + place)[::-1], members[::-1], events[::-1])
    lower = 0.0
    # A member outlasts an event if, at the first bit in which their places differ, the member's is set.
    for bit in reversed(range(sets.size.bit_length())):
        later = ((place >> bit) & 1).astype(bool)
        lower += _pairs(place >> (bit + 1), members * later, events * ~later)
        order = np.argsort(later, kind="stable")
        place = place[order]
        members = members[order]
        events = events[order]
    comparable = sets.events @ (sets.at_risk(spells.count) - sets.events)
    return float(ratio(lower + equal / 2, comparable))


def _pairs(run: Integers, members: Floats, events: Floats) -> float:
    """Σ over each event of the members that come before it, itself included, within its run of equal values."""
    starts = np.flatnonzero(np.append(True, run[1:] != run[:-1]))
    before = np.cumsum(members)
    return float(events @ before - np.add.reduceat(events, starts) @ (before[starts] - members[starts]))
