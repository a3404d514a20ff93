"""What the report says of how far a reserve could move."""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.errors import counted
from bareme.language import figure, tr, word
from bareme.report.charts import BLUE, GREY, ORANGE, Chart, label_ticks
from bareme.report.document import WHOLE, Block, Columns, Heading, Text, change, percent, table
from bareme.sql import Database
from bareme.study.uncertainty import EstimationRisk

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _scenario(label: str) -> str:
    """A shock's own name is left as it is."""
    return re.sub(
        r"\b(\w+) ([+−])([\d.]+)(%?)",
        lambda part: word(part[1]) + f" {part[2]}" + figure(float(part[3]), "g") + tr("%") * bool(part[4]),
        label,
    )


def sensitivity_chart(db: Database, kind: str) -> Chart:
    rows = db.read(f"{kind}_sensitivities").query("basis == 'experience'").iloc[1:].dropna()

    def draw(axes: "Axes") -> None:
        bars = axes.barh(range(len(rows)), rows["effect"], color=np.where(rows["effect"] > 0, ORANGE, BLUE), height=0.6)
        axes.bar_label(bars, list(map(change(), rows["effect"])), padding=4)
        axes.set_yticks(range(len(rows)), [_scenario(text)[:30] for text in rows["scenario"]])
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
        both = pd.concat([own.assign(scenario=own["scenario"].map(_scenario)), other.add_suffix("_reference")], axis=1)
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
            tr(
                "Events were drawn again {draws:,} times from the fitted table (seed {seed}), and each time the "
                "table was refitted and the portfolio revalued. This is the error of the sample alone: it leaves "
                "out the choice of the method, the faults of the data, and what the future holds.",
                draws=settings.draws,
                seed=settings.seed,
            )
            + tr(" {draws} had no fit.", draws=counted(int(risk["failed_draws"]), "draw")) * bool(risk["failed_draws"])
        ),
        table(
            "The reserve over the draws",
            amounts.assign(share=amounts["amount"] / risk["reserve"]),
            {"figure": "Figure", "amount": ("Amount", WHOLE), "share": ("Share of the reserve", percent(2))},
        ),
        draws_chart(db, kind),
        Text(
            tr(
                "The reserve is known to within {relative_error:.2%}, 19 times in 20. That error falls as one "
                "over the square root of the size: {precision:g}% takes {size_multiple:.3g} times this "
                "experience, or {events_needed:,.0f} events.",
                relative_error=risk["relative_error"],
                precision=100 * settings.precision,
                size_multiple=risk["size_multiple"],
                events_needed=risk["events_needed"],
            )
        ),
    ]
