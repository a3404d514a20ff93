"""The methods that a study may name in place of `relative`. Each trusts the data alone, where there are enough."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bareme.core.arrays import Floats
from bareme.core.clock import MONTHS
from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.experience.continuance.crude import PeriodRates
from bareme.experience.continuance.guides import Guides
from bareme.experience.continuance.surfaces import Surface, crude_surface, positioned_surface, smooth_surface
from bareme.stats.smoothing.fit import NoFit
from bareme.study.continuance import Continuance
from bareme.study.smoothing import SurfaceSmoothing


def named_surface(
    settings: Continuance,
    method: SurfaceSmoothing,
    rates: PeriodRates,
    ages: Floats,
    cells: tuple[Floats, Floats],
    counts: Floats,
    noun: str,
    guides: Guides,
) -> Surface:
    """The surface of `cells`, events and exposure, over the periods that are observed well enough. Raises NoFit."""
    usable = np.flatnonzero(rates.observed & (rates.at_risk >= settings.min_at_risk))
    if not len(usable):
        raise NoFit(
            tr(
                "fewer than min_at_risk = {min_at_risk} claims are at risk at every duration",
                min_at_risk=settings.min_at_risk,
            )
        )
    first = int(usable[0])
    span = slice(first, usable[-1] + 1)
    require_events(round(counts[:, span].sum()), settings.min_events, noun)
    all_events, all_exposure = cells
    exposure = all_exposure[:, span] * rates.observed[span]
    events = all_events[:, span] * (exposure > 0)
    # The first month and the last are smoothed apart from the others, if they are among those observed.
    monthly = len(rates.observed) == MONTHS.periods
    apart = (monthly and first == 0, monthly and span.stop == MONTHS.periods)

    def fitted(events: Floats, tuning: Sequence[Sequence[float]] = ()) -> Surface:
        if method.method == "none":
            return Surface(ages, first, crude_surface(events, exposure), degrees_of_freedom=events.size)
        if method.needs() and guides.incapacity:
            return positioned_surface(ages, first, events, exposure, guides.incapacity, method.method)
        return smooth_surface(ages, first, events, exposure, apart, method, tuning)

    surface = fitted(events)
    return replace(surface, cells=(events, exposure), refit=partial(fitted, tuning=surface.tuning))


def require_events(events: int, fewest: int, noun: str) -> None:
    """Raises NoFit if there are too few."""
    if events < fewest:
        raise NoFit(tr("{count}, fewer than min_events = {min_events}", count=counted(events, noun), min_events=fewest))
