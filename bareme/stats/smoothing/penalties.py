"""Choosing how much to smooth, for any fit that trades fidelity against a penalty on roughness."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import optimize
from threadpoolctl import ThreadpoolController

from bareme.core.arrays import Floats, floats
from bareme.core.language import tr
from bareme.stats.smoothing.fit import NoFit
from bareme.stats.smoothing.likelihood import NO_CONVERGENCE

_THREADS = ThreadpoolController()


@dataclass(frozen=True)
class Solved:
    """The fit for given penalties."""

    values: Floats
    weights: Floats
    misfit: float  # the deviance, or the weighted sum of squares
    roughness: float
    log_determinant: float
    posterior: Callable[[], Floats]  # the variance of each value, which is slow to compute

    @cached_property
    def variance(self) -> Floats:
        return self.posterior()

    @property
    def degrees_of_freedom(self) -> float:
        return float((self.variance * self.weights).sum())


class Problem(Protocol):
    """A smoother, with its data, that can be solved for any penalties."""

    spectra: Sequence[Floats]  # the eigenvalues of each axis's penalty
    cells: int  # with exposure
    scale: float  # the log of a λ at which fidelity and roughness weigh alike
    least_squares: bool

    def solve(self, penalties: Floats) -> Solved: ...


@dataclass(frozen=True)
class Smoothed:
    """A fitted curve or surface."""

    log_hazard: Floats
    se: Floats
    penalties: tuple[float, ...]
    degrees_of_freedom: float


def one_thread() -> AbstractContextManager[object]:
    """Keep linear algebra to one thread. On small matrices more are slower, above all when two runs share a machine."""
    limit: AbstractContextManager[object] = _THREADS.limit(limits=1)
    return limit


class Search:
    """The criteria of one problem, as functions of ln λ."""

    def __init__(self, problem: Problem, criterion: str = "reml") -> None:
        self.problem = problem
        self.criterion = criterion
        # The penalty's eigenvalues are sums of those of each axis.
        eigenvalues = floats([grid.ravel() for grid in np.meshgrid(*problem.spectra, indexing="ij")])
        self.eigenvalues = eigenvalues[:, eigenvalues.any(axis=0)]
        self.unpenalised = eigenvalues.shape[1] - self.eigenvalues.shape[1]
        # At the top of this range the fit is a polynomial to within rounding.
        self.grid = problem.scale + np.arange(21.0, -13, -1 if len(problem.spectra) == 1 else -4)
        self.tried: list[tuple[float, Solved]] = []

    def smoothed(self, penalties: Sequence[float] | None) -> Smoothed:
        """The fit at the given penalties, or else at the best.

        On a curve whose λ is chosen by REML, the standard error includes the doubt about λ.
        """
        chosen = self.best() if penalties is None else floats(penalties)
        fit = self.problem.solve(chosen)
        variance = fit.variance
        if penalties is None and len(chosen) == 1 and self.criterion == "reml" and len(self.tried) > 1:
            # Every number of degrees of freedom is held as likely as another before the data are seen.
            scores = floats([score for score, _ in self.tried])
            fits = [tried for _, tried in self.tried]
            spacing = np.abs(np.gradient([tried.degrees_of_freedom for tried in fits]))
            weights = np.exp(scores.min() - scores) * spacing
            errors = [tried.variance + (tried.values - fit.values) ** 2 for tried in fits]
            variance = np.average(errors, axis=0, weights=weights + 1e-300)
        return Smoothed(fit.values, np.sqrt(variance), tuple(map(float, chosen)), fit.degrees_of_freedom)

    def best(self) -> Floats:
        """The λ of each axis at which the score is lowest."""
        # The criterion can have several dips, so a coarse search comes first.
        dimensions = len(self.problem.spectra)
        point = np.full(dimensions, self.problem.scale + 3)
        for axis in range(dimensions):
            trials = [np.where(np.arange(dimensions) == axis, value, point) for value in self.grid]
            point = min(trials, key=lambda trial: self.score(trial, keep=dimensions == 1))
        if not np.isfinite(self.score(point)):
            raise NoFit(NO_CONVERGENCE)
        inward = np.where(point > self.problem.scale, -0.5, 0.5)
        best = optimize.minimize(
            self.score,
            point,
            method="Nelder-Mead",
            bounds=[(self.grid[-1], self.grid[0])] * dimensions,
            options={"xatol": 1e-4, "fatol": 1e-4, "initial_simplex": np.vstack([point, point + np.diag(inward)])},
        )
        return floats(np.exp(best.x))

    def with_freedom(self, degrees: float) -> float:
        """The λ of a curve that has so many degrees of freedom."""

        def excess(log_penalty: float) -> float:
            return self.problem.solve(np.exp([log_penalty])).degrees_of_freedom - degrees

        for place, value in enumerate(self.grid):
            if excess(value) >= 0:
                if place == 0:  # even the largest λ leaves that many
                    return float(np.exp(value))
                return float(np.exp(optimize.brentq(excess, value, value + 1)))
        raise NoFit(
            tr("{cells} points cannot carry {degrees:g} degrees of freedom", cells=self.problem.cells, degrees=degrees)
        )

    def score(self, log_penalties: Floats, keep: bool = False) -> float:
        """The criterion at these ln λ: lower is better. With `keep`, the fit is added to those `tried`."""
        penalties = np.exp(log_penalties)
        try:
            fit = self.problem.solve(penalties)
        except NoFit:
            return np.inf
        score = self._reml(fit, penalties) if self.criterion == "reml" else self._gcv_or_aic(fit)
        if keep:
            self.tried.append((score, fit))
        return score

    def _reml(self, fit: Solved, penalties: Floats) -> float:
        """Laplace's approximation of the negative log marginal likelihood."""
        total = fit.misfit + fit.roughness
        if self.problem.least_squares:  # they do not know the variance, which is profiled out
            total = (self.problem.cells - self.unpenalised) * np.log(total + 1e-300)
        return float((total + fit.log_determinant - np.log(penalties @ self.eigenvalues).sum()) / 2)

    def _gcv_or_aic(self, fit: Solved) -> float:
        cells = self.problem.cells
        freedom = fit.degrees_of_freedom
        spare = cells - freedom
        if spare < 1 + 1e-9 and freedom > self.unpenalised + 0.1:
            return np.inf  # a curve through every point leaves nothing to judge it by
        if self.criterion == "gcv":
            return float(cells * np.log(cells * fit.misfit / max(spare, 1) ** 2 + 1e-300))
        if self.problem.least_squares:  # Hurvich and Tsai's correction, without which AIC prefers no smoothing
            return float(cells * (np.log(fit.misfit + 1e-300) + 2 * (freedom + 1) / max(spare - 2, 1e-3)))
        return float(fit.misfit + 2 * freedom)
