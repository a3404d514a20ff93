"""A study's projection: each segment's models, and the closed tables that they give."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, to_hazard, to_probability
from bareme.core.dates import Window
from bareme.core.errors import InputError, counted
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment, with_sex
from bareme.experience.graduation.evidence import Span
from bareme.experience.mortality.experience import scaled
from bareme.experience.projection.closing import Closing
from bareme.experience.projection.generations import HIGHEST_RATE, generation_rates, mixed_hazard
from bareme.experience.projection.grid import Grid, Projected
from bareme.experience.projection.models import as_given, project
from bareme.experience.projection.relative import relative
from bareme.experience.references.references import References
from bareme.stats.smoothing.fit import NoFit
from bareme.stats.smoothing.penalties import one_thread
from bareme.stats.smoothing.selection import Contest, Fold
from bareme.stats.smoothing.validation import validate
from bareme.study.mortality import Mortality
from bareme.study.projection import Model, Projection

Hazards = Mapping[Segment, Floats]
_MOST_HELD_OUT = 5


class Prospective:
    """`cells` is the exposure by segment, sex, age and year; `tables` the references, the floor and the cap by key."""

    def __init__(
        self,
        settings: Projection,
        mortality: Mortality,
        cells: pd.DataFrame,
        tables: Mapping[str, References],
        ages: tuple[int, int],
        window: Window,
        until: int,
    ) -> None:
        self.settings = settings
        self.mortality = mortality
        self.segments = mortality.segments
        self.tables = tables
        self.cells = dict(by_segment(cells, self.segments))
        self.methods = settings.model.contenders(mortality.tables)
        self.observed = _observed_years(settings, cells, ages, window)
        if until < self.observed[-1]:
            raise InputError(
                tr(
                    "projection.until: {until} is before {last}, which is observed. Raise it.",
                    until=until,
                    last=self.observed[-1],
                )
            )
        self.years = np.arange(self.observed[0], until + 1)
        alone = {segment: self._grid(segment, np.arange(ages[0], ages[1] + 1)) for segment in self.cells}
        self.grids = {segment: self._with_other_sexes(segment, alone) for segment in alone}
        used = [tables["reference"].of(str(sex)) for sex in cells["sex"].unique()]
        closure = settings.closing
        last = max(table.last_age for table in used) if closure.high == "reference" else closure.last_age
        self.ages = np.arange(max(table.first_age for table in used), last + 1)

    def rates(self, segment: Segment, key: str, ages: Integers, years: Integers) -> Floats:
        """One of the `tables`, with the sexes mixed as in a segment."""
        return to_probability(mixed_hazard(self.tables[key], self.cells[segment], ages, years))

    def by_sex(self, segment: Segment, q: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """From a segment's final rates, those by generation of each sex that it can hold."""
        segment_reference = self.rates(segment, "reference", self.ages[:, None], self.years)
        return {
            sex: generation_rates(q, segment_reference, reference)
            for sex, reference in self.tables["reference"].tables.items()
            if with_sex(self.segments, segment, sex) == segment
        }

    def fit(self, segment: Segment, label: str) -> Projected:
        """A model by its label. Without one, the default stands in if it has deaths to go by, or else the reference."""
        grid = self.grids[segment]
        if label:
            return project(grid, self.methods[label], self.settings.trend)
        if not grid.events.any():  # they may be missing from the extract, so only the other sexes speak
            grid = replace(grid, exposure=np.zeros_like(grid.exposure))
        deaths = sum(each.events.sum() for each in (grid, *grid.other_sexes))
        too_few = self.mortality.events_required and grid.events.sum() < self.mortality.min_events
        if deaths and not too_few:
            with suppress(NoFit), one_thread():
                return relative(grid, "reference")
        return as_given(grid.references["reference"])

    def contest(self, segment: Segment) -> Contest[Grid, Projected]:
        """The study's model and any that it is compared with, ranked on how they predict the last years."""
        grid = self.grids[segment]
        wanted = self.settings.model
        least = self.mortality.min_events

        def fitted(model: Model, data: Grid) -> Projected:
            deaths = round(grid.events.sum())
            needs_deaths = self.mortality.events_required if model.method == "relative" else model.method != "reference"
            if deaths < least and needs_deaths:
                raise NoFit(
                    tr(
                        "{events} at these ages, fewer than min_events = {least}",
                        events=counted(deaths, "event"),
                        least=least,
                    )
                )
            return project(data, model, self.settings.trend)

        count = wanted.holdout_years or min(max(grid.observed // 4, 1), _MOST_HELD_OUT)
        folds = []
        if wanted.compares and count < grid.observed:
            held_out = list(self.observed[-count:])
            folds.append(Fold(held_out, grid.before(held_out[0]), grid.since(held_out[0])))
        return Contest(
            {label: partial(fitted, model) for label, model in self.methods.items()},
            grid,
            folds,
            Grid.deviance,
            lambda data, fit: validate(
                data.events.T, data.exposure.T, fit.hazard[:, : data.observed].T, fit.degrees_of_freedom
            ),
        )

    def closer(self, ages: Integers, years: Integers, *, margin: bool = True) -> Callable[[Hazards], Hazards]:
        """A function from each segment's hazards, or a stack of them, to its final rates at these ages and years."""
        settings = self.settings
        years = np.clip(years, self.years[0], self.years[-1])
        ages = np.clip(ages, self.ages[0], self.ages[-1])
        factor = settings.margin.factor("down") if margin and settings.margin else 1
        closings = {
            segment: Closing(grid, settings.closing, partial(self.rates, segment, "reference"), ages, years)
            for segment, grid in self.grids.items()
        }
        bounds = {
            (segment, key): self.rates(segment, key, ages, years) for segment in self.grids for key in settings.bounds
        }

        def close(hazards: Hazards) -> Hazards:
            rates = {segment: closings[segment].rates(hazard) for segment, hazard in hazards.items()}
            for (segment, key), bound in bounds.items():  # fmax and fmin pass over ages that a bound does not cover
                if key == "floor":
                    rates[segment] = np.fmax(rates[segment], bound)
                else:
                    rates[segment] = np.fmin(rates[segment], bound)
            if settings.women_not_above_men:
                for segment, q in rates.items():
                    is_of_women = segment == with_sex(self.segments, segment, "F")
                    men = with_sex(self.segments, segment, "M")
                    if is_of_women and men in rates:
                        rates[segment] = np.minimum(q, rates[men])
            return {
                segment: np.where(ages == self.ages[-1], 1, np.minimum(scaled(q, factor), HIGHEST_RATE))
                for segment, q in rates.items()
            }

        return close

    def final(self, hazards: Hazards, *, margin: bool = True) -> dict[Segment, pd.DataFrame]:
        """Each segment's rates, with a row for each age and a column for each year."""
        rates = self.closer(self.ages[:, None], self.years, margin=margin)(hazards)
        return {segment: pd.DataFrame(q, self.ages, self.years) for segment, q in rates.items()}

    def _with_other_sexes(self, segment: Segment, grids: Mapping[Segment, Grid]) -> Grid:
        others = {with_sex(self.segments, segment, sex) for sex in "FMU"} - {segment}
        with_deaths = [grids[other] for other in sorted(others) if other in grids and grids[other].events.any()]
        return replace(grids[segment], other_sexes=with_deaths)

    def _grid(self, segment: Segment, ages: Integers) -> Grid:
        totals = self.cells[segment].groupby(["age", "year"])[["events", "exposure"]].sum()
        cells = totals.reindex(pd.MultiIndex.from_product([ages, self.observed]), fill_value=0)
        events = floats(cells["events"]).reshape(len(ages), -1)
        exposure = floats(cells["exposure"]).reshape(len(ages), -1)
        references = {
            key: to_hazard(self.rates(segment, key, ages[:, None], self.years)) for key in self.mortality.tables
        }
        for key, hazard in references.items():
            usable = np.isfinite(hazard) & (hazard > 0)
            lacking = ages[~usable.all(axis=1)]
            if len(lacking):
                raise InputError(
                    tr(
                        "The {key} has no rate at age {lacking}. Narrow projection.ages, or choose another.",
                        key=key,
                        lacking=lacking[0],
                    )
                )
        return Grid(ages, self.observed[0], int(self.years[-1]), events, exposure, references)


def _observed_years(settings: Projection, cells: pd.DataFrame, ages: tuple[int, int], window: Window) -> range:
    """The calendar years that are fitted.

    Deaths have a season, so a part of a year would bend a time index, and the projection starts from the index's last
    value. Parts of years at the ends are therefore left out, unless there is no whole year. The default model has no
    index, and takes all the data.
    """
    years = cells.loc[cells["age"].between(*ages), "year"]
    if years.empty:
        raise InputError(
            tr(
                "There is no data: nobody is exposed from age {first_age} to {last_age}. Widen projection.ages.",
                first_age=ages[0],
                last_age=ages[1],
            )
        )
    if not settings.is_relative or settings.model.compares:
        whole_years = [year for year, part in window.by_year().items() if (part.end - part.start).days > 363]
        is_whole = years.isin(whole_years)
        if is_whole.any():
            years = years[is_whole]
    return range(int(years.min()), int(years.max()) + 1)


def default_ages(settings: Projection, smoothed: Span, reliable: Span, reference: References) -> Span:
    """The default model takes the `smoothed` ages at which its reference has rates. Others need `reliable` ones."""
    if not settings.is_relative:
        return reliable
    spans = [table.usable_ages for table in reference.tables.values()]
    first = max(span[0] for span in spans)
    last = min(span[1] for span in spans)
    if first > smoothed[1] or last < smoothed[0]:
        return smoothed
    return max(smoothed[0], first), min(smoothed[1], last)
