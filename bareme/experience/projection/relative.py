"""The default projection: the reference, times a ratio that varies smoothly with age and drifts with time.

    ln μ[x, t] = ln μ_reference[x, t] + f(x) + pace(x) · elapsed(t)

`f` is that of the default graduation. The pace is how much faster or slower than the reference's the portfolio's
mortality changes. It stays near zero until the deaths show otherwise, and it fades after the last year observed.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from bareme.core.arrays import Floats, Integers, floats, ratio
from bareme.experience.projection.grid import Grid, Projected
from bareme.stats.departures import NoConvergence
from bareme.stats.ratio import smooth_ratio
from bareme.stats.smoothing.fit import NoFit
from bareme.stats.smoothing.likelihood import NO_CONVERGENCE

# Before the deaths are seen, the standard deviation of the pace: at the mean age at death, and for 20 years of age
# more. Countries improve by 1 to 3% a year, so a portfolio seldom parts from its reference by more than 1.4%.
_USUAL_PACES = np.array([0.007, 0.005])
_PACE_AGES = 20


class RatioToReference:
    """`events` and `expected` are by sex, age and calendar year. The sexes share the pace, and much of the shape.

    Raises NoFit.
    """

    def __init__(self, ages: Integers, years: Integers, events: Floats, expected: Floats) -> None:
        self.ages = ages
        events = events * (expected > 0)
        by_year = expected.sum(axis=(0, 1))
        by_age = expected.sum(axis=(0, 2))
        seen_years = years[by_year > 0] if by_year.any() else years
        seen_ages = ages[by_age > 0] if by_age.any() else ages
        self.last_year = int(seen_years[-1])
        self.years_seen = len(seen_years)
        self.mean_year = float(ratio(by_year @ years, by_year.sum(), otherwise=years.mean()))
        mean_age = ratio(by_age @ ages, by_age.sum(), otherwise=ages.mean())
        older = (np.clip(ages, seen_ages[0], seen_ages[-1]) - mean_age) / _PACE_AGES
        self._pace_terms = np.column_stack([np.ones(len(ages)), older])
        times = floats(years) - self.mean_year
        self._pace, self._pace_covariance = _fit_pace(self._pace_terms, times, events, expected)
        drifted = expected * np.exp(np.outer(self.pace, times))
        has_infants = bool(ages[0] == 0 and by_age[0])
        try:
            self.by_age = smooth_ratio(events.sum(axis=2), drifted.sum(axis=2), first_apart=has_infants)
        except NoConvergence:
            raise NoFit(NO_CONVERGENCE) from None

    @property
    def pace(self) -> Floats:
        """By age, the yearly change of the log ratio."""
        return floats(self._pace_terms @ self._pace)

    @property
    def pace_freedom(self) -> float:
        """Between 0, if the deaths say nothing of the pace, and 2."""
        return float(2 - (np.diag(self._pace_covariance) / _USUAL_PACES**2).sum())

    def log_ratio(self, ages: Integers, years: Integers) -> Floats:
        """For each sex, the estimate in some cells."""
        return self._log_ratio(self.by_age.log_ratio, self._pace, self.years_seen, ages, years)

    def draws(self, ages: Integers, years: Integers, count: int, random: np.random.Generator) -> Iterator[Floats]:
        """Other log ratios that the deaths allow. How long the pace lasts is drawn too, since nothing measures it."""
        shapes = self.by_age.draws(count, random)
        paces = random.multivariate_normal(self._pace, self._pace_covariance, count, method="cholesky")
        lastings = self.years_seen * random.lognormal(size=count)
        for shape, pace, lasting in zip(shapes, paces, lastings, strict=True):
            yield self._log_ratio(shape, pace, lasting, ages, years)

    def _log_ratio(self, shape: Floats, pace: Floats, lasting: float, ages: Integers, years: Integers) -> Floats:
        """The pace adds as much after the last year as it would in `lasting` years at full speed."""
        places = np.clip(ages, self.ages[0], self.ages[-1]) - self.ages[0]
        ahead = np.maximum(years - self.last_year, 0)
        elapsed = np.minimum(years, self.last_year) - self.mean_year - lasting * np.expm1(-ahead / lasting)
        return floats(shape.reshape(-1, len(self.ages))[:, places] + (self._pace_terms @ pace)[places] * elapsed)


def relative(grid: Grid, on: str) -> Projected:
    """The default model of a segment, fitted together with its other sexes `on` one reference. Raises NoFit."""
    reference = grid.references[on]
    sexes = [grid, *grid.other_sexes]
    expected = floats([sex.exposure * sex.references[on][:, : grid.observed] for sex in sexes])

    def fitted(events: Floats) -> RatioToReference:
        every = floats([events, *(sex.events for sex in grid.other_sexes)])
        return RatioToReference(grid.ages, grid.years[: grid.observed], every, expected)

    def hazard(fit: RatioToReference) -> Floats:
        return floats(reference * np.exp(fit.log_ratio(grid.ages[:, None], grid.years)[0]))

    estimate = fitted(grid.events)
    ages = slice(len(grid.ages))  # the segment comes first among its sexes
    return Projected(
        hazard(estimate),
        degrees_of_freedom=float(estimate.by_age.leverages[ages].sum()) + estimate.pace_freedom / len(sexes),
        refit=lambda stack: floats([hazard(fitted(events)) for events in stack]),
        parameters={
            "ratio": np.exp(estimate.by_age.log_ratio[ages]),
            "pace": estimate.pace,
            "mean_year": estimate.mean_year,
        },
    )


def _fit_pace(terms: Floats, times: Floats, events: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """The pace and its covariance, from how the deaths of each sex and age fall over the years.

    Their total is left aside, so a scheme whose members grow old together does not take their ageing for a trend.
    """
    deaths = events.sum(axis=2)

    def moments(pace: Floats) -> tuple[Floats, Floats]:
        """At this pace, the mean and the variance of the time of a death, by sex and age."""
        weights = expected * np.exp(np.outer(terms @ pace, times))
        shares = ratio(weights, weights.sum(axis=2, keepdims=True), otherwise=0)
        mean = shares @ times
        return mean, shares @ times**2 - mean**2

    def slope(pace: Floats) -> Floats:
        mean, _ = moments(pace)
        gaps = events @ times - deaths * mean
        return floats(pace / _USUAL_PACES**2 - gaps.sum(axis=0) @ terms)

    def information(pace: Floats) -> Floats:
        _, variance = moments(pace)
        spreads = (deaths * variance).sum(axis=0)
        return floats(np.diag(_USUAL_PACES**-2.0) + terms.T * spreads @ terms)

    search = optimize.root(slope, np.zeros(2), jac=information)
    if np.abs(np.linalg.solve(information(search.x), slope(search.x))).max() > 1e-6:
        raise NoFit(NO_CONVERGENCE)
    return floats(search.x), floats(np.linalg.inv(information(search.x)))
