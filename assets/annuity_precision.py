"""The sampling error of the annuity reserves."""

import numpy as np

from assets import annuity_reserves
from assets.projection import prospective
from bareme.arrays import Floats
from bareme.inventory.working import Inventory
from bareme.smoothing.selection import chosen_labels
from bareme.study.uncertainty import EstimationRisk
from bareme.uncertainty.annuity_draws import annuity_draws
from bareme.valuation.annuity_cells import AnnuityCells


def drawn_annuity(inventory: Inventory, settings: EstimationRisk, reserve: float) -> Floats:
    """How far the reserve moves at each draw of the deaths. On tables that no death bears on, it is not measured."""
    if not reserve:
        return np.zeros(settings.draws)
    if not inventory.study.projection:
        return np.full(settings.draws, np.nan)
    study = prospective(inventory)
    labels = chosen_labels(inventory.db.read("projection_fits"), study.segments)
    fits = {segment: study.fit(segment, label) for segment, label in labels.items()}
    if not any(fit.degrees_of_freedom for fit in fits.values()):
        return np.full(settings.draws, np.nan)
    return reserve * (annuity_draws(study, fits, _cells(inventory), settings) - 1)


def _cells(inventory: Inventory) -> AnnuityCells:
    basis = annuity_reserves.bases(inventory)["experience"]
    return AnnuityCells(annuity_reserves.book(inventory), annuity_reserves.discount(inventory), basis)
