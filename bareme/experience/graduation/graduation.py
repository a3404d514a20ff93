"""Graduating each segment of a decrement, along its ages or its durations."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bareme.core.arrays import floats, to_probability
from bareme.core.errors import InputError, counted
from bareme.core.frames import typed_frame
from bareme.core.language import tr
from bareme.core.segments import Segment, stacked
from bareme.experience.graduation.evidence import Evidence, Span
from bareme.experience.graduation.fallback import borrowed_rates, in_words
from bareme.experience.graduation.methods import smooth
from bareme.stats.smoothing.fit import Fit, NoFit, Observations
from bareme.stats.smoothing.reliability import proposed_ranges
from bareme.stats.smoothing.selection import Contest, Fold, held_out_years
from bareme.stats.smoothing.validation import (
    crude_hazard,
    partial_expectancy,
    standardised_residuals,
    validate,
    yearly_tests,
)
from bareme.study.smoothing import Smoothing

_NO_CERTAIN_DEATH_BEFORE = 100


class Graduation(Evidence):
    """The evidence on a decrement, and the rates that the study's methods draw from it."""

    @cached_property
    def methods(self) -> dict[str, Smoothing]:
        """The study's method and its candidates, by their labels."""
        return self.settings.smoothing.contenders(self.settings.tables)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The smoothed rates and the evidence on them. A key is the end of a table's name, such as "fits"."""
        by_table: dict[str, dict[Segment, pd.DataFrame]] = {}
        for segment in self.by_segment:
            for key, table in self._graduate(segment).items():
                by_table.setdefault(key, {})[segment] = table
        return {key: stacked(tables, self.settings.segments) for key, tables in by_table.items()}

    def continued(self, segment: Segment, seen: Observations, method: Smoothing | None, span: Span) -> pd.Series:
        """A method's hazard over a longer `span`, fitted to the same data. With no method, the fallback's hazard."""
        points = np.arange(span[0], span[1] + 1)
        room = (seen.ages[0] - span[0], span[1] - seen.ages[-1])
        wider = replace(self.seen(segment, points, self.span), events=np.pad(seen.events, room))
        try:
            if method:
                fit = smooth(wider, method)
            else:
                _, fit = self._fallback(wider)
        except NoFit as reason:
            raise InputError(
                tr(
                    "{name}: the fit cannot be carried from {axis} {first} to {last}: {reason}. In place of "
                    '"fit", choose another way to extend the table.',
                    name=self.name,
                    axis=self.axis,
                    first=span[0],
                    last=span[1],
                    reason=reason,
                )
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
        smoothing = self.settings.smoothing
        requested = "auto" if smoothing.method == "auto" else smoothing.label
        contest = Contest(
            {label: partial(self._fit, events, method) for label, method in self.methods.items()},
            observed,
            self._folds(segment) if smoothing.compares else [],
            Observations.deviance,
            lambda data, fit: validate(data.events, data.exposure, fit.hazard, fit.degrees_of_freedom),
        )
        fits = {label: trial.fit for label, trial in contest.trials.items() if trial.fit}
        label = reason = note = ""
        try:
            label = contest.choice(requested)
            reason = contest.reason(requested)
            method = str(self.methods[label].method)
            fit = fits[label]
        except NoFit as why:
            method, fit = self._fallback(observed)
            note = tr("{why}; {instead}", why=why, instead=in_words(method))
        if not note and not observed.references and self.cells["events"].sum() < self.settings.min_events:
            note = tr("{events} and no reference, so nearly one rate throughout", events=counted(events, "event"))
        rates = {
            self.axis: observed.ages,
            "q": to_probability(fit.hazard),
            "q_lower": to_probability(fit.lower),
            "q_upper": to_probability(fit.upper),
            "hazard": fit.hazard,
        }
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
        candidates = fits or {method: fit}
        candidate_rates = [self._rates(observed, other).assign(candidate=key) for key, other in candidates.items()]
        return {
            "smoothed_rates": pd.DataFrame(rates),
            "fits": pd.DataFrame([account]),
            "validation": contest.table(label),
            "candidate_rates": pd.concat(candidate_rates).set_index("candidate").reset_index(),
            "yearly_tests": self._yearly_tests(segment, observed, candidates),
            "parameters": parameter_table(fits),
            "reliable_range": proposed_ranges(self.by_segment[segment], self.axis, self.settings.max_interval_width),
        }

    def _folds(self, segment: Segment) -> list[Fold[Observations]]:
        """The ways to fit on some calendar years and test on the others. Each leaves an event to fit on."""
        cells = self.by_segment[segment]
        cells = cells[cells[self.axis].between(*self.span)]
        folds = []
        for years in held_out_years(cells["year"].unique().tolist(), self.settings.smoothing.holdout_years):
            held_out = cells["year"].isin(years)
            if cells.loc[~held_out, "events"].any():
                others = set(self.cells["year"]) - set(years)
                folds.append(Fold(years, self.observations(segment, others), self.observations(segment, years)))
        return folds

    def _yearly_tests(self, segment: Segment, observed: Observations, fits: Mapping[str, Fit]) -> pd.DataFrame:
        cells = self.by_segment[segment].groupby(["year", self.axis])[["events", "exposure"]].sum()
        years = cells.index.unique("year").to_numpy()
        cells = cells.reindex(pd.MultiIndex.from_product([years, observed.ages]), fill_value=0)
        events = floats(cells["events"]).reshape(len(years), -1)
        exposure = floats(cells["exposure"]).reshape(len(years), -1)
        tests: dict[Segment, pd.DataFrame] = {}
        for label, fit in fits.items():
            tests[label,] = yearly_tests(years, events, exposure * fit.hazard, fit.degrees_of_freedom)
        return stacked(tests, ["candidate"])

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
    rows = []
    for label, fit in fits.items():
        tuning = [(name, (value, np.nan)) for name, value in fit.tuning.items()]
        for name, (estimate, se) in [*fit.parameters.items(), *tuning]:
            rows.append((label, "lambda" if name == "penalty" else name, estimate, se))
    return typed_frame(rows, {"candidate": "str", "parameter": "str", "estimate": "float64", "se": "float64"})
