"""The warning that the accounts and the claims disagree on what was paid."""

from bareme.core.language import tr
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.model import Study

_TOLERANCE = 0.05
_AGREE = "The accounts and the claims agree on what was paid."


def run_off_checks(study: Study) -> list[Check]:
    settings = study.reserves.disability
    if not (settings and settings.paid_in_accounts):
        return []
    return [Check("disability_paid_in_accounts", "disability_run_off", _AGREE, _accounts_agree)]


def _accounts_agree(inventory: Inventory) -> Verdict:
    years = inventory.db.frame("from disability_run_off where basis = 'experience'").set_index("year")
    gaps = (years["paid"] - years["paid_in_claims"]).abs()
    if years.empty:
        return Verdict(True, "There is no run-off yet.")
    return warn_if(
        gaps.sum() > _TOLERANCE * years["paid_in_claims"].abs().sum(),
        tr(
            "The accounts show {accounts:,.0f} paid since the previous inventory, and the claims {claims:,.0f}. The "
            "widest gap is for {year:d}. The run-off takes the accounts, but the reserves rest on the claims' "
            "benefits. Check those, and that the file covers the time since the previous inventory and no more.",
            accounts=years["paid"].sum(),
            claims=years["paid_in_claims"].sum(),
            year=gaps.idxmax(),
        ),
        _AGREE,
        Gap(gaps.sum(), "amount"),
    )
