"""The precision of any reserve that rests on a yearly table, found by valuing it again on each plausible table."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio, to_hazard, to_probability
from bareme.core.segments import Segment, by_segment
from bareme.experience.candidates import graduation_of
from bareme.experience.graduation.evidence import Evidence
from bareme.experience.graduation.plausible import plausible_hazards
from bareme.inventory.working import Inventory
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.precision import Precision

_NUDGE = 1.001  # a small rise of the hazard, to see which ages the reserve rests on


def revalued_precision(
    inventory: Inventory,
    section: str,
    values: Callable[[Sequence[Assumptions]], list[float]],
    count: int,
    random: np.random.Generator,
) -> Precision:
    """`values` gives the reserve in each of some cases. `section` is "mortality", "lapse" or "incidence"."""
    evidence = graduation_of(inventory, section)
    stored = dict(by_segment(inventory.db.read(f"{section}_table"), evidence.settings.segments))
    in_use = stored_hazards(inventory, evidence)

    def on(hazards: Mapping[Segment, Floats]) -> Assumptions:
        tables = {segment: stored[segment].assign(q=to_probability(hazards[segment])) for segment in hazards}
        return Assumptions(stand_ins={f"{section}_table": tables})

    drawn = dict(plausible_hazards(evidence, in_use, count, random))
    if any(np.isnan(hazards).any() for hazards in drawn.values()):
        return Precision.unknown()
    draws = values([on({segment: drawn[segment][draw] for segment in drawn}) for draw in range(count)])

    everywhere = {}
    where_unobserved = {}
    for segment, hazard in in_use.items():
        everywhere[segment] = floats(hazard) * _NUDGE
        is_observed = hazard.index.isin(evidence.observed_points(segment))
        where_unobserved[segment] = floats(hazard) * np.where(is_observed, 1, _NUDGE)
    central, all_raised, unobserved_raised = values([Assumptions(), on(everywhere), on(where_unobserved)])
    unobserved_share = ratio(unobserved_raised - central, all_raised - central, otherwise=0)
    return Precision(floats(draws), float(np.clip(unobserved_share, 0, 1)))


def stored_hazards(inventory: Inventory, evidence: Evidence) -> dict[Segment, pd.Series]:
    """Each segment's hazard in a section's table, by age or by duration."""
    tables = by_segment(inventory.db.read(f"{evidence.name}_table"), evidence.settings.segments)
    return {segment: pd.Series(to_hazard(rows["q"]), rows[evidence.axis]) for segment, rows in tables}
