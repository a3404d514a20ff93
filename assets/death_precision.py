"""The precision of the death reserves, and their sampling error."""

from assets.mortality import experience, references
from bareme.arrays import Floats
from bareme.inventory.working import Inventory
from bareme.lines.death.cells import reserve_groups
from bareme.lines.death.precision import death_precision
from bareme.reserving.precision import Precision
from bareme.smoothing.selection import chosen_labels
from bareme.study.mortality import DeathReserves
from bareme.study.uncertainty import EstimationRisk
from bareme.uncertainty.death_draws import death_draws


def precision(inventory: Inventory) -> Precision:
    study = experience(inventory)
    groups = reserve_groups(inventory.db, study.settings.segments)
    table = inventory.db.read("mortality_table")
    return death_precision(study, table, groups, references(inventory), _settings(inventory))


def death_rate(inventory: Inventory) -> float:
    return _settings(inventory).rate


def drawn_death(inventory: Inventory, settings: EstimationRisk, _: float) -> Floats:
    study = experience(inventory)
    labels = chosen_labels(inventory.db.read("mortality_fits"), study.settings.segments)
    groups = reserve_groups(inventory.db, study.settings.segments)
    return death_draws(study, labels, inventory.db.read("mortality_table"), groups, _settings(inventory), settings)


def _settings(inventory: Inventory) -> DeathReserves:
    assert inventory.study.reserves.death is not None
    return inventory.study.reserves.death
