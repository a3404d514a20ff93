"""All that is held for claims, gross and net."""

from collections.abc import Sequence

from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.provisions.held import has_provisions, provision_totals, write_provisions
from bareme.provisions.kinds import LateClaimProvision
from bareme.provisions.late_reserves import follows_reserves, has_cost, late_reserves, reads_claims
from bareme.reserving.sensitivities import sensitivity_stage
from bareme.study.late_claims import LateSection, late_sections
from bareme.study.model import Study


def provision_stages(study: Study) -> list[Stage]:
    """The reserves for late events, then all that is held for claims."""
    stages = [_late_stage(study, late) for late in late_sections(study) if has_cost(study, late)]
    if has_provisions(study):
        stages.append(_held_stage(study, [stage.name for stage in stages]))
    if follows_reserves(study):
        stages.append(sensitivity_stage(LateClaimProvision))
    return stages


def _held_stage(study: Study, late_stages: Sequence[str]) -> Stage:
    inputs = list(late_stages)
    if study.contracts:
        inputs.append("cleaned_contracts")
    if study.reserves.disability:
        inputs.append("disability_reserves")
    tables = {
        "claim_provisions": "What is held for each claim or death, by part: gross, ceded and net.",
        "claim_provision_totals": "The provisions for claims by part, for the whole and for each column of totals_by.",
    }
    return Stage(tables, group="reserves", build=_provisions, inputs=inputs, settings=["reserves.disability"])


def _provisions(inventory: Inventory) -> None:
    db = inventory.db
    study = inventory.study
    write_provisions(db, study, inventory.day)
    db.write("claim_provision_totals", provision_totals(db, study.claim_rules.totals_by))


def _late_stage(study: Study, late: LateSection) -> Stage:
    def build(inventory: Inventory) -> dict[str, float]:
        reserves = late_reserves(inventory.db, inventory.study, late)
        inventory.db.write(late.table("reserves"), reserves)
        totals = reserves.groupby("basis")["reserve"].sum()
        return {f"reserve for late {late.events}, {basis} basis": round(total, 2) for basis, total in totals.items()}

    inputs = [late.table("completeness")]
    if reads_claims(study, late):
        inputs.append("disability_reserves")
    return Stage(
        {late.table("reserves"): "The reserve for events incurred but not reported, with Mack's standard error."},
        group="reserves",
        build=build,
        inputs=inputs,
    )
