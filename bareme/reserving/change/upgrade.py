"""After an upgrade, the previous inventory is computed again, so that what the upgrade moves is a step of its own."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import duckdb

from bareme.core.errors import BaremeError, InputError
from bareme.core.frames import typed_frame
from bareme.core.sql import Sql, name
from bareme.core.trial import tables_of, trial
from bareme.inventory.previous import PREVIOUS, UPGRADE, previous_inventory
from bareme.inventory.published import Published
from bareme.inventory.restating import restating_study
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.reserving.change.side import Side
from bareme.reserving.reserve import ReserveClass
from bareme.study.adoption import FROZEN
from bareme.study.model import Study


@dataclass(frozen=True)
class Plan:
    """How any study is run up to its reserves. The previous inventory's study may differ from this one's."""

    stages: Callable[[Study], Sequence[Stage]]
    reserves: Callable[[Study], Sequence[ReserveClass]]


def upgrade_stage(plan: Plan) -> Stage:
    description = "If another release made the previous inventory: whether this one could compute it again."
    return Stage({UPGRADE: description}, "change", lambda inventory: _build(plan, inventory), inputs=[PREVIOUS])


def _build(plan: Plan, inventory: Inventory) -> None:
    """If the previous inventory cannot be computed again, a note says why, and the run goes on."""
    opening = previous_inventory(inventory)
    rows = []
    for file in inventory.folders.work.glob(f"{inventory.folders.restated.name}*"):
        file.unlink()
    if opening and opening.is_by_another_release:
        note = ""
        try:
            _restate(plan, inventory, opening)
        except (BaremeError, duckdb.BinderException, duckdb.CatalogException) as error:
            note = str(error).splitlines()[0]
        rows.append((opening.manifest["versions"]["bareme"], not note, note))
    inventory.db.write(UPGRADE, typed_frame(rows, {"release": "str", "restated": "bool", "note": "str"}))


def _restate(plan: Plan, inventory: Inventory, opening: Published) -> None:
    """From the rows that it read to its reserves. The extracts are not read again: they may have changed since."""
    db = inventory.db
    with opening.attached(db) as earlier, trial(db, inventory.folders.restated, keep=True) as home:
        then = replace(inventory, study=restating_study(opening, inventory.study), quarter=opening.quarter)
        then = replace(then, study=_with_stored_rates(Side(then, earlier), plan))
        published = tables_of(db, earlier)
        # An upgrade does not move a table on which a study has chosen to stay.
        kept = _adopted_tables(inventory) | {f"adopted_{table}" for table in _adopted_tables(then)}
        for step in _up_to_reserves(plan.stages(then.study)):
            tables = published & step.assets.keys()
            if tables and (step.group == "raw" or (step.group == "adoption" and tables & kept)):
                _copy(then, tables, earlier, home)
            elif _is_rebuilt(step, then, opening):
                _copy(then, tables & kept, earlier, home)
            else:
                _copy(then, tables, earlier, home)


def _with_stored_rates(opening: Side, plan: Plan) -> Study:
    """The study with the curves that it read written into it, since their files may have been replaced."""
    study = opening.study
    for reserve in plan.reserves(study):
        study = study.with_reserve(reserve.key, opening.settings(reserve))
    return study


def _adopted_tables(inventory: Inventory) -> set[str]:
    adoptions = inventory.study.adopted.sections
    return {table for key in adoptions if adoptions[key].holds_in(inventory.quarter) for table in FROZEN[key]}


def _up_to_reserves(stages: Sequence[Stage]) -> list[Stage]:
    needed = {name for step in stages if step.name == "reserve_summary" for name in step.inputs}
    for step in reversed(stages):
        if step.name in needed:
            needed.update(step.inputs)
    return [step for step in stages if step.name in needed]


def _is_rebuilt(step: Stage, then: Inventory, opening: Published) -> bool:
    """Build a stage. That does not count if it reads a file, such as a triangle, that is no longer the same."""
    reading = replace(then, files_read=[])
    try:
        step.build(reading)
    except InputError:
        if not step.name.endswith("_completeness"):
            raise
        return False
    read_then = {(file["file"], file["sha256"]) for file in opening.manifest["inputs"]}
    return all((stamp.file, stamp.sha256) in read_then for stamp in reading.files_read)


def _copy(then: Inventory, tables: Collection[str], earlier: Sql, home: Sql) -> None:
    """The published tables. Raw rows also get, empty, the fields that this release has added."""
    for table in tables:
        query = "create or replace table {table} as from {earlier}.{table}"
        if table.startswith("raw_") and table in tables_of(then.db, home):
            query += " union all by name (from {home}.{table} limit 0)"
        then.db.run(query, table=name(table), earlier=earlier, home=home)
