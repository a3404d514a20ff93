"""What the report says of how long claims are paid."""

from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.language import tr, word
from bareme.core.names import column_name
from bareme.core.sql import Database
from bareme.render.charts import BLUE, ORANGE, segment_chart
from bareme.render.document import WHOLE, Block, Columns, Heading, Text, percent, table
from bareme.study.continuance import Continuance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MONTHS_DRAWN = {0: "-", 3: "--", 12: ":"}
_TITLES = {"all": "All claims", "entry_age": "By entry age", "year": "By year of occurrence"}


def duration_finding(db: Database) -> list[Block]:
    """The sentence that opens the section: how long a claim is paid, against the reference if there is one."""
    segments = (
        db.read("continuance_durations").query("breakdown == 'all' and claims > 0").dropna(subset="experience_days")
    )
    if segments.empty:
        return []

    def mean(days: str) -> float:
        return float((segments[days] * segments["claims"]).sum(skipna=False) / segments["claims"].sum())

    text = tr(
        "On the experience table, a claim is paid for {days:,.0f} days of incapacity.", days=mean("experience_days")
    )
    if mean("reference_days") > 0:
        text += tr(
            " That is {ratio:.0%} of the reference table's {days:,.0f} days.",
            ratio=mean("experience_days") / mean("reference_days"),
            days=mean("reference_days"),
        )
    return [Text(text)]


def duration_blocks(db: Database, settings: Continuance) -> list[Block]:
    durations = db.read("continuance_durations")
    columns: Columns = {
        "claims": ("Claims", WHOLE),
        "ended_days": ("Mean of those ended", WHOLE),
        "observed_days": ("Observed", WHOLE),
        "followed_days": ("Followed to day", WHOLE),
        "experience_days": ("Table", WHOLE),
    }
    if settings.reference:
        columns = {**columns, "reference_days": ("Reference", WHOLE), "ratio": ("Observed over reference", percent(0))}
    durations["ratio"] = ratio(durations["observed_days"], durations["reference_days"])
    blocks: list[Block] = [
        Heading("How long claims are paid"),
        Text(
            "These are the claims that began in the window, over their first three years. The mean of those that have "
            "ended is too short, since the longest are still open. The observed mean counts open claims too "
            "(Kaplan-Meier), and follows the table after the last day observed. The tables' means are before any "
            "margin."
        ),
    ]
    for breakdown in durations["breakdown"].unique():
        rows = durations[durations["breakdown"] == breakdown].copy()
        title = word(_TITLES[breakdown]) if breakdown in _TITLES else tr("By {column:s}", column=column_name(breakdown))
        groups = list(settings.segments)
        if breakdown != "all":
            groups.append(breakdown)
            rows[breakdown] = rows["level"]
        caption = tr("{title:s}: mean days paid", title=title)
        blocks.append(table(caption, rows, columns, groups, folded=breakdown != "all"))
    expectancy = db.read("continuance_expectancy")
    caption = "The months still to come in incapacity, by entry age"
    return [*blocks, segment_chart(caption, expectancy, settings.segments, _draw_expectancy, "experience_months")]


def _draw_expectancy(axes: "Axes", rows: pd.DataFrame) -> None:
    for month, style in _MONTHS_DRAWN.items():
        at_month = rows[rows["month"] == month]
        label = tr("Table, month {month}", month=month)
        axes.plot(at_month["entry_age"], at_month["experience_months"], style, color=BLUE, label=label)
        if at_month["reference_months"].notna().any():
            label = tr("Reference, month {month}", month=month)
            axes.plot(at_month["entry_age"], at_month["reference_months"], style, color=ORANGE, label=label)
    axes.set(xlabel="Entry age", ylabel="Months to come")
    axes.set_ylim(bottom=0)
