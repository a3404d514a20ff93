"""Reserves on the two bases, side by side."""

from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.language import tr, word
from bareme.core.sql import Database
from bareme.render.charts import BLUE, ORANGE, Chart, label_ticks
from bareme.render.document import WHOLE, KeyFigures
from bareme.reserving.provision import Totals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def basis_totals(db: Database, kind: str) -> pd.DataFrame:
    """The totals of a kind of reserve, indexed by basis."""
    return db.read(f"{kind}_reserve_totals").groupby("basis").sum(numeric_only=True)


def discounting(db: Database, kind: str) -> str:
    """The rate or the curve of a reserve, in words."""
    rates = db.read(f"{kind}_discount_rates")["rate"]
    if len(rates) == 1:
        return tr("at {rate:.2%}", rate=rates[0])
    return tr("on a curve from {first:.2%} to {last:.2%}", first=rates.iloc[0], last=rates.iloc[-1])


def basis_figures(title: str, totals: "Totals | pd.Series[float]", remark: str) -> KeyFigures:
    experience = totals["experience"]
    reference = totals["reference"]
    share = tr("experience is {share:.1%} of the reference", share=experience / reference) if reference > 0 else ""
    return KeyFigures(
        [
            (tr("{title}, experience basis", title=title), WHOLE(experience), remark),
            (
                tr("{title}, reference basis", title=title),
                WHOLE(reference),
                "the same, on the reference tables in place of the portfolio's own",
            ),
            ("Experience less reference", WHOLE(round(experience) - round(reference)), share),
        ]
    )


def basis_chart(caption: str, totals: Totals) -> Chart:
    def draw(axes: "Axes") -> None:
        bars = axes.barh(list(map(word, totals)), list(totals.values()), color=[BLUE, ORANGE], height=0.55)
        axes.bar_label(bars, [WHOLE(total) for total in totals.values()], padding=4)
        axes.margins(x=0.15)
        axes.invert_yaxis()
        label_ticks(axes.xaxis, "{x:,.0f}")

    return Chart(caption, [("", draw)], height=1.7, margin=1)
