"""From flows to whole tables of incapacity, transition and invalidity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bareme.arrays import Floats, Integers, floats, integers, ratio, to_hazard
from bareme.continuance.clock import MONTHS, RADIX, YEARS
from bareme.continuance.crude import PeriodRates, period_rates
from bareme.continuance.flows import Flows
from bareme.continuance.surfaces import Surface, crude_surface, extended, positioned_surface, smooth_surface
from bareme.errors import InputError, counted
from bareme.language import tr
from bareme.smoothing.fit import NoFit
from bareme.smoothing.validation import MEASURES, validate
from bareme.study.continuance import Continuance
from bareme.study.smoothing import SurfaceSmoothing
from bareme.tables.bcac import DisabilityTables, DurationTable

# The official tables are raw counts, with months of no exit. A ratio to them needs their trend, not their noise.
_GUIDE = SurfaceSmoothing.model_validate({"lambda": (1000.0, 10.0)})


@dataclass(frozen=True)
class Estimate:
    """A table, and the surface that it was made from. `note` says why it has none."""

    table: DurationTable
    events: int
    surface: Surface | None = None
    note: str = ""

    @property
    def degrees_of_freedom(self) -> float:
        return self.surface.degrees_of_freedom if self.surface else np.nan

    def validated(self) -> dict[str, object]:
        """A row of the validation file."""
        own, measures = self.surface, dict.fromkeys(MEASURES, np.nan)
        if own and own.cells:
            measures = validate(*own.cells, np.exp(own.log_rates), own.degrees_of_freedom)
        return {"chosen": bool(own), "degrees_of_freedom": self.degrees_of_freedom, **measures}

    def described(self) -> dict[str, object]:
        own = self.surface
        periods = own.periods[[0, -1]] if own else (np.nan, np.nan)
        penalties = own.penalties if own and own.penalties else (np.nan, np.nan)
        return {
            "events": self.events,
            **dict(zip(("first_period", "last_period"), periods, strict=True)),
            **dict(zip(("lambda_age", "lambda_period"), penalties, strict=True)),
            "degrees_of_freedom": self.degrees_of_freedom,
            "note": self.note,
            "caveat": own.caveat if own else "",
        }


class Estimator:
    """Holds what a study's segments share: the settings, the smoothed ages and the reference."""

    def __init__(self, settings: Continuance, ages: tuple[int, int], reference: DisabilityTables | None) -> None:
        self.settings, self.ages, self.reference = settings, ages, reference

    @property
    def table_ages(self) -> Integers:
        known = self.reference.incapacity.ages[[0, -1]] if self.reference else self.ages
        return np.arange(min(self.ages[0], known[0]), max(self.ages[1], known[1]) + 1)

    def incapacity(self, flows: Flows, method: SurfaceSmoothing | None = None) -> Estimate:
        """By the study's method, or another. Raises NoFit."""
        self._require_ended_claims(flows)
        rates, ages = self.rates(flows)
        own = self._fit(
            rates, ages, rates.events, rates.exposure, rates.exits, "exit", method or self.settings.smoothing
        )
        return Estimate(self.incapacity_table(own), round(rates.exits.sum()), own)

    def incapacity_table(self, own: Surface) -> DurationTable:
        guide = self.exit_guide if self.reference else _flat(MONTHS.periods)
        log_hazard = extended(own, guide, self.table_ages, last_is_legal=bool(self.reference))
        return DurationTable(int(self.table_ages[0]), _survivors(log_hazard))

    def without_fit(self, flows: Flows, reason: str) -> Estimate:
        """The incapacity table of a segment that has none of its own."""
        fallback = self.reference.incapacity if self.reference else None
        return _falling_back(fallback, self.rates(flows)[0].exits, reason)

    def transition(self, flows: Flows, incapacity: DurationTable) -> Estimate:
        """Passages are a smoothed share of each month's exits, so they never exceed them."""
        rates, ages = self.rates(flows)
        exits, known = -np.diff(incapacity.values), self.reference and self.reference.transition
        try:
            self._require_ended_claims(flows)
            own = self._fit(rates, ages, rates.passages, rates.exits, rates.passages, "passage", self.lesser_method)
            return Estimate(self.transition_table(own, incapacity), round(rates.passages.sum()), own)
        except NoFit as why:
            reason = str(why)
        if self.reference and known:
            if np.array_equal(incapacity.values, self.reference.incapacity.values):
                return _falling_back(known.on(incapacity.ages), rates.passages, reason)
            chance = ratio(
                known.on(incapacity.ages).values, self.reference.incapacity.on(incapacity.ages).values[:, :-1], 0
            )
            passages = np.minimum(chance * incapacity.values[:, :-1], exits)
            return _falling_back(DurationTable(incapacity.first_age, passages), rates.passages, reason)
        flat = DurationTable(incapacity.first_age, exits * ratio(rates.passages.sum(), rates.exits.sum(), 0))
        return Estimate(
            flat,
            round(rates.passages.sum()),
            note=tr("{reason}; with no reference, one share for all months", reason=reason),
        )

    def transition_table(self, own: Surface, incapacity: DurationTable) -> DurationTable:
        known = bool(self.reference and self.reference.transition)
        guide = self._passage_guide if known else _flat(MONTHS.periods)
        share = np.exp(np.minimum(extended(own, guide, incapacity.ages, last_is_legal=known), 0))
        return DurationTable(incapacity.first_age, share * -np.diff(incapacity.values))

    def invalidity(self, flows: Flows) -> Estimate:
        """One table for all segments. It is empty if there is neither experience nor a reference."""
        exits = np.zeros(1)
        try:
            if not len(flows.ages):
                raise NoFit("the extract follows no invalid within the window")
            # Few become invalid young, and a line through their ages would rest on nothing.
            weights = np.cumsum(flows.counts[0].sum(axis=1)) / flows.counts[0].sum()
            first, last = flows.ages[np.searchsorted(weights, [0.02, 0.98])]
            rates = period_rates(flows := flows.on((int(first), int(last))))
            exits = rates.exits
            own = self._fit(rates, floats(flows.ages), rates.events, rates.exposure, exits, "exit", self.lesser_method)
            return Estimate(self.invalidity_table(own), round(exits.sum()), own)
        except NoFit as reason:
            known = self.reference and self.reference.invalidity
            return _falling_back(known or DurationTable(0, np.zeros((0, 0))), exits, str(reason))

    def invalidity_table(self, own: Surface) -> DurationTable:
        if not (known := self.reference and self.reference.invalidity):
            log_hazard = extended(own, _flat(YEARS.periods), integers(own.ages), last_is_legal=False, far=True)
            return DurationTable(int(own.ages[0]), _survivors(log_hazard))
        guide = self._invalidity_guide
        survivors = _survivors(extended(_within(own, guide), guide, known.ages, last_is_legal=False, far=True))
        return DurationTable(known.first_age, np.where(np.isnan(known.values), np.nan, survivors))

    @property
    def lesser_method(self) -> SurfaceSmoothing:
        """Passages and invalids are too few for least squares, or for a choice among methods."""
        own = self.settings.smoothing
        if own.method in ("whittaker", "spline", "none"):
            return SurfaceSmoothing(method=own.method, order=own.order, criterion=own.criterion)
        return SurfaceSmoothing()

    def rates(self, flows: Flows) -> tuple[PeriodRates, Floats]:
        """On the smoothed ages or their bands, with the age at which each row stands."""
        flows = flows.on(self.ages)
        if self.settings.age_bands and flows.counts.any():
            banded, mean_ages = flows.in_bands(self.settings.age_bands)
            return period_rates(banded), mean_ages
        return period_rates(flows), floats(flows.ages)

    def _require_ended_claims(self, flows: Flows) -> None:
        if not flows.on(self.ages).holds_ended_claims:
            raise NoFit(tr("no claim ends in recovery or death, within the window and the ages"))

    def _fit(
        self,
        rates: PeriodRates,
        ages: Floats,
        events: Floats,
        exposure: Floats,
        counts: Floats,
        noun: str,
        method: SurfaceSmoothing,
    ) -> Surface:
        """The surface over the periods that are observed well enough."""
        settings, monthly = self.settings, len(rates.observed) == MONTHS.periods
        usable = np.flatnonzero(rates.observed & (rates.at_risk >= settings.min_at_risk))
        if not len(usable):
            raise NoFit(
                tr(
                    "fewer than min_at_risk = {min_at_risk} claims are at risk at every duration",
                    min_at_risk=settings.min_at_risk,
                )
            )
        span = slice(usable[0], usable[-1] + 1)
        if (found := round(counts[:, span].sum())) < settings.min_events:
            raise NoFit(
                tr(
                    "{count}, fewer than min_events = {min_events}",
                    count=counted(found, noun),
                    min_events=settings.min_events,
                )
            )
        exposure = exposure[:, span] * rates.observed[span]
        events, first = events[:, span] * (exposure > 0), int(span.start)
        apart = (monthly and first == 0, monthly and span.stop == MONTHS.periods)

        def fitted(counts: Floats, tuning: Sequence[Sequence[float]] = ()) -> Surface:
            if method.method == "none":
                return Surface(ages, first, crude_surface(counts, exposure), (), counts.size)
            if method.needs():
                return positioned_surface(ages, first, counts, exposure, self.exit_guide, method.method)
            return smooth_surface(ages, first, counts, exposure, apart, method, tuning)

        own = fitted(events)
        return replace(own, cells=(events, exposure), refit=partial(fitted, tuning=own.tuning))

    @cached_property
    def exit_guide(self) -> Surface:
        assert self.reference is not None
        return _exit_guide(self.reference.incapacity.never_rising(), (True, True))

    @cached_property
    def _passage_guide(self) -> Surface:
        assert self.reference is not None
        assert self.reference.transition is not None
        passages = self.reference.transition
        exits = np.maximum(-np.diff(self.reference.incapacity.on(passages.ages).values), passages.values)
        return smooth_surface(floats(passages.ages), 0, passages.values, exits, (False, True), _GUIDE)

    @cached_property
    def _invalidity_guide(self) -> Surface:
        assert self.reference is not None
        assert self.reference.invalidity is not None
        return _exit_guide(self.reference.invalidity, (True, False))


