"""All that is held for claims, gross and net, and its change since the previous inventory."""

from assets.late_claims import reserve_stages
from assets.previous import PREVIOUS, previous_inventory
from assets.stage import Stage
from bareme.inventory.working import Inventory
from bareme.lines.disability.provisions import has_provisions, provision_totals, provisions_change, write_provisions
from bareme.study.model import Study


def stages(study: Study) -> list[Stage]:
    if not has_provisions(study):
        return []
    inputs = [stage.name for stage in reserve_stages(study)]
    if study.contracts:
        inputs.append("cleaned_contracts")
    if study.reserves.disability:
        inputs.append("disability_reserves")
    tables = {
        "claim_provisions": "What is held for each claim or death, by part: gross, ceded and net.",
        "claim_provision_totals": "The same by part, for the whole and for each column of totals_by.",
    }
    return [Stage(tables, group="reserves", build=_provisions, inputs=inputs, settings=["reserves.disability"])]


def change_stages(study: Study) -> list[Stage]:
    if not (has_provisions(study) and study.reserve_kinds):
        return []
    tables = {"claim_provisions_change": "The totals of the provisions for claims, beside the previous inventory's."}
    return [Stage(tables, group="change", build=_change, inputs=[PREVIOUS, "claim_provisions"])]


def _provisions(inventory: Inventory) -> None:
    db, study = inventory.db, inventory.study
    write_provisions(db, study, inventory.day)
    db.write("claim_provision_totals", provision_totals(db, study.claim_rules.totals_by))


def _change(inventory: Inventory) -> None:
    db, opening = inventory.db, previous_inventory(inventory)
    store = "create or replace table claim_provisions_change as {rows}"
    if opening is None:
        db.run(store, rows=provisions_change(db, None))
        return
    with opening.attached(db) as earlier:
        db.run(store, rows=provisions_change(db, earlier))
