"""Each reserve's sensitivities, and its estimation risk."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import get_args

import pandas as pd

from assets import annuity_reserves, borrower, death_reserves, disability_reserves
from assets.annuity_precision import drawn_annuity
from assets.continuance import reference_tables
from assets.death_precision import death_rate, drawn_death
from assets.disability_precision import drawn_disability
from assets.mortality import references
from assets.stage import Stage
from bareme.arrays import Floats, floats
from bareme.borrower.reserve import increasing_risk_reserves
from bareme.inventory.working import Inventory
from bareme.lateness.reserves import follows_reserves, late_claims_value, late_totals
from bareme.report.reserves import basis_totals
from bareme.report.uncertainty import draws_chart, sensitivity_chart
from bareme.segments import Segment
from bareme.study.borrower import Basis
from bareme.study.model import Study
from bareme.study.uncertainty import EstimationRisk, Shock
from bareme.tables.life_table import LifeTable
from bareme.uncertainty import resampling
from bareme.uncertainty.sensitivities import sensitivities, shocked, shocked_disability

Value = Callable[[Basis, Shock], float]  # the total on a basis, under a shock


def stages(study: Study) -> list[Stage]:
    found = []
    for kind in study.reserve_kinds:
        found.append(_sensitivity_stage(kind))
        if study.estimation_risk and kind in _DRAWN:
            found.append(_risk_stage(kind))
    return found + [_sensitivity_stage("late_claims")] * follows_reserves(study)


def _sensitivity_stage(kind: str) -> Stage:
    def build(inventory: Inventory) -> None:
        study, db, of_claims = inventory.study, inventory.db, kind in ("disability", "late_claims")
        if kind == "late_claims":
            totals = late_totals(db, db.catalogue).query("kind == 'late_claims'").set_index("basis")
        else:
            totals = basis_totals(db, kind)
        reference = study.continuance and study.continuance.reference
        deaths = not of_claims or bool(reference and reference.death_in_incapacity)
        claims = of_claims or bool(kind == "increasing_risk" and study.borrower and study.borrower.incapacity)
        shocks = study.sensitivities.scenarios(*["mortality"] * deaths, *["recovery"] * claims)
        value = _SHOCKED[kind](inventory) if shocks else lambda basis, shock: 0.0
        db.write(f"{kind}_sensitivities", sensitivities(shocks, value, dict(totals["reserve"])))

    return Stage(
        {f"{kind}_sensitivities": "These reserves under each shock to the rate or to the tables."},
        group="reserves",
        build=build,
        inputs=[f"{kind}_reserves"],
        settings=["sensitivities"],
        chart=lambda inventory: sensitivity_chart(inventory.db, kind),
    )


def _risk_stage(kind: str) -> Stage:
    def build(inventory: Inventory) -> None:
        db, settings = inventory.db, inventory.study.estimation_risk
        assert settings is not None
        reserve = float(basis_totals(db, kind)["reserve"].get("experience", 0.0))
        draws = reserve + _DRAWN[kind](inventory, settings, reserve)
        fitted = getattr(inventory.study, _FITS[kind])
        events = float(db.read(f"{_FITS[kind]}_fits")["events"].sum()) if fitted else 0.0
        db.write(f"{kind}_estimation_risk", resampling.summary(reserve, draws, settings, events))
        db.write(f"{kind}_estimation_draws", resampling.histogram(draws))

    return Stage(
        {
            f"{kind}_estimation_risk": f"The bias, spread and quantiles of the {kind} reserves over resampled events.",
            f"{kind}_estimation_draws": "The number of draws in each range of the reserve.",
        },
        group="reserves",
        build=build,
        inputs=[f"{kind}_reserves"],
        settings=["estimation_risk"],
        chart=lambda inventory: draws_chart(inventory.db, kind),
    )


def _shocked_death(inventory: Inventory) -> Value:
    """Every case is valued in one pass over the contracts."""
    tables, regulatory = death_reserves.experience_tables(inventory), references(inventory)
    cases = list(product(get_args(Basis), inventory.study.sensitivities.scenarios("mortality")))

    def table(basis: Basis, shock: Shock, segment: Segment, sex: str) -> LifeTable:
        return shocked((basis == "experience" and tables.get(segment)) or regulatory.of(sex), shock)

    bases = [(partial(table, basis, shock), death_rate(inventory) + shock.rate) for basis, shock in cases]
    totals = death_reserves.book(inventory).totals(bases)
    return lambda basis, shock: sum(totals[cases.index((basis, shock))].values())


def _shocked_annuity(inventory: Inventory) -> Value:
    book, discount = annuity_reserves.book(inventory), annuity_reserves.discount(inventory)
    bases = annuity_reserves.bases(inventory)

    def value(basis: str, shock: Shock) -> float:
        table = bases[basis]
        return sum(book.totals(lambda *life: shocked(table(*life), shock), discount.shifted(shock.rate)).values())

    return value


def _shocked_claims(inventory: Inventory) -> Callable[[Basis, Shock], pd.DataFrame]:
    """The reserve of each claim in payment."""
    (book, spots), regulatory = disability_reserves.book(inventory), reference_tables(inventory)
    tables = disability_reserves.experience_tables(inventory)

    def reserves(basis: Basis, shock: Shock) -> pd.DataFrame:
        own = tables if basis == "experience" else {}
        return pd.concat(
            book.by_claim(key, shocked_disability(own.get(key, regulatory), shock), spots, shock.rate)
            for key in book.groups or [()]
        )

    return reserves


def _shocked_disability(inventory: Inventory) -> Value:
    claims = _shocked_claims(inventory)
    return lambda basis, shock: float(floats(claims(basis, shock)["reserve"]).sum())


def _shocked_late_claims(inventory: Inventory) -> Value:
    """Their number stays. Their cost moves with the reserves of the claims that are known."""
    claims = _shocked_claims(inventory)
    late_reserve = late_claims_value(inventory.db, inventory.study)
    return lambda basis, shock: late_reserve(claims(basis, shock))


def _shocked_loans(inventory: Inventory) -> Value:
    cover, settings = inventory.study.borrower, inventory.study.reserves.increasing_risks
    assert cover is not None
    assert settings is not None
    loans, central = borrower.loans_in_force(inventory), borrower.assumptions(inventory)

    def value(basis: Basis, shock: Shock) -> float:
        future = replace(central, mortality_factor=1 + shock.mortality, recovery_factor=1 + shock.recovery)
        rated = settings.model_copy(update={"rate": settings.rate + shock.rate})
        return float(increasing_risk_reserves(loans, central, cover.tariff, rated, future, [basis])["reserve"].sum())

    return value


_SHOCKED = {
    "death": _shocked_death,
    "annuity": _shocked_annuity,
    "disability": _shocked_disability,
    "increasing_risk": _shocked_loans,
    "late_claims": _shocked_late_claims,
}
_DRAWN: dict[str, Callable[[Inventory, EstimationRisk, float], Floats]] = {
    "death": drawn_death,
    "annuity": drawn_annuity,
    "disability": drawn_disability,
}
_FITS = {"death": "mortality", "annuity": "projection", "disability": "continuance"}
