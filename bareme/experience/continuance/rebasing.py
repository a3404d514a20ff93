"""A continuance table for another waiting period."""

import numpy as np
import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.clock import MONTHS, RADIX
from bareme.experience.continuance.crude import long_form
from bareme.experience.continuance.flows import Flows
from bareme.experience.references.bcac import DurationTable


def rebase(table: DurationTable, waiting_days: int, flows: Flows, reference: DurationTable | None) -> pd.DataFrame:
    """Survivors at each later month, out of 10,000 who are still on claim when the waiting period ends.

    Within a month, exits are spread as on the daily curve of all ages, or evenly where that was not observed. If the
    data start within the first month and after the waiting period, the reference gives the days between.
    """
    month = int(np.searchsorted(MONTHS.ends, waiting_days, side="right")) - 1
    start, stop = MONTHS.ends[month : month + 2]
    pooled = Flows(flows.ages[:1], flows.counts.sum(axis=1, keepdims=True), MONTHS).curve
    hazard, seen = pooled.hazard[0, start + 1 : stop + 1], pooled.at_risk[0, start + 1 : stop + 1] > 0
    share, earlier = (waiting_days - start) / (stop - start), np.ones(len(table.ages))
    if hazard.any() and (seen.all() or (month == 0 and seen.mean() >= 0.5)):
        share = hazard[: waiting_days - start].sum() / hazard.sum()
        guide = (reference or table).on(table.ages).values
        earlier = ratio(guide[:, 0], guide[:, 1]) ** (max(int(seen.argmax()) - waiting_days, 0) / stop)
    values = table.values
    base = earlier * values[:, month] * ratio(values[:, month + 1], values[:, month], 0) ** share
    frame = long_form(table.ages, "month", {"survivors": RADIX * ratio(values, base[:, None], 0)})
    return frame[MONTHS.ends[frame["month"]] >= waiting_days].assign(rebased_to_days=waiting_days)
