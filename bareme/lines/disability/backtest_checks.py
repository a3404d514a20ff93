"""The warning on the back-test."""

import pandas as pd

from bareme.core.errors import counted
from bareme.core.language import figure, tr, word
from bareme.inventory.check import Check, Verdict
from bareme.inventory.working import Inventory
from bareme.study.disability import Backtest
from bareme.study.model import Study


def backtest_checks(study: Study) -> list[Check]:
    if not study.backtest:
        return []
    predicted = "The experience table predicted what was then paid."
    return [Check("disability_backtest", "disability_backtest", predicted, _backtest)]


def _backtest(inventory: Inventory) -> Verdict:
    db = inventory.db
    settings = inventory.study.section(Backtest)
    tests = db.frame("from disability_backtest where basis = 'experience'")
    if tests.empty:
        reasons = "; ".join(reason for (reason,) in db.rows("from disability_backtest_skipped"))
        return Verdict(
            False,
            tr(
                "No date could be tested ({reasons}), so nothing proves the table. Choose other backtest.dates.",
                reasons=reasons,
            ),
        )
    said = ", ".join(
        tr("{ratio} at {day:%Y-%m-%d}", ratio="nothing was paid" if pd.isna(ratio) else figure(ratio, ".0%"), day=day)
        for day, ratio in zip(tests["valuation_date"], tests["ratio"], strict=True)
    )
    band = tr("{low:.0%} to {high:.0%}", low=1 - settings.tolerance, high=1 + settings.tolerance)
    if tests["ratio"].between(1 - settings.tolerance, 1 + settings.tolerance).all():
        return Verdict(True, tr("Predicted over paid is {said}: within {band}.", said=said, band=band))
    low = (tests["ratio"] < 1 - settings.tolerance).any()
    advice = (
        "The table under-reserves. Look first at first_paid_date: a column that holds the start of the last payment "
        "period, and not of the first, makes claims seem short. Then look at censorings or open claims that are "
        "mapped to recovery, and at relapses that are not joined (relapse_days)."
        if low
        else "The table over-reserves. Look at ended claims that are mapped to open or to a censoring, at a window "
        "that opens before the extract records exits, and at a recent change in how claims are handled."
    )
    if low and (unpaid := tests["not_yet_paid"].sum() / tests["claims"].sum()) > 0.05:
        advice = word(advice) + tr(
            " Here {unpaid:.0%} of the claims tested have their first paid day after the valuation date: "
            "unless these are true waiting periods (then map waiting_days), remove first_paid_date from the "
            "mapping.",
            unpaid=unpaid,
        )
    few = tr(
        " With only {claims}, chance alone may explain it.", claims=counted(int(tests["claims"].min()), "claim")
    ) * bool(tests["claims"].min() < 300)
    return Verdict(
        False,
        tr("Predicted over paid leaves {band}: {said}. {advice}{few}", band=band, said=said, advice=advice, few=few),
    )
