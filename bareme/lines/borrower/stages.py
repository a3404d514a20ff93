"""Borrower insurance: tariffs, profit, the best deformation, and portability."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from bareme.core.dates import add_months
from bareme.core.errors import InputError
from bareme.core.sql import Sql
from bareme.data.reading.source import read_source
from bareme.inventory.inputs import source_files
from bareme.inventory.stage import Override, Stage
from bareme.inventory.working import Inventory
from bareme.lines.borrower import model_points
from bareme.lines.borrower.cohort import Cohort
from bareme.lines.borrower.loan_rates import LoanTables
from bareme.lines.borrower.loans import cleaned_loans, read_loans
from bareme.lines.borrower.optimisation import optimise
from bareme.lines.borrower.portability import Decision, market_factors
from bareme.lines.borrower.portability_report import map_chart
from bareme.lines.borrower.profit import Accounts, accounts
from bareme.lines.borrower.profit_report import optimisation_chart, profit_chart
from bareme.lines.borrower.report import schedule_chart
from bareme.lines.borrower.tariff import price, tariff_grid
from bareme.study.borrower import Borrower, ModelPoints, Optimisation, Profit
from bareme.study.borrower_coherence import tables_read
from bareme.study.model import Study
from bareme.study.portability import Portability

COVER_SETTINGS = (
    "borrower.mortality",
    "borrower.lapse_rate",
    "borrower.incapacity",
    "borrower.tariff",
    "mortality.margin",
)


def loan_inputs(study: Study) -> list[str]:
    """The stages that build the loans and the tables that they read."""
    inputs = ["cleaned_contracts", "mortality_reference", *(f"{section}_table" for section in tables_read(study))]
    if study.section(Borrower).mortality == "cox":
        inputs.append("mortality_cox")
    return inputs


def borrower_stages(study: Study) -> list[Stage]:
    borrower = study.borrower
    if not borrower:
        return []
    stages = []
    if borrower.model_points:
        points = {model_points.RAW: "Every model point, with its file and line."}
        stages.append(Stage(points, group="raw", build=_read_points, settings=["borrower.model_points"]))
    stages.append(_premium_stage([*loan_inputs(study), *(stage.name for stage in stages)]))
    if borrower.profit:
        stages.append(_profit_stage(study))
    if borrower.optimisation:
        stages.append(_optimisation_stage())
    if borrower.portability:
        stages.append(_portability_stage(after=stages[-1].name))
    return stages


def _premium_stage(inputs: Sequence[str]) -> Stage:
    return Stage(
        {
            "borrower_premiums": "The rates and costs of each loan of the cohort, under each of the three tariffs.",
            "borrower_tariffs": "The same by tariff, entry age and term.",
            "borrower_schedule": "The cohort's outstanding capital, instalments and premiums by policy year.",
        },
        group="pricing",
        build=_premiums,
        inputs=inputs,
        settings=[*COVER_SETTINGS, "borrower.cohort_months", "borrower.model_points"],
        chart=lambda inventory: schedule_chart(inventory.db),
    )


def _profit_stage(study: Study) -> Stage:
    inputs = ["borrower_premiums"]
    if study.reserves.increasing_risks:
        inputs.append("increasing_risk_reserves")
    return Stage(
        {
            "borrower_profit": "The cohort's profit and loss, by policy year.",
            "borrower_value": "Its new business value, margins, internal rate of return and payback.",
        },
        group="pricing",
        build=_profit,
        inputs=inputs,
        settings=["borrower.profit", "borrower.dynamic_lapse", "reserves.increasing_risks"],
        overrides={"rho": Override("borrower.profit.rho", "The deformation ρ: 1 for none.")},
        chart=lambda inventory: profit_chart(inventory.db),
    )


def _optimisation_stage() -> Stage:
    return Stage(
        {"borrower_optimisation": "The new business value along ρ, with its constrained optimum."},
        group="pricing",
        build=_optimisation,
        inputs=["borrower_profit"],
        settings=["borrower.optimisation"],
        chart=lambda inventory: optimisation_chart(inventory.db),
    )


def _portability_stage(after: str) -> Stage:
    return Stage(
        {
            "portability_stable_phase": "A cohort's value today, with portability, and once the market has shrunk.",
            "portability_transition": "Yearly results with and without portability, in the central scenario.",
            "portability_map": "The value of future cohorts, by convergence time and peak capture.",
            "portability_break_even": "For each convergence time, the peak capture at which portability pays.",
        },
        group="pricing",
        build=_portability,
        inputs=[after],
        settings=["borrower.portability", "borrower.optimisation"],
        chart=lambda inventory: map_chart(inventory.db, inventory.study.section(Portability)),
    )


def _read_points(inventory: Inventory) -> None:
    points = inventory.study.section(ModelPoints)
    files = source_files(points.source, inventory.study.folder, inventory.quarter, inventory.known_by)
    for file, _ in files:
        inventory.note(file)
    read_source(inventory.db, points.source, files, model_points.RAW, inventory.quarter, inventory.folders.scratch)


def cohort_loans(inventory: Inventory) -> pd.DataFrame:
    """The new business that is priced: the model points or, without them, the loans written in the last months."""
    db = inventory.db
    study = inventory.study
    borrower = study.section(Borrower)
    if points := borrower.model_points:
        model_points.write_points(db, study, points.source, inventory.day)
        loans = read_loans(
            db, study, model_points.POINTS, points.source, Sql("true"), new_business=True, day=inventory.day
        )
        lacking = "The model points insure no capital. Check their counts, amounts and shares."
    else:
        since = add_months(inventory.day, -borrower.cohort_months)
        written = Sql("start_date = _head_start and start_date > $since and start_date <= $day")
        loans = cleaned_loans(inventory, written, new_business=True, since=since)
        lacking = (
            f"There is no cohort: no insured loan starts after {since} and by {inventory.day}. Raise "
            "borrower.cohort_months, or give [borrower.model_points]."
        )
    if not (loans["_count"] * loans["_capital"]).any():
        raise InputError(lacking)
    return loans


def _premiums(inventory: Inventory) -> None:
    quotes, years = price(cohort_loans(inventory), LoanTables.of(inventory), inventory.study.section(Borrower).tariff)
    inventory.db.write("borrower_premiums", quotes)
    inventory.db.write("borrower_tariffs", tariff_grid(quotes, ["premium_basis", "entry_age", "term_years"]))
    inventory.db.write("borrower_schedule", years)


def _valuation(inventory: Inventory, lapse_factor: float = 1) -> Callable[[float], Accounts]:
    """The cohort's accounts, for any ρ."""
    study = inventory.study
    borrower = study.section(Borrower)
    profit = study.section(Profit)
    loans = cohort_loans(inventory)
    reserving = study.reserves.increasing_risks
    cohort = Cohort.of(loans, LoanTables.of(inventory), borrower.tariff, profit, reserving, lapse_factor)
    return partial(accounts, cohort, profit, borrower.dynamic_lapse)


