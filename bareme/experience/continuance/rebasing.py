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
    hazard = pooled.hazard[0, start + 1 : stop + 1]
    seen = pooled.at_risk[0, start + 1 : stop + 1] > 0
    if hazard.any() and (seen.all() or (month == 0 and seen.mean() >= 0.5)):
        share_elapsed = hazard[: waiting_days - start].sum() / hazard.sum()
        unseen_days = max(int(seen.argmax()) - waiting_days, 0)  # from the end of the waiting period to the data
        guide = (reference or table).on(table.ages).values
        for_unseen_days = ratio(guide[:, 0], guide[:, 1]) ** (unseen_days / stop)
    else:
        share_elapsed = (waiting_days - start) / (stop - start)
        for_unseen_days = np.ones(len(table.ages))
    values = table.values
    month_survival = ratio(values[:, month + 1], values[:, month], 0)
    still_on_claim = for_unseen_days * values[:, month] * month_survival**share_elapsed
    frame = long_form(table.ages, "month", {"survivors": RADIX * ratio(values, still_on_claim[:, None], 0)})
    return frame[MONTHS.ends[frame["month"]] >= waiting_days].assign(rebased_to_days=waiting_days)
