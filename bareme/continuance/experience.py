"""The incapacity experience of a table of claims over a window. The inventory and the back-test both use it."""

from collections.abc import Mapping

import pandas as pd

from bareme.continuance.crude import crude_curves
from bareme.continuance.estimation import Estimate, Estimator
from bareme.continuance.flows import count_flows, incapacity_spells, segment_flows
from bareme.dates import Window
from bareme.errors import InputError
from bareme.segments import Segment, stacked
from bareme.smoothing.graduation import reliable_ages
from bareme.sql import Database
from bareme.study.disability import Continuance
from bareme.tables.bcac import DisabilityTables


class IncapacityExperience:
    def __init__(
        self,
        db: Database,
        claims: str,
        settings: Continuance,
        window: Window,
        reference: DisabilityTables | None = None,
    ) -> None:
        self.segments, self.bands = settings.segments, settings.age_bands
        counts = count_flows(
            db, incapacity_spells(claims, self.segments, window), self.segments, censoring=settings.censoring
        )
        if counts.empty:
            raise InputError(
                f"There is no data: no claim is in incapacity from {window}. Choose another quarter, or check "
                "continuance.window and claims.exclude."
            )
        by_age = pd.DataFrame({"age": counts["entry_age"], "events": counts["_exits"]})
        ages = settings.ages or reliable_ages(by_age)
        if not by_age.loc[by_age["age"].between(*ages), "events"].any():
            raise InputError(
                f"There are no events: no claim of entry age {ages[0]} to {ages[1]} ends from {window}. Check the "
                "codes under claims.values.end_reason, or widen continuance.window or continuance.ages."
            )
        self.flows = segment_flows(counts, self.segments)
        self.estimator = Estimator(settings, ages, reference)

    def crude_rates(self) -> pd.DataFrame:
        return stacked({segment: crude_curves(flows) for segment, flows in self.flows.items()}, self.segments)

    def band_rates(self) -> pd.DataFrame:
        """As the crude rates, with each band's first age as `entry_age`."""
        tables = {}
        for segment, flows in self.flows.items():
            banded, means = flows.on(self.estimator.ages).in_bands(self.bands)
            curves = crude_curves(banded)
            tables[segment] = curves.assign(
                mean_age=curves["entry_age"].map(dict(zip(banded.ages, means, strict=True)))
            )
        return stacked(tables, self.segments)

    def tables(self) -> dict[Segment, Estimate]:
        return {segment: self.estimator.incapacity(flows) for segment, flows in self.flows.items()}


def accounts(estimates: Mapping[Segment, Estimate], segments: tuple[str, ...]) -> pd.DataFrame:
    """A row about each segment's estimate."""
    return stacked({segment: pd.DataFrame([each.described()]) for segment, each in estimates.items()}, segments)
