"""The reserve for increasing risks: future claims less future premiums net of loadings, where that is positive."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, get_args

import numpy as np
import pandas as pd

from bareme.arrays import Floats, integers, ratio
from bareme.borrower.assumptions import Assumptions
from bareme.borrower.loans import batches
from bareme.borrower.projection import Projection
from bareme.borrower.schedule import Schedule, still_to_come
from bareme.borrower.tariff import Premiums, Pricing
from bareme.study.borrower import Basis, IncreasingRiskReserves, Tariff

_VALUES = ["outstanding", "cover_value", "premium_value", "reserve"]


@dataclass(frozen=True)
class Commitments:
    """Each month's flows, valued at the loan's start, and the `weights` that bring a value to a contract then in force.

    `premiums` are net of the loading; `charges` are the capital loading, which the contract's upkeep takes from them.
    """

    claims: Floats
    premiums: Floats
    charges: Floats
    weights: Floats

    @classmethod
    def of(
        cls,
        pricing: Pricing,
        charged: Premiums,
        assumptions: Assumptions,
        basis: Basis,
        settings: IncreasingRiskReserves,
    ) -> Self:
        schedule = pricing.projection.schedule
        projection = Projection.of(schedule, assumptions.rates(schedule, basis, settings.rate), settings.lapses)
        weights = projection.premium_weights(settings.rate)
        net = charged.commercial * (1 - pricing.tariff.loading)
        return cls(projection.claim_values(settings.rate), weights * net, weights * charged.charge, weights)


def increasing_risk_reserves(
    loans: pd.DataFrame,
    assumptions: Assumptions,
    tariff: Tariff,
    settings: IncreasingRiskReserves,
    shocked: Assumptions | None = None,
    bases: Sequence[Basis] = get_args(Basis),
) -> pd.DataFrame:
    """A row for each loan and basis, just before the monthly premium that is nearest to the inventory date.

    The future may be `shocked`; the premiums stay as they were priced.
    """
    tables = []
    for batch in batches(loans):
        pricing = Pricing.of(schedule := Schedule.of(batch), assumptions, tariff)
        charged, elapsed = pricing.charged(), integers(batch["_elapsed"])
        running = elapsed < integers(batch["_months"])
        now = (np.arange(len(batch)), elapsed * running)
        for basis in bases:
            flows = Commitments.of(pricing, charged, shocked or assumptions, basis, settings)
            cover, premiums = (
                running * ratio(still_to_come(values)[now], flows.weights[now], 0)
                for values in (flows.claims, flows.premiums - flows.charges)
            )
            values = (running * schedule.outstanding[now], cover, premiums, np.maximum(cover - premiums, 0))
            own = batch[["row_id"]].assign(basis=basis, year=batch["_year"], months_elapsed=elapsed)
            own["has_own_premium"] = batch["_premium_rate"].notna()
            tables.append(own.assign(**dict(zip(_VALUES, values, strict=True))))
    if tables:
        return pd.concat(tables, ignore_index=True)
    types = {"row_id": "int64", "basis": "str", "year": "int64", "months_elapsed": "int64", "has_own_premium": "bool"}
    return pd.DataFrame(columns=[*types, *_VALUES]).astype(types | dict.fromkeys(_VALUES, "float64"))
