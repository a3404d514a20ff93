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

_TABLES_AT_ONCE = 50


def annuity_draws(
    projection: Prospective, fits: Mapping[Segment, Projected], cells: AnnuityCells, settings: EstimationRisk
) -> Floats:
    """The reserve at each draw, as a share of that on the fitted tables. It is NaN where a segment has no fit."""
    randoms = dict(zip(fits, np.random.default_rng(settings.seed).spawn(len(fits)), strict=True))
    close = projection.closer(cells.ages, cells.years)
    expected_deaths = {}
    for segment, fit in fits.items():
        grid = projection.grids[segment]
        expected_deaths[segment] = grid.exposure * fit.hazard[:, : grid.observed]
    values = []
    with one_thread(), np.errstate(invalid="ignore"):
        central = close({segment: fit.hazard[None] for segment, fit in fits.items()})
        for done in range(0, settings.draws, _TABLES_AT_ONCE):
            count = min(_TABLES_AT_ONCE, settings.draws - done)
            hazards = {}
            for segment, expected in expected_deaths.items():
                deaths = randoms[segment].poisson(expected, (count, *expected.shape))
                hazards[segment] = fits[segment].refit(floats(deaths))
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
