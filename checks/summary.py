"""The warning on the reserves' intervals."""

from bareme.inventory.working import Inventory
from bareme.language import tr
from bareme.report.reserves import TITLES
from bareme.study.model import Study
from checks.check import Check, Verdict, warn_if

_MEASURED = "Each reserve has an interval, and lies within it."


def summary_checks(study: Study) -> list[Check]:
    if not study.reserve_kinds:
        return []
    return [Check("reserve_intervals", "reserve_summary", _MEASURED, _intervals)]


def _intervals(inventory: Inventory) -> Verdict:
    faults = []
    for kind, reserve, lower, upper, note in inventory.db.rows(
        "select kind, reserve, reserve_lower, reserve_upper, note from reserve_summary where basis = 'experience'"
    ):
        if note:
            faults.append(tr("{title}: the interval could not be measured ({note}).", title=TITLES[kind], note=note))
        elif lower is not None and not lower - 1 <= reserve <= upper + 1:
            faults.append(
                tr(
                    "{title}: the events point to {lower:,.0f} to {upper:,.0f}, and the tables in use give "
                    "{reserve:,.0f}. Review the method, or the table that is adopted.",
                    title=TITLES[kind],
                    lower=lower,
                    upper=upper,
                    reserve=reserve,
                )
            )
    return warn_if(faults, " ".join(faults), _MEASURED)
