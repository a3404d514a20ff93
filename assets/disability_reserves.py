"""Reserves for claims in payment, and the back-test of their table."""

from dataclasses import replace

from assets.candidates import candidate_exits, write_effects
from assets.continuance import reference_tables
from assets.stage import Override, Stage
from bareme.continuance.shocks import with_exits_scaled
from bareme.inventory.working import Inventory
from bareme.report.charts import Chart
from bareme.report.disability import backtest_chart
from bareme.report.reserves import basis_chart, basis_totals
from bareme.segments import Segment
from bareme.study.model import Study
from bareme.tables.bcac import DisabilityTables, DurationTable, tables_by_segment
from bareme.valuation.backtest import backtest
from bareme.valuation.disability import DisabilityBook, disability_reserves, open_claims, reserve_totals
from bareme.valuation.discount import spot_rates, spot_table


def stages(study: Study) -> list[Stage]:
    reserves = Stage(
        {
            "disability_reserves": "The reserves of each claim in payment, on the experience and the reference basis.",
            "disability_reserve_totals": "Disability reserves by segment, basis and year of occurrence.",
            "disability_open_claims": "The claims in payment, by the evidence that they are.",
            "disability_scales": "The reserve for one unit of benefit, by entry age and seniority.",
            "disability_discount_rates": "The spot rate of each maturity, held beyond the last.",
        },
        group="reserves",
        build=_reserves,
        inputs=["cleaned_claims", "continuance_table", "transition_table", "invalidity_table", "continuance_reference"],
        settings=["reserves.disability"],
        overrides={"rate": Override("reserves.disability.rate", "The flat discount rate: 0.01 for 1%.")},
        chart=lambda inventory: basis_chart("Disability reserves", basis_totals(inventory.db, "disability")["reserve"]),
    )
    by_method = Stage(
        {"disability_reserves_by_method": "The disability reserves that each candidate graduation would give."},
        group="reserves",
        build=_by_method,
        inputs=["disability_reserves"],
    )
    test = Stage(
        {
            "disability_backtest": "Incapacity benefits predicted at past dates, from what was known then, and "
            "those paid.",
            "disability_backtest_skipped": "The valuation dates that could not be tested, and why.",
        },
        group="reserves",
        build=_backtest,
        inputs=["cleaned_claims", "continuance_table", "continuance_reference"],
        settings=["backtest"],
        chart=_backtest_chart,
    )
    return [reserves, by_method] * bool(study.reserves.disability) + [test] * bool(study.backtest)


def experience_tables(inventory: Inventory, prefix: str = "") -> dict[Segment, DisabilityTables]:
    """Each segment's basis: as it is reserved on or, with the prefix "best_estimate_", before the margin."""
    assert inventory.study.continuance is not None
    db, segments, reference = inventory.db, inventory.study.continuance.segments, reference_tables(inventory)
    passages = tables_by_segment(db.read("transition_table"), segments, f"{prefix}passages")
    invalidity = DurationTable.from_frame(db.read("invalidity_table"), "year", f"{prefix}survivors")
    return {
        segment: replace(reference, incapacity=table, transition=passages[segment], invalidity=invalidity)
        for segment, table in tables_by_segment(db.read("continuance_table"), segments, f"{prefix}survivors").items()
    }


def book(inventory: Inventory) -> tuple[DisabilityBook, tuple[float, ...]]:
    """The claims in payment, and the spot rates at which they were reserved."""
    study, db = inventory.study, inventory.db
    assert study.reserves.disability is not None
    assert study.continuance is not None
    segments, reference = study.continuance.segments, reference_tables(inventory)
    claims = DisabilityBook(db, study.reserves.disability, inventory.day, segments, reference)
    db.drop("paying")
    return claims, tuple(db.read("disability_discount_rates")["rate"])


def _by_method(inventory: Inventory) -> None:
    settings, rows = inventory.study.continuance, []
    assert settings is not None
    if settings.smoothing.compares:
        (claims, spots), chosen = book(inventory), experience_tables(inventory, "best_estimate_")
        for key, own in candidate_exits(inventory).items():
            tables = replace(chosen[key[:-1]], incapacity=own.incapacity, transition=own.transition)
            rows.append((*key, claims.total(key[:-1], with_exits_scaled(tables, settings.exit_factor), spots)))
    write_effects(inventory, "continuance", "disability_reserves_by_method", rows)


def _reserves(inventory: Inventory) -> dict[str, float]:
    study, db = inventory.study, inventory.db
    assert study.reserves.disability is not None
    assert study.continuance is not None
    segments, reference = study.continuance.segments, reference_tables(inventory)
    experience = experience_tables(inventory)
    spots = spot_rates(study.reserves.disability, inventory.locate)
    disability_reserves(db, study.reserves.disability, spots, inventory.day, segments, experience, reference)
    db.write("disability_reserve_totals", reserve_totals(db, segments))
    db.write("disability_open_claims", open_claims(db, inventory.day))
    db.write("disability_discount_rates", spot_table(spots))
    totals = basis_totals(db, "disability")["reserve"]
    return {f"disability reserves, {basis} basis": round(total, 2) for basis, total in totals.items()}


def _backtest_chart(inventory: Inventory) -> Chart:
    assert inventory.study.backtest is not None
    return backtest_chart(inventory.db, inventory.study.backtest.tolerance)


def _backtest(inventory: Inventory) -> None:
    db = inventory.db
    table, skipped = backtest(db, inventory.study, inventory.day, reference_tables(inventory))
    db.write("disability_backtest", table)
    db.run(
        "create or replace table disability_backtest_skipped as select unnest($why::varchar[]) as reason", why=skipped
    )
