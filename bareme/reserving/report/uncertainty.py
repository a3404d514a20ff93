"""What the report says of how far a reserve could move."""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.core.arrays import floats
from bareme.core.bases import BASES
from bareme.core.errors import counted, listing
from bareme.core.language import figure, tr, word
from bareme.core.names import column_name
from bareme.core.sql import Database
from bareme.render.charts import BLUE, GREY, ORANGE, Chart, label_ticks
from bareme.render.document import WHOLE, Block, Columns, Heading, Text, change, percent, table
from bareme.study.uncertainty import OWN_COLUMNS, EstimationRisk

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _scenario(label: str) -> str:
    """A label such as "mortality +15%", in the report's language. A shock's own name is left as it is."""

    def translated(change: re.Match[str]) -> str:
        risk, sign, size, per_cent = change.groups()
        unit = tr("%") if per_cent else ""
        return f"{word(risk)} {sign}{figure(float(size), 'g')}{unit}"

    return re.sub(r"\b(\w+) ([+−])([\d.]+)(%?)", translated, label)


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
    bins = db.read(f"{kind}_estimation_draws")
    risk = db.read(f"{kind}_estimation_risk").iloc[0]

    def draw(axes: "Axes") -> None:
        def mark(column: str, colour: str, style: str, label: str | None) -> None:
            gap = risk[column] / risk["reserve"] - 1
            axes.plot([gap, gap], [0, bins["draws"].max()], color=colour, linestyle=style, label=label)

        edges = np.append(bins["reserve_from"], bins["reserve_to"].iloc[-1])
        axes.stairs(bins["draws"], edges / risk["reserve"] - 1, fill=True, color=BLUE, alpha=0.7)
        mark("reserve_lower", GREY, "--", "95% interval")
        mark("reserve_upper", GREY, "--", None)
        mark("quantile_995", ORANGE, "-", "99.5% quantile")
        axes.set(xlabel="Gap to the reserve", ylabel="Draws")
        label_ticks(axes.xaxis, "{x:+.1%}")

    return Chart("The reserve at each draw", [("", draw)] if risk["relative_error"] > 0 else [], height=2.6)


def sensitivity_blocks(db: Database, kind: str) -> list[Block]:
    scenarios = db.read(f"{kind}_sensitivities")
    if len(scenarios) == len(BASES):  # the central reserves alone
        return []
    experience = scenarios[scenarios["basis"] == "experience"].reset_index()
    reference = scenarios[scenarios["basis"] == "reference"].reset_index()
    both = experience.assign(scenario=experience["scenario"].map(_scenario)).join(reference.add_suffix("_reference"))
    columns: Columns = {
        "scenario": "Shock",
        "reserve": ("Experience basis", WHOLE),
        "effect": ("Change", change()),
        "reserve_reference": ("Reference basis", WHOLE),
        "effect_reference": ("Change", change()),
    }
    shocks = both.iloc[1:]
    blocks: list[Block] = [Heading("Sensitivities")]
    if shocks["effect"].abs().max() > 0:
        worst = shocks.iloc[int(np.nanargmax(shocks["effect"].abs()))]
        finding = tr(
            "The shock that moves the reserve most is “{shock:s}”: {effect} on the experience basis.",
            shock=worst["scenario"],
            effect=change()(worst["effect"]),
        )
        blocks.append(Text(finding))
    return [*blocks, table("Reserves under each shock", shocks, columns)]


def estimation_risk_blocks(db: Database, kind: str, settings: EstimationRisk) -> list[Block]:
    heading = Heading("Estimation risk")
    risk = db.read(f"{kind}_estimation_risk").iloc[0]
    if not risk["relative_error"] > 0:
        return [heading, Text("There is none to measure: no reserve rests on a fit that could be drawn again.")]
    method = tr(
        "The portfolio was revalued on {draws:,} tables, drawn at random among those that its data allow "
        "(seed {seed}). This measures sampling error alone: it leaves out the choice of the method, the faults of the "
        "data, and what the future holds.",
        draws=settings.draws,
        seed=settings.seed,
    )
    if risk["failed_draws"]:
        method += tr(" {draws} had no fit.", draws=counted(int(risk["failed_draws"]), "draw"))
    figures = {
        "reserve": "Reserve, experience basis",
        "bias": "Bias: the mean of the draws, less the reserve",
        "standard_deviation": "Standard deviation",
        "reserve_lower": "95% interval, from",
        "reserve_upper": "95% interval, to",
        "quantile_995": "99.5% quantile",
    }
    amounts = pd.DataFrame({"figure": figures.values(), "amount": floats(risk[list(figures)])})
    amounts["share"] = amounts["amount"] / risk["reserve"]
    columns: Columns = {
        "figure": "Figure",
        "amount": ("Amount", WHOLE),
        "share": ("Share of the reserve", lambda share: percent(1)(share).replace("-", "−")),
    }
    size_needed = tr(
        "Sampling error moves the reserve by less than {relative_error:.2%}, 19 times in 20. A precision of "
        "{precision:g}% would take {size_multiple:.3g} times this experience, or {events_needed:,.0f} events.",
        relative_error=risk["relative_error"],
        precision=100 * settings.precision,
        size_multiple=risk["size_multiple"],
        events_needed=risk["events_needed"],
    )
    over_draws = table("The reserve over the draws", amounts, columns)
    return [heading, Text(size_needed), Text(method), over_draws, *_by_group(db, kind, settings)]


def _by_group(db: Database, kind: str, settings: EstimationRisk) -> list[Block]:
    """A table for each column of `by`."""
    if not settings.by:
        return []
    groups = db.read(f"{kind}_estimation_groups")
    columns: Columns = {
        "reserve": ("Reserve", WHOLE),
        "standard_deviation": ("Standard deviation", WHOLE),
        "reserve_lower": ("95% interval, from", WHOLE),
        "reserve_upper": ("95% interval, to", WHOLE),
        "quantile_995": ("99.5% quantile", WHOLE),
        "relative_error": ("Known to within", percent(2)),
    }
    blocks: list[Block] = []
    for factor, rows in groups.groupby("factor", sort=False):
        column = str(factor)
        levels = rows["level"].map(word) if column in OWN_COLUMNS else rows["level"]  # a user's are never translated
        caption = tr("Estimation risk by {column}", column=column_name(column))
        blocks.append(table(caption, rows.assign(**{column: levels}), columns, [column]))
    if blocks:
        blocks.append(
            Text(
                "Each group is revalued on tables that are drawn from the whole experience. Groups share those tables, "
                "so they err together: splitting the reserve does not spread its risk."
            )
        )
    if lacking := [column for column in dict.fromkeys(settings.by) if column not in set(groups["factor"])]:
        reason = (
            "It is not given by {columns}: this reserve has no such column, or its draws value the book as a whole."
        )
        blocks.append(Text(tr(reason, columns=listing(map(column_name, lacking)))))
    return blocks
