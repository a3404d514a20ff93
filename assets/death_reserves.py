"""Reserves for term cover."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import pandas as pd

from assets.mortality import experience, references
from assets.stage import Override, Stage
from bareme.errors import InputError
from bareme.inventory.working import Inventory
from bareme.report.reserves import basis_chart, basis_totals
from bareme.segments import Segment, by_segment
from bareme.smoothing.selection import with_effect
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
    db, own, settings = inventory.db, experience(inventory), inventory.study.reserves.death
    assert settings is not None
    segments, rows = own.settings.segments, []
    if own.settings.smoothing.compares:
        pairs = list(by_segment(db.read("mortality_candidate_rates"), [*segments, "candidate"]))
        tables: dict[str, dict[Segment, LifeTable]] = {key[-1]: {} for key, _ in pairs}
        for (*segment, label), rates in pairs:
            with suppress(InputError):  # the closure cannot carry this candidate on
                table = own.full_table(tuple(segment), rates.set_index("age")["q"], label)
                tables[label][tuple(segment)] = LifeTable.from_frame(label, table)
        totals = book(inventory).totals([(partial(_table_of, each), settings.rate) for each in tables.values()])
        by_label = dict(zip(tables, totals, strict=True))
        rows = [(*key, by_label[key[-1]][key[:-1]]) for key, _ in pairs]
    reserves = pd.DataFrame(rows, columns=[*segments, "candidate", "reserve"])
    db.write("death_reserves_by_method", with_effect(reserves, db.read("mortality_validation"), segments))


def _table_of(tables: Mapping[Segment, LifeTable], segment: Segment, _: str) -> LifeTable | None:
    return tables.get(segment)
