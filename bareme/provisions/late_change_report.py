"""The report's section on the change of the reserves for late events."""

from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.provisions.late_change import analysed_sections
from bareme.render.document import WHOLE, Block, Columns, Section, Text, number, table
from bareme.study.late_claims import LateSection
from bareme.study.model import Study

_STEPS = {
    "opening": "Opening reserve",
    "upgrade": "Upgrade of Bareme",
    "reported": "Reported since",
    "revision": "Revision of the earlier periods",
    "new": "Occurred since, and not reported",
    "cost": "Change of average cost",
    "closing": "Closing reserve",
}


def late_change_sections(db: Database, study: Study) -> list[Section]:
    analysed = analysed_sections(study)
    if not analysed or not db.count("previous_inventory"):
        return []
    return [
        Section(tr("Change in the reserve for late {events}", events=late.events), _analysis(db, late), "change")
        for late in analysed
    ]


def _analysis(db: Database, late: LateSection) -> list[Block]:
    steps = db.read(late.table("change"))
    if steps.empty:
        return [Text("The previous inventory did not have this reserve.")]
    experience = steps[steps["basis"] == "experience"]
    reference = steps[steps["basis"] == "reference"]
    rows = experience.assign(step=experience["step"].map(_STEPS), reference=reference["amount"].to_numpy())
    columns: Columns = {
        "step": "Step",
        "events": ("Events to come", number(1)),
        "amount": ("Experience basis", WHOLE),
        "reference": ("Reference basis", WHOLE),
    }
    if late.settings.triangle:
        revision = tr("A triangle's file does not tell which events were reported since: the revision includes them.")
    else:
        revision = tr("A positive revision means that the opening reserve counted too few events.")
    amounts = experience.set_index("step")["amount"]
    finding = tr(
        "On the experience basis, the reserve went from {opening:,.0f} to {closing:,.0f}.",
        opening=amounts["opening"],
        closing=amounts["closing"],
    )
    method = tr("Events are valued at the opening average cost. The change of that cost comes last.")
    return [
        Text(finding),
        table("From the opening to the closing reserve", rows, columns),
        Text(f"{method} {revision}"),
    ]
