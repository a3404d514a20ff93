"""A back-test in the report: its chart, its tables and its sentences."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.core.language import figure, tr
from bareme.core.names import column_name
from bareme.render.charts import BLUE, ORANGE, Chart, label_ticks
from bareme.render.digest import MOST_UNFOLDED, filled, span
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Format,
    Table,
    Text,
    Tone,
    number,
    percent,
    table,
)
from bareme.reserving.backtesting.factors import ALL
from bareme.reserving.backtesting.outcomes import Measure, beyond_tolerance, missed, totals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DATES_SHOWN = 4  # on the axis of a panel


def outcome_blocks(
    outcomes: pd.DataFrame, measures: Sequence[Measure], tolerance: float, skipped: Sequence[str]
) -> list[Block]:
    """The verdict, the dates that were not tested, each measure in all, then the groups that missed."""
    untested: list[Block] = [Text(tr("Not tested, {reason}.", reason=reason)) for reason in skipped]
    tested = _tested(outcomes, measures)
    if not tested:
        return untested
    return [
        *_verdict(outcomes, tested, tolerance),
        *untested,
        _table_in_all(outcomes, tested, tolerance),
        *_group_blocks(outcomes, tested, tolerance),
    ]


def _verdict(outcomes: pd.DataFrame, measures: Sequence[Measure], tolerance: float) -> list[Block]:
    tests = totals(outcomes, measures)
    sentences = []
    tone: Tone = "plain"
    for basis, rows in tests.groupby("basis"):
        misses = int(missed(rows, tolerance).sum())
        sentences.append(
            tr(
                "The {basis} table missed {misses} of its {tests} predictions.",
                basis=basis,
                misses=misses,
                tests=len(rows),
            )
        )
        if basis == "experience":
            tone = "warning" if misses else "good"
    rule = tr(
        "A sound table has the actual figure within its range 95 times in 100. A miss is outside that range, and "
        "more than {tolerance:.0%} off.",
        tolerance=tolerance,
    )
    return [Text(" ".join(sentences), tone), Text(rule, "remark")]


def _tested(outcomes: pd.DataFrame, measures: Sequence[Measure]) -> list[Measure]:
    return [measure for measure in measures if (outcomes["measure"] == measure.name).any()]


def outcome_chart(outcomes: pd.DataFrame, measures: Sequence[Measure]) -> Chart:
    """A panel for each measure."""
    panels = [(measure.title, _panel(totals(outcomes, [measure]))) for measure in _tested(outcomes, measures)]
    return Chart("Predicted and actual, by valuation date", panels, height=2.2, margin=1.0)


def _panel(tests: pd.DataFrame) -> Callable[["Axes"], None]:
    days = pd.DatetimeIndex(tests["valuation_date"].unique()).sort_values()

    def draw(axes: "Axes") -> None:
        for basis, colour, shift in (("experience", BLUE, -0.1), ("reference", ORANGE, 0.1)):
            rows = tests[tests["basis"] == basis]
            if len(rows):
                places = days.get_indexer(pd.Index(rows["valuation_date"])) + shift
                axes.vlines(places, rows["lower"], rows["upper"], color=colour, alpha=0.3, linewidth=6)
                axes.plot(places, rows["predicted"], "o", color=colour, markersize=4, label=basis.capitalize())
        actual = tests.groupby("valuation_date")["actual"].first()
        axes.plot(range(len(days)), actual, "D", color="black", markersize=4, label="Actual")
        shown = range(0, len(days), int(np.ceil(len(days) / _MOST_DATES_SHOWN)))
        axes.set_xticks(shown, [figure(days[place].date()) for place in shown])
        axes.set(xlabel="Valuation date", xlim=(-0.5, len(days) - 0.5))
        axes.set_ylim(bottom=0, top=1.08 * axes.get_ylim()[1])
        label_ticks(axes.yaxis, "{x:,.12g}")

    return draw


def _table_in_all(outcomes: pd.DataFrame, measures: Sequence[Measure], tolerance: float) -> Table:
    """A row for each measure and date. The reference gives only its ratio, unless it alone was tested."""
    tables = []
    for measure in measures:
        rows = _judged(totals(outcomes, [measure]), tolerance)
        first = rows.sort_values(["valuation_date", "basis"]).drop_duplicates("valuation_date")
        beside = rows.drop(first.index).set_index("valuation_date")["ratio"]
        tables.append(
            first.assign(
                title=measure.title,
                predicted=first["predicted"].map(number(1) if measure.whole else WHOLE),
                reference_ratio=first["valuation_date"].map(beside),
            )
        )
    shown = pd.concat(tables)
    columns: dict[str, str | tuple[str, Format]] = {"title": "Measure", "valuation_date": ("Date", figure)}
    if (shown["basis"] != "experience").any():
        columns["basis"] = "Table"
    columns |= {
        "predicted": ("Predicted", str),
        "actual": ("Actual", WHOLE),
        "lower": ("Range from", WHOLE),
        "upper": ("to", WHOLE),
        "ratio": ("Ratio", percent()),
        "verdict": "Verdict",
        "reference_ratio": ("Reference", percent()),
    }
    if "ratio_on_exposure" in outcomes:
        columns["ratio_on_exposure"] = ("Ratio on the real exposure", percent())
    return table("Predicted over actual, from each valuation date", shown, filled(shown, columns, "reference_ratio"))


def _group_blocks(outcomes: pd.DataFrame, measures: Sequence[Measure], tolerance: float) -> list[Block]:
    """How the experience table did within each factor, and the groups that it missed most often."""
    titles = {measure.name: measure.title for measure in measures}
    tests = outcomes[
        (outcomes["basis"] == "experience") & (outcomes["factor"] != ALL) & outcomes["measure"].isin(titles)
    ]
    if tests.empty:
        return []
    tests = tests.assign(miss=missed(tests, tolerance), factor=tests["factor"].map(_factor_name))
    finding = tr(
        "Group by group, the experience table missed {misses} of {tests} predictions. Groups are by {factors:s}.",
        misses=int(tests["miss"].sum()),
        tests=len(tests),
        factors=", ".join(tests["factor"].unique()),
    )
    groups = [
        {
            "title": titles[str(measure)],
            "group": tr("{column:s}: {level:s}", column=factor, level=level),
            "misses": rows["miss"].sum(),
            "tests": len(rows),
            "ratios": span(rows["ratio"]) if rows["ratio"].notna().any() else None,
        }
        for (measure, factor, level), rows in tests.groupby(["measure", "factor", "level"], sort=False)
        if rows["miss"].any()
    ]
    if not groups:
        return [Text(finding)]
    columns: Columns = {
        "title": "Measure",
        "group": "Group",
        "misses": ("Dates missed", WHOLE),
        "tests": ("Dates tested", WHOLE),
        "ratios": ("Predicted over actual", str),
    }
    caption = "The groups that were missed"
    if len(groups) > MOST_UNFOLDED:
        caption = tr("The {most} groups that were missed most often", most=MOST_UNFOLDED)
    worst = pd.DataFrame(groups).sort_values("misses", ascending=False, kind="stable").head(MOST_UNFOLDED)
    persistent = (worst["misses"] > worst["tests"] / 2) & (worst["misses"] > 1)
    if persistent.any():
        finding += tr(" A group that is missed at most dates is unlikely to be missed by chance.")
    return [Text(finding, "warning" if persistent.any() else "plain"), table(caption, worst, columns)]


def _factor_name(factor: str) -> str:
    """One of our factors keeps a leading "_" where the user has a column of its name."""
    return column_name(factor.removeprefix("_"))


def _judged(rows: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    verdicts = np.select(
        [missed(rows, tolerance), beyond_tolerance(rows, tolerance)], ["Miss", "Within chance"], "Within tolerance"
    )
    return rows.assign(verdict=verdicts, valuation_date=rows["valuation_date"].dt.date)


def share_tested(tested: float, whole: float, part: str) -> Text:
    """Which share of a reserve is tested. `part` says what that share is, such as "the benefits of the first year"."""
    if whole <= 0:
        return Text("There is no reserve at the inventory date, so no share of it is tested.")
    return Text(
        tr(
            "This test covers {share:.0%} of the amount at the inventory date ({tested:,.0f} of {whole:,.0f}): {part}.",
            share=tested / whole,
            tested=tested,
            whole=whole,
            part=part,
        )
    )
