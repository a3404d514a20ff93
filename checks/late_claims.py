"""The gate on late reporting: no window may hold a period that is too incomplete."""

from bareme.dates import ONE_DAY
from bareme.inventory.working import Inventory
from bareme.study.model import Study
from checks.check import Check, Verdict


def late_claims_gates(study: Study) -> list[Check]:
    description = "Every period of the windows is reported completely enough, or is grossed up."
    return [Check("late_claims_completeness", "late_claims_completeness", description, _judge, gate=True)] * bool(
        study.late_claims
    )


def _judge(inventory: Inventory) -> Verdict:
    study, settings = inventory.study, inventory.study.late_claims
    assert settings is not None
    sections = ("incidence", "continuance") if study.late_events == "claims" else ("mortality",)
    required = f"the required {settings.required_completeness:.0%}"
    faults = []
    for section in (section for section in sections if getattr(study, section)):
        window = getattr(study, section).window_at(inventory.quarter)
        thin = inventory.db.rows(
            """select period_start, period_end, completeness from late_claims_completeness
            where completeness < $required - 1e-12 and period_start <= $end and period_end >= $start order by 1""",
            required=settings.required_completeness,
            start=window.start,
            end=window.end,
        )
        if thin:
            start, end, share = thin[0]
            fault = (
                f"In the window of [{section}], {start} to {end} holds {share:.1%} of its {study.late_events}, "
                f"below {required}."
            )
            cure = (
                f"The last safe window end is {start - ONE_DAY}."
                if start > window.start
                else "No part of this window is safe."
            )
            faults.append((fault, cure))
    if not faults:
        return Verdict(True, f"Every period of the windows reaches {required} of its {study.late_events}.")
    if settings.treatment == "gross_up":
        return Verdict(True, f"{faults[0][0]} The counts of the yearly rates are grossed up.")
    said = " ".join(f"{fault} {cure}" for fault, cure in faults)
    return Verdict(
        False, f'{said} Rates would be too low. End the window then, or set late_claims.treatment = "gross_up".'
    )
