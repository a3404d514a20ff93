"""Graduating each segment of a table by age."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats, to_probability
from bareme.errors import counted
from bareme.segments import Segment, by_segment, labelled
from bareme.smoothing.methods import SMOOTHERS, Fit, Observations
from bareme.smoothing.whittaker import NoFit
from bareme.study.mortality import Smoothing


def reliable_ages(cells: pd.DataFrame) -> tuple[int, int]:
    """From the first to the last age with five events or more; on thin data, every age that is exposed."""
    events = cells.groupby("age")["events"].sum()
    ages = events.index[events >= 5]
    if len(ages) < 10:
        ages = events.index
    return int(ages.min()), int(ages.max())


def graduate(
    crude: pd.DataFrame,
    segments: Sequence[str],
    ages: tuple[int, int],
    settings: Smoothing,
    min_events: int,
    reference: Callable[[Segment], Floats | None],
    fallback: Callable[[Segment, Observations], Fit],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The smoothed rates, and a row about each segment's fit. `note` says why a segment took the fallback."""
    grid = np.arange(ages[0], ages[1] + 1)
    rates, fits = [], []
    for segment, rows in by_segment(crude, segments):
        cells = rows.set_index("age")[["events", "exposure"]].reindex(grid, fill_value=0)
        observed = Observations(grid, floats(cells["events"]), floats(cells["exposure"]), reference(segment))
        events, note = round(observed.events.sum()), ""
        try:
            if events < min_events:
                raise NoFit(f"{counted(events, 'event')} at these ages, fewer than min_events = {min_events}")
            fit = SMOOTHERS[settings.method](observed, settings)
        except NoFit as reason:
            fit, note = fallback(segment, observed), str(reason)
        bands = {"q": fit.hazard, "q_lower": fit.lower, "q_upper": fit.upper}
        table = {"age": grid, **{key: to_probability(hazard) for key, hazard in bands.items()}, "hazard": fit.hazard}
        account = {
            "method": fit.method,
            "lambda": fit.penalty,
            "degrees_of_freedom": float(fit.degrees_of_freedom),
            "events": events,
            "exposure": observed.exposure.sum(),
            "note": note,
        }
        rates.append(labelled(pd.DataFrame(table), segments, segment))
        fits.append(labelled(pd.DataFrame([account]), segments, segment))
    return pd.concat(rates, ignore_index=True), pd.concat(fits, ignore_index=True)
