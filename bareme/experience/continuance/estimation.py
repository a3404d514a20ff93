"""From flows to whole tables of incapacity, transition and invalidity."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bareme.core.arrays import Floats, Integers, floats, integers, ratio, to_hazard
from bareme.core.clock import MONTHS, RADIX, YEARS
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment
from bareme.experience.continuance.crude import PeriodRates, period_rates
from bareme.experience.continuance.flows import Flows
from bareme.experience.continuance.guides import Guides
from bareme.experience.continuance.months import SmoothedMonths
from bareme.experience.continuance.named import named_surface, require_events
from bareme.experience.continuance.passages import endings, observed_passages, passages_among
from bareme.experience.continuance.relative import Cells, RelativeFit, exits_from_incapacity, exits_from_invalidity
from bareme.experience.continuance.surfaces import Surface, extended
from bareme.experience.references.bcac import DisabilityTables, DurationTable
from bareme.stats.smoothing.fit import NoFit
from bareme.stats.smoothing.validation import MEASURES, validate
from bareme.study.continuance import Continuance
from bareme.study.smoothing import SurfaceSmoothing

_HIGHEST_HAZARD = 4.6  # an exit rate of 99%: only the last period may end every claim
_HIGHEST_LAST_HAZARD = 12.0


@dataclass(frozen=True)
class Estimate:
    """A table, and the surface that it was made from. `note` says why it has none."""

    table: DurationTable
    events: int
    surface: Surface | None = None
    note: str = ""
    relative: bool = False  # then the table's rows are for exact ages, and the surface's for completed ones

    @property
    def degrees_of_freedom(self) -> float:
        return self.surface.degrees_of_freedom if self.surface else np.nan

    @property
    def by_completed_age(self) -> DurationTable:
        return self.table.half_a_year_older() if self.relative else self.table

    def validated(self) -> dict[str, object]:
        """A row of the validation file."""
        surface = self.surface
        measures = dict.fromkeys(MEASURES, np.nan)
        if surface and surface.cells:
            events, exposure = surface.cells
            measures = validate(events, exposure, np.exp(surface.log_rates), surface.degrees_of_freedom)
        return {"chosen": bool(surface), "degrees_of_freedom": self.degrees_of_freedom, **measures}

    def described(self) -> dict[str, object]:
        """A row of the file of fits."""
        surface = self.surface
        first_period, last_period = surface.periods[[0, -1]] if surface else (np.nan, np.nan)
        lambda_age, lambda_period = surface.penalties if surface and surface.penalties else (np.nan, np.nan)
        return {
            "events": self.events,
            "first_period": first_period,
            "last_period": last_period,
            "lambda_age": lambda_age,
            "lambda_period": lambda_period,
            "degrees_of_freedom": self.degrees_of_freedom,
            "note": self.note,
            "caveat": surface.caveat if surface else "",
        }


class Estimator:
    """Holds what a study's segments share: the settings, the smoothed ages and the reference.

    The method `relative` fits the segments of the `portfolio` together. Any other flows are fitted alone.
    """

    def __init__(
        self,
        settings: Continuance,
        ages: tuple[int, int],
        reference: DisabilityTables | None,
        portfolio: Mapping[Segment, Flows] | None = None,
    ) -> None:
        self.settings = settings
        self.ages = ages
        self.reference = reference
        self.portfolio = portfolio or {}
        self.guides = Guides(reference)
        self.months = SmoothedMonths(settings.months, reference)

    @property
    def table_ages(self) -> Integers:
        """The entry ages of the tables: those that are smoothed, and those of the reference."""
        known = self.reference.incapacity.ages[[0, -1]] if self.reference else self.ages
        return np.arange(min(self.ages[0], known[0]), max(self.ages[1], known[1]) + 1)

    def incapacity(self, flows: Flows, method: SurfaceSmoothing | None = None) -> Estimate:
        """By the study's method, or another. Raises NoFit."""
        self._require_ended_claims(flows)
        method = method or self.settings.smoothing
        if method.method == "relative":
            segment = self._segment_of(flows)
            fit = self._relative_exits({(): flows}) if segment is None else self.relative_exits
            table = self.months.joined(DurationTable(int(fit.ages[0]), survivors(fit.rates(segment or ()))))
            return self._relative_estimate(table, fit, segment or (), "exit")
        rates, ages = self.rates(flows)
        cells = (rates.events, rates.exposure)
        surface = named_surface(self.settings, method, rates, ages, cells, rates.exits, "exit", self.guides)
        return Estimate(self.incapacity_table(surface), round(rates.exits[:, self.months.held].sum()), surface)

    def incapacity_table(self, surface: Surface) -> DurationTable:
        """The survivors at all ages and months, from hazards that were fitted on some."""
        guide = self.guides.incapacity or _flat(MONTHS.periods)
        log_hazard = extended(surface, guide, self.table_ages, last_is_legal=bool(self.reference))
        return self.months.joined(DurationTable(int(self.table_ages[0]), survivors(np.exp(log_hazard))))

    def exits_in_other_months(self, flows: Flows) -> tuple[float, float]:
        """In the months that are left to the reference: the exits, and those that it expects."""
        smoothed = flows.on(self.ages)
        events, exposure = exits_from_incapacity(smoothed)
        expected = exposure * to_hazard(np.minimum(self.months.reference_exits(smoothed.ages), 0.99))
        # The law ends the claims of the last month, whose hazard is all but infinite.
        other = ~self.months.held & (np.arange(MONTHS.periods) < MONTHS.periods - 1) & smoothed.holds_ended_claims
        return events[:, other].sum(), expected[:, other].sum()

    def without_fit(self, flows: Flows, reason: str) -> Estimate:
        """The incapacity table of a segment that has none of its own."""
        fallback = self.reference.incapacity if self.reference else None
        rates, _ = self.rates(flows)
        return _falling_back(fallback, rates.exits, reason)

    def transition(self, flows: Flows, incapacity: DurationTable) -> Estimate:
        """Passages are a smoothed share of each month's endings, so they never exceed them."""
        smoothed, ages = self._on_smoothed_ages(flows)
        passages, ended = observed_passages(smoothed)
        try:
            self._require_ended_claims(flows)
            if self.settings.is_relative:
                return self._relative_transition(flows, incapacity)
            rates, _ = self.rates(flows)
            surface = named_surface(
                self.settings, self.lesser_method, rates, ages, (passages, ended), passages, "passage", self.guides
            )
            return Estimate(
                self.transition_table(surface, incapacity), round(passages[:, self.months.held].sum()), surface
            )
        except NoFit as why:
            return self._transition_without_fit(incapacity, passages, ended, str(why))

    def _transition_without_fit(
        self, incapacity: DurationTable, passages: Floats, ended: Floats, reason: str
    ) -> Estimate:
        """The reference's chance of passing in each month, applied to the survivors of `incapacity`."""
        if not self.reference or not self.reference.transition:
            flat = passages_among(incapacity, ratio(passages.sum(), ended.sum(), 0))
            note = tr("{reason}; with no reference, one share for all months", reason=reason)
            return Estimate(flat, round(passages.sum()), note=note)
        reference_passages = self.reference.transition.on(incapacity.ages)
        if np.array_equal(incapacity.values, self.reference.incapacity.values):
            return _falling_back(reference_passages, passages, reason)
        chance = ratio(reference_passages.values, self.reference.incapacity.on(incapacity.ages).values[:, :-1], 0)
        capped = np.minimum(chance * incapacity.values[:, :-1], endings(incapacity.values))
        return _falling_back(DurationTable(incapacity.first_age, capped), passages, reason)

    def transition_table(self, surface: Surface, incapacity: DurationTable) -> DurationTable:
        """The passages at all ages and months, from shares that were fitted on some."""
        guide = self.guides.transition
        log_share = extended(surface, guide or _flat(MONTHS.periods), incapacity.ages, last_is_legal=bool(guide))
        return self.months.passages(incapacity, np.exp(np.minimum(log_share, 0)))

    def invalidity(self, flows: Flows) -> Estimate:
        """One table for all segments. It is empty if there is neither experience nor a reference."""
        try:
            if not len(flows.ages):
                raise NoFit("the extract follows no invalid within the window")
            if self.settings.is_relative:
                fit = self.relative_invalidity(flows)
                table = self._within_the_reference(DurationTable(int(fit.ages[0]), survivors(fit.rates(()))))
                return self._relative_estimate(table, fit, (), "exit")
            # The youngest 2% and the oldest 2% of invalids are left out: they are too few to fit their ages.
            share_up_to_age = np.cumsum(flows.entries.sum(axis=1)) / flows.entries.sum()
            first, last = flows.ages[np.searchsorted(share_up_to_age, [0.02, 0.98])]
            flows = flows.on((int(first), int(last)))
            rates = period_rates(flows)
            ages = floats(flows.ages)
            cells = (rates.events, rates.exposure)
            surface = named_surface(
                self.settings, self.lesser_method, rates, ages, cells, rates.exits, "exit", self.guides
            )
            return Estimate(self.invalidity_table(surface), round(rates.exits.sum()), surface)
        except NoFit as reason:
            fallback = self.reference.invalidity if self.reference else None
            return _falling_back(fallback or DurationTable(0, np.zeros((0, 0))), flows.exits, str(reason))

    def invalidity_table(self, surface: Surface) -> DurationTable:
        """The survivors in all years, from hazards that were fitted on the first few."""
        guide = self.guides.invalidity
        if not guide:
            log_hazard = extended(surface, _flat(YEARS.periods), integers(surface.ages), last_is_legal=False, far=True)
            return DurationTable(int(surface.ages[0]), survivors(np.exp(log_hazard)))
        log_hazard = extended(_within(surface, guide), guide, integers(guide.ages), last_is_legal=False, far=True)
        return self._within_the_reference(DurationTable(int(guide.ages[0]), survivors(np.exp(log_hazard))))

    @cached_property
    def relative_exits(self) -> RelativeFit:
        return self._relative_exits(self.portfolio)

    @cached_property
    def relative_passages(self) -> RelativeFit:
        return self._relative_passages(self.portfolio)

    def relative_invalidity(self, flows: Flows) -> RelativeFit:
        """If no invalid ever leaves, the extract only lists those in payment. Its exposure is then set to zero."""
        guide = self.guides.invalidity
        held = np.concatenate([flows.ages, integers(guide.ages) if guide else flows.ages])
        on_table = flows.on((int(held.min()), int(held.max())))
        years = guide.log_rates.shape[1] if guide else YEARS.periods
        # A reference may have more years than the clock, or fewer.
        exits, exposure = exits_from_invalidity(on_table)
        exits = _cut_or_padded(exits, years)
        exposure = _cut_or_padded(exposure, years) * exits.any()
        return RelativeFit("invalidity", {(): (exits, exposure)}, on_table.ages, guide)

    @property
    def lesser_method(self) -> SurfaceSmoothing:
        """The method for passages and invalids, which are too few for least squares or for a choice among methods."""
        smoothing = self.settings.smoothing
        if smoothing.method in ("whittaker", "spline", "none"):
            return SurfaceSmoothing(method=smoothing.method, order=smoothing.order, criterion=smoothing.criterion)
        return SurfaceSmoothing(method="whittaker")

    def rates(self, flows: Flows) -> tuple[PeriodRates, Floats]:
        """On the smoothed ages or their bands, with the age at which each row stands."""
        smoothed, ages = self._on_smoothed_ages(flows)
        rates = period_rates(smoothed)
        return replace(rates, observed=rates.observed & self.months.held), ages

    def _on_smoothed_ages(self, flows: Flows) -> tuple[Flows, Floats]:
        flows = flows.on(self.ages)
        if self.settings.age_bands and flows.counts.any():
            return flows.in_bands(self.settings.age_bands)
        return flows, floats(flows.ages)

    def _require_ended_claims(self, flows: Flows) -> None:
        if not flows.on(self.ages).holds_ended_claims:
            raise NoFit(tr("no claim ends in recovery or death, within the window and the ages"))

    def _segment_of(self, flows: Flows) -> Segment | None:
        """None if these flows are not one of the portfolio's segments, such as the years of a fold."""
        for segment, segment_flows in self.portfolio.items():
            if segment_flows is flows:
                return segment
        return None

    def _evidence(self, flows: Flows, cells_of: Callable[[Flows], Cells]) -> Cells:
        """The cells on the table's ages. All are zero if no claim has ended: the extract only lists open claims."""
        smoothed = flows.on(self.ages)
        events, exposure = cells_of(smoothed.on((int(self.table_ages[0]), int(self.table_ages[-1]))))
        counts = self.months.held & smoothed.holds_ended_claims
        return events * counts, exposure * counts

    def _relative_exits(self, portfolio: Mapping[Segment, Flows]) -> RelativeFit:
        cells = {segment: self._evidence(flows, exits_from_incapacity) for segment, flows in portfolio.items()}
        return RelativeFit("incapacity", cells, self.table_ages, self.guides.incapacity)

    def _relative_passages(self, portfolio: Mapping[Segment, Flows]) -> RelativeFit:
        cells = {segment: self._evidence(flows, observed_passages) for segment, flows in portfolio.items()}
        # An extract with no passage at all does not record them.
        recorded = any(passages.any() for passages, _ in cells.values())
        cells = {segment: (passages, ended * recorded) for segment, (passages, ended) in cells.items()}
        return RelativeFit("transition", cells, self.table_ages, self.guides.transition)

    def _relative_transition(self, flows: Flows, incapacity: DurationTable) -> Estimate:
        segment = self._segment_of(flows)
        fit = self._relative_passages({(): flows}) if segment is None else self.relative_passages
        share = DurationTable(int(fit.ages[0]), fit.rates(segment or ())).on(incapacity.ages)
        return self._relative_estimate(self.months.passages(incapacity, share.values), fit, segment or (), "passage")

    def _relative_estimate(self, table: DurationTable, fit: RelativeFit, segment: Segment, noun: str) -> Estimate:
        events, exposure = fit.cells[segment]
        if self.settings.events_required:
            require_events(round(events.sum()), self.settings.events_required, noun)
        if not exposure.any():
            raise NoFit(tr("no {event} is observed within the window", event=noun))
        return Estimate(table, round(events.sum()), fit.surface(segment), relative=True)

    def _within_the_reference(self, invalidity: DurationTable) -> DurationTable:
        """With the reference's ages, and rows that stop where its rows do."""
        if not self.reference or not self.reference.invalidity:
            return invalidity
        reference = self.reference.invalidity
        values = np.where(np.isnan(reference.values), np.nan, invalidity.on(reference.ages).values)
        return DurationTable(reference.first_age, values)


