"""Late reporting: the share of each period's events that is known."""

from collections.abc import Callable
from functools import partial

from bareme.core.sql import Sql
from bareme.experience.lateness.completeness import develop, grossed_up
from bareme.experience.lateness.report import completeness_chart
from bareme.experience.lateness.triangles import build_triangles
from bareme.inventory.stage import Stage, observation_settings
from bareme.inventory.working import Inventory
from bareme.study.late_claims import LateSection, late_section, late_sections
from bareme.study.model import Study

_OBSERVING = ("mortality", "incidence", "continuance")


def late_inputs(study: Study, events: str) -> list[str]:
    """The stage that rates of these events must wait for, if the study measures their lateness."""
    late = late_section(study, events)
    return [late.table("completeness")] if late else []


def grossing_up(study: Study, events: str) -> Callable[[Sql], Sql]:
    """The function that grosses up spells for late reporting. It changes nothing unless the study asks for that."""
    late = late_section(study, events)
    if late and late.settings.treatment == "gross_up":
        return partial(grossed_up, late)
    return Sql


def lateness_stages(study: Study) -> list[Stage]:
    return [_completeness_stage(study, late) for late in late_sections(study)]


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
