"""Reserves for annuities, and the coverage of a points scheme."""

from collections.abc import Iterator
from contextlib import suppress

from assets.candidates import write_effects
from assets.projection import prospective
from assets.stage import Override, Stage
from bareme.inventory.working import Inventory
from bareme.lines.annuity.bases import AnnuityBasis, annuity_bases
from bareme.projection.generations import generational
from bareme.report.reserves import basis_chart, basis_totals
from bareme.smoothing.fit import NoFit
from bareme.smoothing.selection import chosen_labels
from bareme.study.annuities import AnnuityReserves
from bareme.study.model import Study
from bareme.valuation.annuity import AnnuityBook, annuity_totals
from bareme.valuation.discount import Discount, spot_rates, spot_table
from bareme.valuation.points import scheme_coverage, service_value


def stages(study: Study) -> list[Stage]:
    if not (settings := study.reserves.annuity):
        return []
    scheme = {"points_scheme": "The special reserve rolled forward, its coverage of the rights, and the top-up."}
    inputs = ["cleaned_contracts", study.annuity_reference]
    if study.projection:
        inputs.append("projection_table")
    reserves = Stage(
        {
            "annuity_reserves": "The reserve of each annuity, on the experience and the reference basis.",
            "annuity_reserve_totals": "Annuity reserves by segment, basis, kind and status.",
            "annuity_discount_rates": "The spot rate of each maturity, held beyond the last.",
            **(scheme if settings.points else {}),
        },
        group="reserves",
        build=_reserves,
        inputs=inputs,
        settings=["reserves.annuity", "reserves.death.age"],  # the last tells whether there is death cover too
        overrides={"rate": Override("reserves.annuity.rate", "The flat discount rate: 0.02 for 2%.")},
        chart=lambda i: basis_chart("Annuity reserves", basis_totals(i.db, "annuity")["reserve"]),
    )
    by_method = Stage(
        {"annuity_reserves_by_method": "The annuity reserves that each candidate model would give."},
        group="reserves",
        build=_by_method,
        inputs=["annuity_reserves"],
    )
    return [reserves, by_method] if study.projection else [reserves]


def book(inventory: Inventory) -> AnnuityBook:
    settings = _settings(inventory)
    value = service_value(settings.points, str(inventory.quarter))
    return AnnuityBook(inventory.db, inventory.study, settings, inventory.day, value)


def discount(inventory: Inventory) -> Discount:
    settings = _settings(inventory)
    later = None if settings.later_rate is None else (settings.later_rate_after, settings.later_rate)
    return Discount(tuple(inventory.db.read("annuity_discount_rates")["rate"]), settings.revaluation, later)


def bases(inventory: Inventory) -> dict[str, AnnuityBasis]:
    return annuity_bases(inventory.db, inventory.study)


def _settings(inventory: Inventory) -> AnnuityReserves:
    assert inventory.study.reserves.annuity is not None
    return inventory.study.reserves.annuity


def _reserves(inventory: Inventory) -> dict[str, float]:
    settings, db, annuities = _settings(inventory), inventory.db, book(inventory)
    db.write("annuity_discount_rates", spot_table(spot_rates(settings, inventory.locate)))
    annuities.write_reserves(bases(inventory), discount(inventory))
    db.write("annuity_reserve_totals", totals := annuity_totals(db, annuities.segments))
    if settings.points:
        db.write("points_scheme", scheme_coverage(settings.points, inventory.quarter, totals))
    amounts = basis_totals(db, "annuity")["reserve"]
    return {f"annuity reserves, {basis} basis": round(total, 2) for basis, total in amounts.items()}


def _by_method(inventory: Inventory) -> None:
    """A candidate stands in for every segment that it fits, so that spouses are on it too."""
    db, study = inventory.db, prospective(inventory)

    def rows() -> Iterator[tuple[object, ...]]:
        annuities, rates = book(inventory), discount(inventory)
        labels = chosen_labels(db.read("projection_fits"), study.segments)
        chosen = {segment: study.fit(segment, label).hazard for segment, label in labels.items()}
        for label in study.methods:
            own = {}
            for segment in study.grids:
                with suppress(NoFit):
                    own[segment] = study.fit(segment, label).hazard
            tables = {
                segment: {sex: generational(rates) for sex, rates in study.by_sex(segment, q).items()}
                for segment, q in study.final(chosen | own).items()
            }
            totals = annuities.totals(AnnuityBasis(study.tables["reference"], study.segments, tables), rates)
            yield from ((*segment, label, totals.get(segment, 0.0)) for segment in own)

    write_effects(
        inventory, "projection", "annuity_reserves_by_method", list(rows()) if study.settings.model.compares else []
    )
