"""Warnings on the valuation of loans."""

from collections.abc import Callable, Iterable
from functools import partial

import pandas as pd

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Sql
from bareme.data.cleaning.accounting import describe_places
from bareme.data.cleaning.loan_covers import LoanColumns
from bareme.experience.exposure.spells import HEAD
from bareme.experience.factors.checks import WITHIN_RANGE, range_verdict
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.lines.borrower.cover_checks import cover_checks
from bareme.lines.borrower.loan_rates import LoanTables
from bareme.lines.borrower.loans import loans_in_force
from bareme.lines.borrower.stages import cohort_loans
from bareme.study.borrower import Borrower
from bareme.study.model import Study

_WAITING = "Each waiting period has its own incidence."
_PREMIUMS = "Every loan in force is reserved on the premium that it pays."
_ONCE = "No loan is in force on two rows."
_VALUE = "The cohort creates value."
_OPTIMUM = "Some deformation meets the floor on the margin and the caps."


def borrower_checks(study: Study) -> list[Check]:
    """The checks on the tariff and the profit."""
    borrower = study.borrower
    if not borrower:
        return []
    checks = []
    if borrower.incapacity:
        checks.append(Check("borrower_waiting_periods", "borrower_premiums", _WAITING, _waiting_periods))
    if borrower.mortality == "cox":
        judge = partial(_within_range, cohort_loans, "The loans of the cohort")
        checks.append(Check("borrower_cox_range", "borrower_premiums", WITHIN_RANGE, judge))
    if borrower.profit:
        checks.append(Check("borrower_creates_value", "borrower_profit", _VALUE, _value))
    if borrower.optimisation:
        checks.append(Check("borrower_optimum", "borrower_optimisation", _OPTIMUM, _optimum))
    return checks


def increasing_risk_checks(study: Study) -> list[Check]:
    stage = "increasing_risk_reserves"
    checks = [
        Check("increasing_risk_premiums", stage, _PREMIUMS, _premiums),
        Check("increasing_risk_amendments", stage, _ONCE, _once),
        *cover_checks(study, stage),
    ]
    if study.section(Borrower).mortality == "cox":
        judge = partial(_within_range, loans_in_force, "The loans in force")
        checks.append(Check("increasing_risk_cox_range", stage, WITHIN_RANGE, judge))
    return checks


def _within_range(
    batches: Callable[[Inventory], Iterable[pd.DataFrame]], concerned: str, inventory: Inventory
) -> Verdict:
    loan_tables = LoanTables.of(inventory)
    held = dict.fromkeys(edge for loans in batches(inventory) for edge in loan_tables.held(loans))
    return range_verdict(list(held), concerned)


def _once(inventory: Inventory) -> Verdict:
    places = inventory.db.rows(
        """select file, line from cleaned_contracts semi join increasing_risk_reserves using (row_id)
        where contract_id is not null
        qualify start_date > min(start_date) over (partition by {head}, term_date) order by row_id""",
        head=HEAD,
    )
    if not places:
        return Verdict(True, _ONCE)
    return Verdict(
        False,
        tr(
            "{places}: an earlier row of the same head, contract and term is still in force, and both are reserved. "
            "If this row is an amendment, end the earlier one on the day before it starts.",
            places=describe_places(places),
        ),
        gap=Gap.in_rows(len(places), _loans_reserved(inventory)),
    )


def _loans_reserved(inventory: Inventory) -> int:
    return int(inventory.db.value("select count(*) from increasing_risk_reserves where basis = 'reference'"))


def _waiting_periods(inventory: Inventory) -> Verdict:
    db = inventory.db
    study = inventory.study
    tables = ["cleaned_contracts"]
    if study.section(Borrower).model_points:
        tables.append("raw_model_points")
    insured = [
        Sql(f"select distinct waiting_days from {table} where {LoanColumns(db.columns(table)).pays_incapacity}")
        for table in tables
    ]
    return warn_if(
        "waiting_days" not in study.segments_of("incidence")
        and len({days for query in insured for (days,) in db.rows(query)} - {None}) > 1,
        "Several waiting periods share one incidence table, which counts only the stoppages that were paid. The cover "
        "is then too cheap for short waiting periods, and too dear for long ones. Make waiting_days a segment.",
        _WAITING,
    )


def _premiums(inventory: Inventory) -> Verdict:
    total, without_premium = inventory.db.rows(
        "select count(*), count(*) filter (not has_own_premium) from increasing_risk_reserves where basis = 'reference'"
    )[0]
    if not total:
        return Verdict(False, "No loan is in force after the inventory date, so this reserve is zero.")
    return warn_if(
        without_premium,
        tr(
            "There is no premium_rate for {loans} of the {total:,} in force, so the reserve takes the premium "
            "from [borrower.tariff]. It is too low for any that was sold more cheaply. Map premium_rate.",
            loans=counted(without_premium, "loan"),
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
        Gap(nbv, "amount"),
    )


def _optimum(inventory: Inventory) -> Verdict:
    query = "select bool_or(optimal), max(nbv_over_pvnbp) from borrower_optimisation"
    has_optimum, best_margin = inventory.db.rows(query)[0]
    return warn_if(
        not has_optimum,
        tr(
            "No ρ meets the constraints, so there is no optimum. The best margin on the curve is "
            "{margin:.1%}. Lower min_margin, widen the caps, or raise the tariff.",
            margin=best_margin or 0,
        ),
        _OPTIMUM,
    )
