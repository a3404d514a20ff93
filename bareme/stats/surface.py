"""Events on a grid against a reference, where their departure from it is a sum of Gaussian effects.

    link(rate) = link(reference) + Σ_k size_k · basis_k · u_k,   u_k ~ Normal(0, 1)

This is the model of `departures`, which works on cells and so cannot take the thousands of a surface. Here the algebra
works on the coefficients u, of which there are some two hundred. The data choose each size by REML. Several segments
are fitted together: they share the main effects, and each has a few small ones of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from bareme.core.arrays import Floats, floats
from bareme.stats.departures import NoConvergence

_DOUBT = 0.7  # before the data are seen, the standard deviation of the log of a size
_ROUNDS_FOR_SIZES = 30
_SIZES_DRAWN = 20


@dataclass(frozen=True)
class Effect:
    """`basis` has a row for each cell, and a column for each shape that the effect may take."""

    basis: Floats
    usual_size: float


class SurfacePosterior:
    """What the events say of the departure in each cell, including the cells where nobody is exposed.

    `events` and `exposure` have a row for each segment and a column for each cell. `reference` is the log of each
    cell's hazard. With `binomial` it is the logit of a share, and `exposure` counts the trials. Raises NoConvergence.
    A `shared` effect is the same in all the segments. A `specific` one takes other values in each.

    >>> level = Effect(np.ones((2, 1)), usual_size=0.4)
    >>> fit = SurfacePosterior(np.array([[5000.0, 0]]), np.array([[10000.0, 0]]), np.zeros(2), [level])
    >>> np.exp(fit.departure).round(3).tolist(), fit.se.round(3).tolist()
    ([[0.5, 0.5]], [[0.014, 0.014]])
    """

    def __init__(
        self,
        events: Floats,
        exposure: Floats,
        reference: Floats,
        shared: Sequence[Effect],
        specific: Sequence[Effect] = (),
        *,
        binomial: bool = False,
    ) -> None:
        self._seen = exposure.any(axis=0)
        self._events = events[:, self._seen]
        self._exposure = exposure[:, self._seen]
        self._reference = reference[self._seen]
        self._binomial = binomial
        self._shared = _side_by_side(shared, len(reference))
        self._specific = _side_by_side(specific, len(reference))
        # The coefficients are the shared ones, then those of each segment in turn.
        effects = [*shared, *specific]
        numbers = list(range(len(shared)))
        for _segment in range(len(events)):
            numbers += range(len(shared), len(effects))
        widths = [effects[number].basis.shape[1] for number in numbers]
        # A row for each coefficient, with a 1 in the column of its effect.
        self._membership = floats(np.repeat(numbers, widths)[:, None] == np.arange(len(effects)))
        self._log_sizes = np.zeros(len(effects))  # each as a multiple of its usual size
        self._coefficients = np.zeros(len(self._membership))
        self._fit()

    @cached_property
    def departure(self) -> Floats:
        """The fitted departure from the reference, by segment and cell."""
        return self._departures(self._coefficients)

    @cached_property
    def se(self) -> Floats:
        """The standard error of `departure`, at the sizes that were chosen."""
        variances = []
        for segment in range(len(self._events)):
            columns = self._columns(segment)
            basis = np.hstack([self._shared, self._specific])
            variances.append((basis @ self._covariance[np.ix_(columns, columns)] * basis).sum(axis=1))
        return floats(np.sqrt(variances))

    @property
    def degrees_of_freedom(self) -> Floats:
        """The degrees of freedom that each segment's cells take up."""
        return floats((self._weights * self.se[:, self._seen] ** 2).sum(axis=1))

    def draws(self, count: int, random: np.random.Generator) -> Floats:
        """Plausible coefficients, a row for each draw, under sizes that are drawn too. `departures_of` reads them."""
        sizes_covariance = np.linalg.inv(self._sizes_information)
        draws_per_size = math.ceil(count / _SIZES_DRAWN)
        rows = []
        for log_sizes in random.multivariate_normal(self._log_sizes, sizes_covariance, _SIZES_DRAWN, method="cholesky"):
            factor = self._factor(log_sizes)
            centre = linalg.cho_solve((factor, False), self._working)
            noise = random.standard_normal((len(centre), draws_per_size))
            rows.append(centre + linalg.solve_triangular(factor, noise).T)
        return random.permutation(np.concatenate(rows))[:count]

    def departures_of(self, segment: int, draws: Floats) -> Floats:
        """One segment's departure under each of the `draws`, by draw and cell."""
        return floats(draws[:, self._columns(segment)] @ np.hstack([self._shared, self._specific]).T)

    def _fit(self) -> None:
        """Newton's steps for the coefficients, in turn with Fisher's for the sizes."""
        for round_number in range(200):
            self._linearise()
            self._covariance = linalg.cho_solve((self._factor(self._log_sizes), False), np.eye(len(self._working)))
            step = self._covariance @ self._working - self._coefficients
            largest_move = np.abs(self._departures(step)[:, self._seen]).max(initial=0)
            self._coefficients += step / max(largest_move / 1.5, 1)
            if largest_move > 0.5:
                continue
            resizing = self._sizes_step()
            if round_number < _ROUNDS_FOR_SIZES and np.abs(resizing).max() > 0.02:
                self._log_sizes += resizing
            elif largest_move < 1e-3:
                return
        raise NoConvergence

    def _linearise(self) -> None:
        """The quadratic that stands for the log likelihood near the present coefficients."""
        linear = self._reference + self._departures(self._coefficients)[:, self._seen]
        rates = special.expit(linear) if self._binomial else np.exp(linear)
        fitted = self._exposure * rates
        self._weights = fitted * (1 - rates) if self._binomial else fitted
        shared = self._shared[self._seen]
        specific = self._specific[self._seen]
        gaps = self._events - fitted
        weighted_specific = [weights[:, None] * specific for weights in self._weights]
        weighted_shared = np.sqrt(self._weights.sum(axis=0))[:, None] * shared
        crossed = shared.T @ np.hstack(weighted_specific)
        self._information = np.block(
            [
                [weighted_shared.T @ weighted_shared, crossed],
                [crossed.T, linalg.block_diag(*(specific.T @ each for each in weighted_specific))],
            ]
        )
        slope = np.concatenate([gaps.sum(axis=0) @ shared, (gaps @ specific).ravel()])
        self._working = slope + self._information @ self._coefficients

    def _factor(self, log_sizes: Floats) -> Floats:
        """The Cholesky factor of the precision of the coefficients."""
        try:
            return floats(linalg.cholesky(self._information + np.diag(np.exp(-2 * self._membership @ log_sizes))))
        except ValueError:
            raise NoConvergence from None

    def _sizes_step(self) -> Floats:
        """The change in the log of each size.

        At the REML solution, each effect's sum of squares equals its degrees of freedom, plus the pull of its prior.
        """
        sizes = np.exp(self._membership @ self._log_sizes)
        learnt = np.eye(len(sizes)) - self._covariance / np.outer(sizes, sizes)
        excess = ((self._coefficients / sizes) ** 2 - np.diag(learnt)) @ self._membership
        prior = np.eye(len(excess)) / _DOUBT**2
        self._sizes_information = 2 * self._membership.T @ learnt**2 @ self._membership + prior
        # An effect that is far larger than its size bends the score more than Fisher's information says.
        curvature = self._sizes_information + np.diag(2 * np.maximum(excess, 0))
        return floats(np.clip(np.linalg.solve(curvature, excess - prior @ self._log_sizes), -1, 1))

    def _departures(self, coefficients: Floats) -> Floats:
        width = self._shared.shape[1]
        specific = coefficients[width:].reshape(len(self._events), self._specific.shape[1])
        return floats(self._shared @ coefficients[:width] + specific @ self._specific.T)

    def _columns(self, segment: int) -> np.ndarray:
        """The places of the coefficients that bear on a segment: the shared ones, then its specific ones."""
        shared = self._shared.shape[1]
        specific = self._specific.shape[1]
        return np.concatenate([np.arange(shared), shared + segment * specific + np.arange(specific)])


def _side_by_side(effects: Sequence[Effect], cells: int) -> Floats:
    return np.hstack([np.zeros((cells, 0)), *(effect.usual_size * effect.basis for effect in effects)])
