"""The verdict on a back-test."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.errors import listing
from bareme.core.language import clauses, figure, tr, word
from bareme.core.names import column_name
from bareme.inventory.check import Gap, GapOf, Verdict
from bareme.reserving.backtesting.factors import ALL
from bareme.reserving.backtesting.outcomes import Measure, beyond_tolerance, missed, totals

PREDICTED = "What was predicted at past dates then happened."
_UNTESTED = "No date could be tested ({reasons}), so nothing proves the table. Choose other backtest.dates."

# What is wrong in proportion when a measure misses. For any other, it is the rates of its table.
_WRONG: dict[str, GapOf] = {
    "deaths": "mortality",
    "benefits": "incapacity",
    "passages": "pending_invalidity",
    "reports": "reserve",
}


def backtest_verdict(
    table: pd.DataFrame,
    measures: Sequence[Measure],
    tolerance: float,
    skipped: Sequence[str],
    *,
    too_high: str,
    too_low: str,
) -> Verdict:
    """It fails if a total of the experience basis is a miss, or if no date could be tested.

    `too_high` and `too_low` say what to do when the prediction errs that way. Levels that miss are named, but do not
    make it fail: among dozens, some always do.
    """
    own = table[(table["basis"] == "experience") & table["measure"].isin([measure.name for measure in measures])]
    tests = totals(own, measures)
    if tests.empty:
        return Verdict(False, tr(_UNTESTED, reasons=clauses(skipped)))
    misses = tests[missed(tests, tolerance)]
    band = tr("{low:.0%} to {high:.0%}", low=1 - tolerance, high=1 + tolerance)
    sentences = [_ratios(totals(tests, [measure]), measure) for measure in measures if len(totals(tests, [measure]))]
    if len(misses):
        sentences.insert(0, _direction(misses, measures))
        sentences.append(tr("Outside both {band} and the range of chance: {misses}.", band=band, misses=_said(misses)))
        if (misses["predicted"] > misses["actual"]).any():
            sentences.append(word(too_high))
        if (misses["predicted"] < misses["actual"]).any():
            sentences.append(word(too_low))
    elif beyond_tolerance(tests, tolerance).any():
        sentences.append(tr("Where it leaves {band}, chance can explain it.", band=band))
    else:
        sentences.append(tr("All are within {band}.", band=band))
    if levels := _levels_often_missed(own, tolerance):
        sentences.append(tr("Missed at most dates: {levels}.", levels=listing(levels)))
    return Verdict(
        misses.empty, " ".join(sentences), gap=_gap(tests[tests["measure"].isin(misses["measure"])], measures)
    )


def tells_of_no_test(message: str) -> bool:
    """Whether a verdict, in the language that is spoken, is that no date could be tested."""
    return message.startswith(word(_UNTESTED).partition("{")[0])


def _direction(misses: pd.DataFrame, measures: Sequence[Measure]) -> str:
    """Which way the predictions missed, with the latest miss of the first measure that has one."""
    too_high = misses["predicted"] > misses["actual"]
    if too_high.all():
        way = tr("The prediction was too high")
    elif too_high.any():
        way = tr("Some predictions were too high and others too low")
    else:
        way = tr("The prediction was too low")
    measure = next(measure for measure in measures if (misses["measure"] == measure.name).any())
    latest = misses[misses["measure"] == measure.name].sort_values("valuation_date").iloc[-1]
    return tr(
        "{way:s} ({title}, from {day:%Y-%m-%d}: {predicted:,.0f} predicted, {actual:,.0f} observed).",
        way=way,
        title=measure.title,
        day=latest["valuation_date"],
        predicted=latest["predicted"],
        actual=latest["actual"],
    )


def _gap(tests: pd.DataFrame, measures: Sequence[Measure]) -> Gap | None:
    """The widest error of a measure that missed, as a share of what it predicted.

    It is taken over all the dates, since those that missed are the worst by choice.
    The first measure says what is tested: deaths by amount test mortality, as deaths do.
    """
    errors = tests.assign(error=(tests["actual"] - tests["predicted"]).abs())
    sums = errors.groupby("measure")[["error", "predicted"]].sum().query("predicted > 0")
    if sums.empty:
        return None
    return Gap((sums["error"] / sums["predicted"]).max(), _WRONG.get(measures[0].name, "rates"))


def _ratios(tests: pd.DataFrame, measure: Measure) -> str:
    said = []
    for day, predicted, ratio in zip(tests["valuation_date"], tests["predicted"], tests["ratio"], strict=True):
        if pd.isna(ratio):
            said.append(tr("{predicted:,.1f} against none at {day:%Y-%m-%d}", predicted=predicted, day=day))
        else:
            said.append(tr("{ratio} at {day:%Y-%m-%d}", ratio=figure(ratio, ".0%"), day=day))
    return tr("{title}, predicted over actual: {said}.", title=measure.title, said=", ".join(said))


def _said(misses: pd.DataFrame) -> str:
    said = []
    for day, actual, lower, upper in misses[["valuation_date", "actual", "lower", "upper"]].itertuples(index=False):
        said.append(
            tr(
                "{actual:,.0f} observed (predicted range {lower:,.0f} to {upper:,.0f}) at {day:%Y-%m-%d}",
                actual=actual,
                lower=lower,
                upper=upper,
                day=day,
            )
        )
    return listing(said)


def _levels_often_missed(table: pd.DataFrame, tolerance: float) -> list[str]:
    """The levels that one measure misses at more than half of the dates, such as "job manager"."""
    by_factor = table.assign(missed=missed(table, tolerance))[table["factor"] != ALL]
    shares = by_factor.groupby(["measure", "factor", "level"], sort=False, as_index=False)[["missed"]].mean()
    often = shares[shares["missed"] > 0.5].drop_duplicates(["factor", "level"])
    return [
        f"{column_name(factor.removeprefix('_'))} {level}"
        for factor, level in zip(often["factor"], often["level"], strict=True)
    ]
