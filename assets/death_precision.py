"""The sampling error of the death reserves."""

from assets import death_reserves
from assets.mortality import experience
from bareme.arrays import Floats
from bareme.inventory.working import Inventory
from bareme.smoothing.selection import chosen_labels
from bareme.study.uncertainty import EstimationRisk
from bareme.uncertainty.death_draws import death_draws


def death_rate(inventory: Inventory) -> float:
    assert inventory.study.reserves.death is not None
    return inventory.study.reserves.death.rate


def drawn_death(inventory: Inventory, settings: EstimationRisk, _: float) -> Floats:
    study = experience(inventory)
    labels = chosen_labels(inventory.db.read("mortality_fits"), study.settings.segments)
    return death_draws(study, labels, death_reserves.book(inventory), death_rate(inventory), settings)
