"""Whittaker-Henderson smoothing in one or two dimensions, on banded matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from bareme.core.arrays import Floats, floats, ratio, to_probability
from bareme.core.language import tr
from bareme.stats.smoothing.averages import averaged_rates
from bareme.stats.smoothing.fit import NoFit, deviances
from bareme.stats.smoothing.likelihood import NO_CONVERGENCE
from bareme.stats.smoothing.penalties import Search, Smoothed, Solved, one_thread


def whittaker(
    events: ArrayLike,
    exposure: ArrayLike,
    penalties: Sequence[float] | None = None,
    order: int = 2,
    criterion: str = "reml",
) -> Smoothed:
    """Maximise Σ (d θ − E exp θ) − ½ Σ_axes λ ‖Δ^order θ‖² over the log hazard θ.

    Without `penalties` (a λ for each axis), they are chosen by `criterion`: "reml", which is advised, "aic" or "gcv".
    Cells without exposure are interpolated or extrapolated by the penalty. The standard errors are the posterior's.

    >>> exposure = np.full(30, 1e4)
    >>> fit = whittaker(exposure * 0.001 * 1.1 ** np.arange(30), exposure)
    >>> round(float(np.exp(fit.log_hazard[1])), 6), round(fit.degrees_of_freedom, 2)
    (0.0011, 2.0)
    """
    with one_thread():
        return Search(_Likelihood(floats(events), floats(exposure), order), criterion).smoothed(penalties)


def classical_whittaker(
    events: ArrayLike,
    exposure: ArrayLike,
    penalties: Sequence[float] | None = None,
    order: int = 2,
    criterion: str = "reml",
) -> Smoothed:
    """Minimise Σ w (q − crude q)² + Σ_axes λ ‖Δ^order q‖², where w is a cell's exposure over the mean exposure."""
    problem = _LeastSquares(floats(events), floats(exposure), order)
    with one_thread():
        chosen = Search(problem, criterion).best() if penalties is None else floats(penalties)
        factor = problem.factor(problem.weights, chosen)
        matrix = linalg.cho_solve_banded((factor, True), np.diag(problem.weights))
        log_hazard, se = averaged_rates(matrix, problem.crude, problem.exposure)
    shape = problem.shape
    return Smoothed(log_hazard.reshape(shape), se.reshape(shape), tuple(map(float, chosen)), float(np.trace(matrix)))


def _differences(shape: tuple[int, ...], axis: int, order: int) -> Any:
    """The sparse matrix that takes a flattened surface to its differences along one axis."""
    before = sparse.eye(int(np.prod(shape[:axis])))
    after = sparse.eye(int(np.prod(shape[axis + 1 :])))
    along = sparse.csr_matrix(np.diff(np.eye(shape[axis]), order, axis=0))
    return sparse.kron(sparse.kron(before, along), after, format="csr")


def _banded(matrix: Any, width: int) -> Floats:
    """A row for the main diagonal and for each of those below it, `width` in all, padded with zeros."""
    return floats([np.pad(matrix.diagonal(-below), (0, below)) for below in range(width)])


def _spectrum(points: int, order: int) -> Floats:
    """The eigenvalues of the penalty along one axis. The zeros are those of the polynomials, which it leaves free."""
    singular_values = linalg.svdvals(np.diff(np.eye(points), order, axis=0))
    return floats(np.append(singular_values**2, np.zeros(order)))


def _inverse_diagonal(factor: Floats) -> Floats:
    """The diagonal of the inverse from a banded Cholesky factor: on a large grid, by Takahashi's recursion."""
    width, size = factor.shape
    if size < 200:
        return np.diag(linalg.cho_solve_banded((factor, True), np.eye(size), check_finite=False))
    diagonal = np.empty(size)
    block = np.zeros((width, width))
    for place, column in reversed(list(enumerate((factor[1:] / factor[0]).T))):
        block[1:, 1:] = block[:-1, :-1]
        block[0, 1:] = block[1:, 0] = -block[1:, 1:] @ column
        block[0, 0] = diagonal[place] = factor[0, place] ** -2 - column @ block[0, 1:]
    return diagonal


