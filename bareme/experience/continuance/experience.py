"""The incapacity experience of a table of claims over a window. The inventory and the back-test both use it."""

from collections.abc import Collection, Mapping

import pandas as pd

from bareme.core.dates import Window
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment, segment_columns, stacked
from bareme.core.sql import Database, name
from bareme.experience.continuance.crude import crude_curves
from bareme.experience.continuance.estimation import Estimate, Estimator
from bareme.experience.continuance.flows import (
    Flows,
    as_flows,
    count_flows,
    count_outlasting,
    incapacity_spells,
    segment_flows,
    with_outlasting,
)
from bareme.experience.continuance.graduation import SurfaceContest
from bareme.experience.references.bcac import DisabilityTables
from bareme.stats.smoothing.reliability import default_range
from bareme.study.continuance import Continuance
from bareme.study.smoothing import SurfaceSmoothing

_WORKING_AGES = (20, 61)


class IncapacityExperience:
    """Each segment's flows, and the estimator that makes tables of them. `claims` is the name of the table."""

    def __init__(
        self,
        db: Database,
        claims: str,
        settings: Continuance,
        window: Window,
        reference: DisabilityTables | None = None,
    ) -> None:
        self.db = db
        self.claims = claims
        self.settings = settings
        self.window = window
        self.segments = settings.segments
        self.bands = settings.age_bands
        counts = self._counts(window)
        outlasting = count_outlasting(db, claims, self.segments, window)
        late = dict(by_segment(outlasting, self.segments))
        self.flows = {
            segment: with_outlasting(flows, late.get(segment, outlasting[:0]))
            for segment, flows in segment_flows(counts, self.segments).items()
        }
        self._nobody = as_flows(counts[:0])
        self._all_ages = settings.ages or _observed_ages(counts)
        takes_all_ages = settings.ages or settings.is_relative or counts.empty
        ages = self._all_ages if takes_all_ages else _reliable_ages(counts)
        self.has_experience = any(flows.on(ages).holds_ended_claims for flows in self.flows.values())
        if not self.has_experience:
            if settings.reference is None:
                raise InputError(_nothing_to_estimate(counts, ages, window))
            self.flows = dict.fromkeys(self._every_segment(), self._nobody) | self.flows
        self.estimator = Estimator(settings, ages, reference, self.flows)

    def default_estimator(self, segments: Collection[Segment]) -> Estimator:
        """That of the default method on all months, whatever the study's. Some `segments` may have no experience."""
        settings = self.settings.model_copy(update={"smoothing": SurfaceSmoothing(), "months": None})
        portfolio = dict.fromkeys(segments, self._nobody) | self.flows
        return Estimator(settings, self._all_ages, self.estimator.reference, portfolio)

    def crude_rates(self) -> pd.DataFrame:
        return stacked({segment: crude_curves(flows) for segment, flows in self.flows.items()}, self.segments)

    def band_rates(self) -> pd.DataFrame:
        """As the crude rates, with each band's first age as `entry_age`."""
        tables = {}
        for segment, flows in self.flows.items():
            banded, mean_ages = flows.on(self.estimator.ages).in_bands(self.bands)
            curves = crude_curves(banded)
            mean_age_of_band = dict(zip(banded.ages, mean_ages, strict=True))
            tables[segment] = curves.assign(mean_age=curves["entry_age"].map(mean_age_of_band))
        return stacked(tables, self.segments)

    def tables(self) -> dict[Segment, Estimate]:
        """Each segment's table of incapacity, for a test of the experience. Raises InputError if there is none."""
        if not self.has_experience:
            raise InputError(tr("There are no events: no claim ends from {window}.", window=self.window))
        return {segment: contest.estimate for segment, contest in self.contests().items()}

    def contests(self) -> dict[Segment, SurfaceContest]:
        """For each segment, the study's method and any others that it is compared with."""
        by_year = self._flows_by_year() if self.settings.smoothing.compares else {}
        return {
            segment: SurfaceContest(self.estimator, flows, by_year.get(segment, {}))
            for segment, flows in self.flows.items()
        }

    def _flows_by_year(self) -> dict[Segment, dict[int, Flows]]:
        """Each segment's flows in each calendar year in which it has claims."""
        by_year: dict[Segment, dict[int, Flows]] = {}
        for year, part in self.window.by_year().items():
            counts = self._counts(part)
            if not len(counts):
                continue
            for segment, flows in segment_flows(counts, self.segments).items():
                by_year.setdefault(segment, {})[year] = flows
        return by_year

    def _counts(self, window: Window) -> pd.DataFrame:
        spells = incapacity_spells(self.claims, self.segments, window)
        return count_flows(self.db, spells, self.segments, censoring=self.settings.censoring)

    def _every_segment(self) -> list[Segment]:
        query = "select distinct {segments} 1 as _one from {claims}"
        rows = self.db.frame(query, segments=segment_columns(self.segments), claims=name(self.claims))
        return [segment for segment, _ in by_segment(rows, self.segments)] or [("unknown",) * len(self.segments)]


def _observed_ages(counts: pd.DataFrame) -> tuple[int, int]:
    if counts.empty:
        return _WORKING_AGES
    return int(counts["entry_age"].min()), int(counts["entry_age"].max())


def _reliable_ages(counts: pd.DataFrame) -> tuple[int, int]:
    return default_range(pd.DataFrame({"age": counts["entry_age"], "events": counts["_exits"]}))


def _nothing_to_estimate(counts: pd.DataFrame, ages: tuple[int, int], window: Window) -> str:
    cure = tr("To reserve on the regulatory tables alone, add [continuance.reference].")
    if counts.empty:
        return tr(
            "There is no data: no claim is in incapacity from {window}. Choose another quarter, or check "
            "continuance.window and claims.exclude. {cure}",
            window=window,
            cure=cure,
        )
    return tr(
        "There are no events: no claim of entry age {first_age} to {last_age} ends in recovery or death from "
        "{window}. Check "
        "the codes under claims.values.end_reason, or widen continuance.window or continuance.ages. {cure}",
        first_age=ages[0],
        last_age=ages[1],
        window=window,
        cure=cure,
    )


def accounts(estimates: Mapping[Segment, Estimate], segments: tuple[str, ...]) -> pd.DataFrame:
    """A row about each segment's estimate."""
    return stacked({segment: pd.DataFrame([each.described()]) for segment, each in estimates.items()}, segments)


def validations(estimates: Mapping[Segment, Estimate], segments: tuple[str, ...]) -> pd.DataFrame:
    """A row of measures and tests for each segment's estimate."""
    return stacked({segment: pd.DataFrame([each.validated()]) for segment, each in estimates.items()}, segments)


def rests_on_reference(db: Database) -> bool:
    """Whether no segment of an inventory has a table of incapacity of its own."""
    return bool(db.value("select bool_and(note != '') from continuance_fits"))
