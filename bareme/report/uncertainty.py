"""What the report says of how far a reserve could move."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.errors import counted
from bareme.report.charts import BLUE, GREY, ORANGE, Chart, label_ticks
from bareme.report.document import WHOLE, Block, Columns, Heading, Text, change, table
from bareme.sql import Database
from bareme.study.uncertainty import EstimationRisk

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sensitivity_chart(db: Database, kind: str) -> Chart:
    rows = db.read(f"{kind}_sensitivities").query("basis == 'experience'").iloc[1:].dropna()

    def draw(axes: "Axes") -> None:
        bars = axes.barh(range(len(rows)), rows["effect"], color=np.where(rows["effect"] > 0, ORANGE, BLUE), height=0.6)
        axes.bar_label(bars, list(map(change(), rows["effect"])), padding=4)
        axes.set_yticks(range(len(rows)), [text[:30] for text in rows["scenario"]])
        axes.axvline(0, color=GREY, linewidth=1)
        axes.margins(x=0.15)
        axes.invert_yaxis()
        label_ticks(axes.xaxis, "{x:.1%}")

    panels = [("", draw)] if len(rows) else []
    return Chart("Change in the reserves on the experience basis", panels, height=1 + 0.32 * len(rows), margin=1.9)


def draws_chart(db: Database, kind: str) -> Chart:
    bins, risk = db.read(f"{kind}_estimation_draws"), db.read(f"{kind}_estimation_risk").iloc[0]

    def draw(axes: "Axes") -> None:
        edges = np.append(bins["reserve_from"], bins["reserve_to"].iloc[-1])
        axes.stairs(bins["draws"], edges / risk["reserve"] - 1, fill=True, color=BLUE, alpha=0.7)
        for key, label in (
            ("reserve_lower", "95% interval"),
            ("reserve_upper", None),
            ("quantile_995", "99.5% quantile"),
        ):
            style = {"color": ORANGE} if key == "quantile_995" else {"color": GREY, "linestyle": "--"}
            axes.plot([risk[key] / risk["reserve"] - 1] * 2, [0, bins["draws"].max()], label=label, **style)  # type: ignore[arg-type]
        axes.set(xlabel="Gap to the reserve", ylabel="Draws")
        label_ticks(axes.xaxis, "{x:+.1%}")

    return Chart("The reserve at each draw", [("", draw)] if risk["relative_error"] > 0 else [], height=2.6)


def uncertainty_blocks(db: Database, kind: str, settings: EstimationRisk | None) -> list[Block]:
    shocks, blocks = db.read(f"{kind}_sensitivities"), list[Block]()
    if len(shocks) > 2:
        own, other = (shocks[shocks["basis"] == basis].reset_index() for basis in ("experience", "reference"))
        columns: Columns = {
            "scenario": "Shock",
            "reserve": ("Experience basis", WHOLE),
            "effect": ("Change", change()),
            "reserve_reference": ("Reference basis", WHOLE),
            "effect_reference": ("Change", change()),
        }
        both = pd.concat([own, other.add_suffix("_reference")], axis=1)
        blocks += [
            Heading("Sensitivities"),
            table("Reserves under each shock", both, columns),
            sensitivity_chart(db, kind),
        ]
    if not settings:
        return blocks
    risk = db.read(f"{kind}_estimation_risk").iloc[0]
    blocks.append(Heading("Estimation risk"))
    if not risk["relative_error"] > 0:
        return [*blocks, Text("There is none to measure: no reserve rests on a fit that could be drawn again.")]
    figures = {
        "reserve": "Reserve, experience basis",
        "bias": "Bias: the mean of the draws, less the reserve",
        "standard_deviation": "Standard deviation",
        "reserve_lower": "95% interval, from",
        "reserve_upper": "95% interval, to",
        "quantile_995": "99.5% quantile",
    }
    amounts = risk[list(figures)].astype(float).rename(figures).rename_axis("figure").reset_index(name="amount")
    return [
        *blocks,
        Text(
            f"Events were drawn again {settings.draws:,} times from the fitted table (seed {settings.seed}), and each "
            "time the table was refitted and the portfolio revalued. This is the error of the sample alone: it leaves "
            "out the choice of the method, the faults of the data, and what the future holds."
            + f" {counted(int(risk['failed_draws']), 'draw')} had no fit."
            * bool(risk["failed_draws"])
        ),
        table(
            "The reserve over the draws",
            amounts.assign(share=amounts["amount"] / risk["reserve"]),
            {"figure": "Figure", "amount": ("Amount", WHOLE), "share": ("Share of the reserve", "{:.2%}".format)},
        ),
        draws_chart(db, kind),
        Text(
            f"The reserve is known to within {risk['relative_error']:.2%}, 19 times in 20. That error falls as one "
            f"over the square root of the size: {100 * settings.precision:g}% takes {risk['size_multiple']:.3g} times "
            f"this experience, or {risk['events_needed']:,.0f} events."
        ),
    ]
