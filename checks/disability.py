"""Warnings on incidence, on the disability reserves and on the back-test."""

from datetime import date
from functools import partial

import pandas as pd

from assets.graduation import rate_graduation
from assets.late_claims import grossing_up
from bareme.dates import Window
from bareme.errors import counted
from bareme.exposure.incidence import IncidenceSpells
from bareme.inventory.working import Inventory
from bareme.language import figure, tr, word
from bareme.study.model import Study
from checks.check import Check, Verdict, warn_if
from checks.graduation import decrement_checks, own_table_check
from checks.tables import table_checks
from checks.window_ends import window_end_checks

_BOND_SHARE = 0.75
_HIGHEST_RATE = 0.045
_ZERO_ALLOWED_FROM = date(2020, 12, 22)  # by the ANC's regulation of that day, when the average is negative


def disability_checks(study: Study) -> list[Check]:
    found = []
    if study.incidence:
        found += [
            *window_end_checks("incidence", "incidence_exposure", "claims", "incidence is too low", _claim_cells),
            Check(
                "incidence_linked",
                "incidence_exposure",
                "Claims are linked to the contracts that make the exposure.",
                _linked,
            ),
            *decrement_checks("incidence", study.incidence),
            *table_checks("incidence", study.incidence, partial(rate_graduation, name="incidence")),
        ]
    if study.reserves.disability:
        found += [
            own_table_check("disability_reserves", "claim", "in payment"),
            Check(
                "disability_rate_cap",
                "disability_reserves",
                "The discount rate is within the regulatory cap.",
                _rate_cap,
            ),
            Check(
                "disability_invalids_followed",
                "disability_reserves",
                "Every passage to invalidity is followed and reserved.",
                _invalids,
            ),
        ]
    if study.backtest:
        found.append(
            Check(
                "disability_backtest",
                "disability_backtest",
                "The experience table predicted what was then paid.",
                _backtest,
            )
        )
    return found


def _claim_cells(inventory: Inventory, window: Window) -> pd.DataFrame:
    pooled = inventory.study.with_settings({"incidence.segments": [], "incidence.exclude_time_on_claim": False})
    return IncidenceSpells(inventory.db, pooled, window, grossing_up(pooled, "claims")).by_age()


def _linked(inventory: Inventory) -> Verdict:
    return warn_if(
        not inventory.study.link,
        "The contracts and the claims share no identifier, so nothing shows that they describe one portfolio. If "
        "either holds more than the other, incidence is wrong in proportion. Map contract_id or person_id in both.",
        "Claims are linked to their contracts.",
    )


def _rate_cap(inventory: Inventory) -> Verdict:
    settings = inventory.study.reserves.disability
    assert settings is not None
    average = settings.government_bond_average
    rate = inventory.db.value(
        """select coalesce((select max(coalesce(technical_rate, usual)) from disability_reserves), usual)
        from (select max(rate) as usual from disability_discount_rates)"""
    )
    if average is None:
        cap, basis = _HIGHEST_RATE, tr("no government_bond_average is given")
    elif average < 0 and inventory.day >= _ZERO_ALLOWED_FROM:
        cap, basis = 0.0, tr("the average of {average:.2%} is negative", average=average)
    else:
        cap = min(_BOND_SHARE * average, _HIGHEST_RATE)
        basis = tr("75% of {average:.2%}, and at most 4.5%", average=average)
    return warn_if(
        rate > cap + 1e-12,
        tr(
            "The discount rate reaches {rate:.2%}, above the cap of {cap:.3%} ({basis}). The reserves are "
            "lower than the French rules allow.",
            rate=rate,
            cap=cap,
            basis=basis,
        ),
        tr(
            "The discount rate is at most {rate:.2%}, within the cap of {cap:.3%} ({basis}).",
            rate=rate,
            cap=cap,
            basis=basis,
        ),
    )


def _invalids(inventory: Inventory) -> Verdict:
    lost = inventory.db.value(
        "select count(*) from cleaned_claims where incapacity_reason = 'invalidity' and invalidity_date is null and "
        "incapacity_end <= $day",
        day=inventory.day,
    )
    return warn_if(
        lost,
        tr(
            "{claims} passed to invalidity, and the extract follows them no further: their pensions are not "
            "in these reserves. To reserve them, map invalidity_date, or add their rows with state = "
            "invalidity.",
            claims=counted(lost, "claim"),
        ),
        "Every passage to invalidity is followed.",
    )


def _backtest(inventory: Inventory) -> Verdict:
    settings, db = inventory.study.backtest, inventory.db
    assert settings is not None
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