def survivors(hazard: Floats) -> Floats:
    """Out of 10,000, at the start of each period of the last axis and at the end of the last."""
    highest = np.append(np.full(hazard.shape[-1] - 1, _HIGHEST_HAZARD), _HIGHEST_LAST_HAZARD)
    accumulated = np.cumsum(np.minimum(hazard, highest), axis=-1)
    return floats(RADIX * np.exp(-np.insert(accumulated, 0, 0, axis=-1)))


def _within(surface: Surface, guide: Surface) -> Surface:
    """No further in time than the guide goes."""
    first = min(surface.first, guide.log_rates.shape[1] - 1)
    return Surface(surface.ages, first, surface.log_rates[:, : guide.log_rates.shape[1] - first])


def _cut_or_padded(grid: Floats, periods: int) -> Floats:
    """With exactly so many periods. Those that are added hold zeros."""
    return np.pad(grid, ((0, 0), (0, periods)))[:, :periods]


def _flat(periods: int) -> Surface:
    """The guide of a study that has no reference: the same rate everywhere."""
    return Surface(np.zeros(1), 0, np.zeros((1, periods)))


def _falling_back(table: DurationTable | None, events: Floats, reason: str) -> Estimate:
    if table is None:
        raise InputError(
            tr(
                "A continuance table cannot be estimated ({reason}), and there is no reference to stand in for it. "
                "Add [continuance.reference], or use fewer segments or a longer window.",
                reason=reason,
            )
        )
    return Estimate(table, round(events.sum()), note=reason)
