"""From cleaned contracts and claims to an incidence table."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.dates import Window
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.experience.exposure.split import summed
from bareme.experience.graduation.stages import rate_stages
from bareme.experience.incidence.breakdown import incidence_breakdown
from bareme.experience.incidence.report import breakdown_chart
from bareme.experience.incidence.spells import IncidenceSpells
from bareme.experience.lateness.stages import grossing_up, late_inputs
from bareme.experience.rates.charts import exposure_chart, rates_chart
from bareme.experience.rates.crude import occurrence_rates
from bareme.inventory.stage import Stage, observation_settings
from bareme.inventory.working import Inventory
from bareme.study.disability import Incidence
from bareme.study.model import Study


def incidence_stages(study: Study) -> list[Stage]:
    if not study.incidence:
        return []
    segments = study.incidence.segments
    return [
        Stage(
            {
                "incidence_exposure": "Days at risk and new claims by segment, age and calendar year. Repeat "
                "claims count."
            },
            group="exposure",
            build=_exposure,
            inputs=["cleaned_contracts", "cleaned_claims", *late_inputs(study, "claims")],
            settings=[*observation_settings("incidence"), "incidence.exclude_time_on_claim"],
            chart=lambda inventory: exposure_chart(inventory.db.read("incidence_exposure"), segments),
        ),
        Stage(
            {
                "incidence_breakdown": "Hoem's rates by calendar year, by month of occurrence and by policy year.",
            },
            group="crude_rates",
            build=_breakdown,
            inputs=["incidence_exposure"],
            chart=lambda inventory: breakdown_chart(inventory.db, segments, "month"),
        ),
        Stage(
            {"incidence_crude_rates": "Hoem's rates by age, and the chance of at least one claim, with 95% intervals."},
            group="crude_rates",
            build=_crude_rates,
            inputs=["incidence_exposure"],
            chart=lambda inventory: rates_chart(
                "Crude rates", inventory.db.read("incidence_crude_rates"), segments, "hoem"
            ),
        ),
        *rate_stages(
            "incidence",
            study.incidence,
            _compared_cells,
            "Claims per year of exposure, extended to all working ages.",
            amounts=bool(study.amount and study.link == "contract_id"),
        ),
    ]


def _spells(inventory: Inventory, segments: Sequence[str] | None = None) -> IncidenceSpells:
    window = inventory.study.section(Incidence).window_at(inventory.quarter)
    return IncidenceSpells(inventory.db, inventory.study, window, grossing_up(inventory.study, "claims"), segments)


def _compared_cells(inventory: Inventory, columns: Sequence[str], power: int) -> pd.DataFrame:
    if not power and tuple(columns) == inventory.study.segments_of("incidence"):
        return inventory.db.read("incidence_exposure")
    return _spells(inventory, columns).by_age(power)


def claim_cells(inventory: Inventory, segments: Sequence[str], window: Window) -> pd.DataFrame:
    """Claims and exposure by some segments, age and calendar year, in any window."""
    study = inventory.study
    return IncidenceSpells(inventory.db, study, window, grossing_up(study, "claims"), segments).by_age()


def _exposure(inventory: Inventory) -> dict[str, float]:
    spells = _spells(inventory)
    cells = spells.by_age()
    if not (cells["events"].any() and cells["days"].any()):
        raise InputError(
            tr(
                "There are no events: no claim occurs under a contract in force from {window}. Choose another "
                "quarter, or check incidence.window and the identifiers that link the two extracts.",
                window=spells.window,
            )
        )
    inventory.db.write("incidence_exposure", cells)
    return {"claims": round(cells["events"].sum())}


def _breakdown(inventory: Inventory) -> None:
    rates = incidence_breakdown(_spells(inventory), inventory.db.read("incidence_exposure"))
    inventory.db.write("incidence_breakdown", rates)


def _crude_rates(inventory: Inventory) -> None:
    segments = inventory.study.segments_of("incidence")
    by_age = summed(inventory.db.read("incidence_exposure"), [*segments, "age"])
    inventory.db.write("incidence_crude_rates", occurrence_rates(by_age))
