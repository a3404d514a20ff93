"""Charts of exposure and of yearly rates, for any decrement."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.core.language import tr
from bareme.core.names import column_name
from bareme.core.segments import by_segment, segment_name
from bareme.render.charts import BLUE, GREY, MOST_PANELS, ORANGE, Chart, label_ticks, segment_chart, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


AXIS_TITLES = {"age": "Age", "duration": "Completed policy years", "entry_age": "Entry age", "year": "Year"}


def axis_of(frame: pd.DataFrame) -> str:
    return "duration" if "duration" in frame else "age"


def exposure_chart(cells: pd.DataFrame, segments: Sequence[str]) -> Chart:
    axis = axis_of(cells)

    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        years = _years_along(rows, axis)
        axes.stairs(years, np.arange(years.index[0], years.index[-1] + 2), fill=True, color=BLUE)
        axes.set(xlabel=AXIS_TITLES[axis], ylabel="Years")
        label_ticks(axes.yaxis, "{x:,.10g}")
        whole_ticks(axes.xaxis)

    return segment_chart(tr("Exposure by {axis}", axis=axis), cells, segments, draw, size="exposure")


def each_segment(
    rows: pd.DataFrame, segments: Sequence[str], size: str, draw: Callable[["Axes", pd.DataFrame, str], None]
) -> Callable[["Axes"], None]:
    """One panel for all the segments, or for the largest by the column `size`. `draw` is given each one's label."""
    groups = sorted(by_segment(rows, segments), key=lambda group: -group[1][size].sum())[:MOST_PANELS]

    def panel(axes: "Axes") -> None:
        for key, of_segment in sorted(groups, key=lambda group: group[0]):
            label = "".join(filter(str.isprintable, ", ".join(key) if len(groups) > 4 else segment_name(segments, key)))
            draw(axes, of_segment, label[: 120 // len(groups)] if segments else "")
        axes.set_ylim(bottom=0)
        label_ticks(axes.yaxis, "{x:,.10g}")
        whole_ticks(axes.xaxis)

    return panel


def exposure_overview(cells: pd.DataFrame, segments: Sequence[str]) -> Chart:
    """The exposure of the segments in one low panel."""
    axis = axis_of(cells)

    def draw(axes: "Axes", rows: pd.DataFrame, label: str) -> None:
        years = _years_along(rows, axis)
        axes.plot(years.index, years, drawstyle="steps-mid", label=label)
        axes.set(xlabel=AXIS_TITLES[axis], ylabel="Years")

    panels = [("", each_segment(cells, segments, "exposure", draw))] if len(cells) else []
    return Chart(tr("Exposure by {axis}", axis=axis), panels, height=2)


def _years_along(cells: pd.DataFrame, axis: str) -> pd.Series:
    years = cells.groupby(axis)["exposure"].sum()
    return years.reindex(range(years.index.min(), years.index.max() + 1), fill_value=0)


def rates_chart(
    caption: str, rates: pd.DataFrame, segments: Sequence[str], estimator: str = "constant_hazard"
) -> Chart:
    """Whichever of these the frame holds: crude rates with intervals, `q` with its band, and `reference_q`."""
    axis = axis_of(rates)

    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        age = rows[axis]
        shown = []
        if estimator in rows:
            seen = rows[rows[estimator] > 0]
            _draw_crude_rates(axes, seen, axis, estimator)
            _mark_no_event(axes, rows.loc[rows["events"] == 0, axis])
            shown.append(seen[estimator])
        if "q" in rows:
            banded = "q_lower" in rows
            axes.plot(age, 1000 * rows["q"], color=BLUE, label="Smoothed, 95% band" if banded else "Experience")
            if banded:
                axes.fill_between(
                    age, 1000 * rows["q_lower"], 1000 * rows["q_upper"], color=BLUE, alpha=0.2, linewidth=0
                )
            shown.append(rows["q"])
        if "reference_q" in rows and rows["reference_q"].notna().any():
            axes.plot(age, 1000 * rows["reference_q"], "--", color=ORANGE, label="Reference")
            shown.append(rows["reference_q"])
        values = 1000 * pd.concat(shown)
        if (values > 0).any():
            axes.set(yscale="log", ylim=(values[values > 0].min() / 2, values.max() * 2))
        axes.set(xlabel=AXIS_TITLES[axis], ylabel="Yearly rate, per thousand")
        label_ticks(axes.yaxis, "{x:g}")
        whole_ticks(axes.xaxis)

    return segment_chart(caption, rates, segments, draw, size="exposure" if "exposure" in rates else "q")


def _draw_crude_rates(axes: "Axes", rows: pd.DataFrame, axis: str, estimator: str) -> None:
    lower = 1000 * rows[f"{estimator}_lower"]
    upper = 1000 * rows[f"{estimator}_upper"]
    axes.vlines(rows[axis], lower, upper, color=GREY, linewidth=0.7)
    axes.plot(rows[axis], 1000 * rows[estimator], "o", color="#3d4852", markersize=2.8, label="Crude, 95% interval")


def _mark_no_event(axes: "Axes", ages: pd.Series) -> None:
    """A log scale cannot show a rate of zero, so a cross stands at the foot of the chart."""
    if len(ages):
        heights = [0.015] * len(ages)
        axes.plot(ages, heights, "x", color=GREY, markersize=4, label="No event", transform=axes.get_xaxis_transform())


def comparison_chart(comparison: pd.DataFrame, segments: Sequence[str], breakdown: str) -> Chart:
    """Actual over expected on each basis, by one `breakdown`, such as "year"."""

    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        levels = list(dict.fromkeys(rows["level"]))
        for basis, colour, shift in (("experience", BLUE, -0.08), ("reference", ORANGE, 0.08)):
            ratios = rows[rows["basis"] == basis]
            if ratios.empty:
                continue
            places = ratios["level"].map(levels.index) + shift
            axes.vlines(places, ratios["ratio_lower"], ratios["ratio_upper"], color=colour, linewidth=1)
            axes.plot(
                places, ratios["ratio"], "o", color=colour, markersize=4, label=tr("On the {basis} table", basis=basis)
            )
        axes.axhline(1, color=GREY, linewidth=1)
        most_labels = 8 if max(map(len, map(str, levels))) <= 5 else 6
        step = math.ceil(len(levels) / most_labels)
        axes.set_xticks(range(0, len(levels), step), levels[::step])
        axes.set_xlabel(AXIS_TITLES.get(breakdown, breakdown))
        # One event where 0.03 are expected would flatten all the rest, so such a level may lie above the chart.
        telling = rows["ratio"][rows["expected"] >= min(2, rows["expected"].max())]
        axes.set(ylim=(0, 1.3 * np.nan_to_num(telling).max(initial=1.2)))
        label_ticks(axes.yaxis, "{x:.0%}")

    rows = comparison[comparison["breakdown"] == breakdown]
    return segment_chart(
        tr("Actual over expected by {breakdown}, with 95% intervals", breakdown=column_name(breakdown)),
        rows,
        segments,
        draw,
        "expected",
    )
