"""The validation file in the report: the tests of each fit, and the candidates side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.errors import listing
from bareme.core.language import clauses, figure, tr
from bareme.core.names import capitalised, method_name, with_method_names
from bareme.core.segments import by_segment, segment_name
from bareme.core.sql import Database
from bareme.experience.rates.charts import AXIS_TITLES
from bareme.render.charts import BLUE, GREY, MOST_PANELS, Chart, heat_map, label_ticks, segment_chart, whole_ticks
from bareme.render.digest import MOST_UNFOLDED, filled, more_than_chance, span
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Format,
    Heading,
    Text,
    change,
    number,
    p_value,
    percent,
    table,
)
from bareme.stats.smoothing.selection import with_effect
from bareme.study.continuance import Continuance
from bareme.study.decrements import Decrement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_CURVES = 5
_LEVEL = 0.05
# Each test's column, its name, and what it means when it rejects a fit.
_TESTS = {
    "chi2_p": ("χ²", "The gaps to the crude rates are too large"),
    "deviance_p": ("Deviance", "The gaps to the crude rates are too large"),
    "smr_p": ("Liddell", "The overall level is off"),
    "signs_p": ("Signs", "The fit is too often on one side"),
    "runs_p": ("Runs", "The fit stays on one side for long stretches"),
    "autocorrelation_p": ("Autocorrelation", "Neighbouring gaps are alike: the shape may be too stiff"),
    "wilcoxon_p": ("Wilcoxon", "The fit is too often on one side"),
    "ks_p": ("Kolmogorov-Smirnov", "The events are not spread as the fit expects"),
}


def _small(value: float) -> str:
    return figure(value, ".3g")


def _tested(value: float) -> str:
    """A p-value, with a cross if the test rejects the fit at 5%."""
    return f"{p_value(value)} ✗" if value < _LEVEL else p_value(value)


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
    "autocorrelation": ("Autocorrelation of neighbouring residuals", number(3)),
    "autocorrelation_p": ("Autocorrelation, p", _tested),
    "wilcoxon_p": ("Wilcoxon, p", _tested),
    "ks": ("Kolmogorov-Smirnov distance", number(4)),
    "ks_p": ("Kolmogorov-Smirnov, p", _tested),
}


def _validation_table(validation: pd.DataFrame, segments: Sequence[str]) -> list[Block]:
    """Every measure of each segment's chosen fit, folded."""
    chosen = validation[validation["chosen"]]
    fits = {segment_name(segments, key): rows.iloc[0] for key, rows in by_segment(chosen, segments)}
    measures = pd.DataFrame({"measure": [title for title, _ in _MEASURES.values()]})
    columns: dict[str, str | tuple[str, Format]] = {"measure": "Measure"}
    for place, title in enumerate(list(fits)[:MOST_PANELS]):
        fit = fits[title]
        measures[f"_{place}"] = [None if pd.isna(fit[key]) else show(fit[key]) for key, (_, show) in _MEASURES.items()]
        columns[f"_{place}"] = (capitalised(title), str)
    caption = tr("The validation file")
    if len(fits) > MOST_PANELS:
        caption += tr(" of the first {most_panels} segments", most_panels=MOST_PANELS)
    return [table(caption, measures, columns, folded=True)]


def _tests(validation: pd.DataFrame, segments: Sequence[str]) -> pd.DataFrame:
    """A row for each test that could be made on a chosen fit, the smallest p-value first."""
    chosen = validation[validation["chosen"]]
    tests = chosen.melt(list(segments), list(_TESTS), "_test", "_p")
    return tests.dropna(subset="_p").sort_values("_p", kind="stable")


