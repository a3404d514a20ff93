"""Cox's partial likelihood and its derivatives. No array has more than a row for each spell or event."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bareme.core.arrays import Floats, floats, integers
from bareme.stats.survival.risk_sets import RiskSets

Ties = Literal["efron", "breslow"]


class PartialLikelihood:
    """Σ over events of xβ − ln(R − f·D): R is the total risk of the event's set, and D that of the set's events.

    Among d tied events, Efron's f runs through 0, 1/d, 2/d…; Breslow's is always 0. `x` has a row for each term.
    """

    def __init__(self, sets: RiskSets, x: Floats, ties: Ties) -> None:
        self.sets = sets
        self.x = x
        # Breslow's tied events all give the same term, which is then counted once and weighted.
        self.repeats = integers(sets.events if ties == "efron" else np.ones(sets.size))
        self.starts = np.cumsum(self.repeats) - self.repeats
        places = np.arange(self.repeats.sum()) - np.repeat(self.starts, self.repeats)
        self.fraction = places / np.repeat(self.repeats, self.repeats)
        self.observed = floats([sets.on_events(sets.spells.count * row) for row in x])

    def summed(self, terms: Floats) -> Floats:
        """For each set, the sum over its events."""
        return floats(np.add.reduceat(terms, self.starts) * self.sets.events / self.repeats)

    def at(self, coefficients: Floats) -> "Point":
        """The likelihood at these coefficients. Far from the maximum, it may overflow: see `Point.usable`."""
        sets = self.sets
        with np.errstate(all="ignore"):
            risk = sets.spells.count * np.exp(coefficients @ self.x)
            total = np.repeat(sets.at_risk(risk), self.repeats)
            tied = np.repeat(sets.on_events(risk), self.repeats)
            inverse = 1 / (total - self.fraction * tied)
            value = coefficients @ self.observed.sum(axis=1) + self.summed(np.log(inverse)).sum()
            part = inverse * self.fraction
            moments = floats([self.summed(terms) for terms in (inverse, part, inverse**2, inverse * part, part**2)])
            sums = floats([self._sums(risk * term) for term in self.x])
        return Point(self, coefficients, float(value), risk, moments, sums[:, 0], sums[:, 1])

    def _sums(self, values: Floats) -> tuple[Floats, Floats]:
        """For each set, the sum of a value of the spells over its members, and over its events."""
        return self.sets.at_risk(values), self.sets.on_events(values)


@dataclass(frozen=True)
class Point:
    """The likelihood at some coefficients."""

    likelihood: PartialLikelihood
    coefficients: Floats
    value: float
    risk: Floats
    moments: Floats  # by set, with u = 1 / (R − f·D): the sums of u, f·u, u², f·u² and f²·u²
    at_risk: Floats  # by term and set: Σ x·risk over its members
    tied: Floats  # and over its events

    @property
    def usable(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.moments).all() and np.isfinite(self.at_risk).all())

    @property
    def hazard(self) -> Floats:
        """In each set, the step of the cumulative hazard where x is zero."""
        return floats(self.moments[0])

    @property
    def residuals(self) -> Floats:
        """Schoenfeld's residuals by term and set: the events' x less its mean at risk. Their sum is the score."""
        return floats(self.likelihood.observed - self.moments[0] * self.at_risk + self.moments[1] * self.tied)

    def information(self, weights: Floats | float = 1.0) -> Floats:
        """Σ over events of the covariance of x among those at risk, with a weight for each set."""
        sets = self.likelihood.sets
        x = self.likelihood.x
        whole, part, square, cross, part_square = self.moments * weights
        share = sets.while_at_risk(whole)
        share[sets.ending] -= part[sets.set_of_event]
        mixed = (self.at_risk * cross) @ self.tied.T
        means = (self.at_risk * square) @ self.at_risk.T - mixed - mixed.T + (self.tied * part_square) @ self.tied.T
        return floats((x * (self.risk * share)) @ x.T - means)
