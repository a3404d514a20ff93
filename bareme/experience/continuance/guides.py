"""The trend of the reference tables, against which the experience is set."""

from functools import cached_property

import numpy as np

from bareme.core.arrays import floats, ratio, to_hazard
from bareme.experience.continuance.passages import endings
from bareme.experience.continuance.surfaces import Surface, smooth_surface
from bareme.experience.references.bcac import DisabilityTables, DurationTable
from bareme.study.smoothing import SurfaceSmoothing

# The official tables are raw counts, with months of no exit. A ratio to them needs their trend, not their noise.
_TREND = SurfaceSmoothing.model_validate({"lambda": (1000.0, 10.0)})


class Guides:
    """A guide is a reference table, smoothed. Each is None where the study has no such reference."""

    def __init__(self, reference: DisabilityTables | None) -> None:
        self.reference = reference

    @cached_property
    def incapacity(self) -> Surface | None:
        """The log of each month's hazard of exit."""
        if not self.reference:
            return None
        return _exit_trend(self.reference.incapacity.never_rising(), apart=(True, True))

    @cached_property
    def transition(self) -> Surface | None:
        """The log of the share of each month's endings that are passages to invalidity."""
        if not self.reference or not self.reference.transition:
            return None
        passages = self.reference.transition
        ended = np.maximum(endings(self.reference.incapacity.on(passages.ages).values), passages.values)
        return smooth_surface(floats(passages.ages), 0, passages.values, ended, apart=(False, True), settings=_TREND)

    @cached_property
    def invalidity(self) -> Surface | None:
        """The log of each year's hazard of exit."""
        if not self.reference or not self.reference.invalidity:
            return None
        return _exit_trend(self.reference.invalidity, apart=(True, False))


def _exit_trend(table: DurationTable, apart: tuple[bool, bool]) -> Surface:
    alive = np.nan_to_num(table.values[:, :-1])
    exits = np.nan_to_num(-np.diff(table.values))
    hazard = to_hazard(np.minimum(ratio(exits, alive, 0), 0.999))
    printed = np.isfinite(table.values[:, 1:])  # the rows of an invalidity table stop at retirement
    exposure = np.where(exits > 0, ratio(exits, hazard), alive) * printed
    return smooth_surface(floats(table.ages), 0, exits, exposure, apart, _TREND)
