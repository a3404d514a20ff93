"""The incapacity experience of a table of claims over a window. The inventory and the back-test both use it."""

from collections.abc import Mapping

import pandas as pd

from bareme.continuance.crude import crude_curves
from bareme.continuance.estimation import Estimate, Estimator
from bareme.continuance.flows import count_flows, incapacity_spells, segment_flows
from bareme.continuance.graduation import SurfaceContest
from bareme.dates import Window
from bareme.errors import InputError
from bareme.segments import Segment, stacked
from bareme.smoothing.reliability import default_range
from bareme.sql import Database
from bareme.study.continuance import Continuance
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
        self.db, self.claims, self.settings, self.window = db, claims, settings, window
        counts = self._counts(window)
        if counts.empty:
            raise InputError(
                f"There is no data: no claim is in incapacity from {window}. Choose another quarter, or check "
                "continuance.window and claims.exclude."
            )
        by_age = pd.DataFrame({"age": counts["entry_age"], "events": counts["_exits"]})
        ages = settings.ages or default_range(by_age)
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
        return {segment: contest.estimate for segment, contest in self.contests().items()}

    def contests(self) -> dict[Segment, SurfaceContest]:
        parts = self.window.by_year() if self.settings.smoothing.compares else {}
        counts = {year: self._counts(part) for year, part in parts.items()}
        years = {year: segment_flows(rows, self.segments) for year, rows in counts.items() if len(rows)}
        return {
            key: SurfaceContest(self.estimator, flows, {year: each[key] for year, each in years.items() if key in each})
            for key, flows in self.flows.items()
        }

    def _counts(self, window: Window) -> pd.DataFrame:
        spells = incapacity_spells(self.claims, self.segments, window)
        return count_flows(self.db, spells, self.segments, censoring=self.settings.censoring)


def accounts(estimates: Mapping[Segment, Estimate], segments: tuple[str, ...]) -> pd.DataFrame:
    """A row about each segment's estimate."""
    return stacked({segment: pd.DataFrame([each.described()]) for segment, each in estimates.items()}, segments)


def validations(estimates: Mapping[Segment, Estimate], segments: tuple[str, ...]) -> pd.DataFrame:
    return stacked({segment: pd.DataFrame([each.validated()]) for segment, each in estimates.items()}, segments)
