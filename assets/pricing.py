"""Tariffs of term cover."""

import pandas as pd

from assets.stage import Stage
from bareme.inventory.working import Inventory
from bareme.report.pricing import premium_chart
from bareme.segments import by_segment, stacked
from bareme.study.model import Study
from bareme.valuation.pricing import tariffs


def stages(study: Study) -> list[Stage]:
    if not (study.pricing and (mortality := study.mortality)):
        return []
    return [
        Stage(
            {
                "pricing_premiums": "Single and level pure premiums by age, term and rate, on both bases.",
                "pricing_reserves": "The reserve of each of those contracts after each year.",
                "pricing_commutations": "Commutation columns by age and rate, on both bases.",
            },
            group="pricing",
            build=_pricing,
            inputs=["mortality_table"],
            settings=["pricing"],
            chart=lambda i: premium_chart(i.db, mortality.segments),
        )
    ]


def _pricing(inventory: Inventory) -> None:
    study, db = inventory.study, inventory.db
    assert study.pricing is not None
    assert study.mortality is not None
    segments, tables = study.mortality.segments, db.read("mortality_table")
    if study.mortality.unisex:
        tables = pd.concat([tables, db.read("mortality_unisex_table").assign(sex="unisex")])
    parts = {segment: tariffs(rows, study.pricing) for segment, rows in by_segment(tables, segments)}
    for key in ("premiums", "reserves", "commutations"):
        db.write(f"pricing_{key}", stacked({segment: part[key] for segment, part in parts.items()}, segments))
