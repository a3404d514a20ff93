"""The events since a table was adopted, against those that it expects."""

from collections.abc import Callable, Sequence

import pandas as pd

from bareme.core.arrays import to_hazard
from bareme.core.dates import ONE_DAY, Quarter, Window, add_months
from bareme.experience.continuance.comparison import exits_against_tables
from bareme.experience.incidence.stages import claim_cells
from bareme.experience.lapse.stages import table_cells as lapse_cells
from bareme.experience.mortality.stages import table_cells as death_cells
from bareme.experience.rates.comparison import actual_over_expected, no_comparison
from bareme.experience.references.bcac import tables_by_segment
from bareme.inventory.working import Inventory
from bareme.study.continuance import Continuance

# For each section with a yearly table, its events and exposure by some segments in a window.
_CELLS: dict[str, Callable[[Inventory, Sequence[str], Window], pd.DataFrame]] = {
    "mortality": death_cells,
    "projection": death_cells,
    "lapse": lapse_cells,
    "incidence": claim_cells,
}


def watched_window(inventory: Inventory, section: str) -> Window:
    """From the adoption to the inventory, less the time that the study leaves for late reports."""
    observed = inventory.study.decrement_of(section)
    start = Quarter.parse(inventory.study.adopted.sections[section].quarter).end + ONE_DAY
    return Window(start, add_months(inventory.day, -observed.window_lag_months), observed.excluded_years)


def monitoring(inventory: Inventory, section: str) -> pd.DataFrame:
    """Actual over expected on a section's adopted table, before any margin."""
    window = watched_window(inventory, section)
    if window.end < window.start:
        return no_comparison(inventory.study.segments_of(section))
    adopted = inventory.db.read(f"adopted_{section}_table")
    if section == "continuance":
        return _exits(inventory, adopted, window)
    return _yearly_events(inventory, section, adopted, window)


def _exits(inventory: Inventory, adopted: pd.DataFrame, window: Window) -> pd.DataFrame:
    settings = inventory.study.section(Continuance).model_copy(update={"compare": ()})
    tables = tables_by_segment(adopted, settings.segments, "best_estimate_survivors")
    ages = (adopted["entry_age"].min(), adopted["entry_age"].max())
    return exits_against_tables(inventory.db, settings, window, ages, tables, None, amounts=False)


def _yearly_events(inventory: Inventory, section: str, adopted: pd.DataFrame, window: Window) -> pd.DataFrame:
    segments = inventory.study.segments_of(section)
    cells = _CELLS[section](inventory, segments, window)
    keys = [*segments, *adopted.columns.intersection(["age", "duration", "year"])]
    rates = cells[keys].merge(adopted, "left")["best_estimate_q"]
    hazard = pd.Series(to_hazard(rates), cells.index)[rates.lt(1).to_numpy()]
    breakdowns = ["duration" if section == "lapse" else "age", "year"]
    return actual_over_expected(lambda _: cells, lambda _: {"experience": hazard}, segments, breakdowns, amounts=False)