def _within(own: Surface, guide: Surface) -> Surface:
    """No further in time than the guide goes."""
    first = min(own.first, guide.log_rates.shape[1] - 1)
    return Surface(own.ages, first, own.log_rates[:, : guide.log_rates.shape[1] - first])


def _exit_guide(table: DurationTable, apart: tuple[bool, bool]) -> Surface:
    alive, exits = np.nan_to_num(table.values[:, :-1]), np.nan_to_num(-np.diff(table.values))
    hazard = to_hazard(np.minimum(ratio(exits, alive, 0), 0.999))
    exposure = np.where(exits > 0, ratio(exits, hazard), alive) * np.isfinite(table.values[:, 1:])
    return smooth_surface(floats(table.ages), 0, exits, exposure, apart, _GUIDE)


def _flat(periods: int) -> Surface:
    return Surface(np.zeros(1), 0, np.zeros((1, periods)))


def _survivors(log_hazard: Floats) -> Floats:
    return floats(RADIX * np.exp(-np.pad(np.cumsum(np.exp(np.minimum(log_hazard, 2.5)), axis=1), ((0, 0), (1, 0)))))


def _falling_back(table: DurationTable | None, events: Floats, reason: str) -> Estimate:
    if table is None:
        raise InputError(
            f"A continuance table cannot be estimated ({reason}), and there is no reference to stand in for it. "
            "Add [continuance.reference], or use fewer segments or a longer window."
        )
    return Estimate(table, round(events.sum()), note=reason)
