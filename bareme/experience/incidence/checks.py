"""Warnings on incidence."""

from functools import partial

import pandas as pd

from bareme.core.dates import Window
from bareme.experience.graduation.fit_checks import decrement_checks
from bareme.experience.graduation.stages import rate_graduation
from bareme.experience.graduation.table_checks import table_checks
from bareme.experience.incidence.spells import IncidenceSpells
from bareme.experience.lateness.stages import grossing_up
from bareme.experience.rates.window_ends import window_end_checks
from bareme.inventory.check import Check, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.model import Study


def incidence_checks(study: Study) -> list[Check]:
    if not study.incidence:
        return []
    linked = "Claims are linked to the contracts that make the exposure."
    return [
        *window_end_checks("incidence", "incidence_exposure", "claims", "incidence is too low", _claim_cells),
        Check("incidence_linked", "incidence_exposure", linked, _linked),
        *decrement_checks("incidence", study.incidence),
        *table_checks("incidence", study.incidence, partial(rate_graduation, name="incidence")),
    ]


def _claim_cells(inventory: Inventory, window: Window) -> pd.DataFrame:
    pooled = inventory.study.with_settings({"incidence.segments": [], "incidence.exclude_time_on_claim": False})
    return IncidenceSpells(inventory.db, pooled, window, grossing_up(pooled, "claims")).by_age()


def _linked(inventory: Inventory) -> Verdict:
    return warn_if(
        not inventory.study.link,
        "The contracts and the claims share no identifier, so nothing shows that they describe one portfolio. If "
        "either holds more than the other, incidence is wrong in proportion. Map contract_id or person_id in both.",
        "Claims are linked to their contracts.",
    )
