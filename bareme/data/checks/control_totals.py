"""The extracts against the figures that the user has from elsewhere."""

from functools import partial

from bareme.core.language import clauses, tr
from bareme.data.cleaning.contracts import DEATH, IN_FORCE
from bareme.inventory.check import Check, Gap, Verdict
from bareme.inventory.working import Inventory
from bareme.study.gates import ControlTotals
from bareme.study.model import Study

_MEASURES = {
    "contract": {
        "contract_rows": "select count(*) from raw_contracts",
        "contracts_in_force": f"select count(*) from cleaned_contracts where {IN_FORCE}",
        "sum_insured": f"select coalesce(fsum(sum_insured), 0) from cleaned_contracts where {IN_FORCE}",
        "deaths": f"select count(*) from cleaned_contracts where {DEATH} and end_date between $start and $day",
    },
    "claim": {
        "claim_rows": "select count(*) from raw_claims",
        "new_claims": "select count(*) from cleaned_claims where occurrence_date between $start and $day",
        "claims_in_payment": "select count(*) from cleaned_claims where status != 'closed'",
    },
}


def control_gates(noun: str, study: Study) -> list[Check]:
    """The gate on the totals of contracts or of claims, if the study states one for any quarter."""
    if not any(_stated(noun, totals) for totals in study.control_totals.values()):
        return []
    description = "Head counts and amounts agree with the control totals of the quarter."
    return [Check(f"{noun}_control_totals", f"cleaned_{noun}s", description, partial(_judge, noun), gate=True)]


def _stated(noun: str, totals: ControlTotals) -> dict[str, float]:
    """The totals that are set, among those of contracts or of claims."""
    settings = dict(totals)
    return {key: settings[key] for key in _MEASURES[noun] if settings[key] is not None}


def _judge(noun: str, inventory: Inventory) -> Verdict:
    study = inventory.study
    quarter = inventory.quarter
    stated = _stated(noun, study.control_totals.get(str(quarter), ControlTotals()))
    if not stated:
        return Verdict(
            False,
            tr(
                "Other quarters have control totals, but {quarter} has none. Add [control_totals.{quarter}].",
                quarter=quarter,
            ),
        )
    actual = {key: inventory.db.value(_MEASURES[noun][key], day=inventory.day, start=quarter.start) for key in stated}
    wrong = [key for key, total in stated.items() if abs(actual[key] - total) > study.checks.control_totals * total]
    figures = clauses(
        tr("{key} is {found:,.0f} against {stated:,.0f}", key=key, found=actual[key], stated=stated[key])
        for key in wrong or stated
    )
    limit = tr("the tolerance of {share:g}%", share=100 * study.checks.control_totals)
    if wrong:
        widest = max(abs(actual[key] - stated[key]) / (actual[key] or stated[key]) for key in wrong)
        return Verdict(
            False,
            tr(
                "The extract is off by more than {limit}: {figures}. Check that it is whole, or the totals.",
                limit=limit,
                figures=figures,
            ),
            gap=Gap(widest, "reserve"),
        )
    return Verdict(True, tr("Within {limit}: {figures}.", limit=limit, figures=figures))
