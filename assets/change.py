"""From the previous inventory to this one: the analysis of each reserve's change, and the run-off of claims."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import duckdb
import pandas as pd

from assets import upgrade
from assets.previous import PREVIOUS, UPGRADE, previous_inventory, restated_inventory
from assets.revaluation import Revaluation, Side
from assets.stage import Stage
from bareme.closing.change import analysis, change_table
from bareme.closing.matching import write_matches
from bareme.closing.run_off import no_run_off, run_off
from bareme.errors import BaremeError
from bareme.inventory.published import Published, previous
from bareme.inventory.trial import trial
from bareme.inventory.versions import MANIFEST
from bareme.inventory.working import Inventory
from bareme.reading.paths import InputFile
from bareme.report.change import change_chart
from bareme.study.model import Study


def stages(study: Study, earlier: Sequence[Stage], plan: upgrade.Plan) -> list[Stage]:
    """`earlier` are the stages that reserve, as they are before any adoption."""
    builders = {stage.name: stage.build for stage in earlier}
    if not study.reserve_kinds:
        return []
    found = [
        Stage(
            {PREVIOUS: "The published inventory against which this one is analysed, if there is one."},
            group="change",
            build=_previous,
            inputs=[f"{kind}_reserves" for kind in study.reserve_kinds],
        ),
        upgrade.stage(plan),
    ]
    found += [
        Stage(
            {f"{kind}_change": "From the previous inventory's reserve to this one's, a cause at a time."},
            group="change",
            build=partial(_change, kind, builders[f"{kind}_reserves"]),
            inputs=[PREVIOUS, UPGRADE],
            chart=partial(lambda kind, inventory: change_chart(inventory.db, kind), kind),
        )
        for kind in study.reserve_kinds
    ]
    if study.reserves.disability:
        late = ["late_claims_reserves"] * (study.late_events == "claims")
        description = "Gains and losses on the previous inventory's reserves, by year of occurrence."
        found.append(Stage({"disability_run_off": description}, "change", _run_off, [PREVIOUS, *late]))
    return found


def _previous(inventory: Inventory) -> None:
    found = previous(inventory.folders)
    rows = [(str(found.quarter), found.version, found.manifest["created"])] if found else []
    if found:
        inventory.note(InputFile(found.folder / MANIFEST, f"{found.quarter}/{MANIFEST}"))
    types = {"quarter": "str", "version": "int64", "created": "str"}
    inventory.db.write(PREVIOUS, pd.DataFrame(rows, columns=list(types)).astype(types))


def _opening(inventory: Inventory, kind: str) -> Published | None:
    """The previous inventory, if it had this reserve."""
    opening = previous_inventory(inventory)
    return opening if opening and kind in opening.study.reserve_kinds else None


def _change(kind: str, build: Callable[[Inventory], object], inventory: Inventory) -> None:
    db, table, note = inventory.db, change_table([]), ""
    if opening := _opening(inventory, kind):
        with opening.attached(db) as earlier:
            published = Side(inventory, earlier, kind).published()
        restated = restated_inventory(inventory, opening)
        opening = restated or opening
        with opening.attached(db) as earlier, trial(db, inventory.folders.scratch / "trial.duckdb") as home:
            then = Side(replace(inventory, study=opening.study, quarter=opening.quarter), earlier, kind)
            now = Side(inventory, home, kind)
            try:
                steps, later = Revaluation(build, then, now).steps()
            except (BaremeError, duckdb.BinderException) as error:
                steps, later, note = None, {}, str(error).splitlines()[0]
            upgraded = then.published() if restated else None
            table = analysis(published, now.published(), steps, later, upgraded, claims=kind == "disability")
        db.drop("matches", "staying")
    db.write(
        f"{kind}_change",
        table.assign(note=pd.Series(note, table.index, dtype="str").where(table["step"] == "residual", "")),
    )


def _run_off(inventory: Inventory) -> None:
    db, table = inventory.db, no_run_off()
    if opening := _opening(inventory, "disability"):
        with opening.attached(db) as earlier:
            then = Side(replace(inventory, study=opening.study, quarter=opening.quarter), earlier, "disability")
            write_matches(db, "claims", (opening.study, earlier), (inventory.study, db.catalogue))
            studies = (opening.study, inventory.study)
            table = run_off(db, earlier, studies, opening.quarter, inventory.day, then.interest(inventory.quarter))
        db.drop("matches")
    db.write("disability_run_off", table)
