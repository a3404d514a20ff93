"""Warnings on disability tables, on their reserves and on the back-test."""

import pandas as pd

from assets.continuance import reference_tables
from assets.late_claims import grossing_up
from bareme.continuance.flows import incapacity_spells
from bareme.dates import Window
from bareme.errors import counted, listing
from bareme.exposure.incidence import IncidenceSpells
from bareme.exposure.split import split_exposure
from bareme.inventory.working import Inventory
from bareme.language import figure, tr, word
from bareme.sql import compose
from bareme.study.model import Study
from checks.check import Check, Verdict, warn_if
from checks.graduation import convergence_check, decrement_checks, fits_check, own_table_check, validation_check
from checks.window_ends import window_end_checks

_BOND_SHARE, _HIGHEST_RATE = 0.75, 0.045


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
        ]
    if study.continuance:
        segments = study.continuance.segments
        found += [
            *window_end_checks(
                "continuance",
                "continuance_crude_rates",
                "exits",
                "claims seem to last longer than they do",
                _exit_cells,
            ),
            fits_check("continuance", segments, "the reference's table", "continuance_table"),
            fits_check("transition", segments, "the reference's passages, if there is one", "transition_table"),
            validation_check("continuance", segments, "continuance_table"),
            convergence_check("continuance", segments),
            convergence_check("transition", segments),
            convergence_check("invalidity", []),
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
            Check(
                "disability_reference_reach",
                "disability_reserves",
                "The reference tables are used as they are printed.",
                _reach,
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


def _exit_cells(inventory: Inventory, window: Window) -> pd.DataFrame:
    spells = compose("from ({s}) where first_day <= last_day", s=incapacity_spells("cleaned_claims", [], window))
    # Exits depend on the time on claim far more than on age, so its years stand in for bands of age.
    years = split_exposure(inventory.db, spells, [])
    return years.assign(age=10 * years["age"])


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
    rate, average = (
        inventory.db.value("select max(rate) from disability_discount_rates"),
        settings.government_bond_average,
    )
    cap = _HIGHEST_RATE if average is None else min(_BOND_SHARE * average, _HIGHEST_RATE)
    basis = (
        "no government_bond_average is given"
        if average is None
        else tr("75% of {average:.2%}, and at most 4.5%", average=average)
    )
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


def _reach(inventory: Inventory) -> Verdict:
    settings, reference = inventory.study.reserves.disability, reference_tables(inventory)
    assert settings is not None
    remarks = []
    reach = inventory.db.value("select max(entry_age + period) from continuance_reference where kind = 'invalidity'")
    if reach < settings.end_age:
        remarks.append(
            tr(
                "The invalidity table stops at age {reach}, and pensions run to {end_age}: each row is carried on "
                "at its last rate of exit.",
                reach=reach,
                end_age=settings.end_age,
            )
        )
    rising = reference.incapacity.ages[
        (reference.incapacity.values[:, 1:] > reference.incapacity.values[:, :-1]).any(axis=1)
    ]
    if len(rising) and (
        claims := inventory.db.value(
            "select count(*) from disability_reserves where basis = 'reference' and status = 'incapacity' and "
            "entry_age > $age",
            age=int(rising[0]) - 1,
        )
    ):
        remarks.append(
            tr(
                "Survivors rise slightly at entry ages {rising} of the incapacity table, as in the official 2010 "
                "table. It is used as printed, for {claims}.",
                rising=listing(rising),
                claims=counted(claims, "claim"),
            )
        )
    return warn_if(remarks, " ".join(remarks), "The reference tables cover the ages that are needed.")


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
