"""The annuity reserves on tables that are drawn again."""

from collections.abc import Mapping

import numpy as np

from bareme.core.arrays import Floats, floats, ratio, to_hazard
from bareme.core.segments import Segment
from bareme.experience.projection.grid import Projected
from bareme.experience.projection.prospective import Prospective
from bareme.lines.annuity.cells import AnnuityCells
from bareme.stats.smoothing.penalties import one_thread
from bareme.study.uncertainty import EstimationRisk

_STACK = 50


def annuity_draws(
    study: Prospective, fits: Mapping[Segment, Projected], cells: AnnuityCells, settings: EstimationRisk
) -> Floats:
    """The reserve at each draw, as a share of that on the fitted tables."""
    randoms = dict(zip(fits, np.random.default_rng(settings.seed).spawn(len(fits)), strict=True))
    close, values = study.closer(cells.ages, cells.years), []
    expected = {
        key: study.grids[key].exposure * fit.hazard[:, : study.grids[key].observed] for key, fit in fits.items()
    }
    with one_thread(), np.errstate(invalid="ignore"):
        central = close({key: fit.hazard[None] for key, fit in fits.items()})
        for done in range(0, settings.draws, _STACK):
            size = min(_STACK, settings.draws - done)
            hazards = {
                key: fit.refit(floats(randoms[key].poisson(expected[key], (size, *expected[key].shape))))
                for key, fit in fits.items()
            }
            fitted = np.all([np.isfinite(hazard[:, 0, 0]) for hazard in hazards.values()], axis=0)
            closed = close(hazards)
            factors = {
                (segment, sex): hazard_factor(closed[segment], central[segment])
                for segment, sex in cells.lives
                if segment in closed
            }
            values.append(np.where(fitted, cells.values(factors), np.nan))
    return floats(np.concatenate(values) / cells.values({}))


def hazard_factor(drawn: Floats, central: Floats) -> Floats:
    """What the hazard is multiplied by, where the table is not closed."""
    is_open = central < 1
    return ratio(to_hazard(np.where(is_open, drawn, 0)), to_hazard(np.where(is_open, central, 0)), otherwise=1)
