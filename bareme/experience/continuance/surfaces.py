"""Surfaces of log rates by entry age and period: smoothed on the data, and carried beyond it by a reference."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bareme.core.arrays import Floats, Integers, Z, floats, ratio
from bareme.core.language import tr
from bareme.experience.graduation.methods import smooth
from bareme.stats.smoothing.fit import NoFit, Observations
from bareme.stats.smoothing.penalties import Smoothed
from bareme.stats.smoothing.splines import penalised_spline
from bareme.stats.smoothing.whittaker import classical_whittaker, whittaker
from bareme.study.smoothing import Smoothing, SurfaceSmoothing

_NEVER = -30.0  # the log of a rate that stands for zero
_KNOT_YEARS = 6
_PERIOD_KNOTS = (2, 3, 4, 6, 9, 12, 16, 21, 27)


@dataclass(frozen=True)
class Surface:
    """Log rates on the periods `first` onwards, at ages that need not be whole.

    `caveat` names the periods whose fit found no solution, and `failed` says that they are the main part.
    """

    ages: Floats
    first: int
    log_rates: Floats
    penalties: tuple[float, ...] = ()
    degrees_of_freedom: float = 0
    se: Floats | None = None
    caveat: str = ""
    failed: bool = False
    cells: tuple[Floats, Floats] | None = None  # the events and the exposure that it was fitted to
    tuning: tuple[tuple[float, ...], ...] = ()  # the λ of each part
    refit: Callable[[Floats], "Surface"] | None = None  # to other events, with that tuning

    @property
    def periods(self) -> Integers:
        return self.first + np.arange(self.log_rates.shape[1])

    def at(self, ages: Floats) -> Floats:
        """Linear between ages, and held beyond the outer ones."""
        return np.column_stack([np.interp(ages, self.ages, column) for column in self.log_rates.T])


def smooth_surface(
    ages: Floats,
    first: int,
    events: Floats,
    exposure: Floats,
    apart: tuple[bool, bool],
    settings: SurfaceSmoothing,
    tuning: Sequence[Sequence[float]] = (),
) -> Surface:
    """By Whittaker-Henderson or by splines. A part that has no fit keeps each period's rate for all ages, and says so.

    The first and the last period may be set `apart`, to be smoothed over age alone: a penalty across periods would
    wear down the steep first month, and the jump of the last.
    """
    width = events.shape[1]
    first_apart, last_apart = apart
    cuts = {0, width}  # with 36 months and both apart: 0, 1, 35 and 36
    if first_apart:
        cuts.add(min(1, width))
    if last_apart:
        cuts.add(max(width - 1, 0))
    spans = list(pairwise(sorted(cuts)))
    widest = max(stop - start for start, stop in spans)
    parts = []
    caveats = []
    failed = False
    for place, (start, stop) in enumerate(spans):
        counts = events[:, start:stop]
        years = exposure[:, start:stop]
        periods = first + np.arange(start, stop)
        held_penalties = tuning[place] if tuning else ()
        try:
            parts.append(_smooth((ages, floats(periods)), counts, years, settings, held_penalties))
        except NoFit as reason:
            rates = np.broadcast_to(ratio(counts.sum(axis=0), years.sum(axis=0), 0), counts.shape)
            parts.append(Smoothed(_log(rates), np.full(counts.shape, np.nan), (), len(periods)))
            if counts.any():  # with no event at all, zero is the fit
                caveats.append(_unsmoothed(periods, reason))
                if stop - start == widest:
                    failed = True
    return Surface(
        ages,
        first,
        log_rates=np.hstack([part.log_hazard for part in parts]),
        penalties=next((part.penalties for part in parts if len(part.penalties) == 2), ()),
        degrees_of_freedom=sum(part.degrees_of_freedom for part in parts),
        se=np.hstack([part.se for part in parts]),
        caveat="; ".join(caveats),
        failed=failed,
        tuning=tuple(part.penalties for part in parts),
    )


def _unsmoothed(periods: Integers, reason: NoFit) -> str:
    parts = {"first": periods[0], "last": periods[-1], "reason": reason}
    if len(periods) == 1:
        return tr("period {first} keeps the crude rate of all ages together, since {reason}", **parts)
    return tr("periods {first} to {last} keep the crude rate of all ages together, since {reason}", **parts)


def positioned_surface(
    ages: Floats, first: int, events: Floats, exposure: Floats, guide: Surface, method: str
) -> Surface:
    """The guide as it is, scaled by the SMR, or turned by Brass's relation."""
    reference = np.exp(guide.at(ages)[:, first : first + events.shape[1]]).ravel()
    cells = Observations(np.arange(events.size), events.ravel(), exposure.ravel(), {"reference": reference})
    fit = smooth(cells, Smoothing.model_validate(method))
    se = np.log(fit.upper / fit.lower) / (2 * Z)
    log_rates = _log(fit.hazard).reshape(events.shape)
    return Surface(ages, first, log_rates, degrees_of_freedom=fit.degrees_of_freedom, se=se.reshape(events.shape))


