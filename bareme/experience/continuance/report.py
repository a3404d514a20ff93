"""The report's section on continuance, transition and invalidity."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.clock import RADIX
from bareme.core.dates import Window
from bareme.core.errors import counted
from bareme.core.language import tr, word
from bareme.core.names import column_name, method_name
from bareme.core.segments import by_segment
from bareme.core.sql import Database
from bareme.experience.continuance.durations_report import duration_blocks, duration_finding
from bareme.experience.continuance.experience import rests_on_reference
from bareme.experience.continuance.waiting_report import direct_blocks, waiting_blocks
from bareme.experience.graduation.comparison_report import comparison_blocks
from bareme.experience.graduation.validation_report import surface_validation_blocks, verdict_blocks
from bareme.experience.references.bcac import ALL_CATEGORIES
from bareme.render.charts import BLUE, GREY, ORANGE, Chart, heat_map, label_ticks, segment_chart
from bareme.render.digest import filled, in_workbook
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Heading,
    Section,
    Text,
    number,
    p_value,
    percent,
    significant,
    table,
)
from bareme.study.continuance import CATEGORY, Continuance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_MONTHS = (1, 2, 3, 6, 12, 24, 35, 36)
_CENSORING = {
    "daily": "up to the day of its censoring",
    "exits_first": "to the end of its month",
    "censored_first": "until the start of its month",
}


def _typical_ages(crude: pd.DataFrame) -> list[int]:
    """A young and an old entry age, each with many claims."""
    if crude.empty:
        return []
    exits_up_to_age = crude.groupby("entry_age")["exits"].sum().cumsum()
    all_exits = exits_up_to_age.iloc[-1]
    places = [np.searchsorted(exits_up_to_age, share * all_exits) for share in (0.2, 0.85)]
    return sorted({int(exits_up_to_age.index[place]) for place in places})


def _reference(db: Database, kind: str) -> pd.DataFrame:
    return db.frame("select entry_age, period, value from continuance_reference where kind = $kind", kind=kind)


def _curves_chart(
    caption: str, rows: pd.DataFrame, segments: Sequence[str], column: str, period: str, label: str
) -> Chart:
    """At two entry ages, whichever of these the rows hold: the crude `column`, the `table`, and the `reference`."""
    ages = _typical_ages(rows.dropna(subset="exits"))

    def draw(axes: "Axes", panel: pd.DataFrame) -> None:
        if f"{column}_lower" in panel:
            axes.fill_between(
                panel[period],
                RADIX * panel[f"{column}_lower"],
                RADIX * panel[f"{column}_upper"],
                color=GREY,
                alpha=0.25,
                linewidth=0,
                label="95% band",
            )
        axes.plot(panel[period], RADIX * panel[column], "o", color="#3d4852", markersize=2.8, label="Crude")
        for curve, style, colour in (("table", "-", BLUE), ("reference", "--", ORANGE)):
            if curve in panel:
                axes.plot(panel[period], panel[curve], style, color=colour, label=curve.capitalize())
        if period == "month" and column == "survival":
            axes.set(yscale="log")
            axes.set_ylim(bottom=max(axes.get_ylim()[0], 0.5))
        axes.set(xlabel=f"{period.capitalize()}s since entry", ylabel=label)
        label_ticks(axes.yaxis, "{x:,.10g}")

    chosen = rows[rows["entry_age"].isin(ages)].sort_values(period)
    return segment_chart(caption, chosen, [*segments, "entry_age"], draw, size="exits")


def crude_chart(db: Database, segments: Sequence[str]) -> Chart:
    return _curves_chart(
        "Kaplan-Meier curves", db.read("continuance_crude_rates"), segments, "survival", "month", "Out of 10,000"
    )


def _with_tables(
    db: Database, segments: Sequence[str], fitted: pd.DataFrame, reference: pd.DataFrame | None
) -> pd.DataFrame:
    """The crude curves, beside the `fitted` table and any reference."""
    rows = db.read("continuance_crude_rates").merge(fitted, "inner", [*segments, "entry_age", "month"])
    if reference is None or reference.empty:
        return rows
    return rows.merge(reference.set_axis(["entry_age", "month", "reference"], axis=1), "left", ["entry_age", "month"])


def transition_chart(db: Database, segments: Sequence[str], reference: pd.DataFrame | None = None) -> Chart:
    def accumulated(frame: pd.DataFrame, keys: list[str], month: str, column: str) -> pd.DataFrame:
        """The passages up to the end of each month, which is the start of the next."""
        return frame.assign(**{month: frame[month] + 1, column: frame.groupby(keys)[column].cumsum()})

    fitted = accumulated(db.read("transition_table"), [*segments, "entry_age"], "month", "best_estimate_passages")
    fitted = fitted.drop(columns="passages").rename(columns={"best_estimate_passages": "table"})
    if reference is not None:
        reference = accumulated(reference, ["entry_age"], "period", "value")
    rows = _with_tables(db, segments, fitted, reference)
    return _curves_chart("Passages to invalidity so far", rows, segments, "invalidity", "month", "Out of 10,000")


def surface_chart(db: Database, segments: Sequence[str]) -> Chart:
    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        grid = rows.pivot(index="entry_age", columns="month", values="survivors")
        exits = (1 - grid.shift(-1, axis=1) / grid).iloc[:, :-1].clip(lower=0.005)
        heat_map(axes, 100 * exits, "{x:g}%", norm="log", cmap="viridis", vmin=0.5, vmax=100)
        axes.set(xlabel="Months since entry", ylabel="Entry age")

    return segment_chart(
        "The chance of leaving within the month", db.read("continuance_table"), segments, draw, "survivors"
    )


def _fits(db: Database, name: str, segments: Sequence[str], events: str, unit: str) -> Block:
    columns = {
        "events": (events, WHOLE),
        "first_period": (tr("From {unit}", unit=unit), WHOLE),
        "last_period": (tr("To {unit}", unit=unit), WHOLE),
        "lambda_age": ("λ, age", significant),
        "lambda_period": (tr("λ, {unit}", unit=unit), significant),
        "degrees_of_freedom": ("Effective parameters", number(1)),
    }
    fits = db.read(f"{name}_fits")
    method = {"candidate": "Method"} if "candidate" in fits else {}
    if method:
        fits["candidate"] = fits["candidate"].map(method_name)
    fits["note"] += fits["caveat"]
    shown = filled(fits, {**method, **columns, "note": "Note"}, "lambda_age", "lambda_period", "note")
    return table("The fits", fits, shown, segments)


def _extract(caption: str, frame: pd.DataFrame, segments: Sequence[str], months: Sequence[int]) -> Block:
    chosen = frame[(frame["entry_age"] % 10 == 0) & frame["month"].isin(months)]
    grid = chosen.pivot(index=[*segments, "entry_age"], columns="month", values="survivors").rename(columns=str)
    columns = {"entry_age": ("Entry age", WHOLE)} | {
        month: (tr("Month {month}", month=month), WHOLE) for month in grid.columns
    }
    return table(caption, grid.reset_index(), columns, segments)


def no_experience_text(db: Database) -> str:
    return tr(
        "The claims give no experience of incapacity ({reason}). The experience basis is the reference's: it takes "
        "the reference's tables of incapacity and of transition. That is right for a list of claims in payment. "
        "Otherwise check claims.values.end_reason, continuance.window and continuance.ages.",
        reason=db.read("continuance_fits")["note"].iloc[0],
    )


def _margin_text(settings: Continuance) -> Text:
    if not settings.margin:
        return Text("The tables carry no margin of prudence.")
    return Text(
        tr(
            "For prudence, the tables of incapacity and invalidity lower recoveries and deaths by {share:g}%. Passages "
            "to invalidity are not lowered. The curves and the tests are before this margin.",
            share=100 * settings.margin.share,
        )
    )


def _section_without_experience(db: Database, settings: Continuance) -> Section:
    survivors = db.read("continuance_table")
    blocks = [
        Heading("Incapacity"),
        Text(no_experience_text(db), "warning"),
        _extract("The table, out of 10,000", survivors, settings.segments, _SHOWN_MONTHS),
        _margin_text(settings),
        *_rebased_blocks(db, settings),
        *waiting_blocks(db),
        *direct_blocks(db, settings),
        *_invalidity_blocks(db, settings, _reference(db, "invalidity")),
    ]
    return Section("Continuance", blocks)


def _rebased_blocks(db: Database, settings: Continuance) -> list[Block]:
    if not settings.rebase_waiting_days:
        return []
    return [
        _extract(
            tr("Out of 10,000 who outlast a waiting period of {days} days", days=days),
            rows,
            settings.segments,
            (1, 3, 6, 12, 24, 36),
        )
        for (days,), rows in by_segment(db.read("continuance_rebased"), ["rebased_to_days"])
    ]


def _method_text(settings: Continuance) -> str:
    if settings.smoothing.method == "none":
        return tr("The monthly exit rates are not smoothed. ")
    if settings.is_relative:
        return tr(
            "The monthly exit rates start from the reference's, if there is one. They move away from it, in level and "
            "in shape, only as far as the claims justify. A small segment leans on the others. A row of the table is "
            "for an exact entry age. "
        )
    return tr(
        "The monthly exit rates are graduated over age and month. Whittaker-Henderson and splines take "
        "the first and the last month apart, over age alone. A row is for a completed entry age, and a claim reads it "
        'at its exact age. That overstates the reserve by about 1%, which continuance.smoothing = "relative" avoids. '
    )


def continuance_section(db: Database, settings: Continuance, window: Window) -> Section:
    if rests_on_reference(db):
        return _section_without_experience(db, settings)
    references = {
        kind: _reference(db, kind) if settings.reference else None
        for kind in ("incapacity", "transition", "invalidity")
    }
    blocks = [*duration_finding(db), *_incapacity_blocks(db, settings, window, references["incapacity"])]
    if settings.age_bands:
        blocks.append(_bands_table(db, settings.segments))
    blocks += _rebased_blocks(db, settings)
    blocks += waiting_blocks(db)
    blocks += duration_blocks(db, settings)
    blocks += _transition_blocks(db, settings.segments, references["transition"])
    blocks += direct_blocks(db, settings)
    blocks += _invalidity_blocks(db, settings, references["invalidity"])
    views = [f"continuance_{view}" for view in ("crude_rates", "table", "durations", "expectancy")]
    blocks.append(in_workbook(*views, "transition_table", "invalidity_table"))
    return Section("Continuance", blocks)


def _smoothed_ages(db: Database) -> tuple[int, int]:
    fits = db.read("continuance_fits")
    return int(fits["first_age"].iloc[0]), int(fits["last_age"].iloc[0])


def _smoothed_curves(db: Database, settings: Continuance, reference: pd.DataFrame | None) -> pd.DataFrame:
    """The crude curves of the smoothed ages, beside the table and any reference."""
    segments = settings.segments
    fitted = db.read("continuance_table").rename(columns={"best_estimate_survivors": "table"})
    if settings.is_relative:  # the crude curves are by completed age, which is half a year more
        older = fitted.groupby([*segments, "month"])["table"].shift(-1).fillna(fitted["table"])
        fitted["table"] = (fitted["table"] * older) ** 0.5
    curves = _with_tables(db, segments, fitted, reference)
    return curves[curves["entry_age"].between(*_smoothed_ages(db))]


def incapacity_chart(db: Database, settings: Continuance) -> Chart:
    reference = _reference(db, "incapacity") if settings.reference else None
    smoothed = _smoothed_curves(db, settings, reference)
    caption = "Claims still in incapacity"
    return _curves_chart(caption, smoothed, settings.segments, "survival", "month", "Out of 10,000")


def _incapacity_blocks(
    db: Database, settings: Continuance, window: Window, reference: pd.DataFrame | None
) -> list[Block]:
    segments = settings.segments
    survivors = db.read("continuance_table")
    return [
        Heading("Incapacity"),
        _incapacity_text(settings, window, _smoothed_ages(db), _smoothed_curves(db, settings, reference)),
        incapacity_chart(db, settings),
        _fits(db, "continuance", segments, "Exits", "month"),
        *_other_months_blocks(db.read("continuance_fits"), settings),
        _extract("The table, out of 10,000", survivors, segments, _SHOWN_MONTHS),
        _margin_text(settings),
    ]


def _other_months_blocks(fits: pd.DataFrame, settings: Continuance) -> list[Block]:
    if not settings.months:
        return []
    columns: Columns = {
        "other_months_exits": ("Exits", WHOLE),
        "other_months_expected": ("Expected", number(1)),
        "ratio": ("Ratio", percent()),
    }
    rows = fits.assign(ratio=ratio(fits["other_months_exits"], fits["other_months_expected"]))
    return [
        table(
            "Exits against the reference in the months that are not smoothed, the last excepted",
            rows,
            columns,
            settings.segments,
        )
    ]


def _incapacity_text(settings: Continuance, window: Window, ages: tuple[int, int], curves: pd.DataFrame) -> Text:
    """What was observed at the smoothed `ages`, how it was graduated, and how near the table is to the crude curves."""
    text = tr(
        "From {window}, {exits} were seen at entry ages {first} to {last}. A claim is observed from its first paid "
        "day. A censored claim counts {censoring}. ",
        window=window,
        exits=counted(int(curves["exits"].sum()), "exit"),
        first=ages[0],
        last=ages[1],
        censoring=_CENSORING[settings.censoring],
    )
    text += _method_text(settings)
    beyond = "keep their ratio to the reference's trend" if settings.reference else "are held, there being no reference"
    text += tr("Beyond the ages and months observed, they {beyond}.", beyond=beyond)
    if settings.months:
        text += tr(
            " Only months {first} to {last} are smoothed: the others take the reference's own rates, of exit and of "
            "passage.",
            first=settings.months[0],
            last=settings.months[1],
        )
    banded = curves[(curves["month"] > 0) & (curves["survival_se"] > 0)]
    if len(banded):
        inside = (banded["table"] / RADIX).between(banded["survival_lower"], banded["survival_upper"]).mean()
        text += tr(" {inside:.0%} of the table lies within the 95% band of the crude curves.", inside=inside)
    return Text(text)


def _bands_table(db: Database, segments: Sequence[str]) -> Block:
    by_band = db.read("continuance_band_rates").groupby([*segments, "entry_age"], as_index=False)
    bands = by_band.agg(mean_age=("mean_age", "first"), exits=("exits", "sum"))
    columns = {"entry_age": ("From age", WHOLE), "mean_age": ("Mean age", number(1)), "exits": ("Exits", WHOLE)}
    caption = "Age bands: each stands at its mean age, and the ages between are interpolated"
    return table(caption, bands, columns, segments)


def _transition_blocks(db: Database, segments: Sequence[str], reference: pd.DataFrame | None) -> list[Block]:
    return [
        Heading("Transition to invalidity"),
        Text(
            "A claim ends in recovery, death or a passage to invalidity. Passages are smoothed as a share of the "
            "claims that end in each month. Claims that end after three years are counted in the last month."
        ),
        transition_chart(db, segments, reference),
        _fits(db, "transition", segments, "Passages", "month"),
        *verdict_blocks(db.read("transition_validation"), segments),
    ]


def continuance_validation(db: Database, settings: Continuance, by_method: Sequence[str]) -> Section:
    if rests_on_reference(db) and not db.value("select sum(events) from continuance_fits"):
        return Section("Validation of continuance", [Text("There is no experience to judge.")], "validation")
    blocks: list[Block] = [
        *surface_validation_blocks(db, settings, by_method),
        *comparison_blocks(db, "continuance", settings.segments, "entry_age"),
    ]
    if settings.compared:
        blocks += _pooling_blocks(db)
    blocks.append(in_workbook("continuance_validation", "continuance_smoothed_rates", "continuance_actual_expected"))
    return Section("Validation of continuance", blocks, "validation")


def _pooling_blocks(db: Database) -> list[Block]:
    tests = db.read("continuance_pooling_tests")
    columns = {
        "groups": ("Groups", WHOLE),
        "statistic": ("Statistic", number(1)),
        "degrees_of_freedom": ("Degrees of freedom", WHOLE),
        "p_value": ("p", p_value),
    }
    tests["verdict"] = tests["may_be_pooled"].map({True: "May be pooled", False: "Groups differ"})
    if tests.empty:
        return []
    tests["factor"] = tests["factor"].map(column_name)
    differing = tests.loc[tests["verdict"] == "Groups differ", "factor"].unique()
    if len(differing):
        finding = tr(
            "At equal entry ages, claims last differently by {columns:s}. On very many claims, even a gap of no "
            "financial weight is significant.",
            columns=", ".join(differing),
        )
    else:
        finding = tr(
            "At equal entry ages, no test shows that claims last differently by {columns:s}.",
            columns=", ".join(tests["factor"].unique()),
        )
    shown: Columns = {"factor": ("Column", str), "test": "Test", **columns, "verdict": "Verdict"}
    details = table("Tests at the 5% level", tests, shown, folded=not len(differing))
    return [Heading("May groups be pooled?"), Text(finding), details]


def _invalidity_blocks(db: Database, settings: Continuance, reference: pd.DataFrame | None) -> list[Block]:
    heading = Heading("Invalidity")
    if note := db.value("select note from invalidity_fits"):
        outcome = "The table is the reference's" if db.count("invalidity_table") else "There is no table"
        return [heading, Text(tr("{outcome}: {note}.", outcome=outcome, note=note))]
    groups = settings.invalidity_segments
    rows = db.read("invalidity_crude_rates").merge(
        db.read("invalidity_table").rename(columns={"best_estimate_survivors": "table"})
    )
    if reference is not None and len(reference):
        rows = rows.merge(reference.set_axis(["entry_age", "year", "reference"], axis=1), "left", ["entry_age", "year"])
    blocks: list[Block] = [heading]
    blocks += _invalidity_group_blocks(db, groups) if groups else [Text("One table serves all segments.")]
    if len(rows):
        rows = _in_words(rows)
        blocks.append(_curves_chart("Invalids still in payment", rows, groups, "survival", "year", "Out of 10,000"))
    blocks.append(_fits(db, "invalidity", [], "Exits", "year"))
    blocks += verdict_blocks(db.read("invalidity_validation"), [])
    return blocks


def _invalidity_group_blocks(db: Database, groups: Sequence[str]) -> list[Block]:
    text = tr(
        "One table is graduated for all invalids. Each group multiplies its rate of exit by a figure of its own, which "
        "may change with the years. That figure stays near 1 unless the group's exits say otherwise."
    )
    if CATEGORY in groups:
        text += tr(
            " An invalid keeps the category in which the pension began. Claims still in incapacity have none yet, so "
            "pending invalidity is valued on all categories together."
        )
    columns: Columns = {
        "exits": ("Exits", WHOLE),
        "expected": ("Expected", number(1)),
        "multiplier": ("Mean multiplier", number(2)),
        "multiplier_lower": ("95% from", number(2)),
        "multiplier_upper": ("to", number(2)),
    }
    rows = _in_words(db.read("invalidity_groups"))
    return [Text(text), table("Each group against the table of all invalids", rows, columns, groups)]


def _in_words(rows: pd.DataFrame) -> pd.DataFrame:
    """With the label of all categories together in the report's language."""
    return rows.replace({CATEGORY: {ALL_CATEGORIES: word("All categories")}})
