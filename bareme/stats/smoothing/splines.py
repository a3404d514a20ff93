"""Cubic splines of the log hazard, in one or two dimensions. Beyond the data they go on in a straight line."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from bareme.core.arrays import Floats, floats
from bareme.core.language import tr
from bareme.stats.smoothing.fit import Fit, NoFit, Observations, deviances, standard_errors
from bareme.stats.smoothing.likelihood import linear_fit, poisson_regression
from bareme.stats.smoothing.penalties import Search, Smoothed, Solved, one_thread


def regression_spline(observed: Observations, knots: Sequence[float] = ()) -> Fit:
    """Cubic pieces that join at the knots, by maximum likelihood. By default, knots split the events in thirds."""
    ages = floats(observed.ages[observed.exposed])
    if not knots and len(ages) > 10:
        shares = np.cumsum(observed.events[observed.exposed]) / observed.events[observed.exposed].sum()
        knots = [knot for knot in set(ages[np.searchsorted(shares, [1 / 3, 2 / 3])]) if ages[0] < knot < ages[-1]]
    if outside := [knot for knot in knots if not ages[0] < knot < ages[-1]]:
        raise NoFit(
            tr(
                "the knot at {knot:g} is not inside the data, which run from {first:g} to {last:g}",
                knot=outside[0],
                first=ages[0],
                last=ages[-1],
            )
        )
    size = len(knots) + 4
    if len(ages) < size:
        raise NoFit(tr("{size} parameters need as many points with exposure", size=size))
    pieces = BSpline(np.sort([*knots, *[ages[0], ages[-1]] * 4]), np.eye(size), 3)
    return linear_fit(_basis(pieces, floats(observed.ages), ages), observed.events, observed.exposure)


def penalised_spline(
    points: Sequence[Floats],
    events: Floats,
    exposure: Floats,
    knots: Sequence[Floats] | None = None,
    *,
    penalties: Sequence[float] | None = None,
    degrees_of_freedom: float | None = None,
    criterion: str = "reml",
) -> Smoothed:
    """Maximise the Poisson likelihood less ½ Σ_axes λ ∫ f″², over natural splines f of the log hazard.

    `points` and `knots` hold an array for each axis. Without knots a curve has one at each exposed point, which makes
    it the smoothing spline. A surface is the tensor product of its two axes' splines.
    """
    problem = _Splines(points, events, exposure, knots or [points[0][exposure > 0]])
    with one_thread():
        search = Search(problem, criterion)
        if degrees_of_freedom:
            return search.smoothed([search.with_freedom(degrees_of_freedom)])
        return search.smoothed(penalties)


def _basis(splines: Any, points: Floats, span: Floats) -> Floats:
    """Each spline's value at the points. Beyond the ends of the span, it follows its tangent."""
    inside = np.clip(points, span[0], span[-1])
    return floats(splines(inside) + splines(inside, 1) * (points - inside)[:, None])


class _Splines:
    """The `Problem` of a penalised spline.

    The coefficients are rotated so that each axis's penalty is diagonal, which keeps a huge λ accurate.
    """

    least_squares = False

    def __init__(self, points: Sequence[Floats], events: Floats, exposure: Floats, knots: Sequence[Floats]) -> None:
        if min(map(len, knots)) < 3 or not events[exposure > 0].any():
            raise NoFit("a spline needs three points with exposure, and some events")
        bases = []
        spectra = []
        for along, nodes in zip(points, knots, strict=True):
            cardinal = CubicSpline(nodes, np.eye(len(nodes)), bc_type="natural")
            steps = np.diff(nodes)
            # f″ is linear between knots, so its square integrates through the Gram matrix of hat functions.
            gram = np.diag(np.pad(steps, (0, 1)) + np.pad(steps, (1, 0))) / 3
            gram += (np.diag(steps, 1) + np.diag(steps, -1)) / 6
            eigenvalues, turn = np.linalg.eigh(cardinal(nodes, 2).T @ gram @ cardinal(nodes, 2))
            bases.append(_basis(cardinal, along, nodes) @ turn)
            spectra.append(np.append([0, 0], eigenvalues[2:]))
        self.design = reduce(np.kron, bases)
        self.spectra: Sequence[Floats] = spectra
        self.diagonals = floats([grid.ravel() for grid in np.meshgrid(*spectra, indexing="ij")])
        self.events = (events * (exposure > 0)).ravel()
        self.exposure = exposure.ravel()
        self.shape = events.shape
        self.cells = int(np.count_nonzero(exposure))
        self.scale = float(np.log(self.events.mean()))

    def solve(self, penalties: Floats) -> Solved:
        penalty = penalties @ self.diagonals
        fit = poisson_regression(self.design, self.events, self.exposure, penalty=np.diag(penalty)).checked()
        expected = self.exposure * fit.hazard
        return Solved(
            np.log(fit.hazard).reshape(self.shape),
            expected.reshape(self.shape),
            deviances(self.events, expected).sum(),
            float(penalty @ fit.coefficients**2),
            np.linalg.slogdet(fit.information)[1],
            lambda: standard_errors(self.design, fit.covariance).reshape(self.shape) ** 2,
        )
