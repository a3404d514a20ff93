"""The precision of the annuity reserves, and their sampling error."""

import numpy as np
import pandas as pd

from assets import annuity_reserves
from assets.projection import prospective
from bareme.arrays import Floats
from bareme.inventory.working import Inventory
from bareme.lines.annuity.precision import DRAWS, Deaths, drawn_reserves
from bareme.report.reserves import basis_totals
from bareme.reserving.precision import Precision
from bareme.smoothing.selection import chosen_labels
from bareme.study.uncertainty import EstimationRisk
from bareme.tables.references import References
from bareme.uncertainty.annuity_draws import annuity_draws
from bareme.valuation.annuity_cells import AnnuityCells


def precision(inventory: Inventory) -> Precision:
    reserve = float(basis_totals(inventory.db, "annuity")["reserve"].get("experience", 0.0))
    if not reserve:
        return Precision.certain(0)
    cells, deaths = _cells(inventory), _deaths(inventory)
    shares = drawn_reserves(cells, deaths, _margin(inventory), DRAWS, np.random.default_rng(0))
    unobserved = cells.share_outside({life: deaths.observed_ages(*life) for life in cells.lives})
    return Precision(reserve * shares, unobserved)


def drawn_annuity(inventory: Inventory, settings: EstimationRisk, reserve: float) -> Floats:
    """How far the reserve moves at each draw of the deaths. On tables that no death bears on, it is not measured.

    The default projection gives its own plausible tables. Any other model is refitted on deaths drawn again.
    """
    if not reserve:
        return np.zeros(settings.draws)
    if not inventory.study.projection:
        return np.full(settings.draws, np.nan)
    study = prospective(inventory)
    labels = chosen_labels(inventory.db.read("projection_fits"), study.segments)
    fits = {segment: study.fit(segment, label) for segment, label in labels.items()}
    if not any(fit.degrees_of_freedom for fit in fits.values()):
        return np.full(settings.draws, np.nan)
    if study.settings.is_relative:
        random = np.random.default_rng(settings.seed)
        shares = drawn_reserves(_cells(inventory), _deaths(inventory), _margin(inventory), settings.draws, random)
    else:
        shares = annuity_draws(study, fits, _cells(inventory), settings)
    return reserve * (shares - 1)


def _cells(inventory: Inventory) -> AnnuityCells:
    basis = annuity_reserves.bases(inventory)["experience"]
    return AnnuityCells(annuity_reserves.book(inventory), annuity_reserves.discount(inventory), basis)


def _deaths(inventory: Inventory) -> Deaths:
    study, db = inventory.study, inventory.db
    if study.mortality:
        cells = db.read("mortality_exposure_by_sex")
    else:
        cells = pd.DataFrame(columns=["sex", "age", "year", "events", "exposure"])
    return Deaths(cells, study.annuity_segments, References.from_frame(db.read(study.annuity_reference)))


def _margin(inventory: Inventory) -> float:
    projection = inventory.study.projection
    return projection.margin.factor("down") if projection and projection.margin else 1
