"""The report's section on events that are not reported yet."""

from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.core.language import figure, tr
from bareme.core.sql import Database, name
from bareme.experience.lateness.credibility import CREDIBLE_EVENTS
from bareme.render.charts import BLUE, GREY, ORANGE, Chart, label_ticks, segment_chart
from bareme.render.digest import MOST_UNFOLDED
from bareme.render.document import WHOLE, Block, Columns, Text, number, percent, table
from bareme.study.late_claims import LateSection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 13  # periods and delays
_SHOWN_BY_SEGMENT = 6
_PERIOD = ("Period ending", lambda end: figure(date.fromisoformat(end)))
_CREDIBILITY: Columns = {"credibility": ("Weight of its own events", percent(0))}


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


def count_blocks(db: Database, late: LateSection) -> list[Block]:
    """How many events are still to be reported, and how complete the latest periods are."""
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
        "period_end": _PERIOD,
        **reported,
        "completeness": ("Completeness", percent()),
        **to_come,
    }
    if settings.segments:
        method = tr(
            "Each segment has its own triangle. Where it has fewer than {events} events, it leans on all segments "
            "together, for its development factors and for its share of a period's events. The error of the total "
            "takes the segments as independent.",
            events=CREDIBLE_EVENTS,
        )
        blocks += [
            Text(method),
            table("Events to come, by segment", totals, {**reported, **to_come}, settings.segments),
        ]
        columns = {**columns, **_CREDIBILITY}
    periods = _latest(db, late, "completeness")
    incomplete = periods[(periods["completeness"] - 1).abs() >= 0.0005]  # the others show as 100.0%
    if len(incomplete):
        folded = len(incomplete) > MOST_UNFOLDED
        blocks.append(
            table("The latest periods that are not complete", incomplete, columns, settings.segments, folded=folded)
        )
    return blocks


def triangle_blocks(db: Database, late: LateSection) -> list[Block]:
    """The latest rows of the triangle, and the first development factors."""
    segments = late.settings.segments
    cells = _latest(db, late, "triangle")
    cells = cells[cells["delay"] < _shown(late)]
    triangle = cells.pivot(index=[*segments, "period_end"], columns="delay", values="reported").rename(columns=str)
    counts: Columns = {"period_end": _PERIOD, **{delay: (delay, WHOLE) for delay in triangle.columns}}
    factors = db.read(late.table("factors"))
    factors = factors[factors["delay"] < _shown(late)]
    columns: Columns = {"delay": ("From delay", WHOLE), "factor": ("Factor", number(4))}
    if segments:
        columns = {**columns, **_CREDIBILITY}
    return [
        table("Cumulative counts, by delay in periods", triangle.reset_index(), counts, segments, folded=True),
        table("Development factors", factors, columns, segments, folded=True),
    ]