def verdict_blocks(validation: pd.DataFrame, segments: Sequence[str]) -> list[Block]:
    """Whether the chosen fits pass their tests, which tests reject them, and the whole validation file."""
    if not validation["chosen"].any():
        return []
    tests = _tests(validation, segments)
    failed = tests[tests["_p"] < _LEVEL]
    file = _validation_table(validation, segments)
    # A fit with too few events for χ² has passed nothing worth saying, whatever the other tests give.
    tested = len(tests[tests["_test"] == "chi2_p"])
    if failed.empty and not tested:
        return [Text("There are too few events to test the fit.", "warning"), *file]
    if untested := len(list(by_segment(validation, segments))) - tested:
        file = [Text(tr("Segments with too few events for the χ² test: {count}.", count=untested), "warning"), *file]
    if failed.empty:
        return [Text(tr("No test rejects the fit at the 5% level, of {tests} made.", tests=len(tests)), "good"), *file]
    text = tr("Tests that reject the fit at the 5% level: {failed} of {tests}.", failed=len(failed), tests=len(tests))
    is_strong = failed["_p"].min() < _LEVEL / len(tests)  # Bonferroni's bound
    are_many = more_than_chance(len(failed), len(tests))
    if is_strong:
        text += tr(" The lowest p-value is too small to be put down to chance, even among so many tests.")
    elif are_many:
        text += tr(" None does so strongly, but chance alone gives only one rejection in twenty.")
    else:
        text += tr(" Among so many tests, chance alone could explain that.")
    shown = failed.assign(
        _name=[_TESTS[test][0] for test in failed["_test"]], _meaning=[_TESTS[test][1] for test in failed["_test"]]
    )
    columns: Columns = {"_name": "Test", "_meaning": "What it suggests", "_p": ("p", p_value)}
    caption = "The tests that reject the fit"
    if len(shown) > MOST_UNFOLDED:
        caption = tr("The {most} strongest rejections", most=MOST_UNFOLDED)
    rejections = table(caption, shown.head(MOST_UNFOLDED), columns, segments)
    return [Text(text, "warning" if is_strong or are_many else "plain"), rejections, *file]


def validation_blocks(validation: pd.DataFrame, segments: Sequence[str]) -> list[Block]:
    """The opening of a section on validation: the verdict, then the main figures of each chosen fit."""
    verdict = verdict_blocks(validation, segments)
    if not verdict:
        return [Text("No segment has a fit of its own to validate.")]
    columns: Columns = {
        "groups": ("Groups tested", WHOLE),
        "residuals_over_2": ("Residuals beyond 2", WHOLE),
        **{key: _MEASURES[key] for key in ("chi2_p", "signs_p", "runs_p")},
        "crude_expectancy": ("Partial expectancy, crude", number(2)),
        "expectancy": ("Fitted", number(2)),
    }
    chosen = validation[validation["chosen"]]
    return [
        *verdict,
        table(
            "The main tests",
            chosen,
            filled(chosen, columns, *columns.keys() - {"groups", "residuals_over_2"}),
            segments,
        ),
        Text(
            "Neighbouring cells are grouped until each group expects five events. A fit is drawn towards its own data, "
            "so all tests but χ² and the deviance are lenient.",
            "remark",
        ),
    ]


def yearly_test_blocks(tests: pd.DataFrame, validation: pd.DataFrame, segments: Sequence[str]) -> list[Block]:
    """The χ² of each calendar year: of the fit that is kept, and then of the best candidates side by side."""
    tests = tests.merge(validation[[*segments, "candidate", "chosen", "rank"]])
    kept = tests[tests["chosen"]]
    if kept["year"].nunique() < 2:
        return []
    columns: Columns = {
        "year": ("Year", str),
        "actual": ("Actual", WHOLE),
        "expected": ("Expected", number(1)),
        **{key: _MEASURES[key] for key in ("chi2", "test_degrees_of_freedom", "chi2_p")},
    }
    blocks: list[Block] = [*_yearly_verdict(kept), table("χ² by calendar year", kept, columns, segments, folded=True)]
    best = tests[tests["chosen"] | tests["rank"].astype(float).le(_SHOWN_CURVES)].sort_values("rank", kind="stable")
    labels = best["candidate"].unique()
    if len(labels) > 1:
        places = {label: f"_{place}" for place, label in enumerate(labels)}
        grid = best.pivot(index=[*segments, "year"], columns="candidate", values="chi2").rename(columns=places)
        methods: Columns = {place: (method_name(label), number(1)) for label, place in places.items()}
        caption = "χ² by calendar year, for the best candidates"
        blocks.append(table(caption, grid.reset_index(), {"year": ("Year", str), **methods}, segments, folded=True))
    return blocks


