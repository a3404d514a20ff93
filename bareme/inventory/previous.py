"""The published inventory against which this one is analysed."""

from dataclasses import replace

from bareme.core.dates import Quarter
from bareme.core.errors import BaremeError
from bareme.core.language import tr
from bareme.inventory.published import Published, Restated
from bareme.inventory.restating import restating_study
from bareme.inventory.working import Inventory

PREVIOUS = "previous_inventory"
UPGRADE = "upgrade"


def previous_inventory(inventory: Inventory) -> Published | None:
    """The one that the stage `PREVIOUS` has recorded. None for a study's first inventory."""
    recorded = inventory.db.rows("select quarter, version from previous_inventory")
    if not recorded:
        return None
    quarter, version = recorded[0]
    folders = replace(inventory.folders, quarter=Quarter.parse(quarter))
    return Published(folders.published, version)


def restated_inventory(inventory: Inventory, opening: Published) -> Published | None:
    """The previous inventory as this release computes it. None if there was no upgrade, or no way to."""
    if not inventory.db.value("select restated from upgrade"):
        return None
    if not inventory.folders.restated.is_file():
        raise BaremeError(
            tr(
                "{restated} is missing. Run again from the asset {upgrade} on.",
                restated=inventory.folders.restated,
                upgrade=UPGRADE,
            )
        )
    study = restating_study(opening, inventory.study)
    return Restated(opening.folder, opening.version, inventory.folders.restated, study)
