"""Warnings on the valuation of loans."""

from bareme.errors import counted
from bareme.inventory.working import Inventory
from bareme.language import tr
from bareme.study.model import Study
from checks.check import Check, Verdict, warn_if

_WAITING = "Each waiting period has its own incidence."
_PREMIUMS = "Every loan in force is reserved on the premium that it pays."
_VALUE = "The cohort creates value."
_OPTIMUM = "Some deformation meets the floor on the margin and the caps."


def borrower_checks(study: Study) -> list[Check]:
    if not (borrower := study.borrower):
        return []
    wanted = [
        (borrower.incapacity, Check("borrower_waiting_periods", "borrower_premiums", _WAITING, _waiting_periods)),
        (
            study.reserves.increasing_risks,
            Check("increasing_risk_premiums", "increasing_risk_reserves", _PREMIUMS, _premiums),
        ),
        (borrower.profit, Check("borrower_creates_value", "borrower_profit", _VALUE, _value)),
        (borrower.optimisation, Check("borrower_optimum", "borrower_optimisation", _OPTIMUM, _optimum)),
    ]
    return [check for section, check in wanted if section]


def _waiting_periods(inventory: Inventory) -> Verdict:
    study = inventory.study
    assert study.incidence is not None
    assert study.borrower is not None
    query = "select waiting_days from cleaned_contracts"
    query += " union all select waiting_days from raw_model_points" * bool(study.borrower.model_points)
    return warn_if(
        "waiting_days" not in study.incidence.segments
        and inventory.db.value(f"select count(distinct waiting_days) > 1 from ({query})"),
        "Several waiting periods share one incidence table, which counts only the stoppages that were paid. The cover "
        "is then too cheap for short waiting periods, and too dear for long ones. Make waiting_days a segment.",
        _WAITING,
    )


def _premiums(inventory: Inventory) -> Verdict:
    total, priced = inventory.db.rows(
        "select count(*), count(*) filter (not has_own_premium) from increasing_risk_reserves where basis = 'reference'"
    )[0]
    if not total:
        return Verdict(False, "No loan is in force after the inventory date, so this reserve is zero.")
    return warn_if(
        priced,
        tr(
            "There is no premium_rate for {loans} of the {total:,} in force, so the reserve takes the premium "
            "from [borrower.tariff]. It is too low for any that was sold more cheaply. Map premium_rate.",
            loans=counted(priced, "loan"),
            total=total,
        ),
        _PREMIUMS,
    )


def _value(inventory: Inventory) -> Verdict:
    nbv = inventory.db.value("select nbv from borrower_value")
    return warn_if(
        nbv < -0.5,
        tr(
            "The cohort destroys {nbv:,.0f} of value: its premiums do not pay for its claims, costs and capital.",
            nbv=-nbv,
        ),
        _VALUE,
    )


def _optimum(inventory: Inventory) -> Verdict:
    found, margin = inventory.db.rows("select bool_or(optimal), max(nbv_over_pvnbp) from borrower_optimisation")[0]
    return warn_if(
        not found,
        tr(
            "No ρ meets the constraints, so there is no optimum. The best margin on the curve is "
            "{margin:.1%}. Lower min_margin, widen the caps, or raise the tariff.",
            margin=margin or 0,
        ),
        _OPTIMUM,
    )