def _yearly_verdict(tests: pd.DataFrame) -> list[Block]:
    tests = tests.dropna(subset="chi2_p")
    failed = tests[tests["chi2_p"] < _LEVEL]
    if tests.empty:
        return []
    if failed.empty:
        return [Text("The fit passes the χ² test in each calendar year taken alone.")]
    text = tr(
        "Calendar years taken alone fail {failed} of {tests} χ² tests, where chance would fail {by_chance:.1f}: "
        "{years}.",
        failed=len(failed),
        tests=len(tests),
        by_chance=_LEVEL * len(tests),
        years=listing(map(str, sorted(set(failed["year"]))), most=12),
    )
    return [Text(text, "warning" if more_than_chance(len(failed), len(tests)) else "plain")]


def candidate_blocks(
    validation: pd.DataFrame, fits: pd.DataFrame, segments: Sequence[str], reserves: pd.DataFrame | None
) -> list[Block]:
    """For each segment, why its method was kept, and every candidate with its effect on the reserves."""
    columns: dict[str, str | tuple[str, Format]] = {
        "rank": ("Rank", WHOLE),
        "candidate": "Method",
        "degrees_of_freedom": ("Parameters", number(1)),
        "held_out_deviance": ("Held-out deviance", number(1)),
        "aic": ("AIC", number(1)),
        "chi2_p": ("χ², p", p_value),
        "runs_p": ("Runs, p", p_value),
        "expectancy": ("Partial expectancy", number(2)),
    }
    if not validation["held_out_deviance"].any():
        del columns["held_out_deviance"]
    blocks: list[Block] = [Heading("The methods side by side")]
    if reserves is None:
        blocks.append(
            Text("No reserve of this study rests on this table. The partial expectancy shows each method's weight.")
        )
    else:
        validation = validation.merge(reserves, "left", [*segments, "candidate", "chosen"])
        columns["reserve"] = ("Reserve", WHOLE)
        columns["effect"] = ("Effect", change())
        others = validation.query("not chosen and candidate != 'reference'")["effect"].dropna()
        if len(others):
            moves = tr(
                "Another fitted method would move a segment's reserve by {effects}.", effects=span(others, change())
            )
            blocks.append(Text(moves))
    reasons = {key: rows["reason"].iloc[0] or rows["note"].iloc[0] for key, rows in by_segment(fits, segments)}
    for place, (key, rows) in enumerate(by_segment(validation, segments)):
        # The sentence already says "the unadjusted reference" in words.
        reason = with_method_names(reasons[key], set(rows["candidate"]) - {"reference"})
        caption = tr("Candidates")
        if segments:
            title = segment_name(segments, key)
            reason = tr("{initial}{rest}: {reason}", initial=title[:1].upper(), rest=title[1:], reason=reason)
            caption += f", {title}"
        blocks.append(Text(reason))
        if rows["chosen"].any():
            blocks += _ranking_blocks(caption, rows, columns, folded=place >= 4)
    return blocks


def _ranking_blocks(caption: str, candidates: pd.DataFrame, columns: Columns, *, folded: bool) -> list[Block]:
    """One segment's candidates: a table of those that have a fit, and why the others have none."""
    labels = candidates["candidate"].map(method_name)
    marked = candidates.assign(candidate=labels.mask(candidates["chosen"], labels + tr(" (kept)")))
    blocks: list[Block] = [table(caption, marked[marked["aic"].notna()], columns, folded=folded)]
    failed = candidates[candidates["note"] != ""]
    if len(failed):
        reasons = clauses(labels[failed.index] + " (" + failed["note"] + ")")
        blocks.append(Text(tr("Not ranked: {reasons}.", reasons=reasons)))
    return blocks


def candidate_reserves(db: Database, by_method: Sequence[str], segments: Sequence[str]) -> pd.DataFrame | None:
    """The total of the reserves under each candidate. `by_method` names their tables, one for each reserve."""
    if not by_method:
        return None
    tables = [db.read(table) for table in by_method]
    totals = pd.concat(tables).groupby([*segments, "candidate"], as_index=False)[["reserve"]].sum(skipna=False)
    return with_effect(totals, tables[0], segments)


