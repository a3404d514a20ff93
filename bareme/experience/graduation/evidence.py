"""What a graduation may see of a decrement: its range of ages or durations, and each segment's events there."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, integers
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment, with_sex
from bareme.stats.smoothing.fit import Observations
from bareme.stats.smoothing.reliability import default_range
from bareme.stats.smoothing.validation import COCHRAN
from bareme.study.decrements import Decrement

Hazards = Mapping[str, pd.Series]  # by the key of each reference
Span = tuple[int, int]  # the first and the last age or duration

_SEXES = ("F", "M", "U")


class Evidence:
    """`name` is the section's, and `cells` its events and exposure by segment, age or duration, and calendar year."""

    def __init__(
        self, name: str, settings: Decrement, cells: pd.DataFrame, references: Mapping[Segment, Hazards]
    ) -> None:
        self.name = name
        self.settings = settings
        self.axis = settings.AXIS
        self.references = references
        self.cells = cells
        self.by_segment = dict(by_segment(cells, settings.segments))
        self.of_deaths = name == "mortality"
        # A life table closes. A reference of lapses or of claims merely stops: its last rate can stand for the rest.
        self.outruns_reference = settings.is_relative and not self.of_deaths

    @cached_property
    def span(self) -> Span:
        """The points that are smoothed."""
        first, last = self.widest_span if self.settings.is_relative else self.reliable_span
        events = self.cells["events"]
        if events.any() and not events[self.cells[self.axis].between(first, last)].any():
            raise InputError(
                tr(
                    "There are no events: no {EVENT} falls between the {axis}s of {first} and {last}. Widen "
                    "{name}.{axis}s.",
                    EVENT=self.settings.EVENT,
                    axis=self.axis,
                    first=first,
                    last=last,
                    name=self.name,
                )
            )
        return first, last

    @cached_property
    def widest_span(self) -> Span:
        """Every point that is exposed, unless the study narrows them."""
        if self.settings.span or self.settings.max_interval_width:
            return self.reliable_span
        points = self._covered_cells()[self.axis]
        return int(points.min()), int(points.max())

    def has_events(self, segment: Segment) -> bool:
        """Whether a segment has an event within the widest span."""
        cells = self.by_segment.get(segment)
        if cells is None:
            return False
        return bool(cells.loc[cells[self.axis].between(*self.widest_span), "events"].any())

    def observed_points(self, segment: Segment) -> Integers:
        """The ages or durations at which a segment has five years of exposure. One without events has none."""
        if not self.has_events(segment):
            return integers([])
        exposure = self.by_segment[segment].groupby(self.axis)["exposure"].sum()
        return integers(exposure.index[exposure >= COCHRAN])

    def observations(self, segment: Segment, years: Collection[int] | None = None) -> Observations:
        """A segment on the smoothed points, in some calendar years or in all."""
        first, last = self.span
        for key, hazard in self.references[segment].items():
            lowest, highest = usable(hazard)
            if (lowest > first or highest < last) and not self.outruns_reference:
                raise InputError(
                    tr(
                        "The {key} has rates from {axis} {lowest} to {highest}, and the study's {axis}s are {first} "
                        "to {last}. Narrow {name}.{axis}s, or choose another {key}.",
                        key=key,
                        axis=self.axis,
                        lowest=lowest,
                        highest=highest,
                        first=first,
                        last=last,
                        name=self.name,
                    )
                )
        return self.seen(segment, np.arange(first, last + 1), self.span, years)

    def seen(
        self, segment: Segment, points: Integers, span: Span, years: Collection[int] | None = None
    ) -> Observations:
        """A segment on any points. Only the cells within `span` count."""

        def totals(cells: pd.DataFrame) -> Floats:
            cells = cells[cells[self.axis].between(*span)]
            if years is not None:
                cells = cells[cells["year"].isin(years)]
            return floats(cells.groupby(self.axis)[["events", "exposure"]].sum().reindex(points, fill_value=0)).T

        sexes = []
        for sex in [segment, *self._other_sexes(segment)]:
            events, exposure = totals(self.by_segment[sex])
            references = {key: floats(held(hazard, points)) for key, hazard in self.references[sex].items()}
            sexes.append(Observations(points, events, exposure, references, self.of_deaths))
        observed = replace(sexes[0], other_sexes=sexes[1:])
        if observed.references:
            return observed
        # Without a reference, the other segments give the shape.
        rest = totals(self.cells) - np.sum([(sex.events, sex.exposure) for sex in sexes], axis=0)
        events, exposure = np.maximum(rest.round(6), 0)
        return replace(observed, rest=Observations(points, events, exposure))

    @cached_property
    def reliable_span(self) -> Span:
        """The study's own range, or else Cochran's."""
        return self.settings.span or default_range(self._covered_cells(), self.axis, self.settings.max_interval_width)

    def _covered_cells(self) -> pd.DataFrame:
        """The cells at which every reference has a rate; or all, if there is none such."""
        ranges = [usable(hazard) for tables in self.references.values() for hazard in tables.values()]
        if not ranges or self.outruns_reference:
            return self.cells
        latest_start = max(first for first, _ in ranges)
        earliest_end = min(last for _, last in ranges)
        covered = self.cells[self.axis].between(latest_start, earliest_end)
        return self.cells[covered] if covered.any() else self.cells

    def _other_sexes(self, segment: Segment) -> list[Segment]:
        """Those without events are left out: their deaths or claims may simply be missing from the extract."""
        others = (with_sex(self.settings.segments, segment, sex) for sex in _SEXES)
        return [other for other in others if other != segment and self.has_events(other)]


def held(hazard: pd.Series, points: np.ndarray) -> pd.Series:
    """A reference at any points: beyond its usable ones, it keeps its last rate."""
    return pd.Series(floats(hazard[np.clip(points, *usable(hazard))]), points)


def usable(hazard: pd.Series) -> Span:
    """The first and the last point at which a reference has a rate above 0 and below 1."""
    points = hazard.index[(hazard > 0) & np.isfinite(hazard)]
    return int(points.min()), int(points.max())
