"""Borrower insurance: tariffs, profit, the best deformation, and portability."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import reduce
from operator import add
from tempfile import SpooledTemporaryFile

import pandas as pd

from bareme.core.dates import add_months
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Sql, compose, day
from bareme.data.reading.source import read_source
from bareme.inventory.inputs import source_files
from bareme.inventory.stage import Override, Stage
from bareme.inventory.working import Inventory
from bareme.lines.borrower import model_points
from bareme.lines.borrower.cohort import Cohort, StoredCohort
from bareme.lines.borrower.loan_rates import LoanTables
from bareme.lines.borrower.loans import read_loans
from bareme.lines.borrower.optimisation import optimise
from bareme.lines.borrower.portability import Decision, market_factors
from bareme.lines.borrower.portability_report import map_chart
from bareme.lines.borrower.profit import Accounts, accounts
from bareme.lines.borrower.profit_report import optimisation_chart, profit_chart
from bareme.lines.borrower.quotes import has_cohort, write_quotes
from bareme.lines.borrower.report import schedule_chart
from bareme.study.borrower import Borrower, IncreasingRiskReserves, ModelPoints, Optimisation, Profit
from bareme.study.borrower_coherence import tables_read
from bareme.study.model import Study
from bareme.study.portability import Portability
from bareme.study.sources import Contracts

COVER_SETTINGS = (
    "borrower.mortality",
    "borrower.lapse_rate",
    "borrower.death_end_age",
    "borrower.first_death",
    "borrower.incapacity",
    "borrower.invalidity",
    "borrower.tariff",
    "mortality.margin",
)
_COHORT_BYTES_HELD = 200_000_000  # in memory: about 60,000 loans


def loan_inputs(study: Study) -> list[str]:
    """The stages that build the loans and the tables that they read."""
    inputs = ["cleaned_contracts", "mortality_reference", *(f"{section}_table" for section in tables_read(study))]
    if study.section(Borrower).mortality == "cox":
        inputs.append("mortality_cox")
    if study.section(Borrower).invalidity:
        inputs += ["transition_table", "invalidity_table"]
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
            "borrower_tariffs": "The rates and the costs, by tariff, entry age and term.",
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


def cohort_loans(inventory: Inventory) -> Iterator[pd.DataFrame]:
    """The new business that is priced: the model points or, without them, the loans written in the last months."""
    study = inventory.study
    if points := study.section(Borrower).model_points:
        model_points.write_points(inventory.db, study, points.source, inventory.day)
        return read_loans(inventory, model_points.POINTS, points.source, Sql("true"), new_business=True)
    written = compose(
        "start_date = _head_start and start_date > {since} and start_date <= $day", since=day(_since(inventory))
    )
    return read_loans(inventory, "cleaned_contracts", study.section(Contracts), written, new_business=True)


def _since(inventory: Inventory) -> date:
    """The day after which a loan is new business."""
    return add_months(inventory.day, -inventory.study.section(Borrower).cohort_months)


def _premiums(inventory: Inventory) -> None:
    """A book with no new business has no cohort. That stops only a study that asks for more than a reserve."""
    study = inventory.study
    borrower = study.section(Borrower)
    write_quotes(inventory.db, cohort_loans(inventory), LoanTables.of(inventory))
    if has_cohort(inventory.db):
        return
    if borrower.model_points:
        raise InputError(tr("The model points insure no capital. Check their counts, amounts and shares."))
    if borrower.profit or not study.reserves.increasing_risks:
        raise InputError(
            tr(
                "There is no cohort: no insured loan starts after {since} and by {day}. Raise borrower.cohort_months, "
                "or give [borrower.model_points]. A study that has [reserves.increasing_risks] and no "
                "[borrower.profit] needs neither.",
                since=_since(inventory),
                day=inventory.day,
            )
        )


@contextmanager
def _valuation(inventory: Inventory, lapse_factor: float = 1) -> Iterator[Callable[[float], Accounts]]:
    """The cohort's accounts, for any ρ. Without its section, the reserve has the tariff's rate, and no lapses."""
    study = inventory.study
    borrower = study.section(Borrower)
    profit = study.section(Profit)
    reserving = study.reserves.increasing_risks or IncreasingRiskReserves(rate=borrower.tariff.rate)
    loan_tables = LoanTables.of(inventory)
    batches = (Cohort.of(loans, loan_tables, profit, reserving, lapse_factor) for loans in cohort_loans(inventory))
    with SpooledTemporaryFile(_COHORT_BYTES_HELD, dir=str(inventory.folders.work)) as file:
        cohort = StoredCohort(batches, file)
        yield lambda rho: reduce(add, (accounts(batch, profit, borrower.dynamic_lapse, rho) for batch in cohort))


def _profit(inventory: Inventory) -> dict[str, float]:
    profit = inventory.study.section(Profit)
    with _valuation(inventory) as value:
        result = value(profit.rho)
    inventory.db.write("borrower_profit", result.table())
    inventory.db.write("borrower_value", pd.DataFrame([{"rho": profit.rho, **result.indicators()}]))
    return {"new business value": round(result.nbv, 2)}


def _optimisation(inventory: Inventory) -> None:
    with _valuation(inventory) as value:
        inventory.db.write("borrower_optimisation", optimise(value, inventory.study.section(Optimisation)))


def _portability(inventory: Inventory) -> None:
    """Each side takes its own best ρ. If either has none that is allowed, both take the study's."""
    db = inventory.db
    market = inventory.study.section(Portability)
    profit = inventory.study.section(Profit)
    lapse_factor, _ = market_factors(market)
    current_rho = portable_rho = profit.rho
    with _valuation(inventory) as current, _valuation(inventory, lapse_factor) as portable:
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
