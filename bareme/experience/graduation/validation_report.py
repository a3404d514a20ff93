"""The validation file in the report: the tests of each fit, and the candidates side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.language import figure, tr
from bareme.core.segments import by_segment, segment_name
from bareme.core.sql import Database
from bareme.experience.rates.charts import AXIS_TITLES
from bareme.render.charts import BLUE, GREY, MOST_PANELS, Chart, heat_map, label_ticks, segment_chart, whole_ticks
from bareme.render.document import WHOLE, Block, Columns, Format, Heading, Text, change, number, p_value, percent, table
from bareme.stats.smoothing.selection import with_effect
from bareme.study.continuance import Continuance
from bareme.study.decrements import Decrement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_CURVES = 5


def _small(value: float) -> str:
    return figure(value, ".3g")


def _tested(value: float) -> str:
    return p_value(value) + " ✗" * bool(value < 0.05)


_MEASURES: dict[str, tuple[str, Format]] = {
    "cells": ("Cells with exposure", WHOLE),
    "degrees_of_freedom": ("Effective parameters", number(1)),
    "fidelity": ("Fidelity, Σ (crude q − q)²", _small),
    "regularity": ("Regularity, Σ (Δq)²", _small),
    "mape": ("Mean absolute percentage error", percent()),
    "r_squared": ("R²", number(3)),
    "within_intervals": ("Share within the crude 95% intervals", percent(0)),
    "crude_expectancy": ("Partial expectancy over the range, crude", number(3)),
    "expectancy": ("Partial expectancy over the range, fitted", number(3)),
    "groups": ("Groups of cells that expect five events", WHOLE),
    "residuals_over_2": ("Standardised residuals beyond 2", WHOLE),
    "residuals_over_3": ("Standardised residuals beyond 3", WHOLE),
    "test_degrees_of_freedom": ("Degrees of freedom left", number(1)),
    "chi2": ("χ²", number(1)),
    "chi2_p": ("χ², p", _tested),
    "deviance": ("Deviance", number(1)),
    "deviance_p": ("Deviance, p", _tested),
    "smr": ("SMR", percent()),
    "smr_p": ("Liddell's test, p", _tested),
    "positive_signs": ("Positive signs", WHOLE),
    "signs_p": ("Signs, p", _tested),
    "runs": ("Runs", WHOLE),
    "runs_p": ("Runs, p", _tested),
    "wilcoxon_p": ("Wilcoxon, p", _tested),
    "ks": ("Kolmogorov-Smirnov distance", number(4)),
    "ks_p": ("Kolmogorov-Smirnov, p", _tested),
}


def validation_table(validation: pd.DataFrame, segments: Sequence[str], *, folded: bool = False) -> list[Block]:
    """The measures of each segment's chosen fit, if any has one."""
    if (chosen := validation[validation["chosen"]]).empty:
        return []
    fits = {segment_name(segments, key): rows.iloc[0] for key, rows in by_segment(chosen, segments)}
    shown = {
        f"_{place}": [None if pd.isna(fit[key]) else show(fit[key]) for key, (_, show) in _MEASURES.items()]
        for place, fit in enumerate(list(fits.values())[:MOST_PANELS])
    }
    headings = {key: (title[:1].upper() + title[1:], str) for key, title in zip(shown, fits, strict=False)}
    caption = tr("The validation file") + tr(" of the first {most_panels} segments", most_panels=MOST_PANELS) * (
        len(fits) > MOST_PANELS
    )
    measures = pd.DataFrame({"measure": [title for title, _ in _MEASURES.values()], **shown})
    return [table(caption, measures, {"measure": "Measure", **headings}, folded=folded)]


def validation_blocks(validation: pd.DataFrame, segments: Sequence[str]) -> list[Block]:
    if not (measures := validation_table(validation, segments)):
        return [Heading("Tests of the fit"), Text("No segment has a fit of its own to validate.")]
    return [
        Heading("Tests of the fit"),
        Text(
            "Tests pool neighbouring cells until each group expects five events, and their degrees of freedom are the "
            "groups less the fit's effective parameters. A ✗ marks a rejection at 5%, which chance alone gives one "
            "test in twenty. A fit is drawn towards its own data, so the tests after the deviance are lenient on it."
        ),
        *measures,
    ]


def candidate_blocks(
    validation: pd.DataFrame, fits: pd.DataFrame, segments: Sequence[str], reserves: pd.DataFrame | None
) -> list[Block]:
    """For each segment, why its method was kept, and every candidate with its effect on the reserves."""
    columns: Columns = {
        "rank": ("Rank", WHOLE),
        "candidate": "Method",
        "degrees_of_freedom": ("Parameters", number(1)),
        **({"held_out_deviance": ("Held-out deviance", number(1))} if validation["held_out_deviance"].any() else {}),
        "aic": ("AIC", number(1)),
        "chi2_p": ("χ², p", p_value),
        "runs_p": ("Runs, p", p_value),
        "expectancy": ("Partial expectancy", number(3)),
    }
    if reserves is not None:
        validation = validation.merge(reserves, "left", [*segments, "candidate", "chosen"])
        columns = {**columns, "reserve": ("Reserve", WHOLE), "effect": ("Effect", change())}
    blocks: list[Block] = [Heading("The methods side by side")]
    if reserves is None:
        blocks.append(
            Text("No reserve of this study rests on this table. The partial expectancy shows each method's weight.")
        )
    reasons = {key: rows["reason"].iloc[0] or rows["note"].iloc[0] for key, rows in by_segment(fits, segments)}
    for place, (key, rows) in enumerate(by_segment(validation, segments)):
        title, failed = segment_name(segments, key), rows[rows["note"] != ""]
        marked = rows.assign(candidate=rows["candidate"].mask(rows["chosen"], rows["candidate"] + tr(" (kept)")))
        blocks.append(
            Text(
                tr("{initial}{rest}: {reason}", initial=title[:1].upper(), rest=title[1:], reason=reasons[key])
                if segments
                else reasons[key]
            )
        )
        if rows["chosen"].any():
            caption = tr("Candidates") + f", {title}" * bool(segments)
            blocks.append(table(caption, marked[marked["aic"].notna()], columns, folded=place >= 4))
            if len(failed):
                blocks.append(
                    Text(
                        tr(
                            "Not ranked: {reasons}.",
                            reasons="; ".join(failed["candidate"] + " (" + failed["note"] + ")"),
                        )
                    )
                )
    return blocks


