"""Graduating each segment of a decrement, along its ages or its durations."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bareme.core.arrays import to_probability
from bareme.core.errors import InputError, counted
from bareme.core.language import tr
from bareme.core.segments import Segment, stacked
from bareme.experience.graduation.evidence import Evidence, Span
from bareme.experience.graduation.fallback import borrowed_rates, in_words
from bareme.experience.graduation.methods import smooth
from bareme.stats.smoothing.fit import Fit, NoFit, Observations
from bareme.stats.smoothing.reliability import proposed_ranges
from bareme.stats.smoothing.selection import Contest, Fold, held_out_years
from bareme.stats.smoothing.validation import crude_hazard, partial_expectancy, standardised_residuals, validate
from bareme.study.smoothing import Smoothing

_NO_CERTAIN_DEATH_BEFORE = 100


class Graduation(Evidence):
    """The evidence on a decrement, and the rates that the study's methods draw from it."""

    @cached_property
    def methods(self) -> dict[str, Smoothing]:
        """The study's method and its candidates, by their labels."""
        return self.settings.smoothing.contenders(self.settings.tables)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The smoothed rates and all the evidence on them, each by the end of its table's name."""
        parts = {segment: self._graduate(segment) for segment in self.by_segment}
        return {
            key: stacked({segment: tables[key] for segment, tables in parts.items()}, self.settings.segments)
            for key in next(iter(parts.values()))
        }

    def continued(self, segment: Segment, seen: Observations, method: Smoothing | None, span: Span) -> pd.Series:
        """A method's own course over a longer range, on which it sees no more data. Without one, the fallback's."""
        points = np.arange(span[0], span[1] + 1)
        room = (seen.ages[0] - span[0], span[1] - seen.ages[-1])
        wider = replace(self.seen(segment, points, self.span), events=np.pad(seen.events, room))
        try:
            fit = smooth(wider, method) if method else self._fallback(wider)[1]
        except NoFit as reason:
            raise InputError(
                f"{self.name}: the fit cannot be carried from {self.axis} {span[0]} to {span[1]}: {reason}. In place "
                'of "fit", choose another way to extend the table.'
            ) from None
        return pd.Series(fit.hazard, points)

    def _fit(self, events: int, method: Smoothing, data: Observations) -> Fit:
        """`events` are those of the whole segment, of which `data` may hold some years only."""
        least = self.settings.min_events
        if events < least and (method.method != "relative" or self.settings.events_required):
            raise NoFit(
                tr(
                    "{events} at these {axis}s, fewer than min_events = {least}",
                    events=counted(events, "event"),
                    axis=self.axis,
                    least=least,
                )
            )
        fit = smooth(data, method)
        highest = self.settings.HIGHEST_HAZARD
        certain = data.ages[(fit.hazard > highest) & (data.ages < _NO_CERTAIN_DEATH_BEFORE)]
        if self.of_deaths and len(certain):
            raise NoFit(tr("the fit makes death all but certain at age {age}", age=certain[0]))
        return replace(fit, hazard=np.minimum(fit.hazard, highest), lower=np.minimum(fit.lower, highest))

    def _fallback(self, observed: Observations) -> tuple[str, Fit]:
        """What a segment takes that has no fit by the study's method, and the name of that."""
        events = round(observed.events.sum())
        if events >= self.settings.min_events and not self.settings.is_relative:
            with suppress(NoFit):
                return "relative", self._fit(events, Smoothing(), observed)
        return borrowed_rates(observed, from_other_sexes=self.settings.is_relative and not events)

    def _graduate(self, segment: Segment) -> dict[str, pd.DataFrame]:
        observed = self.observations(segment)
        events = round(observed.events.sum())
        own = self.settings.smoothing
        own_label = "auto" if own.method == "auto" else own.label
        contest = Contest(
            {label: partial(self._fit, events, method) for label, method in self.methods.items()},
            observed,
            self._folds(segment) if own.compares else [],
            Observations.deviance,
            lambda data, fit: validate(data.events, data.exposure, fit.hazard, fit.degrees_of_freedom),
        )
        fits = {label: trial.fit for label, trial in contest.trials.items() if trial.fit}
        label = reason = note = ""
        try:
            label = contest.choice(own_label)
            reason = contest.reason(own_label)
            method = str(self.methods[label].method)
            fit = fits[label]
        except NoFit as why:
            method, fit = self._fallback(observed)
            note = tr("{why}; {instead}", why=why, instead=in_words(method))
        if not note and not observed.references and self.cells["events"].sum() < self.settings.min_events:
            note = tr("{events} and no reference, so nearly one rate throughout", events=counted(events, "event"))
        bands = {"q": fit.hazard, "q_lower": fit.lower, "q_upper": fit.upper}
        rates = {self.axis: observed.ages, **{key: to_probability(hazard) for key, hazard in bands.items()}}
        account = {
            "method": method,
            "candidate": label,
            "lambda": fit.tuning.get("penalty", np.nan),
            "degrees_of_freedom": float(fit.degrees_of_freedom),
            "events": events,
            "exposure": observed.exposure.sum(),
            "reason": reason,
            "note": note,
        }
        each = [self._rates(observed, other).assign(candidate=key) for key, other in (fits or {method: fit}).items()]
        return {
            "smoothed_rates": pd.DataFrame({**rates, "hazard": fit.hazard}),
            "fits": pd.DataFrame([account]),
            "validation": contest.table(label),
            "candidate_rates": pd.concat(each).set_index("candidate").reset_index(),
            "parameters": parameter_table(fits),
            "reliable_range": proposed_ranges(self.by_segment[segment], self.axis, self.settings.max_interval_width),
        }

    def _folds(self, segment: Segment) -> list[Fold[Observations]]:
        cells, folds = self.by_segment[segment], []
        cells = cells[cells[self.axis].between(*self.span)]
        for years in held_out_years(cells["year"].unique().tolist(), self.settings.smoothing.holdout_years):
            out = cells["year"].isin(years)
            if cells.loc[~out, "events"].any():
                others = set(self.cells["year"]) - set(years)
                folds.append(Fold(years, self.observations(segment, others), self.observations(segment, years)))
        return folds

    def _rates(self, observed: Observations, fit: Fit) -> pd.DataFrame:
        expected = observed.exposure * fit.hazard
        return pd.DataFrame(
            {
                self.axis: observed.ages,
                "q": to_probability(fit.hazard),
                "actual": observed.events,
                "expected": expected,
                "residual": standardised_residuals(observed.events, expected),
                "expectancy": partial_expectancy(fit.hazard),
                "crude_expectancy": partial_expectancy(crude_hazard(observed.events, observed.exposure, fit.hazard)),
            }
        )


def parameter_table(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Each fit's parameters, and the settings that it chose, which have no standard error."""
    rows = [
        (label, "lambda" if name == "penalty" else name, estimate, se)
        for label, fit in fits.items()
        for name, (estimate, se) in [*fit.parameters.items(), *((k, (v, np.nan)) for k, v in fit.tuning.items())]
    ]
    types = {"candidate": "str", "parameter": "str", "estimate": "float64", "se": "float64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
