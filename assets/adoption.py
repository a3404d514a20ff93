"""Adopted tables: later quarters reserve on them, and set their own events against them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from assets import incidence, lapse
from assets.mortality import table_cells
from assets.stage import Stage
from bareme.arrays import to_hazard
from bareme.closing.adoption import adopted_tables, segments_of
from bareme.continuance.comparison import exits_against_tables
from bareme.dates import ONE_DAY, Quarter, Window, add_months
from bareme.inventory.trial import show_as
from bareme.inventory.working import Inventory
from bareme.rates.comparison import actual_over_expected, no_comparison
from bareme.report.rate_charts import comparison_chart
from bareme.sql import compose, name
from bareme.study.adoption import FROZEN
from bareme.study.model import Study
from bareme.tables.bcac import tables_by_segment

# These judge the fits of the present quarter, so they keep to its tables.
_ON_CURRENT_TABLES = ("_by_method", "_estimation_risk", "_backtest")
_CELLS: dict[str, Callable[[Inventory, Sequence[str], Window], pd.DataFrame]] = {
    "lapse": lapse.table_cells,
    "incidence": incidence.claim_cells,
}


def with_adoptions(study: Study, stages: Sequence[Stage]) -> list[Stage]:
    """The same stages, but that those which reserve or price wait for the adopted tables, and read them."""
    made = {table: stage.name for stage in stages for table in stage.assets}
    frozen = {key: [table for table in FROZEN[key] if table in made] for key in study.adopted.sections}
    tables = [table for each in frozen.values() for table in each]
    users = [s for s in stages if s.group in ("reserves", "pricing") and not s.name.endswith(_ON_CURRENT_TABLES)]
    if not frozen:
        return list(stages)
    adopting = [stage for key, own in frozen.items() for stage in _stages(study, key, own, [made[t] for t in own])]
    awaited = [f"{key}_adoption" for key in frozen]
    found = [
        replace(stage, build=partial(_on_adopted, stage, tables), inputs=[*stage.inputs, *awaited])
        if stage in users
        else stage
        for stage in stages
    ]
    valuing = [stage for stage in found if stage.group in ("reserves", "pricing")]
    return [stage for stage in found if stage not in valuing] + adopting + valuing


def _on_adopted(stage: Stage, tables: Sequence[str], inventory: Inventory) -> Mapping[str, str | float] | None:
    views = {table: compose("from {adopted}", adopted=name(f"adopted_{table}")) for table in tables}
    show_as(inventory.db, views, temporary=True)
    try:
        return stage.build(inventory)
    finally:
        for table in tables:
            inventory.db.run("drop view temp.{view}", view=name(table))


def _stages(study: Study, section: str, tables: Sequence[str], inputs: Sequence[str]) -> list[Stage]:
    descriptions = {f"adopted_{table}": f"The {table} on which this inventory reserves and prices." for table in tables}
    return [
        Stage(
            {f"{section}_adoption": "Which published table is adopted, and whether it applies yet.", **descriptions},
            group="adoption",
            build=partial(_adopt, section, tables),
            inputs=list(dict.fromkeys(inputs)),
            settings=[f"adopted.{section}"],
        ),
        Stage(
            {f"{section}_monitoring": "Actual over expected on the adopted table, since it was adopted."},
            group="adoption",
            build=partial(_monitor, section),
            inputs=[f"{section}_adoption"],
            chart=lambda i: comparison_chart(i.db.read(f"{section}_monitoring"), segments_of(study, section), "year"),
        ),
    ]


def _adopt(section: str, tables: Sequence[str], inventory: Inventory) -> None:
    """Up to the adopted quarter itself, the tables are the inventory's own."""
    db, study = inventory.db, inventory.study
    adoption, version, frames = study.adopted.sections[section], None, {table: db.read(table) for table in tables}
    if applies := adoption.holds_in(inventory.quarter):
        published, frames = adopted_tables(db, study, inventory.folders, section, adoption, tables)
        version = published.version
    for table, frame in frames.items():
        db.write(f"adopted_{table}", frame)
    window = _watched(inventory, section)
    account = {"quarter": adoption.quarter, "version": version, "applies": applies, "valid_until": adoption.valid_until}
    account |= {"watched_from": window.start, "watched_to": window.end}
    dates = dict.fromkeys(("valid_until", "watched_from", "watched_to"), "datetime64[s]")
    db.write(f"{section}_adoption", pd.DataFrame([account]).astype({"version": "Int64", **dates}))


def _watched(inventory: Inventory, section: str) -> Window:
    """From the adoption to the inventory, less the time that the study leaves for late reports."""
    observed = getattr(inventory.study, "mortality" if section == "projection" else section)
    start = Quarter.parse(inventory.study.adopted.sections[section].quarter).end + ONE_DAY
    return Window(start, add_months(inventory.day, -observed.window_lag_months), observed.excluded_years)


def _monitor(section: str, inventory: Inventory) -> None:
    db, study, window = inventory.db, inventory.study, _watched(inventory, section)
    segments, table = segments_of(study, section), db.read(f"adopted_{section}_table")
    if window.end < window.start:
        found = no_comparison(segments)
    elif section == "continuance" and study.continuance:
        own, ages = (
            tables_by_segment(table, segments, "best_estimate_survivors"),
            table["entry_age"].agg(["min", "max"]),
        )
        settings = study.continuance.model_copy(update={"compare": ()})
        found = exits_against_tables(db, settings, window, (ages["min"], ages["max"]), own, None, amounts=False)
    else:
        cells = _CELLS.get(section, table_cells)
        rows, keys = (
            cells(inventory, segments, window),
            [*segments, *table.columns.intersection(["age", "duration", "year"])],
        )
        rates = rows[keys].merge(table, "left")["best_estimate_q"]
        hazard = pd.Series(to_hazard(rates), rows.index)[rates.lt(1).to_numpy()]
        breakdowns = ["duration" if section == "lapse" else "age", "year"]
        found = actual_over_expected(
            lambda _: rows, lambda _: {"experience": hazard}, segments, breakdowns, amounts=False
        )
    db.write(f"{section}_monitoring", found)
