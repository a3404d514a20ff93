"""Warnings on the disability reserves."""

from datetime import date

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.inventory.check import Check, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.reserving.checks import own_table_check
from bareme.study.disability import DisabilityReserves

_BOND_SHARE = 0.75
_HIGHEST_RATE = 0.045
_ZERO_ALLOWED_FROM = date(2020, 12, 22)  # by the ANC's regulation of that day, when the average is negative


def disability_checks() -> list[Check]:
    stage = "disability_reserves"
    return [
        own_table_check(stage, "claim", "in payment"),
        Check("disability_rate_cap", stage, "The discount rate is within the regulatory cap.", _rate_cap),
        Check(
            "disability_invalids_followed", stage, "Every passage to invalidity is followed and reserved.", _invalids
        ),
    ]


def _rate_cap(inventory: Inventory) -> Verdict:
    average = inventory.study.section(DisabilityReserves).government_bond_average
    rate = inventory.db.value(
        """select coalesce((select max(coalesce(technical_rate, usual)) from disability_reserves), usual)
        from (select max(rate) as usual from disability_discount_rates)"""
    )
    if average is None:
        cap = _HIGHEST_RATE
        basis = tr("no government_bond_average is given")
    elif average < 0 and inventory.day >= _ZERO_ALLOWED_FROM:
        cap = 0.0
        basis = tr("the average of {average:.2%} is negative", average=average)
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
