"""From cleaned contracts to a law of lapse."""

from collections.abc import Sequence

import pandas as pd

from assets.graduation import rate_stages
from assets.stage import Stage, observation_settings
from bareme.dates import Window
from bareme.errors import InputError
from bareme.exposure.spells import policies
from bareme.exposure.split import split_exposure
from bareme.inventory.working import Inventory
from bareme.rates.crude import crude_rates, with_persistency
from bareme.report.rate_charts import exposure_chart, rates_chart
from bareme.study.decrements import Lapse
from bareme.study.model import Study


def stages(study: Study) -> list[Stage]:
    if not (settings := study.lapse):
        return []
    return [
        Stage(
            {"lapse_exposure": "Days in force and lapses by segment, completed policy year and calendar year."},
            group="exposure",
            build=_exposure,
            inputs=["cleaned_contracts"],
            settings=observation_settings("lapse"),
            chart=lambda i: exposure_chart(i.db.read("lapse_exposure"), settings.segments),
        ),
        Stage(
            {"lapse_crude_rates": "Crude rates by policy year, and the Kaplan-Meier share still in force."},
            group="crude_rates",
            build=_crude_rates,
            inputs=["cleaned_contracts", "lapse_exposure"],
            chart=lambda i: rates_chart("Crude rates", i.db.read("lapse_crude_rates"), settings.segments),
        ),
        *rate_stages("lapse", settings, _cells, "The law of lapse, by policy year.", amounts=bool(study.amount)),
    ]


def _settings(inventory: Inventory) -> tuple[Lapse, Window]:
    settings = inventory.study.lapse
    assert settings is not None
    return settings, settings.window_at(inventory.quarter)


def lapse_cells(inventory: Inventory, columns: Sequence[str], window: Window, power: int = 0) -> pd.DataFrame:
    return split_exposure(inventory.db, policies(columns, window, inventory.study.amount), columns, "duration", power)


def _cells(inventory: Inventory, columns: Sequence[str], power: int = 0) -> pd.DataFrame:
    return lapse_cells(inventory, columns, _settings(inventory)[1], power)


def _exposure(inventory: Inventory) -> dict[str, float]:
    settings, window = _settings(inventory)
    cells = _cells(inventory, settings.segments)
    if not cells["events"].any():
        raise InputError(
            f"There are no events: no contract lapses from {window}. Check the codes under "
            "contracts.values.end_reason, widen lapse.window, or choose another quarter."
        )
    inventory.db.write("lapse_exposure", cells)
    return {"lapses": round(cells["events"].sum())}


def _crude_rates(inventory: Inventory) -> None:
    (settings, window), db = _settings(inventory), inventory.db
    spells = policies(settings.segments, window)
    rates = crude_rates(db, spells, db.read("lapse_exposure"), settings.segments, "duration")
    db.write("lapse_crude_rates", with_persistency(rates, settings.segments))