def _profit(inventory: Inventory) -> dict[str, float]:
    profit = inventory.study.section(Profit)
    result = _valuation(inventory)(profit.rho)
    inventory.db.write("borrower_profit", result.table())
    inventory.db.write("borrower_value", pd.DataFrame([{"rho": profit.rho, **result.indicators()}]))
    return {"new business value": round(result.nbv, 2)}


def _optimisation(inventory: Inventory) -> None:
    settings = inventory.study.section(Optimisation)
    inventory.db.write("borrower_optimisation", optimise(_valuation(inventory), settings))


def _portability(inventory: Inventory) -> None:
    """Each side takes its own best ρ. If either has none that is allowed, both take the study's."""
    db = inventory.db
    market = inventory.study.section(Portability)
    profit = inventory.study.section(Profit)
    lapse_factor, _ = market_factors(market)
    current = _valuation(inventory)
    portable = _valuation(inventory, lapse_factor)
    current_rho = portable_rho = profit.rho
    if optimisation := inventory.study.section(Borrower).optimisation:
        best_current = _best_rho(db.read("borrower_optimisation"))
        best_portable = _best_rho(optimise(portable, optimisation))
        if best_current is not None and best_portable is not None:
            current_rho = best_current
            portable_rho = best_portable
    decision = Decision(market, current(current_rho), portable(portable_rho), profit.discount_rate)
    db.write("portability_stable_phase", decision.stable_phase((current_rho, portable_rho)))
    db.write("portability_transition", decision.transition())
    db.write("portability_map", decision.map())
    db.write("portability_break_even", decision.break_even())


def _best_rho(curve: pd.DataFrame) -> float | None:
    optimal = curve.loc[curve["optimal"], "rho"]
    return float(optimal.iloc[0]) if len(optimal) else None
