"""Reserves for term cover."""

from collections.abc import Mapping
from functools import partial

from assets.candidates import candidate_tables, write_effects
from assets.mortality import references
from assets.stage import Override, Stage
from bareme.inventory.working import Inventory
from bareme.report.reserves import basis_chart, basis_totals
from bareme.segments import Segment, by_segment
from bareme.study.model import Study
from bareme.tables.life_table import LifeTable
from bareme.valuation.death import death_reserves, reserve_totals
from bareme.valuation.death_book import DeathBook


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
            chart=lambda inventory: basis_chart("Death reserves", basis_totals(inventory.db, "death")["reserve"]),
        ),
        Stage(
            {"death_reserves_by_method": "The death reserves that each candidate graduation would give."},
            group="reserves",
            build=_by_method,
            inputs=["death_reserves"],
        ),
    ]


def _reserves(inventory: Inventory) -> dict[str, float]:
    study, db = inventory.study, inventory.db
    assert study.reserves.death is not None
    assert study.mortality is not None
    segments = study.mortality.segments
    death_reserves(db, study.reserves.death, inventory.day, segments, db.read("mortality_table"), references(inventory))
    db.write("death_reserve_totals", reserve_totals(db, segments))
    return {
        f"death reserves, {basis} basis": round(total, 2)
        for basis, total in basis_totals(db, "death")["reserve"].items()
    }


def experience_tables(inventory: Inventory) -> dict[Segment, LifeTable]:
    assert inventory.study.mortality is not None
    rows = by_segment(inventory.db.read("mortality_table"), inventory.study.mortality.segments)
    return {segment: LifeTable.from_frame("the experience table", table) for segment, table in rows}


def book(inventory: Inventory) -> DeathBook:
    study = inventory.study
    assert study.reserves.death is not None
    assert study.mortality is not None
    return DeathBook(inventory.db, study.reserves.death, inventory.day, study.mortality.segments, references(inventory))


def _by_method(inventory: Inventory) -> None:
    study, rows = inventory.study, []
    assert study.reserves.death is not None
    if candidates := candidate_tables(inventory, "mortality"):
        tables: dict[str, dict[Segment, LifeTable]] = {key[-1]: {} for key in candidates}
        for key, table in candidates.items():
            if table is not None:
                tables[key[-1]][key[:-1]] = LifeTable.from_frame(key[-1], table)
        bases = [(partial(_table_of, each), study.reserves.death.rate) for each in tables.values()]
        totals = dict(zip(tables, book(inventory).totals(bases), strict=True))
        rows = [(*key, totals[key[-1]][key[:-1]]) for key in candidates]
    write_effects(inventory, "mortality", "death_reserves_by_method", rows)


def _table_of(tables: Mapping[Segment, LifeTable], segment: Segment, _: str) -> LifeTable | None:
    return tables.get(segment)
