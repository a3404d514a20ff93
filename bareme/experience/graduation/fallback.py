"""What a segment takes when its method gives it no rates."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bareme.core.arrays import floats, ratio
from bareme.core.language import word
from bareme.stats.poisson import poisson_interval
from bareme.stats.smoothing.fit import Fit, NoFit, Observations
from bareme.stats.smoothing.relative import relative


def borrowed_rates(observed: Observations, *, from_other_sexes: bool) -> tuple[str, Fit]:
    """Rates whose shape owes little or nothing to the segment, and the name under which they are published."""
    if from_other_sexes and observed.references and observed.other_sexes:
        # Its own exposure is left aside, since its events may simply be missing from the extract.
        with suppress(NoFit):
            return "other_sexes", relative(replace(observed, exposure=np.zeros(len(observed.ages))))
    if observed.references:
        return "reference", Fit.given(observed.references["reference"])
    with suppress(NoFit):
        return "all_segments", _scaled(observed, _curve_of_all_segments(observed))
    years = np.full(len(observed.ages), observed.exposure.sum())
    lower, upper = poisson_interval(observed.events.sum())
    return "constant", Fit(ratio(observed.events.sum(), years, 0), ratio(lower, years), ratio(upper, years), 1)


def in_words(method: str) -> str:
    """What a segment took, for the note on its fit."""
    return {
        "relative": word("it takes the default graduation"),
        "other_sexes": word("it takes the other sex's ratio to the reference"),
        "reference": word("it takes the reference's rates"),
        "all_segments": word("it takes the curve of all segments, scaled to its events"),
        "constant": word("it takes one rate throughout"),
    }[method]


def _curve_of_all_segments(observed: Observations) -> Fit:
    parts = [observed, *observed.other_sexes]
    if observed.rest:
        parts.append(observed.rest)
    events = floats([part.events for part in parts]).sum(axis=0)
    exposure = floats([part.exposure for part in parts]).sum(axis=0)
    return relative(Observations(observed.ages, events, exposure))


def _scaled(observed: Observations, curve: Fit) -> Fit:
    """The curve times (actual + 1) / (expected + 1), so that no rate is zero."""
    actual = observed.events.sum() + 1
    per_event = curve.hazard / (curve.hazard @ observed.exposure + 1)
    lower, upper = poisson_interval(actual)
    return Fit(actual * per_event, lower * per_event, upper * per_event, 1)
