"""Reserves on the two bases, side by side."""

from typing import TYPE_CHECKING

import pandas as pd

from bareme.report.charts import BLUE, ORANGE, Chart, label_ticks
from bareme.report.document import WHOLE, KeyFigures

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def basis_figures(title: str, totals: pd.Series, remark: str) -> KeyFigures:
    """`totals` is indexed by basis."""
    experience, reference = totals["experience"], totals["reference"]
    share = f"experience is {experience / reference:.1%} of the reference" if reference > 0 else ""
    return KeyFigures(
        [
            (f"{title}, experience basis", WHOLE(experience), remark),
            (f"{title}, reference basis", WHOLE(reference), "the same, on the reference table"),
            ("Experience less reference", WHOLE(round(experience) - round(reference)), share),
        ]
    )


def basis_chart(caption: str, totals: pd.Series) -> Chart:
    def draw(axes: "Axes") -> None:
        bars = axes.barh(totals.index, totals, color=[BLUE, ORANGE], height=0.55)
        axes.bar_label(bars, [WHOLE(total) for total in totals], padding=4)
        axes.margins(x=0.15)
        axes.invert_yaxis()
        label_ticks(axes.xaxis, "{x:,.0f}")

    return Chart(caption, [("", draw)], height=1.7, margin=1)
