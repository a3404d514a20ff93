"""A reserve under each shock."""

from collections.abc import Sequence
from typing import ClassVar, Protocol

import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.bases import BASES
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.provision import Totals
from bareme.reserving.report.uncertainty import sensitivity_chart
from bareme.study.uncertainty import Shock


class Sensitive(Protocol):
    """What a shock can move: any `Reserve`, and a provision whose cost follows one."""

    kind: ClassVar[str]

    def __init__(self, inventory: Inventory) -> None: ...

    @property
    def risks(self) -> list[str]: ...

    def totals(self) -> Totals: ...

    def values(self, cases: Sequence[Assumptions]) -> list[float]: ...


def sensitivity_stage(reserve: type[Sensitive]) -> Stage:
    def build(inventory: Inventory) -> None:
        valued = reserve(inventory)
        shocks = inventory.study.sensitivities.scenarios(*valued.risks)
        inventory.db.write(f"{reserve.kind}_sensitivities", sensitivities(valued, shocks))

    return Stage(
        {f"{reserve.kind}_sensitivities": "These reserves under each shock to the rate or to the tables."},
        group="reserves",
        build=build,
        inputs=[f"{reserve.kind}_reserves"],
        settings=["sensitivities"],
        chart=lambda inventory: sensitivity_chart(inventory.db, reserve.kind),
    )


def sensitivities(reserve: Sensitive, shocks: Sequence[Shock]) -> pd.DataFrame:
    """On each basis, the central reserve, then that under each shock with its `change` and its relative `effect`."""
    rows = [(basis, "central", total) for basis, total in reserve.totals().items()]
    cases = [Assumptions(basis, shock) for shock in shocks for basis in BASES]
    if cases:
        rows += [
            (case.basis, case.shock.label, value) for case, value in zip(cases, reserve.values(cases), strict=True)
        ]
    scenarios = pd.DataFrame(rows, columns=["basis", "scenario", "reserve"])
    central = scenarios.groupby("basis")["reserve"].transform("first")
    return scenarios.assign(change=scenarios["reserve"] - central, effect=ratio(scenarios["reserve"], central) - 1)