def candidate_reserves(db: Database, by_method: Sequence[str], segments: Sequence[str]) -> pd.DataFrame | None:
    """The total of the reserves under each candidate. `by_method` names their tables, one for each reserve."""
    if not by_method:
        return None
    tables = [db.read(table) for table in by_method]
    totals = pd.concat(tables).groupby([*segments, "candidate"], as_index=False)[["reserve"]].sum(skipna=False)
    return with_effect(totals, tables[0], segments)


def curve_validation_blocks(db: Database, name: str, settings: Decrement, by_method: Sequence[str]) -> list[Block]:
    segments, axis = settings.segments, settings.AXIS
    validation = db.read(f"{name}_validation")
    rates = db.read(f"{name}_candidate_rates").merge(validation[[*segments, "candidate", "chosen", "rank"]])
    chosen, blocks = rates[rates["chosen"]], validation_blocks(validation, segments)
    if chosen.empty:
        return blocks

    def residuals(axes: "Axes", rows: pd.DataFrame) -> None:
        axes.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
        axes.vlines(rows[axis], 0, rows["residual"], color=BLUE, linewidth=0.8)
        axes.plot(rows[axis], rows["residual"], "o", color=BLUE, markersize=3)
        axes.set(xlabel=AXIS_TITLES[axis], ylabel="(actual − expected) / √expected")
        whole_ticks(axes.xaxis)

    step = 10 if chosen[axis].nunique() > 20 else 5
    blocks += [
        segment_chart("Standardised residuals", chosen, segments, residuals, "actual"),
        table(
            tr(
                "Partial expectancies: whole years without {event}, up to {axis} {end}",
                event=settings.EVENT,
                axis=axis,
                end=chosen[axis].max() + 1,
            ),
            chosen[(chosen[axis] % step == 0) | (chosen[axis] == chosen[axis].min())],
            {
                axis: (tr("From {axis}", axis=axis), WHOLE),
                "crude_expectancy": ("Crude", number(3)),
                "expectancy": ("Fitted", number(3)),
            },
            segments,
            folded=True,
        ),
    ]
    if settings.smoothing.compares:
        blocks += candidate_blocks(
            validation, db.read(f"{name}_fits"), segments, candidate_reserves(db, by_method, segments)
        )
        blocks.append(_candidates_chart(rates, chosen, segments, axis))
    return blocks


def _candidates_chart(rates: pd.DataFrame, chosen: pd.DataFrame, segments: Sequence[str], axis: str) -> Chart:
    keys = [*segments, axis]
    best = rates[rates["rank"].astype(float).le(_SHOWN_CURVES) & ~rates["chosen"]]
    best = best.merge(chosen[[*keys, "q"]], on=keys, suffixes=("", "_chosen"))
    styles = {label: place for place, label in enumerate(best["candidate"].unique())}

    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        axes.axhline(1, color="#3d4852", linewidth=1)
        for label, own in rows.groupby("candidate", sort=False):
            axes.plot(own[axis], own["q"] / own["q_chosen"], color=f"C{styles[label] % 10}", label=str(label)[:24])
        axes.set(xlabel=AXIS_TITLES[axis])
        label_ticks(axes.yaxis, "{x:.0%}")
        whole_ticks(axes.xaxis)

    caption = "The best of the other candidates, as a share of the rates that are kept"
    return segment_chart(caption, best, segments, draw, "actual") if len(best) else Chart(caption, [])


def residual_map(
    rates: pd.DataFrame, segments: Sequence[str], across: str, down: str, titles: tuple[str, str]
) -> Chart:
    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        heat_map(
            axes, rows.pivot(index=down, columns=across, values="residual"), "{x:g}", cmap="RdBu_r", vmin=-4, vmax=4
        )
        axes.set(xlabel=titles[0], ylabel=titles[1])

    caption = "Standardised residuals: red where there are more events than expected"
    return segment_chart(caption, rates.assign(_cells=rates["residual"].notna()), segments, draw, "_cells")


def surface_validation_blocks(db: Database, settings: Continuance, by_method: Sequence[str]) -> list[Block]:
    validation, segments = db.read("continuance_validation"), settings.segments
    blocks = validation_blocks(validation, segments)
    if validation["chosen"].any():
        rates = db.read("continuance_smoothed_rates")
        blocks.append(residual_map(rates, segments, "month", "entry_age", ("Months since entry", "Entry age")))
    if settings.smoothing.compares:
        blocks += candidate_blocks(
            validation, db.read("continuance_fits"), segments, candidate_reserves(db, by_method, segments)
        )
    return blocks
