"""Graduating each segment of a decrement, along its ages or its durations."""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bareme.arrays import floats, ratio, to_probability
from bareme.errors import InputError, counted
from bareme.language import tr
from bareme.rates.crude import poisson_interval
from bareme.segments import Segment, by_segment, stacked
from bareme.smoothing.fit import Fit, NoFit, Observations
from bareme.smoothing.methods import smooth
from bareme.smoothing.reliability import default_range, proposed_ranges
from bareme.smoothing.selection import Contest, Fold, held_out_years
from bareme.smoothing.validation import crude_hazard, partial_expectancy, standardised_residuals, validate
from bareme.study.decrements import Decrement
from bareme.study.smoothing import Smoothing

Hazards = Mapping[str, pd.Series]  # by the key of each reference


class Graduation:
    """`name` is the section's, and `cells` its events and exposure by segment, age or duration, and calendar year."""

    def __init__(
        self, name: str, settings: Decrement, cells: pd.DataFrame, references: Mapping[Segment, Hazards]
    ) -> None:
        self.name, self.settings, self.axis, self.references = name, settings, settings.AXIS, references
        self.cells, self.by_segment = cells, dict(by_segment(cells, settings.segments))
        self.methods = settings.smoothing.contenders(settings.tables)

    @cached_property
    def span(self) -> tuple[int, int]:
        """The first and the last point that are smoothed."""
        points, covered = self.cells[self.axis], pd.Series(True, self.cells.index)
        for hazard in (hazard for tables in self.references.values() for hazard in tables.values()):
            covered &= points.between(*_usable(hazard))
        cells = self.cells[covered] if covered.any() else self.cells
        first, last = self.settings.span or default_range(cells, self.axis, self.settings.max_interval_width)
        if not self.cells.loc[points.between(first, last), "events"].any():
            raise InputError(
                f"There are no events: no {self.settings.EVENT} falls between the {self.axis}s of {first} and {last}. "
                f"Widen {self.name}.{self.axis}s."
            )
        return first, last

    def observations(self, segment: Segment, cells: pd.DataFrame | None = None) -> Observations:
        """A segment's cells, or some of them, on the smoothed points."""
        grid, references = np.arange(self.span[0], self.span[1] + 1), {}
        for key, hazard in self.references[segment].items():
            if (usable := _usable(hazard))[0] > grid[0] or usable[1] < grid[-1]:
                raise InputError(
                    f"The {key} has rates from {self.axis} {usable[0]} to {usable[1]}, and the study's {self.axis}s "
                    f"are {grid[0]} to {grid[-1]}. Narrow {self.name}.{self.axis}s, or choose another {key}."
                )
            references[key] = floats(hazard[grid])
        rows = self.by_segment[segment] if cells is None else cells
        totals = rows.groupby(self.axis)[["events", "exposure"]].sum().reindex(grid, fill_value=0)
        return Observations(grid, floats(totals["events"]), floats(totals["exposure"]), references)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The smoothed rates and all the evidence on them, each by the end of its table's name."""
        parts = {segment: self._graduate(segment) for segment in self.by_segment}
        return {
            key: stacked({segment: tables[key] for segment, tables in parts.items()}, self.settings.segments)
            for key in next(iter(parts.values()))
        }

    def continued(
        self, segment: Segment, seen: Observations, method: Smoothing | None, span: tuple[int, int]
    ) -> pd.Series:
        """A method's own course over a longer range, on which it sees no more data. Without one, the fallback's."""
        grid = np.arange(span[0], span[1] + 1)
        room = (seen.ages[0] - span[0], span[1] - seen.ages[-1])
        references = {key: floats(held(hazard, grid)) for key, hazard in self.references[segment].items()}
        wider = Observations(grid, np.pad(seen.events, room), np.pad(seen.exposure, room), references)
        try:
            return pd.Series((smooth(wider, method) if method else fallback(wider)[1]).hazard, grid)
        except NoFit as reason:
            raise InputError(
                f"{self.name}: the fit cannot be carried from {self.axis} {span[0]} to {span[1]}: {reason}. In place "
                'of "fit", choose another way to extend the table.'
            ) from None

    def _graduate(self, segment: Segment) -> dict[str, pd.DataFrame]:
        observed, own, least = self.observations(segment), self.settings.smoothing, self.settings.min_events
        events, own_label = round(observed.events.sum()), "auto" if own.method == "auto" else own.label

        def fitted(method: Smoothing, data: Observations) -> Fit:
            if events < least:
                raise NoFit(
                    tr(
                        "{events} at these {axis}s, fewer than min_events = {least}",
                        events=counted(events, "event"),
                        axis=self.axis,
                        least=least,
                    )
                )
            return smooth(data, method)

        contest = Contest(
            {label: partial(fitted, method) for label, method in self.methods.items()},
            observed,
            self._folds(segment) if own.compares else [],
            Observations.deviance,
            lambda data, fit: validate(data.events, data.exposure, fit.hazard, fit.degrees_of_freedom),
        )
        fits = {label: trial.fit for label, trial in contest.trials.items() if trial.fit}
        try:
            label, reason, note = contest.choice(own_label), contest.reason(own_label), ""
            method, fit = str(self.methods[label].method), fits[label]
        except NoFit as why:
            (method, fit), label, reason, note = fallback(observed), "", "", str(why)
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
                folds.append(Fold(years, *(self.observations(segment, cells[rows]) for rows in (~out, out))))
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


def fallback(observed: Observations) -> tuple[str, Fit]:
    """What a segment takes that has no fit of its own: the reference, or else one rate throughout."""
    if observed.references:
        return "reference", Fit.given(observed.references["reference"])
    events, years = observed.events.sum(), np.full(len(observed.ages), observed.exposure.sum())
    lower, upper = poisson_interval(events)
    return "constant", Fit(ratio(events, years, 0), ratio(lower, years), ratio(upper, years), 1)


def parameter_table(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Each fit's parameters, and the settings that it chose, which have no standard error."""
    rows = [
        (label, "lambda" if name == "penalty" else name, estimate, se)
        for label, fit in fits.items()
        for name, (estimate, se) in [*fit.parameters.items(), *((k, (v, np.nan)) for k, v in fit.tuning.items())]
    ]
    types = {"candidate": "str", "parameter": "str", "estimate": "float64", "se": "float64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def held(hazard: pd.Series, points: np.ndarray) -> pd.Series:
    """A reference at any points: beyond its usable ones, it keeps its last rate."""
    return pd.Series(floats(hazard[np.clip(points, *_usable(hazard))]), points)


def _usable(hazard: pd.Series) -> tuple[int, int]:
    points = hazard.index[(hazard > 0) & np.isfinite(hazard)]
    return int(points.min()), int(points.max())
