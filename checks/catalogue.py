"""The checks that a study's sections call for."""

from bareme.study.model import Study
from checks.check import Check
from checks.control_totals import control_gates
from checks.extract_warnings import extract_warnings, finding_warning
from checks.mortality import mortality_checks
from checks.row_gates import row_gates


def checks_by_stage(study: Study) -> dict[str, list[Check]]:
    found: list[Check] = []
    if source := study.contracts:
        found += row_gates("contract", source) + control_gates("contract", study)
        found += extract_warnings("contract", source, "start_date")
        found.append(
            finding_warning(
                "contract",
                "conflicting_identity",
                "Rows that share an identifier share their birth date and sex.",
                "an identifier goes with several birth dates or sexes. Each birth date is taken as another life; if "
                "it is a slip instead, that person's days and death count twice.",
            )
        )
    found += mortality_checks(study)
    return {
        stage: [check for check in found if check.stage == stage] for stage in dict.fromkeys(c.stage for c in found)
    }