def curve_validation_blocks(db: Database, name: str, settings: Decrement, by_method: Sequence[str]) -> list[Block]:
    """The validation of a yearly decrement: tests, residuals, partial expectancies, and any other candidates."""
    segments = settings.segments
    axis = settings.AXIS
    validation = db.read(f"{name}_validation")
    rates = db.read(f"{name}_candidate_rates").merge(validation[[*segments, "candidate", "chosen", "rank"]])
    chosen = rates[rates["chosen"]]
    blocks = validation_blocks(validation, segments)
    if chosen.empty:
        return blocks

    def residuals(axes: "Axes", rows: pd.DataFrame) -> None:
        axes.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
        axes.vlines(rows[axis], 0, rows["residual"], color=BLUE, linewidth=0.8)
        axes.plot(rows[axis], rows["residual"], "o", color=BLUE, markersize=3)
        axes.set(xlabel=AXIS_TITLES[axis], ylabel="Residual")
        whole_ticks(axes.xaxis)

    tests = _tests(validation, segments)
    rejected = tests[tests["_p"] < _LEVEL].assign(_all=0)
    doubtful = chosen.assign(_all=0).merge(rejected[["_all", *segments]].drop_duplicates())
    step = 10 if chosen[axis].nunique() > 20 else 5
    blocks += [
        segment_chart("Standardised residuals, where a test rejects the fit", doubtful, segments, residuals, "actual"),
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
                "crude_expectancy": ("Crude", number(2)),
                "expectancy": ("Fitted", number(2)),
            },
            segments,
            folded=True,
        ),
        *yearly_test_blocks(db.read(f"{name}_yearly_tests"), validation, segments),
    ]
    if settings.smoothing.compares:
        blocks += candidate_blocks(
            validation, db.read(f"{name}_fits"), segments, candidate_reserves(db, by_method, segments)
        )
    if settings.smoothing.compares and not by_method:  # else the reserves say how far the candidates differ
        blocks.append(_candidates_chart(rates, chosen, segments, axis))
    return blocks


def _candidates_chart(rates: pd.DataFrame, chosen: pd.DataFrame, segments: Sequence[str], axis: str) -> Chart:
    keys = [*segments, axis]
    best = rates[rates["rank"].astype(float).le(_SHOWN_CURVES) & ~rates["chosen"]]
    best = best.merge(chosen[[*keys, "q"]], on=keys, suffixes=("", "_chosen"))
    styles = {label: place for place, label in enumerate(best["candidate"].unique())}

    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        axes.axhline(1, color="#3d4852", linewidth=1)
        for label, curve in rows.groupby("candidate", sort=False):
            axes.plot(
                curve[axis],
                curve["q"] / curve["q_chosen"],
                color=f"C{styles[label] % 10}",
                label=method_name(str(label))[:24],
            )
        axes.set(xlabel=AXIS_TITLES[axis])
        label_ticks(axes.yaxis, "{x:.0%}")
        whole_ticks(axes.xaxis)

    caption = "The best of the other candidates, as a share of the rates that are kept"
    return segment_chart(caption, best, segments, draw, "actual") if len(best) else Chart(caption, [])


def residual_map(
    rates: pd.DataFrame, segments: Sequence[str], across: str, down: str, titles: tuple[str, str]
) -> Chart:
    """A heat map of the residuals, with the column `across` on its x axis and `down` on its y axis."""

    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        heat_map(
            axes, rows.pivot(index=down, columns=across, values="residual"), "{x:g}", cmap="RdBu_r", vmin=-4, vmax=4
        )
        axes.set(xlabel=titles[0], ylabel=titles[1])

    caption = "Standardised residuals: red where there are more events than expected"
    return segment_chart(caption, rates.assign(_cells=rates["residual"].notna()), segments, draw, "_cells")


def surface_validation_blocks(db: Database, settings: Continuance, by_method: Sequence[str]) -> list[Block]:
    """The validation of the continuance table: tests, a map of the residuals, and any other candidates."""
    validation = db.read("continuance_validation")
    segments = settings.segments
    blocks = validation_blocks(validation, segments)
    if validation["chosen"].any():
        rates = db.read("continuance_smoothed_rates")
        blocks.append(residual_map(rates, segments, "month", "entry_age", ("Months since entry", "Entry age")))
    if settings.smoothing.compares:
        blocks += candidate_blocks(
            validation, db.read("continuance_fits"), segments, candidate_reserves(db, by_method, segments)
        )
    return blocks
