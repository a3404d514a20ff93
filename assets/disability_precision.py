"""The sampling error of the disability reserves."""

from assets import disability_reserves
from assets.continuance import incapacity_experience
from bareme.arrays import Floats
from bareme.continuance.flows import invalidity_flows
from bareme.inventory.working import Inventory
from bareme.smoothing.selection import chosen_labels
from bareme.study.uncertainty import EstimationRisk
from bareme.uncertainty.disability_draws import disability_draws


def drawn_disability(inventory: Inventory, settings: EstimationRisk, _: float) -> Floats:
    study, (book, spots), db = incapacity_experience(inventory), disability_reserves.book(inventory), inventory.db
    return disability_draws(
        study.estimator,
        study.flows,
        chosen_labels(db.read("continuance_fits"), study.segments),
        invalidity_flows(db, "cleaned_claims", study.window),
        lambda segment, tables: book.total(segment, tables, spots),
        settings,
    )
