"""The report's sections on the change since the previous inventory, and on adopted tables."""

from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.closing.adoption import segments_of
from bareme.language import tr, word
from bareme.report.charts import BLUE, GREEN, ORANGE, Chart, label_ticks
from bareme.report.document import WHOLE, Block, Columns, Heading, Section, Text, number, percent, signed, table
from bareme.report.rate_charts import comparison_chart
from bareme.report.reserves import TITLES
from bareme.sql import Database
from bareme.study.model import Study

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
        amounts, ends = steps["amount"].to_numpy(), steps["step"].isin(["opening", "closing"]).to_numpy()
        levels = np.cumsum(amounts[:-1])
        # The steps are often a hundredth of the reserve, so the axis starts near the lowest level.
        floor = max(0, levels.min() - 0.5 * np.ptp(levels)) if np.ptp(levels) else 0
        lefts, widths = np.where(ends, floor, np.append(0, levels)), np.where(ends, amounts - floor, amounts)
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

    return Chart("On the experience basis", [("", draw)] * bool(len(steps)), height=1 + 0.3 * len(steps), margin=2.5)


def change_conclusion(db: Database, study: Study) -> list[Block]:
    blocks: list[Block] = []
    for key, adoption in study.adopted.sections.items():
        if version := db.value("select version from query_table($table)", table=f"{key}_adoption"):
            blocks.append(
                Text(
                    tr(
                        "The experience basis uses the {key} table adopted from {quarter}, version {version}.",
                        key=key,
                        quarter=adoption.quarter,
                        version=version,
                    )
                )
            )
    if not study.reserve_kinds:
        return blocks
    if not (quarter := db.value("select quarter from previous_inventory")):
        return [*blocks, Text("No earlier quarter is published, so there is no analysis of change.")]
    for kind in study.reserve_kinds:
        amounts = db.read(f"{kind}_change").query("basis == 'experience'").set_index("step")["amount"]
        if len(amounts):
            main = str(amounts.drop(["opening", "closing"]).abs().idxmax())
            blocks.append(
                Text(
                    tr(
                        "{kind}, experience basis: {change} since {quarter}. The largest step is “{step}”, at "
                        "{amount}.",
                        kind=TITLES[kind],
                        change=signed(amounts["closing"] - amounts["opening"]),
                        quarter=quarter,
                        step=_STEPS[main],
                        amount=signed(amounts[main]),
                    )
                )
            )
    return blocks


def change_sections(db: Database, study: Study) -> list[Section]:
    sections = [Section("Adopted tables", _adoptions(db, study), "change")] if study.adopted.sections else []
    found = db.rows("select quarter, version, created from previous_inventory") if study.reserve_kinds else []
    for quarter, version, created in found:
        blocks: list[Block] = [
            Text(
                tr(
                    "The opening figures are those of {quarter}, version {version}, published on {created}. The steps "
                    "are taken in the order shown, the portfolio first on the opening tables and rate. The expected "
                    "run-off is the change that the opening basis foresaw, benefits and exits included; “Exits” is "
                    "only what the real ones add to it.",
                    quarter=quarter,
                    version=version,
                    created=date.fromisoformat(created[:10]),
                )
            )
        ]
        if db.value("select restated from upgrade"):
            blocks.append(
                Text(
                    "Another release of Bareme made that inventory. This one has computed it again, from the same rows "
                    "and the same study file. The difference is the first step, and the others start from there."
                )
            )
        for kind in study.reserve_kinds:
            blocks += [Heading(TITLES[kind]), *_analysis(db, kind)]
        blocks += _run_off(db) if study.reserves.disability else []
        sections.append(Section("Analysis of change", blocks, "change"))
    return sections


def _analysis(db: Database, kind: str) -> list[Block]:
    if (steps := db.read(f"{kind}_change")).empty:
        return [Text("The previous inventory did not have this reserve.")]
    own, other = (steps[steps["basis"] == basis].reset_index() for basis in ("experience", "reference"))
    columns: Columns = {
        "step": "Step",
        "rows": ("Claims" if kind == "disability" else "Contracts", WHOLE),
        "amount": ("Experience basis", WHOLE),
        "other": ("Reference basis", WHOLE),
    }
    both = own.assign(step=own["step"].map(_STEPS), other=other["amount"])
    return [change_chart(db, kind), table("From the opening to the closing reserve", both, columns)]


def _run_off(db: Database) -> list[Block]:
    if (years := db.read("disability_run_off")).empty:
        return []
    totals = years.groupby("basis", as_index=False).sum().assign(year="all")
    rows = pd.concat([years.astype({"year": "str"}), totals]).sort_values("basis", kind="stable")
    columns: Columns = {
        "basis": "Basis",
        "year": "Year",
        "opening": ("Opening reserves", WHOLE),
        "interest": ("Interest", WHOLE),
        "paid": ("Paid", WHOLE),
        "closing": ("Closing reserves", WHOLE),
        "gain": ("Gain or loss", signed),
    }
    rows = rows.assign(**{key: rows[key] + rows[f"{key}_late"] + rows[f"{key}_due"] for key in ("opening", "closing")})
    return [
        Heading("Run-off gains and losses"),
        Text(
            "For the claims that had occurred by the opening date, known or not. The reserves include the benefits "
            "that are due and any reserve for late claims. A gain (boni) means that the opening reserve was more than "
            "enough. Payments are read from the claims' periods, not from the accounts."
        ),
        table("By year of occurrence", rows, columns),
    ]


def _adoptions(db: Database, study: Study) -> list[Block]:
    blocks: list[Block] = []
    for key, adoption in study.adopted.sections.items():
        applies, first, last = db.rows(
            "select applies, watched_from, watched_to from query_table($t)", t=f"{key}_adoption"
        )[0]
        blocks.append(Heading(tr("The {key} table", key=key)))
        if not applies:
            blocks.append(
                Text(tr("It is adopted after {quarter}, so this inventory uses its own.", quarter=adoption.quarter))
            )
            continue
        validity = (
            tr(" It is valid until {valid_until}.", valid_until=adoption.valid_until) if adoption.valid_until else ""
        )
        blocks.append(
            Text(
                tr(
                    "Reserves and tariffs use the table of {quarter}. The one that this report graduates is for "
                    "comparison, as are the candidates' reserves, the back-test and the estimation risk.{validity}",
                    quarter=adoption.quarter,
                    validity=validity,
                )
            )
        )
        if len(found := db.read(f"{key}_monitoring")):
            segments = segments_of(study, key)
            columns: Columns = {
                "actual": ("Actual", WHOLE),
                "expected": ("Expected", number(1)),
                "ratio": ("Ratio", percent()),
                "ratio_lower": ("95% from", percent()),
                "ratio_upper": ("to", percent()),
            }
            caption = tr("Actual over expected from {first} to {last}, before any margin", first=first, last=last)
            blocks += [
                table(caption, found.query("breakdown == 'all'"), columns, segments),
                comparison_chart(found, segments, "year"),
            ]
    return blocks