class _Grid:
    """The cells, flattened, and the penalty on their differences."""

    def __init__(self, events: Floats, exposure: Floats, order: int) -> None:
        shape = events.shape
        events = np.where(exposure > 0, events, 0)
        for axis in range(events.ndim):
            others = tuple(other for other in range(events.ndim) if other != axis)
            if shape[axis] <= order or np.count_nonzero(events.sum(axis=others)) < order:
                raise NoFit(
                    tr(
                        "differences of order {order} need {points} points, and events at {order} of them",
                        order=order,
                        points=order + 1,
                    )
                )
        self.events = events.ravel()
        self.exposure = exposure.ravel()
        self.shape = shape
        self.cells = int(np.count_nonzero(exposure))
        self.differences = [_differences(shape, axis, order) for axis in range(events.ndim)]
        self.sums = [difference.T.tocsr() for difference in self.differences]
        self.width = order * int(np.prod(shape[1:])) + 1
        bands = floats([_banded(difference.T @ difference, self.width) for difference in self.differences])
        self.filled = np.flatnonzero(bands.any(axis=(0, 2)))  # most diagonals are empty
        self.bands = bands[:, self.filled]
        self.spectra: Sequence[Floats] = [_spectrum(points, order) for points in shape]

    def roughness(self, values: Floats, penalties: Floats) -> float:
        return float(penalties @ [np.sum((difference @ values) ** 2) for difference in self.differences])

    def factor(self, weights: Floats, penalties: Floats) -> Floats:
        """The banded Cholesky factor of diag(weights) + Σ_axes λ Δ′Δ."""
        hessian = np.zeros((self.width, len(weights)), order="F")
        hessian[self.filled] = np.tensordot(penalties, self.bands, 1)
        hessian[0] += weights
        try:
            return floats(linalg.cholesky_banded(hessian, overwrite_ab=True, lower=True, check_finite=False))
        except linalg.LinAlgError:
            raise NoFit(NO_CONVERGENCE) from None

    def solved(self, values: Floats, weights: Floats, misfit: float, penalties: Floats, factor: Floats) -> Solved:
        return Solved(
            values.reshape(self.shape),
            weights.reshape(self.shape),
            misfit,
            self.roughness(values, penalties),
            2 * np.log(factor[0]).sum(),
            lambda: _inverse_diagonal(factor).reshape(self.shape),
        )


class _Likelihood(_Grid):
    """The `Problem` of `whittaker`."""

    least_squares = False

    def __init__(self, events: Floats, exposure: Floats, order: int) -> None:
        super().__init__(events, exposure, order)
        self.scale = float(np.log(self.events.mean()))
        self.start = np.full(events.size, np.log(self.events.sum() / exposure.sum()))

    def expected(self, theta: Floats) -> Floats:
        return self.exposure * np.exp(np.minimum(theta, 200))

    def loss(self, theta: Floats, penalties: Floats) -> float:
        return float(np.sum(self.expected(theta) - self.events * theta) + self.roughness(theta, penalties) / 2)

    def solve(self, penalties: Floats) -> Solved:
        """Newton's method, from the last solution. Close to the end, a factor serves for two steps."""
        theta = self.start
        factor = floats([])
        reusing_factor = False
        for _ in range(200):
            expected = self.expected(theta)
            if not reusing_factor:
                factor = self.factor(expected, penalties)
            pull = sum(
                penalty * (sums @ (difference @ theta))
                for penalty, sums, difference in zip(penalties, self.sums, self.differences, strict=True)
            )
            step = linalg.cho_solve_banded((factor, True), self.events - expected - pull, check_finite=False)
            length = np.abs(step).max()
            if length < 1e-8 and not reusing_factor:
                self.start = theta + step
                deviance = deviances(self.events, self.expected(self.start)).sum()
                return self.solved(self.start, expected, deviance, penalties, factor)
            reusing_factor = 1e-4 < length < 5e-3 and not reusing_factor
            loss = self.loss(theta, penalties) if length > 1e-3 else np.inf  # a short step is taken untested
            while np.abs(step).max() > 1e-3 and not self.loss(theta + step, penalties) <= loss:
                step /= 2
            theta = theta + step
        raise NoFit(NO_CONVERGENCE)


class _LeastSquares(_Grid):
    """The `Problem` of `classical_whittaker`."""

    least_squares = True
    scale = 0.0

    def __init__(self, events: Floats, exposure: Floats, order: int) -> None:
        super().__init__(events, exposure, order)
        self.weights = self.exposure * self.cells / self.exposure.sum()
        self.crude = to_probability(ratio(self.events, self.exposure, otherwise=0))

    def solve(self, penalties: Floats) -> Solved:
        factor = self.factor(self.weights, penalties)
        rates = linalg.cho_solve_banded((factor, True), self.weights * self.crude)
        return self.solved(rates, self.weights, self.weights @ (rates - self.crude) ** 2, penalties, factor)
