"""Borrower insurance: tariffs, the reserve for increasing risks, profit, the best deformation, and portability."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from assets.stage import Override, Stage
from bareme.borrower import model_points
from bareme.borrower.assumptions import Assumptions
from bareme.borrower.cohort import Cohort
from bareme.borrower.loans import read_loans
from bareme.borrower.optimisation import optimise
from bareme.borrower.portability import Decision, market_factors
from bareme.borrower.profit import Accounts, accounts
from bareme.borrower.reserve import increasing_risk_reserves
from bareme.borrower.tariff import price, tariff_grid
from bareme.cleaning.contracts import IN_FORCE
from bareme.dates import add_months
from bareme.errors import InputError
from bareme.inventory.working import Inventory
from bareme.reading.source import read_source, source_files
from bareme.report import borrower as charts
from bareme.report.portability import map_chart
from bareme.report.profit import optimisation_chart, profit_chart
from bareme.report.reserves import basis_chart, basis_totals
from bareme.sql import Sql
from bareme.study.borrower import Borrower
from bareme.study.borrower_coherence import tables_read
from bareme.study.model import Study

_COVER = [f"borrower.{key}" for key in ("mortality", "lapse_rate", "incapacity", "tariff")] + ["mortality.margin"]


def stages(study: Study) -> list[Stage]:
    if not (borrower := study.borrower):
        return []
    tables = ["cleaned_contracts", "mortality_reference", *(f"{section}_table" for section in tables_read(study))]
    tables += ["mortality_cox"] * (borrower.mortality == "cox")
    found = [
        Stage(
            {model_points.RAW: "Every model point, with its file and line."},
            group="raw",
            build=_read_points,
            settings=["borrower.model_points"],
        ),
        Stage(
            {
                "borrower_premiums": "The rates and costs of each loan of the cohort, under each of the three tariffs.",
                "borrower_tariffs": "The same by tariff, entry age and term.",
                "borrower_schedule": "The cohort's outstanding capital, instalments and premiums by policy year.",
            },
            group="pricing",
            build=_premiums,
            inputs=[*tables, *[model_points.RAW] * bool(borrower.model_points)],
            settings=[*_COVER, "borrower.cohort_months", "borrower.model_points"],
            chart=lambda i: charts.schedule_chart(i.db),
        ),
        Stage(
            {
                "increasing_risk_reserves": "The reserve for increasing risks of each loan in force, on both bases.",
                "increasing_risk_reserve_totals": "The same by basis and year of writing.",
            },
            group="reserves",
            build=_reserves,
            inputs=tables,
            settings=[*_COVER, "reserves.increasing_risks"],
            overrides={"rate": Override("reserves.increasing_risks.rate", "The discount rate: 0.02 for 2%.")},
            chart=lambda i: basis_chart(
                "Reserve for increasing risks", basis_totals(i.db, "increasing_risk")["reserve"]
            ),
        ),
        Stage(
            {
                "borrower_profit": "The cohort's profit and loss, by policy year.",
                "borrower_value": "Its new business value, margins, internal rate of return and payback.",
            },
            group="pricing",
            build=_profit,
            inputs=["borrower_premiums", *["increasing_risk_reserves"] * bool(study.reserves.increasing_risks)],
            settings=["borrower.profit", "borrower.dynamic_lapse", "reserves.increasing_risks"],
            overrides={"rho": Override("borrower.profit.rho", "The deformation ρ: 1 for none.")},
            chart=lambda i: profit_chart(i.db),
        ),
        Stage(
            {"borrower_optimisation": "The new business value along ρ, with its constrained optimum."},
            group="pricing",
            build=_optimisation,
            inputs=["borrower_profit"],
            settings=["borrower.optimisation"],
            chart=lambda i: optimisation_chart(i.db),
        ),
        Stage(
            {
                "portability_stable_phase": "A cohort's value today, with portability, and once the market has shrunk.",
                "portability_transition": "Yearly results with and without portability, in the central scenario.",
                "portability_map": "The value of future cohorts, by convergence time and peak capture.",
                "portability_break_even": "For each convergence time, the peak capture at which portability pays.",
            },
            group="pricing",
            build=_portability,
            inputs=["borrower_optimisation" if borrower.optimisation else "borrower_profit"],
            settings=["borrower.portability", "borrower.optimisation"],
            chart=lambda i: map_chart(i.db, _settings(i).portability),
        ),
    ]
    sections = (
        borrower.model_points,
        borrower,
        study.reserves.increasing_risks,
        borrower.profit,
        borrower.optimisation,
        borrower.portability,
    )
    return [stage for stage, section in zip(found, sections, strict=True) if section]


def _settings(inventory: Inventory) -> Borrower:
    assert inventory.study.borrower is not None
    return inventory.study.borrower


def assumptions(inventory: Inventory) -> Assumptions:
    assert inventory.study.mortality is not None
    return Assumptions(inventory.db, inventory.study, inventory.study.mortality.window_at(inventory.quarter).end.year)


def _read_points(inventory: Inventory) -> None:
    points = _settings(inventory).model_points
    assert points is not None
    files = source_files(points.source, inventory.study.folder, inventory.quarter, inventory.known_by)
    for file, _ in files:
        inventory.note(file)
    read_source(inventory.db, points.source, files, model_points.RAW, inventory.quarter, inventory.folders.scratch)


def _contracts(inventory: Inventory, condition: Sql, *, new_business: bool, **arguments: object) -> pd.DataFrame:
    db, study = inventory.db, inventory.study
    assert study.contracts is not None
    arguments["day"] = inventory.day
    return read_loans(
        db, study, "cleaned_contracts", study.contracts, condition, new_business=new_business, **arguments
    )


def loans_in_force(inventory: Inventory) -> pd.DataFrame:
    return _contracts(inventory, IN_FORCE, new_business=False)


def cohort_loans(inventory: Inventory) -> pd.DataFrame:
    db, study, borrower = inventory.db, inventory.study, _settings(inventory)
    if points := borrower.model_points:
        model_points.write_points(db, study, points.source, inventory.day)
        loans = read_loans(
            db, study, model_points.POINTS, points.source, Sql("true"), new_business=True, day=inventory.day
        )
        lacking = "The model points insure no capital. Check their counts, amounts and shares."
    else:
        since = add_months(inventory.day, -borrower.cohort_months)
        written = Sql("start_date = _head_start and start_date > $since and start_date <= $day")
        loans = _contracts(inventory, written, new_business=True, since=since)
        lacking = (
            f"There is no cohort: no insured loan starts after {since} and by {inventory.day}. Raise "
            "borrower.cohort_months, or give [borrower.model_points]."
        )
    if not (loans["_count"] * loans["_capital"]).any():
        raise InputError(lacking)
    return loans


def _premiums(inventory: Inventory) -> None:
    quotes, years = price(cohort_loans(inventory), assumptions(inventory), _settings(inventory).tariff)
    inventory.db.write("borrower_premiums", quotes)
    inventory.db.write("borrower_tariffs", tariff_grid(quotes, ["premium_basis", "entry_age", "term_years"]))
    inventory.db.write("borrower_schedule", years)


def _reserves(inventory: Inventory) -> dict[str, float]:
    db, settings = inventory.db, inventory.study.reserves.increasing_risks
    assert settings is not None
    loans = loans_in_force(inventory)
    reserves = increasing_risk_reserves(loans, assumptions(inventory), _settings(inventory).tariff, settings)
    with db.viewing(reserves) as view:
        db.run(
            """create or replace table increasing_risk_reserves as
            select basis::varchar as basis, row_id, file, line, person_id, contract_id, own.* exclude (basis, row_id)
            from {view} own join cleaned_contracts using (row_id) order by basis, row_id;
            create or replace table increasing_risk_reserve_totals as
            select basis, year, count(*) as contracts, count_if(reserve > 0.005)::bigint as with_reserve,
                fsum(columns(['outstanding', 'cover_value', 'premium_value', 'reserve']))
            from increasing_risk_reserves group by basis, year order by all""",
            view=view,
        )
    totals = basis_totals(db, "increasing_risk")["reserve"]
    return {f"reserve for increasing risks, {basis} basis": round(total, 2) for basis, total in totals.items()}


def _valuation(inventory: Inventory, lapse_factor: float = 1) -> Callable[[float], Accounts]:
    """The cohort's accounts, for any ρ."""
    borrower, reserving = _settings(inventory), inventory.study.reserves.increasing_risks
    assert borrower.profit is not None
    cohort = Cohort.of(cohort_loans(inventory), assumptions(inventory), borrower, reserving, lapse_factor)
    return partial(accounts, cohort, borrower.profit, borrower.dynamic_lapse)


