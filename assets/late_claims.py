"""Late reporting: completeness by period, and the reserve for what is not reported yet."""

from collections.abc import Callable
from functools import partial

from assets.previous import PREVIOUS, UPGRADE, previous_inventory, restated_inventory
from assets.stage import Stage, observation_settings
from bareme.inventory.working import Inventory
from bareme.lateness.change import analysed_sections, late_change, no_late_change, with_upgrade
from bareme.lateness.completeness import develop, grossed_up
from bareme.lateness.reserves import has_cost, late_reserves, reads_claims
from bareme.lateness.triangles import build_triangles
from bareme.report.late_claims import completeness_chart
from bareme.sql import Sql
from bareme.study.late_claims import LateSection, late_section, late_sections
from bareme.study.model import Study

_OBSERVING = ("mortality", "incidence", "continuance")


def late_inputs(study: Study, events: str) -> list[str]:
    """The stage that rates of these events must wait for, if the study measures their lateness."""
    late = late_section(study, events)
    return [late.table("completeness")] if late else []


def grossing_up(study: Study, events: str) -> Callable[[Sql], Sql]:
    """What becomes of the spells of these events."""
    late = late_section(study, events)
    if late and late.settings.treatment == "gross_up":
        return partial(grossed_up, late)
    return Sql


def stages(study: Study) -> list[Stage]:
    return [_completeness_stage(study, late) for late in late_sections(study)]


def reserve_stages(study: Study) -> list[Stage]:
    return [_reserve_stage(study, late) for late in late_sections(study) if has_cost(study, late)]


def change_stages(study: Study) -> list[Stage]:
    return [_change_stage(late) for late in analysed_sections(study)]


def _completeness_stage(study: Study, late: LateSection) -> Stage:
    def build(inventory: Inventory) -> None:
        triangles = build_triangles(inventory.db, inventory.study, late, inventory.day, inventory.locate)
        for part, frame in develop(late, triangles).items():
            inventory.db.write(late.table(part), frame)

    return Stage(
        {
            late.table("completeness"): "For each period, the share of its events that is reported, by chain ladder.",
            late.table("triangle"): "Events reported so far, by period of origin and delay.",
            late.table("factors"): "The development factor from each delay to the next.",
            late.table("total"): "The events still to be reported, with Mack's standard error.",
        },
        group="cleaned",
        build=build,
        inputs=[] if study.reads_no_extract else [f"cleaned_{late.extract}"],
        # The checks on this stage read the windows and the segments.
        settings=[late.key, *(path for section in _OBSERVING for path in observation_settings(section))],
        chart=lambda inventory: completeness_chart(inventory.db, late),
    )


def _reserve_stage(study: Study, late: LateSection) -> Stage:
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


def _change_stage(late: LateSection) -> Stage:
    def build(inventory: Inventory) -> None:
        db = inventory.db
        table = no_late_change()
        if opening := previous_inventory(inventory):
            with opening.attached(db) as earlier:
                table = late_change(db, inventory.study, late, opening.study, earlier, opening.quarter.end)
            if len(table) and (restated := restated_inventory(inventory, opening)):
                with restated.attached(db) as earlier:
                    since = late_change(db, inventory.study, late, restated.study, earlier, opening.quarter.end)
                table = with_upgrade(table, since)
        db.write(late.table("change"), table)

    return Stage(
        {late.table("change"): "From the previous inventory's reserve for late events to this one's."},
        group="change",
        build=build,
        inputs=[PREVIOUS, UPGRADE, late.table("reserves")],
    )
