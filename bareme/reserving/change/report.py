"""The report's section on the change since the previous inventory."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from bareme.core.language import tr, word
from bareme.core.sql import Database
from bareme.inventory.previous import PREVIOUS
from bareme.render.charts import BLUE, GREEN, ORANGE, Chart, label_ticks
from bareme.render.document import WHOLE, Block, Columns, Heading, Section, Text, signed, table
from bareme.reserving.reserve import ReserveClass

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = {
    "opening": "Opening reserve",
    "upgrade": "Upgrade of Bareme",
    "interest": "Interest",
    "expected_run_off": "Expected run-off",
    "exits": "Exits, against those expected",
    "passages": "Passages to invalidity",
    "new": "New business or claims",
    "late": "Claims reported late or reopened",
    "data": "Change of data",
    "table": "Change of table",
    "rate": "Change of rate",
    "settings": "Other settings",
    "residual": "Residual",
    "closing": "Closing reserve",
}


def change_chart(db: Database, kind: str) -> Chart:
    steps = db.read(f"{kind}_change").query("basis == 'experience'")
    steps = steps[steps["step"].isin(["opening", "closing"]) | (steps["amount"].abs() >= 0.5)]

    def draw(axes: "Axes") -> None:
        amounts = steps["amount"].to_numpy()
        ends = steps["step"].isin(["opening", "closing"]).to_numpy()
        levels = np.cumsum(amounts[:-1])
        # The steps are often a hundredth of the reserve, so the axis starts near the lowest level.
        floor = max(0, levels.min() - 0.5 * np.ptp(levels)) if np.ptp(levels) else 0
        lefts = np.where(ends, floor, np.append(0, levels))
        widths = np.where(ends, amounts - floor, amounts)
        colours = np.where(ends, BLUE, np.where(amounts > 0, ORANGE, GREEN))
        axes.barh(range(len(steps)), widths, left=lefts, color=colours, edgecolor=colours, height=0.6)
        for place, (amount, right) in enumerate(zip(amounts, np.maximum(lefts, lefts + widths), strict=True)):
            label = (WHOLE if ends[place] else signed)(amount)
            axes.annotate(label, (right, place), (4, 0), textcoords="offset points", va="center")
        axes.set_yticks(range(len(steps)), steps["step"].map(_STEPS).map(word))
        axes.set(xlim=(floor, max(levels.max() + 0.17 * (levels.max() - floor), 1)))
        axes.set(xlabel="The axis does not start at zero" if floor else "")
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        axes.locator_params(axis="x", nbins=5)
        label_ticks(axes.xaxis, "{x:,.0f}")

    panels = [("", draw)] if len(steps) else []
    return Chart("On the experience basis", panels, height=0.9 + 0.22 * len(steps), margin=2.5)


def _findings(db: Database, reserves: Sequence[ReserveClass], quarter: str) -> list[Block]:
    """For each of the study's reserves, its change and the largest step of it."""
    blocks: list[Block] = []
    for reserve in reserves:
        amounts = db.read(f"{reserve.kind}_change").query("basis == 'experience'").set_index("step")["amount"]
        if amounts.empty:
            continue
        largest = str(amounts.drop(["opening", "closing"]).abs().idxmax())
        summary = tr(
            "{kind}, experience basis: {change} since {quarter}. The largest step is “{step}”, at {amount}.",
            kind=reserve.title,
            change=signed(amounts["closing"] - amounts["opening"]),
            quarter=quarter,
            step=_STEPS[largest],
            amount=signed(amounts[largest]),
        )
        blocks.append(Text(summary))
    return blocks


def change_sections(db: Database, reserves: Sequence[ReserveClass], ending: Sequence[Block] = ()) -> list[Section]:
    """There is none if no earlier quarter is published. `ending` follows the analyses."""
    if not (reserves and db.count(PREVIOUS)):
        return []
    quarter, version, created = db.rows("select quarter, version, created from previous_inventory")[0]
    method = tr(
        "The opening figures are those of {quarter}, version {version}, published on {created}. The steps are taken "
        "in the order shown, so the portfolio's movements are valued on the opening tables and rate. “Expected "
        "run-off” is the change that the opening tables foresaw, benefits and exits included. “Exits” is what the "
        "actual exits add to it.",
        quarter=quarter,
        version=version,
        created=date.fromisoformat(created[:10]),
    )
    blocks: list[Block] = [*_findings(db, reserves, quarter), Text(method)]
    if db.value("select restated from upgrade"):
        blocks.append(
            Text(
                "Another release of Bareme made that inventory. This one has computed it again, from the same rows "
                "and the same study file. The difference is the first step, and the others start from there."
            )
        )
    for reserve in reserves:
        blocks += [Heading(reserve.title), *_analysis(db, reserve)]
    return [Section("Analysis of change", [*blocks, *ending], "change")]


def _analysis(db: Database, reserve: ReserveClass) -> list[Block]:
    steps = db.read(f"{reserve.kind}_change")
    if steps.empty:
        return [Text("The previous inventory did not have this reserve.")]
    experience = steps[steps["basis"] == "experience"]
    reference = steps[steps["basis"] == "reference"]
    both = experience.assign(step=experience["step"].map(_STEPS), reference=reference["amount"].to_numpy())
    columns: Columns = {
        "step": "Step",
        "rows": ("Claims" if reserve.source == "claims" else "Contracts", WHOLE),
        "amount": ("Experience basis", WHOLE),
        "reference": ("Reference basis", WHOLE),
    }
    moved = (both["amount"].abs() >= 0.5) | (both["reference"].abs() >= 0.5) | (both["rows"] > 0)
    both = both[moved | experience["step"].isin(["opening", "closing", "residual"])]
    return [change_chart(db, reserve.kind), table("From the opening to the closing reserve", both, columns)]