def _profit(inventory: Inventory) -> dict[str, float]:
    profit = _settings(inventory).profit
    assert profit is not None
    result = _valuation(inventory)(profit.rho)
    inventory.db.write("borrower_profit", result.table())
    inventory.db.write("borrower_value", pd.DataFrame([{"rho": profit.rho, **result.indicators()}]))
    return {"new business value": round(result.nbv, 2)}


def _optimisation(inventory: Inventory) -> None:
    settings = _settings(inventory).optimisation
    assert settings is not None
    inventory.db.write("borrower_optimisation", optimise(_valuation(inventory), settings))


def _portability(inventory: Inventory) -> None:
    """Each side takes its own best ρ. If either has none that is allowed, both take the study's."""
    db, borrower = inventory.db, _settings(inventory)
    assert borrower.portability is not None
    assert borrower.profit is not None
    current, portable = _valuation(inventory), _valuation(inventory, market_factors(borrower.portability)[0])
    rhos = (borrower.profit.rho, borrower.profit.rho)
    if borrower.optimisation:
        curves = (db.read("borrower_optimisation"), optimise(portable, borrower.optimisation))
        best = [float(rho) for curve in curves for rho in curve.loc[curve["optimal"], "rho"]]
        rhos = (best[0], best[1]) if len(best) == 2 else rhos
    decision = Decision(borrower.portability, current(rhos[0]), portable(rhos[1]), borrower.profit.discount_rate)
    db.write("portability_stable_phase", decision.stable_phase(rhos))
    db.write("portability_transition", decision.transition())
    db.write("portability_map", decision.map())
    db.write("portability_break_even", decision.break_even())
