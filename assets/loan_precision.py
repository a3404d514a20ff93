"""The precision of the reserve for increasing risks."""

import numpy as np
import pandas as pd

from assets import borrower
from assets.disability_precision import plausible_tables
from assets.graduation import rate_graduation
from assets.mortality import experience
from bareme.arrays import Floats, to_hazard
from bareme.borrower.plausible import Errors, by_loan, claim_length_errors, cox_errors, observed_points, table_errors
from bareme.borrower.precision import DRAWS, YearlyFlows, sample_of
from bareme.continuance.clock import MONTHS
from bareme.inventory.working import Inventory
from bareme.reserving.precision import Precision
from bareme.segments import by_segment
from bareme.smoothing.evidence import Evidence
from bareme.study.borrower import IncapacityCover
from bareme.study.borrower_coherence import tables_read
from bareme.tables.bcac import DisabilityTables, tables_by_segment

_UNCHANGED = np.ones(1)


def precision(inventory: Inventory) -> Precision:
    study, random = inventory.study, np.random.default_rng(0)
    cover, settings = study.borrower, study.reserves.increasing_risks
    assert cover is not None
    assert settings is not None
    reserves = inventory.db.frame("from increasing_risk_reserves where basis = 'experience'")
    loans = sample_of(borrower.loans_in_force(inventory), reserves)
    if loans.empty:
        return Precision.certain(0)
    assumptions = borrower.assumptions(inventory)
    flows = YearlyFlows.of(loans, assumptions, cover.tariff, settings)
    if cover.mortality == "cox":
        deaths, observed = cox_errors(flows, assumptions, random)
    else:
        evidence = experience(inventory)
        deaths = by_loan(loans, evidence.settings.segments, _errors(inventory, evidence, random), flows.ages)
        observed = by_loan(loans, evidence.settings.segments, observed_points(evidence), flows.ages)[0]
    lapses = incapacity = _UNCHANGED
    if settings.lapses and "lapse" in tables_read(study):
        lapsing = rate_graduation(inventory, "lapse")
        lapses = by_loan(loans, lapsing.settings.segments, _errors(inventory, lapsing, random), flows.durations)
        observed *= by_loan(loans, lapsing.settings.segments, observed_points(lapsing), flows.durations)[0]
    if cover.incapacity:
        incapacity = _incapacity(inventory, cover.incapacity, flows, random)
    drawn, in_use = flows.reserves(deaths, lapses, incapacity), flows.reserves(_UNCHANGED, _UNCHANGED, _UNCHANGED)
    return Precision(np.maximum(reserves["reserve"].sum() + drawn - in_use, 0), flows.share_outside(observed))


def _errors(inventory: Inventory, evidence: Evidence, random: np.random.Generator) -> Errors:
    tables = by_segment(inventory.db.read(f"{evidence.name}_table"), evidence.settings.segments)
    hazards = {segment: pd.Series(to_hazard(rows["q"]), rows[evidence.axis]) for segment, rows in tables}
    return table_errors(evidence, hazards, random)


def _incapacity(
    inventory: Inventory, cover: IncapacityCover, flows: YearlyFlows, random: np.random.Generator
) -> Floats:
    """How often stoppages occur, times how long they are paid."""
    incidence = rate_graduation(inventory, "incidence")
    frequency = by_loan(flows.loans, incidence.settings.segments, _errors(inventory, incidence, random), flows.ages)
    assert inventory.study.continuance is not None
    segments = inventory.study.continuance.segments
    tables = tables_by_segment(inventory.db.read("continuance_table"), segments, "best_estimate_survivors")
    plausible = plausible_tables(inventory, list(tables), DRAWS, random)
    waiting = min(round(flows.loans["_waiting"].median() / MONTHS.days_per_period), MONTHS.periods - 1)
    lengths = {}
    for segment, table in tables.items():
        exits = plausible.exits(segment, DisabilityTables(table))
        lengths[segment] = claim_length_errors(exits, plausible.ages[0], waiting, cover.max_months)
    return frequency * by_loan(flows.loans, segments, lengths, flows.ages)
