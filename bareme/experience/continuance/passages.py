"""Passages to invalidity, as a share of the claims that end in each month.

The last month of a table holds every later ending too. So a claim that reaches month 36 does not vanish: it passes to
invalidity in the share that is observed among such claims.
"""

import numpy as np

from bareme.core.arrays import Floats, floats, ratio
from bareme.experience.continuance.crude import period_rates
from bareme.experience.continuance.flows import Flows
from bareme.experience.references.bcac import DurationTable


def endings(survivors: Floats) -> Floats:
    """The claims that end in each month, which is the last axis.

    >>> endings(np.array([100.0, 60, 50, 20])).tolist()
    [40.0, 10.0, 50.0]
    """
    ended = -np.diff(survivors)
    ended[..., -1] = survivors[..., -2]
    return floats(ended)


def passages_among(incapacity: DurationTable, share: Floats) -> DurationTable:
    """The transition table that goes with this table of incapacity."""
    return DurationTable(incapacity.first_age, share * endings(incapacity.values))


def observed_passages(flows: Flows) -> tuple[Floats, Floats]:
    """The passages, and the endings of which they are a share, by entry age and month.

    Some claims that outlast day 1096 are still open. They weigh on the last month's share as if they ended like those
    that have, but they add nothing to the number of endings, which measures the evidence.
    """
    rates = period_rates(flows)
    passages = rates.passages.copy()
    ended = rates.exits.copy()
    late_endings, late_passages, still_open = flows.outlasting
    on_time_share = ratio(passages[:, -1].sum(), ended[:, -1].sum(), 0)
    # The share of the last month counts as one more ending, so that one late claim does not speak for a hundred.
    late_share = (late_passages.sum() + on_time_share) / (late_endings.sum() + 1)
    ended[:, -1] += late_endings
    share = ratio(passages[:, -1] + late_passages + still_open * late_share, ended[:, -1] + still_open, 0)
    passages[:, -1] = share * ended[:, -1]
    return passages, ended
