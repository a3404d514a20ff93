"""The published inventory against which this one is analysed."""

from dataclasses import replace

from bareme.dates import Quarter
from bareme.inventory.published import Published
from bareme.inventory.working import Inventory

PREVIOUS = "previous_inventory"


def previous_inventory(inventory: Inventory) -> Published | None:
    """The one that the stage `PREVIOUS` has recorded."""
    for quarter, version in inventory.db.rows("select quarter, version from previous_inventory"):
        return Published(replace(inventory.folders, quarter=Quarter.parse(quarter)).published, version)
    return None
