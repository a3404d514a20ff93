"""From cleaned contracts to a law of lapse."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.dates import Window
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.experience.exposure.aggregates import aggregate_cells
from bareme.experience.exposure.amounts import weighted_cells
from bareme.experience.exposure.spells import policies
from bareme.experience.exposure.split import split_exposure
from bareme.experience.graduation.stages import rate_stages
from bareme.experience.lapse.causes import cause_table, events_by_cause
from bareme.experience.rates.charts import exposure_chart, rates_chart
from bareme.experience.rates.crude import crude_rates, rates_of_cells, with_persistency
from bareme.inventory.stage import Stage, observation_settings
from bareme.inventory.working import Inventory
from bareme.study.decrements import Lapse
from bareme.study.model import Study


def lapse_stages(study: Study) -> list[Stage]:
    settings = study.lapse
    if not settings:
        return []
    source = "cleaned_aggregates" if study.aggregated_lapses else "cleaned_contracts"
    amounts = bool(study.amount and not study.aggregated_lapses)
    stages = [
        Stage(
            {"lapse_exposure": "Days in force and lapses by segment, completed policy year and calendar year."},
            group="exposure",
            build=_exposure,
            inputs=[source],
            settings=[*observation_settings("lapse"), "lapse.weights"],
            chart=lambda inventory: exposure_chart(inventory.db.read("lapse_exposure"), settings.segments),
        ),
        Stage(
            {"lapse_crude_rates": "Crude rates by policy year, and the Kaplan-Meier share still in force."},
            group="crude_rates",
            build=_crude_rates,
            inputs=[source, "lapse_exposure"],
            chart=lambda inventory: rates_chart(
                "Crude rates", inventory.db.read("lapse_crude_rates"), settings.segments
            ),
        ),
        *rate_stages("lapse", settings, _cells, "The law of lapse, by policy year.", amounts=amounts),
    ]
    if settings.cause:
        assets = {
            "lapse_causes": "Lapses by cause, policy year and calendar year, with the exposure that they share.",
            "lapse_cause_table": "The law of lapse, shared out among its causes.",
        }
        stages.append(Stage(assets, "tables", _causes, inputs=[source, "lapse_table"], settings=["lapse.cause"]))
    return stages


def _settings(inventory: Inventory) -> tuple[Lapse, Window]:
    settings = inventory.study.section(Lapse)
    return settings, settings.window_at(inventory.quarter)


def lapse_cells(inventory: Inventory, columns: Sequence[str], window: Window, power: int = 0) -> pd.DataFrame:
    """Lapses and exposure by some columns, policy year and calendar year, weighted by a power of the amount."""
    if inventory.study.aggregated_lapses:
        return aggregate_cells(inventory.db, columns, window, "duration")
    return split_exposure(inventory.db, policies(columns, window, inventory.study.amount), columns, "duration", power)


def table_cells(inventory: Inventory, columns: Sequence[str], window: Window) -> pd.DataFrame:
    """The cells that the law is built on: of contracts, or of amounts if the study asks."""
    amount = inventory.study.amount
    if inventory.study.section(Lapse).weights == "count" or not amount:
        return lapse_cells(inventory, columns, window)
    return weighted_cells(inventory.db, policies(columns, window, amount), columns, "duration", amount)


def _cells(inventory: Inventory, columns: Sequence[str], power: int = 0) -> pd.DataFrame:
    settings, window = _settings(inventory)
    if not power and settings.weights == "count" and tuple(columns) == settings.segments:
        return inventory.db.read("lapse_exposure")
    return lapse_cells(inventory, columns, window, power)


def _exposure(inventory: Inventory) -> dict[str, float]:
    settings, window = _settings(inventory)
    cells = table_cells(inventory, settings.segments, window)
    if not cells["events"].any():
        cure = (
            "aggregates.columns"
            if inventory.study.aggregated_lapses
            else tr("the codes under contracts.values.end_reason")
        )
        raise InputError(
            tr(
                "There are no events: no contract lapses from {window}. Check {cure}, widen lapse.window, or choose "
                "another quarter.",
                window=window,
                cure=cure,
            )
        )
    inventory.db.write("lapse_exposure", cells)
    return {"lapses": round(cells["events"].sum())}


def _causes(inventory: Inventory) -> None:
    settings, window = _settings(inventory)
    db = inventory.db
    amount = inventory.study.amount
    columns = [*settings.segments, "_cause"]
    spells = policies(columns, window, amount, settings.cause)
    if settings.weights == "amount" and amount:
        cells = weighted_cells(db, spells, columns, "duration", amount)
    else:
        cells = split_exposure(db, spells, columns, "duration")
    events = events_by_cause(cells, settings.segments, str(settings.cause))
    db.write("lapse_causes", events)
    db.write("lapse_cause_table", cause_table(events, db.read("lapse_table"), settings.segments))


def _crude_rates(inventory: Inventory) -> None:
    settings, window = _settings(inventory)
    db = inventory.db
    exposure = db.read("lapse_exposure")
    if inventory.study.aggregated_lapses or settings.weights == "amount":
        rates = rates_of_cells(exposure, [*settings.segments, "duration"])
    else:
        rates = crude_rates(db, policies(settings.segments, window), exposure, settings.segments, "duration")
    db.write("lapse_crude_rates", with_persistency(rates, settings.segments))
