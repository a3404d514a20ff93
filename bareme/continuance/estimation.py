"""From flows to whole tables of incapacity, transition and invalidity."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bareme.arrays import Floats, Integers, floats, ratio, to_hazard
from bareme.continuance.clock import MONTHS, RADIX, YEARS
from bareme.continuance.crude import PeriodRates, period_rates
from bareme.continuance.flows import Flows
from bareme.continuance.surfaces import Surface, crude_surface, extended, smooth_surface
from bareme.errors import InputError, counted
from bareme.study.disability import Continuance
from bareme.tables.bcac import DisabilityTables, DurationTable

# The official tables are raw counts, with months of no exit. A ratio to them needs their trend, not their noise.
_GUIDE_PENALTIES = (1000.0, 10.0)


@dataclass(frozen=True)
class Estimate:
    """A table, and how it was come by. `note` says why it is the reference's."""

    table: DurationTable
    events: int
    account: dict[str, object] = field(default_factory=dict)
    note: str = ""

    def described(self) -> dict[str, object]:
        keys = ("first_period", "last_period", "lambda_age", "lambda_period", "degrees_of_freedom")
        return {"events": self.events, **dict.fromkeys(keys, np.nan), **self.account, "note": self.note}


class Estimator:
    """Holds what a study's segments share: the settings, the smoothed ages and the reference."""

    def __init__(self, settings: Continuance, ages: tuple[int, int], reference: DisabilityTables | None) -> None:
        self.settings, self.ages, self.reference = settings, ages, reference

    @property
    def table_ages(self) -> Integers:
        known = self.reference.incapacity.ages[[0, -1]] if self.reference else self.ages
        return np.arange(min(self.ages[0], known[0]), max(self.ages[1], known[1]) + 1)

    def incapacity(self, flows: Flows) -> Estimate:
        rates, ages = self._rates(flows.on(self.ages))
        fallback = self.reference.incapacity.on(self.table_ages).never_rising() if self.reference else None
        own = self._fit(rates, ages, rates.events, rates.exposure, rates.exits, "exit")
        if isinstance(own, str):
            return _falling_back(fallback, rates.exits, own)
        guide = self._exit_guide if self.reference else _flat(MONTHS.periods)
        log_hazard = extended(own, guide, self.table_ages, last_is_legal=bool(self.reference))
        return _estimate(DurationTable(int(self.table_ages[0]), _survivors(log_hazard)), rates.exits, own)

    def transition(self, flows: Flows, incapacity: DurationTable) -> Estimate:
        """Passages are a smoothed share of each month's exits, so they never exceed them."""
        rates, ages = self._rates(flows.on(self.ages))
        exits, known = -np.diff(incapacity.values), self.reference and self.reference.transition
        own = self._fit(rates, ages, rates.passages, rates.exits, rates.passages, "passage")
        if not isinstance(own, str):
            guide = self._passage_guide if known else _flat(MONTHS.periods)
            share = np.exp(np.minimum(extended(own, guide, incapacity.ages, last_is_legal=bool(known)), 0))
            return _estimate(DurationTable(incapacity.first_age, share * exits), rates.passages, own)
        if self.reference and known:
            chance = ratio(
                known.on(incapacity.ages).values, self.reference.incapacity.on(incapacity.ages).values[:, :-1], 0
            )
            passages = np.minimum(chance * incapacity.values[:, :-1], exits)
            return _falling_back(DurationTable(incapacity.first_age, passages), rates.passages, own)
        flat = DurationTable(incapacity.first_age, exits * ratio(rates.passages.sum(), rates.exits.sum(), 0))
        return Estimate(flat, round(rates.passages.sum()), note=f"{own}; with no reference, one share for all months")

    def invalidity(self, flows: Flows) -> Estimate:
        """One table for all segments. It is empty if there is neither experience nor a reference."""
        known = self.reference and self.reference.invalidity
        own: Surface | str = "the extract follows no invalid within the window"
        exits = np.zeros(1)
        if len(flows.ages):
            # Few become invalid young, and a line through their ages would rest on nothing.
            weights = np.cumsum(flows.counts[0].sum(axis=1)) / flows.counts[0].sum()
            first, last = flows.ages[np.searchsorted(weights, [0.02, 0.98])]
            rates = period_rates(flows := flows.on((int(first), int(last))))
            own, exits = (
                self._fit(rates, floats(flows.ages), rates.events, rates.exposure, rates.exits, "exit"),
                rates.exits,
            )
        if isinstance(own, str):
            return _falling_back(known or DurationTable(0, np.zeros((0, 0))), exits, own)
        if not known:
            return _estimate(
                DurationTable(
                    int(flows.ages[0]), _survivors(extended(own, _flat(YEARS.periods), flows.ages, last_is_legal=False))
                ),
                exits,
                own,
            )
        guide = _exit_guide(known, (True, False))
        survivors = _survivors(extended(_within(own, guide), guide, known.ages, last_is_legal=False))
        return _estimate(
            DurationTable(known.first_age, np.where(np.isnan(known.values), np.nan, survivors)), exits, own
        )

    def _rates(self, flows: Flows) -> tuple[PeriodRates, Floats]:
        if self.settings.age_bands and flows.counts.any():
            banded, mean_ages = flows.in_bands(self.settings.age_bands)
            return period_rates(banded), mean_ages
        return period_rates(flows), floats(flows.ages)

    def _fit(
        self, rates: PeriodRates, ages: Floats, events: Floats, exposure: Floats, counts: Floats, noun: str
    ) -> Surface | str:
        """The surface over the periods that are observed well enough, or the reason why there is none."""
        settings, monthly = self.settings, len(rates.observed) == MONTHS.periods
        usable = np.flatnonzero(rates.observed & (rates.at_risk >= settings.min_at_risk))
        if not len(usable):
            return f"fewer than min_at_risk = {settings.min_at_risk} claims are at risk at every duration"
        span = slice(usable[0], usable[-1] + 1)
        if (found := round(counts[:, span].sum())) < settings.min_events:
            return f"{counted(found, noun)}, fewer than min_events = {settings.min_events}"
        events, exposure = events[:, span], exposure[:, span] * rates.observed[span]
        if settings.smoothing.method == "none":
            return Surface(ages, span.start, crude_surface(events * (exposure > 0), exposure), (), events.size)
        apart = (monthly and span.start == 0, monthly and span.stop == MONTHS.periods)
        penalties = settings.smoothing.penalties if monthly and noun == "exit" else None
        return Surface(ages, span.start, *smooth_surface(events * (exposure > 0), exposure, apart, penalties))

    @cached_property
    def _exit_guide(self) -> Surface:
        assert self.reference is not None
        return _exit_guide(self.reference.incapacity.never_rising(), (True, True))

    @cached_property
    def _passage_guide(self) -> Surface:
        assert self.reference is not None
        assert self.reference.transition is not None
        passages = self.reference.transition
        exits = np.maximum(-np.diff(self.reference.incapacity.on(passages.ages).values), passages.values)
        return Surface(
            floats(passages.ages), 0, smooth_surface(passages.values, exits, (False, True), _GUIDE_PENALTIES)[0]
        )


