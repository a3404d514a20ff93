"""Cox's proportional hazards on (start, stop] spells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, floats
from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.stats.survival.likelihood import PartialLikelihood, Point, Ties
from bareme.stats.survival.risk_sets import RiskSets, Spells

_MOST_STEPS = 60
_MOST_HALVINGS = 30


@dataclass(frozen=True)
class CoxFit:
    """`point` is the maximum of the likelihood, with each term x standardised as (x − centre) / scale."""

    terms: list[str]
    point: Point
    centre: Floats
    scale: Floats
    covariance: Floats
    tests: dict[str, float]  # that every coefficient is zero: each a χ² with a degree of freedom for each term

    @property
    def sets(self) -> RiskSets:
        return self.point.likelihood.sets

    @property
    def coefficients(self) -> Floats:
        return self.point.coefficients / self.scale

    @property
    def se(self) -> Floats:
        return floats(np.sqrt(np.diag(self.covariance)))

    @property
    def schoenfeld(self) -> Floats:
        """The residuals by term and risk set, summed over tied events."""
        return self.point.residuals * self.scale[:, None]


def fit_cox(spells: Spells, covariates: Mapping[str, ArrayLike], ties: Ties = "efron") -> CoxFit:
    """Maximise the partial likelihood by Newton's method. Raises InputError where there is no single finite maximum.

    Of three lives, the one with x = 1 dies second: the likelihood is 1 / (r + 2) · r / (r + 1), highest at r = √2.

    >>> fit = fit_cox(Spells.of(start=0, stop=[1, 2, 3], event=True), {"x": [0, 1, 0]})
    >>> np.exp(2 * fit.coefficients).round(6).tolist()
    [2.0]
    """
    terms = list(covariates)
    x = np.array([floats(values) for values in covariates.values()])
    if not spells.event.any():
        raise InputError(tr("There are no events, so no effect can be measured."))
    events = spells.count * spells.event
    centre = x @ events / events.sum()  # the mean over the events, whose risks then stay near 1
    scale = np.ptp(x, axis=1)
    if (scale == 0).any():
        raise InputError(
            tr("{terms} has the same value for everybody. Leave it out.", terms=listing(_named(terms, scale == 0)))
        )
    x -= centre[:, None]
    x /= scale[:, None]
    null = PartialLikelihood(RiskSets(spells), x, ties).at(np.zeros(len(terms)))
    score = null.residuals.sum(axis=1)
    information = null.information()
    _refuse_redundant(terms, information, x**2 @ spells.count * events.sum() / spells.count.sum())
    point, curvature = _maximum(terms, null, information)
    tests = {
        "likelihood_ratio": 2 * (point.value - null.value),
        "wald": float(point.coefficients @ curvature @ point.coefficients),
        "score": float(score @ np.linalg.solve(information, score)),
    }
    return CoxFit(terms, point, centre, scale, np.linalg.inv(curvature) / np.outer(scale, scale), tests)


def _named(terms: Sequence[str], chosen: ArrayLike) -> list[str]:
    return [terms[int(place)] for place in np.flatnonzero(chosen)]


def _refuse_redundant(terms: Sequence[str], information: Floats, usual: Floats) -> None:
    """Refuse a term that has no information left once the terms before it are allowed for.

    `usual` is the information that each term would have if it were unrelated to time and to the other terms.
    """
    left = information.copy()
    for place, term in enumerate(terms):
        if left[place, place] <= 1e-9 * usual[place]:
            raise InputError(
                tr(
                    "The effect of {term} cannot be measured: among those at risk together, it is constant or follows "
                    "from the other terms. Leave it out, or leave out the term or the stratum that repeats it.",
                    term=term,
                )
            )
        left -= np.outer(left[place], left[place]) / left[place, place]


def _maximum(terms: Sequence[str], point: Point, information: Floats) -> tuple[Point, Floats]:
    """Newton's method from `point`. Gives the maximum, and the information there.

    Three long steps in a row that gain almost nothing show a likelihood that rises for ever.
    """
    runaway = 0
    for _ in range(_MOST_STEPS):
        score = point.residuals.sum(axis=1)
        try:
            np.linalg.cholesky(information)
            step = floats(np.linalg.solve(information, score))
        except np.linalg.LinAlgError:
            break
        gain = score @ step
        length = np.abs(step).max()
        if gain < 1e-14 and length < 1e-4:
            return point, information
        runaway = runaway + 1 if gain < 1e-6 and length > 0.1 else 0
        if runaway == 3:
            raise _no_finite_estimate(_named(terms, np.abs(step) > 0.1 * length))
        better = _uphill(point, step)
        if better is None:
            break
        point = better
        information = point.information()
    sizes = np.abs(point.coefficients)
    raise _no_finite_estimate(_named(terms, sizes >= 0.5 * sizes.max()))


def _uphill(point: Point, step: Floats) -> Point | None:
    """Where the step leads, once it has been halved until the likelihood does not fall."""
    floor = point.value - 1e-11 * (1 + abs(point.value))  # allows for rounding
    for halving in range(_MOST_HALVINGS):
        trial = point.likelihood.at(point.coefficients + step / 2**halving)
        if trial.usable and trial.value >= floor:
            return trial
    return None


def _no_finite_estimate(terms: Sequence[str]) -> InputError:
    return InputError(
        tr(
            "No finite estimate for {terms}: the likelihood rises without end, as when one group has no event while "
            "another is at risk. Group its values under `values`, leave it out, or widen the window.",
            terms=listing(terms),
        )
    )
