"""Adopted tables: later quarters reserve on them, and set their own events against them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from bareme.core.frames import typed_frame
from bareme.core.sql import compose, name
from bareme.core.trial import show_as
from bareme.experience.rates.charts import comparison_chart
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.render.charts import Chart
from bareme.reserving.adoption.monitoring import monitoring, watched_window
from bareme.reserving.adoption.published import adopted_tables
from bareme.study.adoption import FROZEN
from bareme.study.model import Study

_VALUING = ("reserves", "pricing")  # the groups of stages that read the adopted tables


def with_adoptions(study: Study, stages: Sequence[Stage]) -> list[Stage]:
    """The same stages, but that those which reserve or price wait for the adopted tables, and read them."""
    if not study.adopted.sections:
        return list(stages)
    made_by = {table: stage.name for stage in stages for table in stage.assets}
    adopting = []
    frozen = []
    for section in study.adopted.sections:
        tables = [table for table in FROZEN[section] if table in made_by]
        adopting += _stages(study, section, tables, [made_by[table] for table in tables])
        frozen += tables
    awaited = [f"{section}_adoption" for section in study.adopted.sections]

    def on_adopted(stage: Stage) -> Stage:
        if stage.judges_fit:
            return stage
        return replace(stage, build=partial(_on_adopted, stage, frozen), inputs=[*stage.inputs, *awaited])

    earlier = [stage for stage in stages if stage.group not in _VALUING]
    valuing = [on_adopted(stage) for stage in stages if stage.group in _VALUING]
    return earlier + adopting + valuing


def _on_adopted(stage: Stage, tables: Sequence[str], inventory: Inventory) -> Mapping[str, str | float] | None:
    views = {table: compose("from {adopted}", adopted=name(f"adopted_{table}")) for table in tables}
    show_as(inventory.db, views, temporary=True)
    try:
        return stage.build(inventory)
    finally:
        for table in tables:
            inventory.db.run("drop view temp.{view}", view=name(table))


def _stages(study: Study, section: str, tables: Sequence[str], inputs: Sequence[str]) -> list[Stage]:
    def monitor(inventory: Inventory) -> None:
        inventory.db.write(f"{section}_monitoring", monitoring(inventory, section))

    def chart(inventory: Inventory) -> Chart:
        return comparison_chart(inventory.db.read(f"{section}_monitoring"), study.segments_of(section), "year")

    descriptions = {f"adopted_{table}": f"The {table} on which this inventory reserves and prices." for table in tables}
    return [
        Stage(
            {f"{section}_adoption": "Which published table is adopted, and whether it applies yet.", **descriptions},
            group="adoption",
            build=partial(_adopt, section, tables),
            inputs=list(dict.fromkeys(inputs)),
            settings=[f"adopted.{section}"],
            reusable=False,  # the adopted quarter may have been published again
        ),
        Stage(
            {f"{section}_monitoring": "Actual over expected on the adopted table, since it was adopted."},
            group="adoption",
            build=monitor,
            inputs=[f"{section}_adoption"],
            chart=chart,
        ),
    ]


def _adopt(section: str, tables: Sequence[str], inventory: Inventory) -> None:
    """Up to the adopted quarter itself, the tables are the inventory's own."""
    db = inventory.db
    adoption = inventory.study.adopted.sections[section]
    applies = adoption.holds_in(inventory.quarter)
    if applies:
        published, frames = adopted_tables(db, inventory.study, inventory.folders, section, adoption, tables)
        version = published.version
    else:
        frames = {table: db.read(table) for table in tables}
        version = None
    for table, frame in frames.items():
        db.write(f"adopted_{table}", frame)
    window = watched_window(inventory, section)
    account = (adoption.quarter, version, applies, adoption.valid_until, window.start, window.end)
    days = dict.fromkeys(("valid_until", "watched_from", "watched_to"), "datetime64[s]")
    types = {"quarter": "str", "version": "Int64", "applies": "bool", **days}
    db.write(f"{section}_adoption", typed_frame([account], types))
