"""The reserve for increasing risks: future claims less future premiums net of loadings, where that is positive."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, integers, ratio
from bareme.core.bases import BASES, Basis
from bareme.core.frames import typed_frame
from bareme.lines.borrower.loan_rates import LoanTables
from bareme.lines.borrower.loans import batches
from bareme.lines.borrower.projection import Projection
from bareme.lines.borrower.schedule import Schedule
from bareme.lines.borrower.tariff import Premiums, Pricing
from bareme.reserving.cash_flows import CashFlows
from bareme.study.borrower import IncreasingRiskReserves, Tariff

_TYPES = {
    "row_id": "int64",
    "basis": "str",
    "year": "int64",
    "months_elapsed": "int64",
    "has_own_premium": "bool",
    **dict.fromkeys(["outstanding", "cover_value", "premium_value", "reserve"], "float64"),
}


@dataclass(frozen=True)
class Commitments:
    """Each month's flows, valued at the loan's start, and the `weights` that bring a value to a contract then in force.

    `premiums` are net of the loading; `charges` are the capital loading, which is spent on running the contract.
    """

    claims: Floats
    premiums: Floats
    charges: Floats
    weights: Floats
    projection: Projection

    @classmethod
    def of(
        cls,
        pricing: Pricing,
        charged: Premiums,
        loan_tables: LoanTables,
        basis: Basis,
        settings: IncreasingRiskReserves,
    ) -> Self:
        schedule = pricing.projection.schedule
        projection = Projection.of(schedule, loan_tables.rates(schedule, basis, settings.rate), settings.lapses)
        weights = projection.premium_weights(settings.rate)
        net = charged.commercial * (1 - pricing.tariff.loading)
        return cls(projection.claim_values(settings.rate), weights * net, weights * charged.charge, weights, projection)

    @property
    def to_now(self) -> Floats:
        """By loan and month, what brings a value to a contract that is now in force. It is 0 in the past months."""
        return _to_now(self.projection.schedule, self.weights)

    def values_now(self) -> tuple[Floats, Floats]:
        """For each loan, the value of the claims to come, and that of the net premiums."""
        to_now = self.to_now
        claims = (self.claims * to_now).sum(axis=1)
        net_premiums = ((self.premiums - self.charges) * to_now).sum(axis=1)
        return claims, net_premiums


def _to_now(schedule: Schedule, weights: Floats) -> Floats:
    return ratio(schedule.to_come, schedule.now(weights)[:, None], otherwise=0)


def increasing_risk_reserves(
    loans: pd.DataFrame,
    loan_tables: LoanTables,
    tariff: Tariff,
    settings: IncreasingRiskReserves,
    future: LoanTables | None = None,
    bases: Sequence[Basis] = BASES,
) -> pd.DataFrame:
    """A row for each loan and basis, just before the monthly premium that is nearest to the inventory date.

    Premiums are priced on `loan_tables`. Claims and exits follow `future` if it is given, as under a shock.
    """
    rows = []
    for batch in batches(loans):
        schedule = Schedule.of(batch)
        pricing = Pricing.of(schedule, loan_tables, tariff)
        charged = pricing.charged()
        for basis in bases:
            cover, premiums = Commitments.of(pricing, charged, future or loan_tables, basis, settings).values_now()
            reserves = batch[["row_id"]].assign(
                basis=basis,
                year=batch["_year"],
                months_elapsed=integers(batch["_elapsed"]),
                has_own_premium=batch["_premium_rate"].notna(),
                outstanding=schedule.now(schedule.outstanding),
                cover_value=cover,
                premium_value=premiums,
                reserve=np.maximum(cover - premiums, 0),
            )
            rows.append(reserves)
    return pd.concat(rows, ignore_index=True) if rows else typed_frame([], _TYPES)


def loan_cash_flows(
    loans: pd.DataFrame, loan_tables: LoanTables, tariff: Tariff, settings: IncreasingRiskReserves, basis: Basis
) -> CashFlows:
    """The flows of the loans that have a reserve. Premiums are as charged, and their loadings are the expenses."""
    flows = CashFlows()
    for batch in batches(loans):
        schedule = Schedule.of(batch)
        pricing = Pricing.of(schedule, loan_tables, tariff)
        charged = pricing.charged()
        commitments = Commitments.of(pricing, charged, loan_tables, basis, settings)
        cover, net_premiums = commitments.values_now()
        has_reserve = (cover > net_premiums)[:, None]
        projection = commitments.projection

        to_value = has_reserve * commitments.to_now
        claims_to_value = to_value * schedule.discount(settings.rate, 0.5)
        values = projection.deaths * claims_to_value - (commitments.premiums - commitments.charges) * to_value
        values += loan_tables.incapacity_payments(schedule, basis, settings.rate, projection.present * claims_to_value)

        to_expected = has_reserve * _to_now(schedule, projection.present)
        in_force = projection.present * to_expected
        benefits = projection.deaths * to_expected + loan_tables.incapacity_payments(schedule, basis, 0, in_force)
        flows += CashFlows(
            present_values=schedule.by_year_to_come(values),
            benefits=schedule.by_year_to_come(benefits),
            expenses=schedule.by_year_to_come(in_force * (tariff.loading * charged.commercial + charged.charge)),
            premiums=schedule.by_year_to_come(in_force * charged.commercial),
        )
    return flows


def loans_staying(
    loans: pd.DataFrame, loan_tables: LoanTables, settings: IncreasingRiskReserves, months: int
) -> pd.DataFrame:
    """For each `basis` and `row_id`, the `share` that is still in force so many months later."""
    shares = [typed_frame([], {"basis": "str", "row_id": "int64", "share": "float64"})]
    for batch in batches(loans):
        schedule = Schedule.of(batch)
        for basis in BASES:
            rates = loan_tables.rates(schedule, basis, settings.rate)
            present = Projection.of(schedule, rates, settings.lapses).present
            share = ratio(schedule.now(present, months), schedule.now(present), otherwise=0)
            shares.append(batch[["row_id"]].assign(basis=basis, share=share))
    return pd.concat(shares)
