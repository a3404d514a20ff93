"""The report's section on events that are not reported yet."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.language import figure, tr
from bareme.lateness.credibility import CREDIBLE_EVENTS
from bareme.lateness.reserves import has_cost, late_totals
from bareme.report.charts import BLUE, GREY, ORANGE, Chart, label_ticks, segment_chart
from bareme.report.document import WHOLE, Block, Columns, KeyFigures, Section, Text, number, percent, table
from bareme.report.uncertainty import uncertainty_blocks
from bareme.sql import Database, name
from bareme.study.late_claims import LateSection, late_sections
from bareme.study.model import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {"late_claims": "Late claims", "late_deaths": "Late deaths"}
_SHOWN = 13  # periods and delays
_SHOWN_BY_SEGMENT = 6
_CREDIBILITY: Columns = {"credibility": ("Weight of its own events", percent(0))}


def late_figures(db: Database, study: Study) -> list[Block]:
    """The reserves for late events, for the conclusion."""
    totals = late_totals(db, db.catalogue)
    return [
        KeyFigures(
            [
                (
                    tr("Reserve for late {events}, {basis} basis", events=late.events, basis=total["basis"]),
                    WHOLE(total["reserve"]),
                    tr("further to the others; Mack's error {mack_se}", mack_se=WHOLE(total["mack_se"])),
                )
                for total in totals[totals["kind"] == late.key].to_dict("records")
            ]
        )
        for late in late_sections(study)
        if has_cost(study, late)
    ]


def late_report(db: Database, study: Study) -> list[Section]:
    return [
        Section(
            TITLES[late.key],
            [*_counts(db, late), *_triangles(db, late), *_amounts(db, study, late)],
            "data",
        )
        for late in late_sections(study)
    ]


def completeness_chart(db: Database, late: LateSection) -> Chart:
    required = late.settings.required_completeness

    def draw(axes: "Axes", periods: pd.DataFrame) -> None:
        colours = [BLUE if share >= required else ORANGE for share in periods["completeness"]]
        bars = axes.bar(periods["period_end"].str[:7], periods["completeness"], color=colours, width=0.6)
        axes.bar_label(bars, [figure(share, ".1%") for share in periods["completeness"]], padding=2, fontsize=8)
        label = tr("Required: {required:.0%}", required=required)
        axes.axhline(required, color=GREY, linestyle="--", linewidth=1, label=label, zorder=0)
        axes.set(xlabel="Period ending", ylim=(0, 1.12 * periods["completeness"].max()))
        axes.grid(visible=False)
        label_ticks(axes.yaxis, "{x:.0%}")

    caption = tr("The share of each period's events that is reported")
    return segment_chart(caption, _latest(db, late, "completeness"), late.settings.segments, draw, "reported")


def _shown(late: LateSection) -> int:
    return _SHOWN_BY_SEGMENT if late.settings.segments else _SHOWN


def _latest(db: Database, late: LateSection, part: str) -> pd.DataFrame:
    """A table's rows for the latest periods, whose ends are text."""
    rows = db.frame("select * replace (period_end::varchar as period_end) from {rows}", rows=name(late.table(part)))
    ends = sorted(rows["period_end"].unique())
    return rows[rows["period_end"].isin(ends[-_shown(late) :])]


def _counts(db: Database, late: LateSection) -> list[Block]:
    settings = late.settings
    totals = db.read(late.table("total"))
    treatment = {
        "block": tr(
            "Every period of a window must be {required_completeness:.0%} complete.",
            required_completeness=settings.required_completeness,
        ),
        "gross_up": "In the rates, each event is divided by its period's completeness. The intervals treat the "
        "result as observed, so they are a little narrow.",
    }
    blocks: list[Block] = [
        Text(
            tr(
                "By the chain ladder, {to_come:,.1f} {events} are still to be reported, with a standard error of "
                "{mack_se:,.1f} (Mack). Nothing is assumed to come after the longest delay seen. {treatment}",
                to_come=totals["to_come"].sum(),
                events=late.events,
                mack_se=np.sqrt((totals["mack_se"] ** 2).sum()),
                treatment=treatment[settings.treatment],
            )
        )
    ]
    reported: Columns = {"reported": ("Reported", WHOLE)}
    to_come: Columns = {"to_come": ("To come", number(1)), "mack_se": ("Mack's error", number(1))}
    columns: Columns = {
        "period_end": "Period ending",
        **reported,
        "completeness": ("Completeness", percent()),
        **to_come,
    }
    if settings.segments:
        method = tr(
            "Each segment has its own triangle. A factor that rests on fewer than {events} events moves toward that of "
            "all segments together. A period with fewer moves toward the segment's recent share of all events. The "
            "error of the total takes the segments as independent.",
            events=CREDIBLE_EVENTS,
        )
        blocks += [
            Text(method),
            table("Events to come, by segment", totals, {**reported, **to_come}, settings.segments),
        ]
        columns = {**columns, **_CREDIBILITY}
    periods = _latest(db, late, "completeness")
    return [
        *blocks,
        completeness_chart(db, late),
        table("The latest periods", periods, columns, settings.segments, folded=bool(settings.segments)),
    ]


def _triangles(db: Database, late: LateSection) -> list[Block]:
    segments = late.settings.segments
    cells = _latest(db, late, "triangle")
    cells = cells[cells["delay"] < _shown(late)]
    triangle = cells.pivot(index=[*segments, "period_end"], columns="delay", values="reported").rename(columns=str)
    counts: Columns = {"period_end": "Period ending", **{delay: (delay, WHOLE) for delay in triangle.columns}}
    factors = db.read(late.table("factors"))
    factors = factors[factors["delay"] < _shown(late)]
    columns: Columns = {"delay": ("From delay", WHOLE), "factor": ("Factor", number(4))}
    if segments:
        columns = {**columns, **_CREDIBILITY}
    return [
        table("Cumulative counts, by delay in periods", triangle.reset_index(), counts, segments, folded=True),
        table("Development factors", factors, columns, segments, folded=True),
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
        blocks += uncertainty_blocks(db, late.key, None)
    return blocks
