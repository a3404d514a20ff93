"""The stage that writes the tariffs of term cover."""

import pandas as pd

from bareme.core.segments import by_segment, stacked
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.lines.death.pricing import tariffs
from bareme.lines.death.pricing_report import premium_chart
from bareme.study.model import Study
from bareme.study.mortality import Mortality, Pricing


def pricing_stages(study: Study) -> list[Stage]:
    if not study.pricing:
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
            chart=lambda inventory: premium_chart(inventory.db, study.segments_of("mortality")),
        )
    ]


def _pricing(inventory: Inventory) -> None:
    db = inventory.db
    mortality = inventory.study.section(Mortality)
    settings = inventory.study.section(Pricing)
    tables = db.read("mortality_table")
    if mortality.unisex:
        tables = pd.concat([tables, db.read("mortality_unisex_table").assign(sex="unisex")])
    priced = {segment: tariffs(rows, settings) for segment, rows in by_segment(tables, mortality.segments)}
    for part in ("premiums", "reserves", "commutations"):
        of_segments = {segment: parts[part] for segment, parts in priced.items()}
        db.write(f"pricing_{part}", stacked(of_segments, mortality.segments))
