"""Whittaker-Henderson smoothing by penalised likelihood, in one or two dimensions, on banded matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize, sparse
from threadpoolctl import ThreadpoolController

from bareme.arrays import Floats, floats
from bareme.errors import BaremeError

_THREADS = ThreadpoolController()


class NoFit(BaremeError):
    """The likelihood has no finite maximum on these data."""


@dataclass(frozen=True)
class Whittaker:
    """A fitted surface."""

    log_hazard: Floats
    se: Floats
    penalties: tuple[float, ...]
    degrees_of_freedom: float


def whittaker(
    events: ArrayLike, exposure: ArrayLike, penalties: Sequence[float] | None = None, order: int = 2
) -> Whittaker:
    """Maximise Σ (d θ − E exp θ) − ½ Σ_axes λ ‖Δ^order θ‖² over the log hazard θ.

    Without `penalties` (a λ for each axis), they are chosen by REML, which is the advised way. Cells without exposure
    are interpolated or extrapolated by the penalty. The standard errors are those of the Bayesian posterior.

    >>> exposure = np.full(30, 1e4)
    >>> fit = whittaker(exposure * 0.001 * 1.1 ** np.arange(30), exposure)
    >>> round(float(np.exp(fit.log_hazard[1])), 6), round(fit.degrees_of_freedom, 2)
    (0.0011, 2.0)
    """
    problem = _Problem(floats(events), floats(exposure), order)
    # On matrices this small, threads only wait for each other, and very badly so when two runs share a machine.
    with _THREADS.limit(limits=1):
        chosen = problem.best_penalties() if penalties is None else floats(penalties)
        theta, factor = problem.solve(chosen)
        variance = np.diag(linalg.cho_solve_banded((factor, True), np.eye(theta.size))).reshape(theta.shape)
    freedom = float((variance * problem.exposure * np.exp(theta)).sum())
    return Whittaker(theta, np.sqrt(variance), tuple(map(float, chosen)), freedom)


def _differences(shape: tuple[int, ...], axis: int, order: int) -> Any:
    """The sparse matrix that takes a flattened surface to its differences along one axis."""
    before, after = (sparse.eye(int(np.prod(sizes))) for sizes in (shape[:axis], shape[axis + 1 :]))
    along = sparse.csr_matrix(np.diff(np.eye(shape[axis]), order, axis=0))
    return sparse.kron(sparse.kron(before, along), after, format="csr")


class _Problem:
    def __init__(self, events: Floats, exposure: Floats, order: int) -> None:
        self.events, self.exposure = np.where(exposure > 0, events, 0), exposure
        shape = events.shape
        for axis in range(events.ndim):
            others = tuple(other for other in range(events.ndim) if other != axis)
            if shape[axis] <= order or np.count_nonzero(self.events.sum(axis=others)) < order:
                raise NoFit(f"differences of order {order} need {order + 1} points, and events at {order} of them")
        self.differences = [_differences(shape, axis, order) for axis in range(events.ndim)]
        width = order * int(np.prod(shape[1:])) + 1
        self.bands = floats([[np.pad((d.T @ d).diagonal(-k), (0, k)) for k in range(width)] for d in self.differences])
        # The penalty's eigenvalues are sums of those of each axis.
        spectra = [np.append(linalg.svdvals(np.diff(np.eye(n), order, axis=0)) ** 2, [0] * order) for n in shape]
        eigenvalues = floats([grid.ravel() for grid in np.meshgrid(*spectra, indexing="ij")])
        self.eigenvalues = eigenvalues[:, eigenvalues.any(axis=0)]
        self.start = np.full(shape, np.log(self.events.sum() / exposure.sum()))

    def loss(self, theta: Floats, penalties: Floats) -> float:
        """The negative penalised log-likelihood."""
        roughness = [np.sum((d @ theta.ravel()) ** 2) for d in self.differences]
        fidelity = np.sum(self.exposure * np.exp(np.minimum(theta, 200)) - self.events * theta)
        return float(fidelity + penalties @ roughness / 2)

    def solve(self, penalties: Floats) -> tuple[Floats, Floats]:
        """Newton's method from the last solution. Gives θ and the Cholesky factor of the Hessian."""
        theta, penalty = self.start, np.tensordot(penalties, self.bands, 1)
        for _ in range(200):
            expected = (self.exposure * np.exp(np.minimum(theta, 200))).ravel()
            hessian = penalty.copy()
            hessian[0] += expected
            try:
                factor = linalg.cholesky_banded(hessian, lower=True, check_finite=False)
            except linalg.LinAlgError:
                break
            pull = sum(lam * (d.T @ (d @ theta.ravel())) for lam, d in zip(penalties, self.differences, strict=True))
            step = linalg.cho_solve_banded((factor, True), self.events.ravel() - expected - pull).reshape(theta.shape)
            if np.abs(step).max() < 1e-8:
                self.start = theta + step
                return self.start, factor
            loss = self.loss(theta, penalties)
            while np.abs(step).max() > 1e-3 and not self.loss(theta + step, penalties) <= loss:
                step /= 2
            theta = theta + step
        raise NoFit("the fit does not converge")

    def reml(self, log_penalties: Floats) -> float:
        """Laplace's approximation of the negative log marginal likelihood."""
        penalties = np.exp(log_penalties)
        try:
            theta, factor = self.solve(penalties)
        except NoFit:
            return np.inf
        return float(
            self.loss(theta, penalties) + np.log(factor[0]).sum() - np.log(penalties @ self.eigenvalues).sum() / 2
        )

    def best_penalties(self) -> Floats:
        # At the top of this range the fit is a polynomial to within rounding. The criterion can have several dips,
        # so a coarse search comes first.
        scale, dimensions = np.log(self.events.mean()), self.events.ndim
        grid = scale + np.arange(21.0, -13, -1 if dimensions == 1 else -4)
        point = np.full(dimensions, scale + 3)
        for axis in range(dimensions):
            trials = [np.where(np.arange(dimensions) == axis, value, point) for value in grid]
            point = min(trials, key=self.reml)
        if not np.isfinite(self.reml(point)):
            raise NoFit("the fit does not converge")
        inward = np.where(point > scale, -0.5, 0.5)
        best = optimize.minimize(
            self.reml,
            point,
            method="Nelder-Mead",
            bounds=[(grid[-1], grid[0])] * dimensions,
            options={"xatol": 1e-4, "fatol": 1e-4, "initial_simplex": np.vstack([point, point + np.diag(inward)])},
        )
        return floats(np.exp(best.x))
