"""The sampling error of the annuity reserves."""

from assets import annuity_reserves
from assets.mortality import references
from assets.projection import prospective
from bareme.arrays import Floats, floats
from bareme.inventory.working import Inventory
from bareme.smoothing.selection import chosen_labels
from bareme.study.uncertainty import EstimationRisk
from bareme.uncertainty.annuity_draws import annuity_draws
from bareme.valuation.annuity_cells import AnnuityCells


def drawn_annuity(inventory: Inventory, settings: EstimationRisk, reserve: float) -> Floats:
    study, book = prospective(inventory), annuity_reserves.book(inventory)
    if not reserve:
        return floats([0] * settings.draws)
    labels = chosen_labels(inventory.db.read("projection_fits"), study.segments)
    cells = AnnuityCells(book, annuity_reserves.discount(inventory), references(inventory), set(labels))
    fits = {segment: study.fit(segment, label) for segment, label in labels.items()}
    return reserve * (annuity_draws(study, fits, cells, settings) - 1)
