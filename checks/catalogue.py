"""The checks that a study's sections call for."""

from bareme.data.checks.catalogue import warnings_on_claims, warnings_on_contracts
from bareme.data.checks.control_totals import control_gates
from bareme.data.checks.extracts import reading_check
from bareme.experience.continuance.checks import continuance_checks
from bareme.experience.factors.checks import risk_factor_checks
from bareme.experience.incidence.checks import incidence_checks
from bareme.experience.lapse.checks import lapse_checks
from bareme.experience.lateness.checks import late_claims_checks
from bareme.experience.mortality.checks import mortality_checks
from bareme.experience.multipliers.checks import multiplier_checks
from bareme.experience.projection.checks import projection_checks
from bareme.experience.references.checks import reach_checks
from bareme.inventory.check import Check
from bareme.lines.borrower.checks import borrower_checks
from bareme.pipeline.backtests import checks_of_backtests
from bareme.pipeline.reserves import provisions_of, reserves_of
from bareme.provisions.run_off_checks import run_off_checks
from bareme.reserving.adoption.checks import adoption_checks
from bareme.reserving.change.checks import change_checks
from bareme.reserving.checks import interval_check, reserve_checks, unobserved_check
from bareme.reserving.solvency.checks import solvency_checks
from bareme.study.model import Study
from checks.row_gates import row_gates


def checks_by_stage(study: Study) -> dict[str, list[Check]]:
    """All of a study's checks, by the name of the stage that they judge."""
    by_stage: dict[str, list[Check]] = {}
    for check in [*_checks_on_extracts(study), *_checks_on_results(study)]:
        by_stage.setdefault(check.stage, []).append(check)
    return by_stage


def _checks_on_extracts(study: Study) -> list[Check]:
    checks: list[Check] = []
    if contracts := study.contracts:
        checks += row_gates("contract", study)
        checks += control_gates("contract", study)
        checks += warnings_on_contracts(contracts)
    if claims := study.claims:
        checks += row_gates("claim", study)
        checks += control_gates("claim", study)
        checks += warnings_on_claims(study, claims)
    if study.aggregates:
        checks.append(reading_check("aggregate"))
    return checks


def _checks_on_results(study: Study) -> list[Check]:
    reserves = reserves_of(study)
    checks = [*late_claims_checks(study), *mortality_checks(study), *projection_checks(study)]
    for reserve in reserves:
        checks += reserve_checks(study, reserve)
    checks += [
        *reach_checks(study),
        *continuance_checks(study),
        *multiplier_checks(study),
        *incidence_checks(study),
        *lapse_checks(study),
        *checks_of_backtests(study),
        *risk_factor_checks(study),
        *borrower_checks(study),
        *change_checks(reserves),
        *run_off_checks(study),
        *adoption_checks(study),
        *solvency_checks(study, provisions_of(study)),
    ]
    if reserves:
        checks.append(interval_check(provisions_of(study)))
        checks.append(unobserved_check(provisions_of(study)))
    return checks
