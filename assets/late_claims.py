"""Late reporting: completeness by period, and the reserve for what is not reported yet."""

from collections.abc import Callable

from assets.stage import Stage, observation_settings
from bareme.inventory.working import Inventory
from bareme.lateness.completeness import develop, grossed_up, has_cost, late_reserves
from bareme.lateness.triangles import build_triangle
from bareme.report.late_claims import completeness_chart
from bareme.sql import Sql
from bareme.study.model import Study

_OBSERVING = ("mortality", "incidence", "continuance")


def late_inputs(study: Study, events: str) -> list[str]:
    """The stage that rates of these events must wait for, if the study measures their lateness."""
    return ["late_claims_completeness"] if study.late_events == events else []


def grossing_up(study: Study, events: str) -> Callable[[Sql], Sql]:
    """What becomes of the spells of these events."""
    wanted = study.late_claims and study.late_events == events and study.late_claims.treatment == "gross_up"
    return grossed_up if wanted else Sql


def stages(study: Study) -> list[Stage]:
    if not (settings := study.late_claims):
        return []
    return [
        Stage(
            {
                "late_claims_completeness": "For each period, the share of its events that is reported, by chain "
                "ladder.",
                "late_claims_triangle": "Events reported so far, by period of origin and delay.",
                "late_claims_factors": "The development factor from each delay to the next.",
                "late_claims_total": "The events still to be reported, with Mack's standard error.",
            },
            group="cleaned",
            build=_completeness,
            inputs=["cleaned_claims" if study.late_events == "claims" else "cleaned_contracts"],
            # The checks on this stage read the windows and the segments.
            settings=[
                "late_claims",
                *(path for section in _OBSERVING for path in observation_settings(section)),
            ],
            chart=lambda inventory: completeness_chart(inventory.db, settings.required_completeness),
        )
    ]


def reserve_stages(study: Study) -> list[Stage]:
    if not has_cost(study):
        return []
    reserved = study.late_events == "claims" and study.reserves.disability
    return [
        Stage(
            {"late_claims_reserves": "The reserve for events incurred but not reported, with Mack's standard error."},
            group="reserves",
            build=_reserves,
            inputs=["late_claims_completeness", *(["disability_reserves"] if reserved else [])],
        )
    ]


def _completeness(inventory: Inventory) -> None:
    db = inventory.db
    for part, frame in develop(build_triangle(db, inventory.study, inventory.day, inventory.locate)).items():
        db.write(f"late_claims_{part}", frame)


def _reserves(inventory: Inventory) -> dict[str, float]:
    reserves = late_reserves(inventory.db, inventory.study)
    inventory.db.write("late_claims_reserves", reserves)
    amounts = zip(reserves["basis"], reserves["reserve"], strict=True)
    return {f"reserve for late {inventory.study.late_events}, {basis} basis": round(a, 2) for basis, a in amounts}
