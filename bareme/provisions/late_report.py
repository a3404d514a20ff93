"""The report's section on the events that are not reported yet, and on their reserve."""

from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.experience.lateness.report import count_blocks, triangle_blocks
from bareme.provisions.late_reserves import has_cost, late_totals
from bareme.render.digest import in_workbook
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    KeyFigures,
    Section,
    Text,
    number,
    table,
)
from bareme.reserving.report.uncertainty import sensitivity_blocks
from bareme.study.late_claims import LateSection, late_sections
from bareme.study.model import Study

TITLES = {"late_claims": "Late claims", "late_deaths": "Late deaths"}


def _figures(db: Database, study: Study, late: LateSection) -> list[Block]:
    if not has_cost(study, late):
        return []
    totals = late_totals(db, db.catalogue)
    figures = []
    for total in totals[totals["kind"] == late.key].to_dict("records"):
        label = tr("Reserve for late {events}, {basis} basis", events=late.events, basis=total["basis"])
        remark = tr("held on top of the other reserves; standard error {mack_se}", mack_se=WHOLE(total["mack_se"]))
        figures.append((label, WHOLE(total["reserve"]), remark))
    return [KeyFigures(figures)]


def late_report(db: Database, study: Study) -> list[Section]:
    return [
        Section(
            TITLES[late.key],
            [
                *_figures(db, study, late),
                *count_blocks(db, late),
                *triangle_blocks(db, late),
                *_amounts(db, study, late),
                in_workbook(*(late.table(part) for part in ("completeness", "triangle", "factors"))),
            ],
            "reserves" if has_cost(study, late) else "data",
        )
        for late in late_sections(study)
    ]


def _amounts(db: Database, study: Study, late: LateSection) -> list[Block]:
    if not has_cost(study, late):
        return [Text(tr("The study gives no amounts. Set {key:s}.average_cost for a reserve.", key=late.key))]
    columns: Columns = {
        "basis": "Basis",
        "to_come": ("To come", number(1)),
        "average_cost": ("Average cost", WHOLE),
        "reserve": ("Reserve", WHOLE),
        "mack_se": ("Mack's error, of the count alone", WHOLE),
    }
    reserves = db.read(late.table("reserves"))
    blocks: list[Block] = [table("Incurred but not reported", reserves, columns, late.settings.segments)]
    if late.table("sensitivities") in db.tables():
        blocks += sensitivity_blocks(db, late.key)
    return blocks
