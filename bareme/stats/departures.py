"""Events against those that a reference expects, where the log of their ratio is a sum of Gaussian departures.

    events ~ Poisson(expected · exp f),   f ~ Normal(0, Σ_k size_k² · pattern_k)

A departure is one way in which a portfolio may differ from its reference: in level, in shape, from one sex to the
other. The data choose the size of each by REML. One for which they give no evidence stays small, and so the rates move
from the reference to the experience as events accumulate. The algebra is that of Rasmussen and Williams, Gaussian
Processes for Machine Learning, algorithms 3.1 and 5.1.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, special

from bareme.core.arrays import Floats, floats

# Before the data are seen, the log of a size is normal around its usual value, with this standard deviation. Without
# it REML often ends on a size of zero in a small portfolio, and then claims to know a shape that it has not seen.
_DOUBT = 1.0
_FARTHEST = 6.0  # how far the log of a size may go from that of the usual size
_PAIRS_OF_SIZES = 8


class NoConvergence(ArithmeticError):
    """Newton's method did not settle."""


@dataclass(frozen=True)
class Departure:
    """`pattern` is its covariance between cells at a size of one. `usual_size` is its size on ordinary portfolios."""

    pattern: Floats
    usual_size: float


class Posterior:
    """What the events say of the log ratio in each cell, including the cells where none is expected.

    The cost grows as the cube of the number of cells: 200 take a tenth of a second. Raises NoConvergence.

    >>> level = {"level": Departure(np.ones((2, 2)), usual_size=0.4)}
    >>> fit = Posterior(np.array([5000.0, 0]), np.array([10000.0, 0]), level)
    >>> np.exp(fit.log_ratio).round(3).tolist(), fit.se.round(3).tolist()
    ([0.5, 0.5], [0.014, 0.014])
    """

    def __init__(self, events: Floats, expected: Floats, departures: Mapping[str, Departure]) -> None:
        self._model = _Model(events, expected, departures)
        self._best = self._model.best()
        self.sizes = dict(zip(departures, map(float, self._best.sizes), strict=True))
        self.log_ratio = self._best.mode

    @property
    def leverages(self) -> Floats:
        """Each cell's share of the degrees of freedom."""
        return self._best.leverages

    @cached_property
    def centre(self) -> Floats:
        """The mean of the draws. It is a little below `log_ratio`: the mean of a log is below the log of the mean."""
        fits, weights = self._plausible
        return floats(weights @ [fit.mean for fit in fits])

    @cached_property
    def se(self) -> Floats:
        """The standard deviation of the draws. It includes the doubt about the sizes."""
        fits, weights = self._plausible
        return floats(np.sqrt(weights @ [fit.variance + (fit.mean - self.centre) ** 2 for fit in fits]))

    def draws(self, count: int, random: np.random.Generator) -> Floats:
        """Plausible log ratios, a row for each draw."""
        fits, weights = self._plausible
        counts = random.multinomial(count, weights)
        rows = [fit.draws(drawn, random) for fit, drawn in zip(fits, counts, strict=True) if drawn]
        return random.permutation(np.concatenate(rows))

    @cached_property
    def _plausible(self) -> tuple[list["_Fit"], Floats]:
        """Fits at other sizes that the data also allow, with the weight of each: importance sampling."""
        root = np.linalg.cholesky(np.linalg.inv(self._best.information()))
        steps = _normal_points(len(root))
        fits = [self._model.fit(self._best.log_sizes + root @ step) for step in steps]
        return fits, floats(special.softmax((steps**2).sum(axis=1) / 2 - [fit.score for fit in fits]))


def _normal_points(dimensions: int) -> Floats:
    """Fixed points in opposite pairs, whose mean and covariance are exactly those of a standard normal law."""
    pairs = max(_PAIRS_OF_SIZES, dimensions)
    waves = np.cos(np.pi * np.outer(np.arange(pairs) + 0.5, np.arange(dimensions) + 0.5) / pairs)
    return floats(np.sqrt(2) * np.concatenate([waves, -waves]))


