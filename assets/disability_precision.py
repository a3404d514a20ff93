"""The precision of the disability reserves, and their sampling error."""

from collections.abc import Collection

import numpy as np

from assets import disability_reserves
from assets.continuance import incapacity_experience, reference_tables
from bareme.arrays import Floats
from bareme.continuance.flows import invalidity_flows
from bareme.continuance.plausible import PlausibleTables
from bareme.inventory.working import Inventory
from bareme.lines.disability.precision import DRAWS, disability_precision
from bareme.reserving.precision import Precision
from bareme.segments import Segment
from bareme.smoothing.selection import chosen_labels
from bareme.study.uncertainty import EstimationRisk
from bareme.uncertainty.disability_draws import disability_draws

_MEAN_MATURITY = 5  # years: the spot rate that stands for a whole curve


def precision(inventory: Inventory, count: int = DRAWS, seed: int = 0) -> Precision:
    book, spots = disability_reserves.book(inventory)
    reserves = inventory.db.frame(
        """select row_id, incapacity, reserve - incapacity as pension from disability_reserves
        where basis = 'experience'"""
    )
    if not reserves[["incapacity", "pension"]].to_numpy().any():
        return Precision(np.zeros(count), unobserved_share=0)
    claims = {segment: rows.merge(reserves, on="row_id") for segment, rows in book.groups.items()}
    net_rate = inventory.db.value(
        """select fsum(reserve * (coalesce(technical_rate, $spot) - revaluation_rate)) / fsum(reserve)
        from disability_reserves where basis = 'experience'""",
        spot=spots[:_MEAN_MATURITY][-1],
    )
    tables, reference = disability_reserves.experience_tables(inventory, "best_estimate_"), reference_tables(inventory)
    plausible = plausible_tables(inventory, claims, count, np.random.default_rng(seed))
    return disability_precision(
        claims, lambda segment: plausible.rates(segment, tables.get(segment, reference)), plausible.observed, net_rate
    )


def plausible_tables(
    inventory: Inventory, segments: Collection[Segment], count: int, random: np.random.Generator
) -> PlausibleTables:
    study = incapacity_experience(inventory)
    invalids = invalidity_flows(inventory.db, "cleaned_claims", study.window)
    return PlausibleTables(study.default_estimator(segments), invalids, count, random)


def drawn_disability(inventory: Inventory, settings: EstimationRisk, reserve: float) -> Floats:
    """The default graduation gives its own plausible tables. Any other method is refitted on exits drawn again."""
    assert inventory.study.continuance is not None
    if inventory.study.continuance.is_relative:
        return precision(inventory, settings.draws, settings.seed).draws - reserve
    study, (book, spots), db = incapacity_experience(inventory), disability_reserves.book(inventory), inventory.db
    return disability_draws(
        study.estimator,
        study.flows,
        chosen_labels(db.read("continuance_fits"), study.segments),
        invalidity_flows(db, "cleaned_claims", study.window),
        lambda segment, tables: book.total(segment, tables, spots),
        settings,
    )