def _within(own: Surface, guide: Surface) -> Surface:
    """No further in time than the guide goes."""
    first = min(own.first, guide.log_rates.shape[1] - 1)
    return Surface(own.ages, first, own.log_rates[:, : guide.log_rates.shape[1] - first])


def _exit_guide(table: DurationTable, apart: tuple[bool, bool]) -> Surface:
    alive, exits = np.nan_to_num(table.values[:, :-1]), np.nan_to_num(-np.diff(table.values))
    hazard = to_hazard(np.minimum(ratio(exits, alive, 0), 0.999))
    exposure = np.where(exits > 0, ratio(exits, hazard), alive) * np.isfinite(table.values[:, 1:])
    return Surface(floats(table.ages), 0, smooth_surface(exits, exposure, apart, _GUIDE_PENALTIES)[0])


def _flat(periods: int) -> Surface:
    return Surface(np.zeros(1), 0, np.zeros((1, periods)))


def _survivors(log_hazard: Floats) -> Floats:
    return floats(RADIX * np.exp(-np.pad(np.cumsum(np.exp(np.minimum(log_hazard, 2.5)), axis=1), ((0, 0), (1, 0)))))


def _estimate(table: DurationTable, events: Floats, own: Surface) -> Estimate:
    account: dict[str, object] = {
        "first_period": own.first,
        "last_period": own.first + own.log_rates.shape[1] - 1,
        "degrees_of_freedom": own.degrees_of_freedom,
    }
    account |= dict(zip(("lambda_age", "lambda_period"), own.penalties, strict=False))
    return Estimate(table, round(events.sum()), account)


def _falling_back(table: DurationTable | None, events: Floats, reason: str) -> Estimate:
    if table is None:
        raise InputError(
            f"A continuance table cannot be estimated ({reason}), and there is no reference to stand in for it. "
            "Add [continuance.reference], or use fewer segments or a longer window."
        )
    return Estimate(table, round(events.sum()), note=reason)
