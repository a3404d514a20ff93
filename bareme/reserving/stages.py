"""The stages that every reserve has: its rows, its value by method, its sensitivities and its estimation risk."""

from typing import Any

import numpy as np
import pandas as pd

from bareme.experience.candidates import candidates
from bareme.inventory.stage import Override, Stage
from bareme.inventory.working import Inventory
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.estimation_risk import estimation_risk_stage
from bareme.reserving.report.totals import basis_chart
from bareme.reserving.reserve import Reserve, ReserveClass
from bareme.reserving.sensitivities import sensitivity_stage
from bareme.stats.smoothing.selection import with_effect
from bareme.study.model import Study


def reserve_stages(study: Study, reserve: ReserveClass) -> list[Stage]:
    stages = [_rows_stage(study, reserve)]
    for section, by_method in reserve.by_method(study).items():
        stages.append(_by_method_stage(reserve, section, by_method))
    stages.append(sensitivity_stage(reserve))
    if study.estimation_risk:
        stages.append(estimation_risk_stage(reserve))
    return stages


def _rows_stage(study: Study, reserve: ReserveClass) -> Stage:
    def build(inventory: Inventory) -> dict[str, float]:
        valued = reserve(inventory)
        valued.write()
        return {f"{reserve.title.lower()}, {basis} basis": round(total, 2) for basis, total in valued.totals().items()}

    return Stage(
        reserve.tables(study),
        group="reserves",
        build=build,
        inputs=reserve.inputs(study),
        settings=reserve.settings_read(),
        overrides={"rate": Override(f"reserves.{reserve.key}.rate", "The flat discount rate: 0.02 for 2%.")},
        chart=lambda inventory: basis_chart(reserve.title, reserve(inventory).totals()),
        reusable=reserve.__module__.startswith("bareme."),  # a change in a user's own code would go unseen
    )


def _by_method_stage(reserve: ReserveClass, section: str, by_method: str) -> Stage:
    def build(inventory: Inventory) -> None:
        inventory.db.write(by_method, reserves_by_method(reserve(inventory), section))

    inputs = [f"{reserve.kind}_reserves"]
    if section == "continuance":
        inputs.append("transition_table")
    return Stage(
        {by_method: f"What each candidate method of [{section}] would make of this reserve."},
        group="reserves",
        build=build,
        inputs=inputs,
        judges_fit=True,
    )


def reserves_by_method(reserve: Reserve[Any], section: str) -> pd.DataFrame:
    """Each segment's reserve on each candidate, and its `effect`: how far it is from the chosen method's."""
    segments = reserve.study.segments_of(section)
    usable = []
    rows = []
    for candidate in candidates(reserve.inventory, section):
        if candidate.tables:
            usable.append(candidate)
        else:
            rows.append((*candidate.segment, candidate.label, np.nan))
    cases = [Assumptions(stand_ins=each.tables, only=dict(zip(segments, each.segment, strict=True))) for each in usable]
    if cases:
        rows += [(*each.segment, each.label, value) for each, value in zip(usable, reserve.values(cases), strict=True)]
    reserves = pd.DataFrame(rows, columns=[*segments, "candidate", "reserve"])
    return with_effect(reserves, reserve.db.read(f"{section}_validation"), segments)
