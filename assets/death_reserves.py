"""Reserves for term cover."""

from assets.stage import Override, Stage
from bareme.inventory.working import Inventory
from bareme.report.mortality import death_totals
from bareme.report.reserves import basis_chart
from bareme.study.model import Study
from bareme.tables.references import References
from bareme.valuation.death import death_reserves, reserve_totals


def stages(study: Study) -> list[Stage]:
    if not study.reserves.death:
        return []
    return [
        Stage(
            {
                "death_reserves": "The reserve of each contract in force, on the experience and the reference basis.",
                "death_reserve_totals": "Death reserves by segment and basis.",
            },
            group="reserves",
            build=_reserves,
            inputs=["cleaned_contracts", "mortality_table", "mortality_reference"],
            settings=["reserves.death"],
            overrides={"rate": Override("reserves.death.rate", "The discount rate: 0.02 for 2%.")},
            chart=lambda inventory: basis_chart("Death reserves", death_totals(inventory.db)["reserve"]),
        )
    ]


def _reserves(inventory: Inventory) -> dict[str, float]:
    study, db = inventory.study, inventory.db
    assert study.reserves.death is not None
    assert study.mortality is not None
    segments, references = study.mortality.segments, References.from_frame(db.read("mortality_reference"))
    death_reserves(db, study.reserves.death, inventory.day, segments, db.read("mortality_table"), references)
    db.write("death_reserve_totals", reserve_totals(db, segments))
    return {f"death reserves, {basis} basis": round(total, 2) for basis, total in death_totals(db)["reserve"].items()}
