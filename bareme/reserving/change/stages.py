"""From the previous inventory to this one: the analysis of each reserve's change."""

from collections.abc import Sequence

import duckdb
import pandas as pd

from bareme.core.errors import BaremeError
from bareme.core.frames import typed_frame
from bareme.core.paths import InputFile
from bareme.core.trial import trial
from bareme.inventory.previous import PREVIOUS, UPGRADE, previous_inventory, restated_inventory
from bareme.inventory.published import Published, previous
from bareme.inventory.stage import Stage
from bareme.inventory.versions import MANIFEST
from bareme.inventory.working import Inventory
from bareme.reserving.change.report import change_chart
from bareme.reserving.change.revaluation import Revaluation
from bareme.reserving.change.side import Side
from bareme.reserving.change.steps import analysis, basis_steps, no_steps
from bareme.reserving.change.upgrade import Plan, upgrade_stage
from bareme.reserving.reserve import ReserveClass


def change_stages(reserves: Sequence[ReserveClass], plan: Plan) -> list[Stage]:
    """`reserves` are those of the study."""
    if not reserves:
        return []
    recording = Stage(
        {PREVIOUS: "The published inventory against which this one is analysed, if there is one."},
        group="change",
        build=_record_previous,
        inputs=[f"{reserve.kind}_reserves" for reserve in reserves],
        reusable=False,  # another quarter may have been published since
    )
    return [recording, upgrade_stage(plan), *map(_change_stage, reserves)]


def _record_previous(inventory: Inventory) -> None:
    rows = []
    if opening := previous(inventory.folders):
        rows.append((str(opening.quarter), opening.version, opening.manifest["created"]))
        inventory.note(InputFile(opening.folder / MANIFEST, f"{opening.quarter}/{MANIFEST}"))
    inventory.db.write(PREVIOUS, typed_frame(rows, {"quarter": "str", "version": "int64", "created": "str"}))


def opening_of(inventory: Inventory, reserve: ReserveClass) -> Published | None:
    """The previous inventory, if it had this reserve."""
    opening = previous_inventory(inventory)
    return opening if opening and reserve.is_in(opening.study) else None


def _change_stage(reserve: ReserveClass) -> Stage:
    def build(inventory: Inventory) -> None:
        opening = opening_of(inventory, reserve)
        steps = _analysed(reserve, opening, inventory) if opening else _with_note(no_steps(), "")
        inventory.db.write(f"{reserve.kind}_change", steps)

    return Stage(
        {f"{reserve.kind}_change": "From the previous inventory's reserve to this one's, a cause at a time."},
        group="change",
        build=build,
        inputs=[PREVIOUS, UPGRADE],
        chart=lambda inventory: change_chart(inventory.db, reserve.kind),
    )


def _analysed(reserve: ReserveClass, published: Published, inventory: Inventory) -> pd.DataFrame:
    """After an upgrade, the steps start from the opening reserve as this release computes it.

    If they cannot be taken, the whole change is the residual, and its note says why.
    """
    db = inventory.db
    with published.attached(db) as catalogue:
        as_published = Side.of_published(published, catalogue, inventory).totals(reserve)
    restated = restated_inventory(inventory, published)
    start = restated or published
    steps = [no_steps()]
    note = ""
    with start.attached(db) as catalogue, trial(db, inventory.folders.scratch / "trial.duckdb") as home:
        opening = Side.of_published(start, catalogue, inventory)
        closing = Side(inventory, home)
        if restated:
            steps.append(basis_steps({"opening": as_published, "upgrade": opening.totals(reserve)}))
        try:
            steps.append(Revaluation(reserve, opening, closing).steps())
        except (BaremeError, duckdb.BinderException) as error:
            note = str(error).splitlines()[0]
        change = analysis(as_published, pd.concat(steps), closing.totals(reserve))
    db.drop("matches", "staying", "at_opening", "aged", "renewed", "revalued")
    return _with_note(change, note)


def _with_note(steps: pd.DataFrame, note: str) -> pd.DataFrame:
    notes = pd.Series(note, steps.index, dtype="str")
    return steps.assign(note=notes.where(steps["step"] == "residual", ""))
