"""A portfolio's mortality set against its reference: graduation, the full table, and actual over expected."""

import numpy as np
import pandas as pd

from bareme.arrays import floats, to_hazard
from bareme.errors import InputError
from bareme.rates.comparison import actual_over_expected
from bareme.segments import Segment, by_segment, map_segments
from bareme.smoothing.graduation import graduate, reliable_ages
from bareme.smoothing.methods import Fit, Observations
from bareme.study.mortality import Mortality
from bareme.tables.extension import extend, reference_hazard
from bareme.tables.references import References


class MortalityExperience:
    """`cells` is the exposure by segment, sex, age and calendar year."""

    def __init__(self, settings: Mortality, cells: pd.DataFrame, references: References) -> None:
        self.settings, self.segments = settings, settings.segments
        self.cells = cells.assign(_reference=to_hazard(references.rates(cells)))
        self.references = {segment: references.for_segment(rows) for segment, rows in by_segment(cells, self.segments)}

    def graduate(self, crude: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The smoothed rates and the fits. A segment that is too thin takes its reference's rates."""
        ages = self.settings.ages or self._default_ages()
        if not self.cells.loc[self.cells["age"].between(*ages), "events"].any():
            raise InputError(
                f"There are no events: no death falls between the ages of {ages[0]} and {ages[1]}. Widen "
                f"mortality.ages."
            )

        def fallback(_: Segment, observed: Observations) -> Fit:
            assert observed.reference is not None
            unknown = np.full(len(observed.ages), np.nan)
            return Fit("reference", observed.reference, unknown, unknown, 0)

        return graduate(
            crude,
            self.segments,
            ages,
            self.settings.smoothing,
            self.settings.min_events,
            lambda segment: floats(reference_hazard(self.references[segment], ages)),
            fallback,
        )

    def table(self, smoothed: pd.DataFrame) -> pd.DataFrame:
        return map_segments(
            smoothed, self.segments, lambda segment, rows: extend(rows.set_index("age")["q"], self.references[segment])
        )

    def compare(self, smoothed: pd.DataFrame) -> pd.DataFrame:
        """Expected deaths are exposure times the hazard, each life on the reference of its own sex and generation."""
        cells = self.cells.merge(smoothed[[*self.segments, "age", "hazard"]])
        cells = cells[np.isfinite(cells["_reference"])]
        bases = {"experience": cells["hazard"], "reference": cells["_reference"]}
        stacked = pd.concat(cells.assign(basis=b, expected=cells["exposure"] * hazard) for b, hazard in bases.items())
        return actual_over_expected(stacked.reset_index(drop=True), self.segments)

    def _default_ages(self) -> tuple[int, int]:
        usable = [reference.index[(reference > 0) & (reference < 1)] for reference in self.references.values()]
        covered = self.cells["age"].between(max(ages.min() for ages in usable), min(ages.max() for ages in usable))
        return reliable_ages(self.cells[covered] if covered.any() else self.cells)
