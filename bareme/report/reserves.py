"""Reserves on the two bases, side by side."""

from typing import TYPE_CHECKING

import pandas as pd

from bareme.language import tr, word
from bareme.report.charts import BLUE, ORANGE, Chart, label_ticks
from bareme.report.document import WHOLE, KeyFigures
from bareme.sql import Database

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {
    "death": "Death reserves",
    "annuity": "Annuity reserves",
    "disability": "Disability reserves",
    "increasing_risk": "Reserve for increasing risks",
    "late_claims": "Claims not yet reported",
    "late_deaths": "Deaths not yet reported",
    "claims_payable": "Claims due, not yet paid",
    "claims_expenses": "Claims expenses",
}


def basis_totals(db: Database, kind: str) -> pd.DataFrame:
    """The totals of a kind of reserve, indexed by basis."""
    return db.read(f"{kind}_reserve_totals").groupby("basis").sum(numeric_only=True)


def discounting(db: Database, kind: str) -> str:
    rates = db.read(f"{kind}_discount_rates")["rate"]
    return (
        tr("at {rate:.2%}", rate=rates[0])
        if len(rates) == 1
        else tr("on a curve from {first:.2%} to {last:.2%}", first=rates.iloc[0], last=rates.iloc[-1])
    )


def basis_figures(title: str, totals: pd.Series, remark: str) -> KeyFigures:
    """`totals` is indexed by basis."""
    experience, reference = totals["experience"], totals["reference"]
    share = tr("experience is {share:.1%} of the reference", share=experience / reference) if reference > 0 else ""
    return KeyFigures(
        [
            (tr("{title}, experience basis", title=title), WHOLE(experience), remark),
            (tr("{title}, reference basis", title=title), WHOLE(reference), "the same, on the reference table"),
            ("Experience less reference", WHOLE(round(experience) - round(reference)), share),
        ]
    )


def basis_chart(caption: str, totals: pd.Series) -> Chart:
    def draw(axes: "Axes") -> None:
        bars = axes.barh(totals.index.map(word), totals, color=[BLUE, ORANGE], height=0.55)
        axes.bar_label(bars, [WHOLE(total) for total in totals], padding=4)
        axes.margins(x=0.15)
        axes.invert_yaxis()
        label_ticks(axes.xaxis, "{x:,.0f}")

    return Chart(caption, [("", draw)], height=1.7, margin=1)
