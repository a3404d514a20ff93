"""The default graduation: the ratio to the reference, smoothed over all the points that were observed."""

from collections.abc import Sequence

import numpy as np

from bareme.core.arrays import Floats, Z, floats
from bareme.stats.departures import NoConvergence, Posterior
from bareme.stats.ratio import smooth_ratio
from bareme.stats.smoothing.fit import Fit, NoFit, Observations
from bareme.stats.smoothing.likelihood import NO_CONVERGENCE
from bareme.stats.smoothing.penalties import one_thread

# Lapses and claims stray much further from a reference, or from one flat rate, than deaths do from a life table.
_LOOSENESS = 4


def relative(observed: Observations, on: str = "reference") -> Fit:
    """μ = μ_reference · exp f(x), where f is smooth, and shares its shape with that of the segment's other sexes."""
    guides, posterior = joint_fit([observed, *observed.other_sexes], on)
    segment = slice(len(observed.ages))  # the segment comes first among its sexes
    with one_thread():
        centre = posterior.centre[segment]
        reach = Z * posterior.se[segment]
    return Fit(
        hazard=guides[0] * np.exp(posterior.log_ratio[segment]),
        lower=guides[0] * np.exp(centre - reach),
        upper=guides[0] * np.exp(centre + reach),
        degrees_of_freedom=float(posterior.leverages[segment].sum()),
        tuning={"penalty": posterior.sizes["walk"] ** -2},
    )


def joint_fit(sexes: Sequence[Observations], on: str = "reference") -> tuple[Floats, Posterior]:
    """The hazard that each sex is set against, and the log ratios to them. Raises NoFit.

    Without a reference, they are set against the curve of the other segments, brought to their own level.
    """
    first = sexes[0]
    events = floats([sex.events * sex.exposed for sex in sexes])
    exposure = floats([sex.exposure for sex in sexes])
    if first.references:
        guides = floats([_without_zeros(sex.references[on]) for sex in sexes])
    else:
        shape = _shape(first)
        level = max(events.sum(), 0.5) / max((exposure @ shape).sum(), 1e-9)
        guides = np.tile(level * shape, (len(sexes), 1))
    looseness = 1 if first.of_deaths else _LOOSENESS
    try:
        with one_thread():
            return guides, smooth_ratio(events, exposure * guides, looseness=looseness, first_apart=first.has_infants)
    except NoConvergence:
        raise NoFit(NO_CONVERGENCE) from None


def _shape(observed: Observations) -> Floats:
    """The hazard of all the other segments together. It is flat if they have no event."""
    if observed.rest is None or not observed.rest.events.any():
        return np.ones(len(observed.ages))
    guides, posterior = joint_fit([observed.rest])
    return floats(guides[0] * np.exp(posterior.log_ratio))


def _without_zeros(hazard: Floats) -> Floats:
    """A table of whole survivors may show no death at some young age. It then takes the rates on either side."""
    known = np.flatnonzero(hazard > 0)
    return floats(np.exp(np.interp(np.arange(len(hazard)), known, np.log(hazard[known]))))
