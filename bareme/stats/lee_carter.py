"""Lee and Carter's ln μ[x, t] = α[x] + β[x] κ[t], with Σ β = 1 and Σ κ = 0.

The last two axes of the events and the exposure are the age and the year. Any axes before them, such as one of
resamples, are fitted all at once.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from bareme.core.arrays import Floats, Integers, floats, ratio

_AGES_FOR_A_KNOT = 15
_LONGEST_STEP = 1.0  # in a log hazard
_ROUNDS = 500
_WIDEST_SWING = 15  # of a log hazard over the years. Beyond it, the fit is chasing cells of no deaths to zero.


@dataclass(frozen=True)
class LeeCarter:
    alpha: Floats
    beta: Floats
    kappa: Floats
    converged: NDArray[np.bool_]


def smooth_curves(ages: Integers) -> Floats:
    """A basis for β: quadratic splines with a knot every fifteen ages or so."""
    knots = np.linspace(ages[0], ages[-1], max(len(ages) // _AGES_FOR_A_KNOT, 1) + 1)
    return floats(BSpline.design_matrix(floats(ages), np.pad(knots, 2, "edge"), 2).toarray())


def poisson_lee_carter(events: Floats, exposure: Floats, basis: Floats | None = None) -> LeeCarter:
    """By maximum likelihood, with a Newton step on κ and on β in turn. With a `basis`, β is one of its curves.

    >>> hazard = np.exp([[-5], [-4]] + np.outer([0.25, 0.75], [1, 0, -1]))
    >>> poisson_lee_carter(1e4 * hazard, np.full((2, 3), 1e4)).beta.round(6).tolist()
    [0.25, 0.75]
    """
    beta = np.full(events.shape[:-1], 1 / events.shape[-2])
    kappa = np.zeros_like(events[..., 0, :])

    def fitted() -> tuple[Floats, Floats]:
        """exp α and the expected deaths. α makes each age's expected deaths equal to those observed."""
        shape = exposure * np.exp(np.clip(beta[..., None] * kappa[..., None, :], -50, 50))
        level = ratio(events.sum(axis=-1), shape.sum(axis=-1), otherwise=0)
        return level, level[..., None] * shape

    for _round in range(_ROUNDS):
        # The step in κ.
        _, expected = fitted()
        step = ratio(_by_year(beta, events - expected), _by_year(beta**2, expected), otherwise=0)
        step, kappa_move = _limited(step, beta)
        kappa = kappa + step
        kappa = kappa - kappa.mean(axis=-1, keepdims=True)
        # The step in β.
        _, expected = fitted()
        mean_kappa = ratio((expected * kappa[..., None, :]).sum(axis=-1), expected.sum(axis=-1), otherwise=0)
        centred = kappa[..., None, :] - mean_kappa[..., None]
        score = ((events - expected) * centred).sum(axis=-1)
        weights = (expected * centred**2).sum(axis=-1)
        step = _nearest(ratio(score, weights, otherwise=0), weights, basis)
        step, beta_move = _limited(step, kappa)
        beta = beta + step
        settled = np.maximum(kappa_move, beta_move) < 1e-9
        lost = _swing(beta, kappa) > _WIDEST_SWING
        if (settled | lost).all():
            break
    level, _ = fitted()
    converged = settled & ~lost & (level > 0).all(axis=-1)
    return _normalised(np.log(np.maximum(level, 1e-300)), beta, kappa, converged)


def svd_lee_carter(events: Floats, exposure: Floats, basis: Floats | None = None) -> LeeCarter:
    """By least squares on the log crude rates; κ is then refitted so that each year's deaths are those observed.

    A cell without deaths counts half of one, at most its age's mean rate. One without exposure takes its fitted value.
    Where β changes sign, no κ may give a year's deaths: that year takes the κ of greatest likelihood.
    """
    exposed = exposure > 0
    usual = ratio(events.sum(axis=-1) + 0.5, exposure.sum(axis=-1))[..., None]
    crude = np.where(events > 0, ratio(events, exposure), np.minimum(ratio(0.5, exposure, np.inf), usual))
    logs = np.log(np.where(exposed, crude, usual))
    for _ in range(1 if exposed.all() else 200):
        alpha = logs.mean(axis=-1)
        left, sizes, right = np.linalg.svd(logs - alpha[..., None], full_matrices=False)
        beta = floats(left[..., 0])
        kappa = sizes[..., :1] * right[..., 0, :]
        logs = np.where(exposed, logs, alpha[..., None] + beta[..., None] * kappa[..., None, :])
    beta = _nearest(beta, np.ones_like(beta), basis)

    def refitted(weights: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The κ of each year at which its deaths, so weighted by age, are those expected; and whether there is one."""
        index = kappa
        for _ in range(60):
            expected = exposure * np.exp(np.minimum(alpha[..., None] + beta[..., None] * index[..., None, :], 50))
            step = ratio(_by_year(weights, events - expected), _by_year(weights * beta, expected), otherwise=0)
            moves = np.abs(step) * np.abs(beta).max(axis=-1, keepdims=True)
            index = index + step / np.maximum(moves / _LONGEST_STEP, 1)
        return index, moves < 1e-10

    matching, has_matching = refitted(np.ones_like(beta))
    likeliest, has_likeliest = refitted(beta)
    kappa = np.where(has_matching, matching, likeliest)
    converged = (has_matching | has_likeliest).all(axis=-1) & (_swing(beta, kappa) <= _WIDEST_SWING)
    return _normalised(alpha, beta, kappa, converged)


def _by_year(weights: Floats, cells: Floats) -> Floats:
    """For each year, the weighted sum of its cells over the ages."""
    return floats((weights[..., None, :] @ cells)[..., 0, :])


def _swing(beta: Floats, kappa: Floats) -> Floats:
    """The most that any age's log hazard changes over the years."""
    return floats(np.abs(beta).max(axis=-1) * np.ptp(kappa, axis=-1))


def _limited(step: Floats, other: Floats) -> tuple[Floats, Floats]:
    """A step in one factor, cut so that no log hazard moves far, and the furthest that one would have moved."""
    move = np.abs(step).max(axis=-1) * np.abs(other).max(axis=-1)
    return step / np.maximum(move / _LONGEST_STEP, 1)[..., None], move


def _nearest(values: Floats, weights: Floats, basis: Floats | None) -> Floats:
    """The curve of the basis that is closest to the values, by weighted least squares."""
    if basis is None:
        return values
    weighted = basis.T * weights[..., None, :]
    return floats((basis @ np.linalg.pinv(weighted @ basis) @ weighted @ values[..., None])[..., 0])


def _normalised(alpha: Floats, beta: Floats, kappa: Floats, converged: NDArray[np.bool_]) -> LeeCarter:
    """The same hazards, rewritten so that Σ β = 1 and Σ κ = 0."""
    total = beta.sum(axis=-1, keepdims=True)
    mean = kappa.mean(axis=-1, keepdims=True)
    return LeeCarter(alpha + beta * mean, ratio(beta, total), (kappa - mean) * total, converged & (total[..., 0] != 0))
