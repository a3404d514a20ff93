"""The default graduation: the ratio to the reference, smoothed over every age and period that was observed."""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
from scipy import special

from bareme.core.arrays import Floats, Integers, floats, ratio
from bareme.core.clock import MONTHS, YEARS
from bareme.core.segments import Segment
from bareme.experience.continuance.crude import daily_steps
from bareme.experience.continuance.effects import monthly_effects, yearly_effects
from bareme.experience.continuance.flows import Flows
from bareme.experience.continuance.surfaces import Surface
from bareme.stats.departures import NoConvergence
from bareme.stats.smoothing.fit import NoFit
from bareme.stats.smoothing.likelihood import NO_CONVERGENCE
from bareme.stats.smoothing.penalties import one_thread
from bareme.stats.surface import SurfacePosterior

_SEGMENTS_AT_ONCE = 20
# A reference is not taken at its word when it says never, or always.
_SHARES = (1e-4, 0.97)
_LOWEST_HAZARD = 1e-3

Kind = Literal["incapacity", "transition", "invalidity"]
# Events and exposure, by completed entry age and period. For a share, the exposure is the number of trials.
Cells = tuple[Floats, Floats]


def exits_from_incapacity(flows: Flows) -> Cells:
    """The exposure is such that a month's exits over it give −ln of its survival on the daily curve.

    A month's hazard is spread over its days as the exits of all ages are, since it is far from flat in the first and
    in the last. Unlike a curve for each age, this stays sound where an age has one or two claims at risk.
    """
    curve = flows.curve
    lengths = np.diff(MONTHS.ends)
    pooled = flows.pooled((int(flows.ages[0]), int(flows.ages[-1]))).curve
    steps, _ = daily_steps(pooled)
    at_risk = pooled.at_risk[0]
    emptied = (pooled.events[0] > 0) & (pooled.hazard[0] == 1)
    # When all those at risk leave on one day, half a claim is taken to stay, which keeps the hazard finite.
    hazard = MONTHS.total(np.where(emptied, np.log1p(2 * at_risk), steps[0]))
    days_seen = MONTHS.total(floats(at_risk > 0))
    share_seen = np.where(MONTHS.total(floats(emptied)) > 0, 1, days_seen / lengths)
    share_seen[0] = 1  # its early days are the waiting period
    exposure = np.where(
        hazard > 0,
        ratio(MONTHS.total(curve.at_risk * pooled.hazard), hazard, 0) * share_seen,
        MONTHS.total(curve.at_risk) / lengths,
    )
    # Exits crowd into the start of the first month, and into the end of the last, when the law ends claims. Each of
    # the two months is left out if that part of it was not observed.
    if not at_risk[1 : lengths[0] // 2 + 2].any():
        exposure[:, 0] = 0
    if not (at_risk[-2:].any() or emptied[-lengths[-1] :].any()):
        exposure[:, -1] = 0
    return MONTHS.total(curve.events) * (exposure > 0), exposure


def exits_from_invalidity(flows: Flows) -> Cells:
    """The exits, and the years at risk."""
    curve = flows.curve
    return YEARS.total(curve.events), YEARS.total(curve.at_risk) / np.diff(YEARS.ends)


class RelativeFit:
    """One table's rates for some segments, fitted together on the consecutive entry `ages`. Raises NoFit.

    The claims of a completed age x entered, on average, at x + ½. They are fitted there, and the table's row x is for
    the exact age x, at which reserves read it. Without a `guide`, the rates are set against their own mean.
    """

    def __init__(self, kind: Kind, cells: Mapping[Segment, Cells], ages: Integers, guide: Surface | None) -> None:
        self.kind = kind
        self.cells = cells
        self.ages = ages
        events = floats([segment_events for segment_events, _ in cells.values()])
        exposure = floats([segment_exposure for _, segment_exposure in cells.values()])
        mean_rate = max(events.sum(), 0.5) / max(exposure.sum(), 1)
        trend = guide or Surface(np.zeros(1), 0, np.full((1, events.shape[2]), np.log(mean_rate)))
        self._guide_at_mid_ages = self._linked(trend.at(floats(ages) + 0.5))
        self._guide_at_exact_ages = self._linked(trend.at(floats(ages)))
        weights = events.sum(axis=0)
        if kind == "invalidity":
            self._effects = yearly_effects(weights)
        else:
            self._effects = monthly_effects(weights, guided=bool(guide))
        # Segments are fitted in groups. Each one's place is its group's posterior, and its row in that.
        self._places: dict[Segment, tuple[SurfacePosterior, int]] = {}
        for start in range(0, len(cells), _SEGMENTS_AT_ONCE):
            group = slice(start, start + _SEGMENTS_AT_ONCE)
            posterior = self._posterior(_beside_the_rest(events, group), _beside_the_rest(exposure, group))
            for row, segment in enumerate(list(cells)[group]):
                self._places[segment] = (posterior, row)

    def rates(self, segment: Segment) -> Floats:
        """By exact entry age and period."""
        posterior, row = self._places[segment]
        return self._at_exact_ages(posterior.departure[row])

    def surface(self, segment: Segment) -> Surface:
        """The fit where it meets the data: by completed entry age, from the first period observed to the last."""
        posterior, row = self._places[segment]
        events, exposure = self.cells[segment]
        seen = np.flatnonzero(exposure.any(axis=0))
        span = slice(seen[0], seen[-1] + 1) if len(seen) else slice(0, 1)
        rates = self._unlinked(self._guide_at_mid_ages + posterior.departure[row].reshape(events.shape))
        se = posterior.se[row].reshape(events.shape)
        if self.kind == "transition":  # from the error of the logit to that of the log
            se = se * (1 - rates)
        return Surface(
            floats(self.ages),
            int(span.start),
            np.log(rates[:, span]),
            degrees_of_freedom=float(posterior.degrees_of_freedom[row]),
            se=se[:, span],
            cells=(events[:, span], exposure[:, span]),
        )

    def drawn(self, count: int, random: np.random.Generator) -> Callable[[Segment], Floats]:
        """For a segment, plausible rates by draw, exact entry age and period. Segments move together in a draw."""
        posteriors = dict.fromkeys(posterior for posterior, _ in self._places.values())
        coefficients = {posterior: posterior.draws(count, random) for posterior in posteriors}

        def rates(segment: Segment) -> Floats:
            posterior, row = self._places[segment]
            return self._at_exact_ages(posterior.departures_of(row, coefficients[posterior]))

        return rates

    def _posterior(self, events: Floats, exposure: Floats) -> SurfacePosterior:
        segment_effects = self._effects.by_segment if len(events) > 1 else []
        try:
            with one_thread():
                return SurfacePosterior(
                    events.reshape(len(events), -1),
                    exposure.reshape(len(events), -1),
                    self._guide_at_mid_ages.ravel(),
                    self._effects.shared,
                    segment_effects,
                    binomial=self.kind == "transition",
                )
        except NoConvergence:
            raise NoFit(NO_CONVERGENCE) from None

    def _at_exact_ages(self, departures: Floats) -> Floats:
        """An exact age lies midway between the claims of that completed age and those of the one before."""
        grid = departures.reshape(*departures.shape[:-1], *self._guide_at_exact_ages.shape)
        younger = np.maximum(np.arange(len(self.ages)) - 1, 0)
        return self._unlinked(self._guide_at_exact_ages + (grid + grid[..., younger, :]) / 2)

    def _linked(self, log_rates: Floats) -> Floats:
        """On the scale of the fit: the logit of a share of passages, or the log of a hazard."""
        if self.kind == "transition":
            return floats(special.logit(np.clip(np.exp(log_rates), *_SHARES)))
        if self.kind == "incapacity":  # a month has 30 days or 31
            log_rates = log_rates + np.log(np.diff(MONTHS.ends) / MONTHS.days_per_period)
        return np.maximum(log_rates, np.log(_LOWEST_HAZARD))

    def _unlinked(self, linked: Floats) -> Floats:
        return floats(special.expit(linked) if self.kind == "transition" else np.exp(linked))


def _beside_the_rest(counts: Floats, group: slice) -> Floats:
    """The counts of some segments, then those of all the others as one more."""
    others = np.delete(counts, group, axis=0)
    if not len(others):
        return counts
    return np.concatenate([counts[group], others.sum(axis=0, keepdims=True)])
