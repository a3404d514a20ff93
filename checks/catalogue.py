"""The checks that a study's sections call for."""

from functools import partial

from assets.graduation import rate_graduation
from bareme.study.model import Study
from checks.annuities import annuity_checks
from checks.borrower import borrower_checks
from checks.check import Check
from checks.claims import claim_warnings
from checks.closing import closing_checks
from checks.continuance import continuance_checks
from checks.control_totals import control_gates
from checks.disability import disability_checks
from checks.extract_warnings import extract_warnings, finding_warning, reading_check
from checks.graduation import decrement_checks
from checks.late_claims import late_claims_checks
from checks.life_references import reach_checks
from checks.mortality import mortality_checks
from checks.risk_factors import risk_factor_checks
from checks.row_gates import row_gates
from checks.snapshots import snapshot_checks
from checks.summary import summary_checks
from checks.tables import first_duration_checks, table_checks


def checks_by_stage(study: Study) -> dict[str, list[Check]]:
    found: list[Check] = []
    if source := study.contracts:
        found += row_gates("contract", study) + control_gates("contract", study)
        found += extract_warnings("contract", source, "start_date") + snapshot_checks("contract", source)
        found.append(
            finding_warning(
                "contract",
                "conflicting_identity",
                "Rows that share an identifier share their birth date and sex.",
                "an identifier goes with several birth dates or sexes. Each birth date is taken as another life, "
                "as is each sex without a person_id; if it is a slip instead, that person's days and death "
                "count twice.",
            )
        )
    if claims := study.claims:
        found += row_gates("claim", study) + control_gates("claim", study)
        found += extract_warnings("claim", claims, "occurrence_date") + snapshot_checks("claim", claims)
        found += claim_warnings(study, claims)
    if study.aggregates:
        found.append(reading_check("aggregate"))
    found += late_claims_checks(study) + mortality_checks(study) + annuity_checks(study) + reach_checks(study)
    found += continuance_checks(study) + disability_checks(study)
    if study.lapse:
        found += decrement_checks("lapse", study.lapse) + first_duration_checks(study)
        found += table_checks("lapse", study.lapse, partial(rate_graduation, name="lapse"))
    found += risk_factor_checks(study) + borrower_checks(study)
    found += summary_checks(study) + closing_checks(study)
    return {
        stage: [check for check in found if check.stage == stage] for stage in dict.fromkeys(c.stage for c in found)
    }
