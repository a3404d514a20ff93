"""Smoothed rates that are weighted averages of the crude ones."""

from collections.abc import Sequence

import numpy as np

from bareme.core.arrays import Floats, floats, ratio, to_hazard
from bareme.core.language import tr
from bareme.stats.smoothing.fit import Fit, NoFit, Observations


def averaged_rates(matrix: Floats, crude: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """The log hazard of the rates `matrix @ crude`, and its sampling error. The averaging's own bias is not in it."""
    rates = matrix @ crude
    if wrong := np.count_nonzero((rates <= 0) | (rates >= 1)):
        raise NoFit(tr("{wrong} of the smoothed rates are not strictly between 0 and 1", wrong=wrong))
    hazard = to_hazard(rates)
    variance = matrix**2 @ ratio((1 - rates) ** 2 * hazard, exposure, otherwise=0)
    return np.log(hazard), floats(np.sqrt(variance) / (1 - rates) / hazard)


def moving_average(observed: Observations, weights: Sequence[float]) -> Fit:
    """q[x] = Σ_k weight[k] · crude q[x + k] / Σ_k weight[k], over the exposed ages of the window centred on x.

    An age without exposure takes the average of the nearest that has some.

    >>> rates = np.array([0.1, 0.2, 0.6])
    >>> fit = moving_average(Observations(np.arange(3), -100 * np.log1p(-rates), np.full(3, 100.0)), [1, 2, 1])
    >>> (-np.expm1(-fit.hazard)).round(4).tolist()
    [0.1333, 0.275, 0.4667]
    """
    ages = observed.ages
    exposed = observed.ages[observed.exposed]
    reach = len(weights) // 2
    centres = exposed[np.abs(ages[:, None] - exposed).argmin(axis=1)]  # each age, or the nearest that is exposed
    gaps = ages - centres[:, None]
    in_window = np.abs(gaps) <= reach
    matrix = floats(weights)[np.clip(gaps + reach, 0, 2 * reach)] * in_window * observed.exposed
    matrix = ratio(matrix, matrix.sum(axis=1, keepdims=True), otherwise=0)
    log_hazard, se = averaged_rates(matrix, observed.crude, observed.exposure)
    return Fit.from_logs(log_hazard, se, float(np.trace(matrix)))
