"""The methods of a continuance table set against each other, and against the exits."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Z, ratio, to_hazard, to_probability
from bareme.experience.continuance.crude import long_form, period_rates
from bareme.experience.continuance.estimation import Estimate, Estimator
from bareme.experience.continuance.flows import Flows
from bareme.experience.continuance.relative import exits_from_incapacity
from bareme.experience.references.bcac import DurationTable
from bareme.stats.smoothing.fit import NoFit, deviances
from bareme.stats.smoothing.selection import Contest, Fold, held_out_years
from bareme.stats.smoothing.validation import standardised_residuals, validate
from bareme.study.smoothing import SurfaceSmoothing


class SurfaceContest:
    """`by_year` holds a segment's flows in each calendar year, if methods are to be ranked."""

    def __init__(self, estimator: Estimator, flows: Flows, by_year: Mapping[int, Flows]) -> None:
        self.estimator, self.flows = estimator, flows.on(estimator.ages)
        self._in_the_portfolio = flows
        own = estimator.settings.smoothing
        methods = own.contenders(["reference"] * bool(estimator.reference))
        own_label = "auto" if own.method == "auto" else own.label
        self.contest = Contest(
            {label: partial(self._fit, method, label != own_label) for label, method in methods.items()},
            self.flows,
            self._folds(by_year, own.holdout_years),
            self._deviance,
            lambda data, fit: validate(*self._cells(data, fit), fit.degrees_of_freedom),
        )
        try:
            self.label, self.reason = self.contest.choice(own_label), self.contest.reason(own_label)
            self.estimate = self.fits[self.label]
        except NoFit as why:
            self.label, self.reason, self.estimate = "", "", estimator.without_fit(self.flows, str(why))

    @property
    def fits(self) -> dict[str, Estimate]:
        return {label: trial.fit for label, trial in self.contest.trials.items() if trial.fit}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The evidence, each table by the end of its name."""
        each = [
            fit.table.to_frame("month", "survivors").assign(candidate=label)
            for label, fit in (self.fits or {"reference": self.estimate}).items()
        ]
        events, exposure, hazard = self._cells(self.flows, self.estimate)
        surface, se = self.estimate.surface, np.full(hazard.shape, np.nan)
        if surface and surface.se is not None:
            se[:, surface.periods] = surface.errors().at(self.flows.ages.astype(float))
        rates = {
            "crude_q": to_probability(ratio(events, exposure)),
            **{f"q{side}": to_probability(hazard * np.exp(np.clip(z * se, -50, 50))) for side, z in _SIDES.items()},
            "q": to_probability(hazard),
            "residual": standardised_residuals(events, exposure * hazard),
        }
        return {
            "smoothed_rates": long_form(self.flows.ages, "month", dict(sorted(rates.items()))),
            "validation": self.contest.table(self.label),
            "candidate_tables": pd.concat(each).set_index("candidate").reset_index(),
        }

    def _fit(self, method: SurfaceSmoothing, strict: bool, flows: Flows) -> Estimate:
        estimate = self.estimator.incapacity(self._in_the_portfolio if flows is self.flows else flows, method)
        if estimate.surface and estimate.surface.failed and (strict or flows is not self.flows):
            raise NoFit(estimate.surface.caveat)
        return estimate

    def _cells(self, flows: Flows, fit: Estimate) -> tuple[Floats, Floats, Floats]:
        """The events, the exposure and the table's hazard, on the months that were fitted."""
        if fit.relative:
            return *exits_from_incapacity(flows), exit_hazard(fit.by_completed_age.on(flows.ages))
        rates = period_rates(flows)
        fitted = np.isin(np.arange(len(rates.observed)), fit.surface.periods) if fit.surface else rates.observed
        return rates.events, rates.exposure * fitted * rates.observed, exit_hazard(fit.table.on(flows.ages))

    def _deviance(self, flows: Flows, fit: Estimate) -> float:
        rates = period_rates(flows)
        expected = rates.exposure * exit_hazard(fit.by_completed_age.on(flows.ages))
        return float(deviances(rates.events, expected)[(rates.exposure > 0) & rates.observed].sum())

    def _folds(self, by_year: Mapping[int, Flows], last: int | None) -> list[Fold[Flows]]:
        def together(years: Sequence[int]) -> Flows:
            counts = np.sum([by_year[year].on(self.estimator.ages).counts for year in years], axis=0)
            return Flows(self.flows.ages, counts, self.flows.clock)

        return [
            Fold(years, together([year for year in by_year if year not in years]), together(years))
            for years in held_out_years(list(by_year), last)
        ]


_SIDES = {"_lower": -Z, "_upper": Z}


def exit_hazard(table: DurationTable) -> Floats:
    """By entry age and period."""
    return to_hazard(np.clip(1 - ratio(table.values[:, 1:], table.values[:, :-1], 0), 0, 1 - 1e-12))