def _smooth(
    points: tuple[Floats, Floats], events: Floats, exposure: Floats, settings: SurfaceSmoothing, held: Sequence[float]
) -> Smoothed:
    """Along each axis that is long enough: 0 is age, and 1 is time. `held` is a λ for each, if it is already known."""
    axes = [axis for axis in (0, 1) if events.shape[axis] > max(settings.order, 2)]

    def fit(counts: Floats, years: Floats) -> Smoothed:
        penalties = held or (settings.penalties and [settings.penalties[axis] for axis in axes])
        if settings.method == "spline":
            knots = [_knots(points[axis], axis, settings) for axis in axes]
            along = [points[axis] for axis in axes]
            return penalised_spline(along, counts, years, knots, penalties=penalties, criterion=settings.criterion)
        form = classical_whittaker if settings.least_squares else whittaker
        return form(counts, years, penalties, settings.order, settings.criterion)

    if len(axes) == 2:
        return fit(events, exposure)
    if not axes:
        return Smoothed(crude_surface(events, exposure), np.full(events.shape, np.nan), (), events.size)
    # One axis is long enough, so each line along it is smoothed alone.
    axis = axes[0]
    events_by_line = np.moveaxis(events, axis, -1)
    exposure_by_line = np.moveaxis(exposure, axis, -1)
    lines = [fit(counts, years) for counts, years in zip(events_by_line, exposure_by_line, strict=True)]
    return Smoothed(
        log_hazard=np.stack([line.log_hazard for line in lines], axis=1 - axis),
        se=np.stack([line.se for line in lines], axis=1 - axis),
        penalties=lines[0].penalties if len(lines) == 1 else (),
        degrees_of_freedom=sum(line.degrees_of_freedom for line in lines),
    )


def _knots(points: Floats, axis: int, settings: SurfaceSmoothing) -> Floats:
    """The two ends, and between them the study's knots or the usual ones. With none between, the middle."""
    first = points[0]
    last = points[-1]
    usual = _PERIOD_KNOTS if axis else np.linspace(first, last, min(int(last - first) // _KNOT_YEARS + 2, len(points)))
    wanted = settings.knots[axis] if settings.knots else usual
    inner = [knot for knot in wanted if first < knot < last] or [(first + last) / 2]
    return floats(np.unique([first, *inner, last]))


def crude_surface(events: Floats, exposure: Floats) -> Floats:
    """The log rates as they are. An empty cell takes its period's rate for all ages."""
    return _log(np.where(exposure > 0, ratio(events, exposure), ratio(events.sum(axis=0), exposure.sum(axis=0), 0)))


def _log(rates: Floats) -> Floats:
    return floats(np.log(np.maximum(rates, np.exp(_NEVER))))


def extended(fitted: Surface, guide: Surface, ages: Integers, *, last_is_legal: bool, far: bool = False) -> Floats:
    """Log rates at these ages and all the guide's periods.

    Beyond its edges, `fitted` keeps its ratio to the guide: if it is 20% above at its oldest age, so are older ages.
    If `last_is_legal`, an unobserved last period is the guide's, since the law and not the portfolio sets it.
    A table that goes `far` beyond its data must not hang on the last and thinnest period: the distance is then that of
    the mean rates over the last third of the periods.
    """
    periods = np.arange(guide.log_rates.shape[1])
    inside = np.clip(floats(ages), fitted.ages[0], fitted.ages[-1])
    columns = np.clip(periods, fitted.first, fitted.first + fitted.log_rates.shape[1] - 1)
    distance = fitted.at(inside)[:, columns - fitted.first] - guide.at(inside)[:, columns]
    if far:
        last = fitted.periods[-1 - (len(fitted.periods) - 1) // 3 :]
        rates = np.exp(fitted.at(inside)[:, last - fitted.first])
        guided = np.exp(guide.at(inside)[:, last])
        distance[:, periods > last[-1]] = np.log(rates.sum(axis=1) / guided.sum(axis=1))[:, None]
    if last_is_legal and columns[-1] < periods[-1]:
        distance[:, -1] = 0
    return floats(guide.at(floats(ages)) + distance)
