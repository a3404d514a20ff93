"""The report's account of passages to invalidity through calendar time."""

from typing import TYPE_CHECKING

import pandas as pd
import scipy  # which loads its statistics, slow to import, only when they are called

from bareme.core.arrays import ratio
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.experience.multipliers.trend import LONG_MONTHS, by_year, together
from bareme.render.charts import BLUE, GREY, ORANGE, Chart, label_ticks, whole_ticks
from bareme.render.digest import filled, in_workbook
from bareme.render.document import WHOLE, Block, Columns, Section, Text, percent, table
from bareme.stats.poisson import poisson_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE = 0.1
_TAIL = 0.005


def departs(actual: float, expected: float) -> bool:
    """Whether a count is more than 10% from what was expected, which chance would do less than once in 100."""
    tail = min(scipy.stats.poisson.cdf(actual, expected), scipy.stats.poisson.sf(actual - 1, expected))
    return bool(abs(actual - expected) > _TOLERANCE * expected and tail < _TAIL)


def latest_departures(quarters: pd.DataFrame) -> list[str]:
    """A sentence on the last four quarters, and one on the last quarter, if they depart from the table."""
    periods = {"the last four quarters": quarters.tail(4), "the last quarter": quarters.tail(1)}
    sentences = []
    for period, rows in periods.items():
        actual, expected = together(rows)[["passages", "expected_passages"]]
        if departs(actual, expected):
            sentences.append(
                tr(
                    "In {period} of the window, {actual:,.0f} claims passed to invalidity where the table expects "
                    "{expected:,.0f} ({ratio:.0%}).",
                    period=period,
                    actual=actual,
                    expected=expected,
                    ratio=float(ratio(actual, expected)),
                )
            )
    return sentences


def diagnosis(quarters: pd.DataFrame) -> list[str]:
    """What the data say of the cause: whether older years had moved already, and how many decisions may be awaited."""
    latest = together(quarters.tail(4))
    earlier = quarters.iloc[:-4]
    sentences = []
    if len(earlier) >= 4:
        span = min(len(earlier) // 2, 4)
        first = together(earlier.head(span))
        settled = together(earlier.tail(span))
        text = (
            "Before the last four quarters, actual over expected went from {first:.0%} to {settled:.0%}: no trend is "
            "proven."
        )
        if _differ(first, settled):
            text = (
                "Before the last four quarters, actual over expected had already gone from {first:.0%} to "
                "{settled:.0%}: a trend, unless ended claims are recoded over a year later."
            )
        sentences.append(tr(text, first=first["ratio"], settled=settled["ratio"]))
    missing = latest["expected_passages"] - latest["passages"]
    if missing > 0:
        sentences.append(
            tr(
                "Of the {missing:,.0f} passages that the last four quarters lack, {undecided:,.0f} may be awaiting a "
                "decision: so many long claims are marked open, but no longer paid. Long claims also had "
                "{recoveries:+,.0f} recoveries against the table, and a later extract may recode some as passages.",
                missing=missing,
                undecided=min(latest["undecided"], missing),
                recoveries=latest["long_recoveries"] - latest["expected_long_recoveries"],
            )
        )
    return sentences


def _differ(first: "pd.Series[float]", second: "pd.Series[float]") -> bool:
    """Whether two periods' ratios are over 10% apart, beyond chance. Given their sum, each count is binomial."""
    passages = int(first["passages"] + second["passages"])
    share = first["expected_passages"] / (first["expected_passages"] + second["expected_passages"])
    if not (passages and 0 < share < 1):
        return False
    is_large = abs(first["ratio"] - second["ratio"]) > _TOLERANCE * first["ratio"]
    return bool(is_large and scipy.stats.binomtest(int(first["passages"]), passages, share).pvalue < 2 * _TAIL)


def trend_chart(db: Database) -> Chart:
    quarters = db.read("passage_trend")
    middle = quarters["year"] + (quarters["quarter"] - 0.5) / 4

    def draw(axes: "Axes") -> None:
        lower, upper = (ratio(bound, quarters["expected_passages"]) for bound in poisson_interval(quarters["passages"]))
        axes.axhline(1, color=GREY, linewidth=0.8)
        axes.fill_between(middle, lower, upper, color=BLUE, alpha=0.15, linewidth=0)
        axes.plot(middle, quarters["ratio"], "o-", color=BLUE, markersize=3, label="Passages, with their 95% interval")
        axes.plot(middle, quarters["recovery_ratio"], color=ORANGE, label="Recoveries of long claims")
        axes.set(xlabel="Calendar year", ylim=(0, min(axes.get_ylim()[1], 4)))
        whole_ticks(axes.xaxis)
        label_ticks(axes.yaxis, "{x:.0%}")

    return Chart("Actual over expected, by calendar quarter", [("", draw)] if quarters["passages"].any() else [])


def trend_sections(db: Database, *, has_revisions: bool) -> list[Section]:
    quarters = db.read("passage_trend")
    if not quarters["passages"].any():
        return []
    columns: Columns = {
        "year": ("Year", str),
        "years_on_claim": ("Years on claim", WHOLE),
        "passages": ("Passages", WHOLE),
        "rate": ("For a year on claim", percent()),
        "expected_passages": ("Expected", WHOLE),
        "ratio": ("Ratio", percent(0)),
        "recovery_ratio": ("Ratio of long recoveries", percent(0)),
        "undecided": ("Open, no longer paid", WHOLE),
    }
    opening = tr(
        "The table averages the whole window, so a recent change in passages would misstate the reserve for pending "
        "invalidity. The expected figures allow for each period's ages and durations. A long claim is one that has "
        "lasted {months} months or more.",
        months=LONG_MONTHS,
    )
    departures = latest_departures(quarters)
    verdict = Text("The latest periods agree with the table, within 10% or within chance.", "good")
    if departures:
        verdict = Text(" ".join([*departures, *diagnosis(quarters)]), "warning")
    blocks: list[Block] = [verdict, Text(opening), trend_chart(db)]
    years = by_year(quarters)
    blocks.append(table("Passages by calendar year", years, filled(years, columns, "undecided"), folded=not departures))
    if has_revisions and db.count("passage_revisions"):
        revised: Columns = {
            "year": ("Year", str),
            "passages_then": ("In the previous inventory", WHOLE),
            "passages_now": ("In this one", WHOLE),
        }
        revisions = db.read("passage_revisions").query("passages_then != passages_now")
        if len(revisions):
            blocks.append(table("Past passages that this extract counts differently", revisions, revised))
        else:
            blocks.append(Text("Each past year has as many passages as in the previous inventory."))
    blocks.append(in_workbook("passage_trend"))
    return [Section("Passages to invalidity through time", blocks, "validation")]