class _Model:
    """Sizes are handled as the log of their ratio to the usual ones. Only the `seen` cells enter the likelihood."""

    def __init__(self, events: Floats, expected: Floats, departures: Mapping[str, Departure]) -> None:
        self.seen = np.flatnonzero(expected > 0)
        self.events = events[self.seen]
        self.expected = expected[self.seen]
        self.usual_sizes = floats([departure.usual_size for departure in departures.values()])
        self.patterns = floats([departure.pattern for departure in departures.values()])
        self.seen_patterns = np.ascontiguousarray(self.patterns[:, self.seen][:, :, self.seen])
        self.start = np.full(len(self.seen), np.log((self.events.sum() + 1) / (self.expected.sum() + 1)))

    def best(self) -> "_Fit":
        """The fit at the sizes that REML chooses."""

        def score_and_gradient(log_sizes: Floats) -> tuple[float, Floats]:
            fit = self.fit(log_sizes)
            return fit.score, fit.gradient()

        count = len(self.usual_sizes)
        search = optimize.minimize(
            score_and_gradient,
            np.zeros(count),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-_FARTHEST, _FARTHEST)] * count,
            options={"gtol": 1e-2, "maxfun": 60},
        )
        return self.fit(search.x)

    def fit(self, log_sizes: Floats) -> "_Fit":
        """Newton's method, from the last solution. No log rate rises by more than one in a step."""
        sizes = self.usual_sizes * np.exp(log_sizes)
        prior = np.tensordot(sizes**2, self.seen_patterns, 1)
        log_ratio = self.start
        for _ in range(200):
            fitted = self.expected * np.exp(log_ratio)
            root = np.sqrt(fitted)
            try:
                factor = linalg.cholesky(np.eye(len(root)) + root[:, None] * prior * root, lower=True)
            except ValueError:
                raise NoConvergence from None
            working = root * log_ratio + (self.events - fitted) / root
            pull = root * linalg.cho_solve((factor, True), working, check_finite=False)
            step = prior @ pull - log_ratio
            if np.abs(step).max(initial=0) < 1e-4:
                self.start = log_ratio + step
                return _Fit(self, log_sizes, sizes, pull, root, factor, self.start)
            log_ratio = log_ratio + step / max(step.max(), -step.min() / 5, 1)
        raise NoConvergence


@dataclass(frozen=True)
class _Fit:
    """The posterior at given sizes, by Laplace's approximation."""

    model: _Model
    log_sizes: Floats
    sizes: Floats
    pull: Floats  # actual less fitted events
    root: Floats  # the square root of the fitted events
    factor: Floats  # the Cholesky factor of 1 + root · prior · root
    seen_mode: Floats

    @property
    def score(self) -> float:
        """−ln(marginal likelihood × prior of the sizes), up to a constant. Lower is better."""
        events = self.model.events
        fitted = self.model.expected * np.exp(self.seen_mode)
        misfit = special.kl_div(events, fitted).sum()
        roughness = self.pull @ self.seen_mode / 2
        surprise = (self.log_sizes**2).sum() / _DOUBT**2 / 2
        return float(misfit + roughness + np.log(np.diag(self.factor)).sum() + surprise)

    def gradient(self) -> Floats:
        """The derivative of the score by the log of each size."""
        patterns = self.model.seen_patterns
        weights = self.root**2
        pushes = patterns @ self.pull
        direct = np.tensordot(patterns, self._precision, 2) - pushes @ self.pull
        # A size also moves the mode, and with it the weights within the determinant.
        moves = pushes @ self._precision / weights
        through_mode = moves @ (1 - np.diag(self._precision) / weights)
        return floats(self.sizes**2 * (direct + through_mode) + self.log_sizes / _DOUBT**2)

    def information(self) -> Floats:
        """Fisher's information on the logs of the sizes, plus that of their prior."""
        parts = self._precision @ self.model.seen_patterns * self.sizes[:, None, None] ** 2
        return floats(2 * np.einsum("aij,bji->ab", parts, parts) + np.eye(len(parts)) / _DOUBT**2)

    @property
    def mode(self) -> Floats:
        return floats(self._prior[:, self.model.seen] @ self.pull)

    @property
    def leverages(self) -> Floats:
        leverages = np.zeros(len(self.variance))
        leverages[self.model.seen] = self.root**2 * self.variance[self.model.seen]
        return leverages

    @cached_property
    def mean(self) -> Floats:
        """The mode, corrected for the skew of small counts."""
        return floats(self.mode - self._covariance @ self.leverages / 2)

    @property
    def variance(self) -> Floats:
        return floats(np.maximum(np.diag(self._covariance), 0))

    def draws(self, count: int, random: np.random.Generator) -> Floats:
        jitter = 1e-9 * np.diag(self._prior).max() * np.eye(len(self.mean))
        root = np.linalg.cholesky(self._covariance + jitter)
        return floats(self.mean + random.standard_normal((count, len(root))) @ root.T)

    @cached_property
    def _prior(self) -> Floats:
        return floats(np.tensordot(self.sizes**2, self.model.patterns, 1))

    @cached_property
    def _covariance(self) -> Floats:
        explained = linalg.solve_triangular(self.factor, self.root[:, None] * self._prior[self.model.seen], lower=True)
        return floats(self._prior - explained.T @ explained)

    @cached_property
    def _precision(self) -> Floats:
        """The inverse of the covariance of the crude log ratios."""
        return floats(self.root[:, None] * linalg.cho_solve((self.factor, True), np.diag(self.root)))
