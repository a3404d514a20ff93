"""A cohort of new loans, reduced to yearly sums from which the accounts under any ρ follow at little cost."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats
from bareme.lines.borrower.increasing_risks import Commitments
from bareme.lines.borrower.loan_rates import LoanTables
from bareme.lines.borrower.loans import batches
from bareme.lines.borrower.projection import Projection
from bareme.lines.borrower.schedule import Schedule, by_year, column
from bareme.lines.borrower.tariff import Pricing
from bareme.study.borrower import IncreasingRiskReserves, Profit, Tariff


@dataclass(frozen=True)
class Cohort:
    """Arrays by loan and policy year, at ρ = 1 and before any dynamic lapse."""

    term: Floats  # in years, the last of which may be short
    lapse: Floats
    # For one contract that stays in force.
    contractual: Floats
    reserve_costs: Floats
    reserve_premiums: Floats
    reserve_weights: Floats
    # Expected, for all the contracts that a row stands for.
    written: Floats
    contracts: Floats  # as the year opens
    contract_years: Floats
    outstanding: Floats
    premiums: Floats
    premium_values: Floats  # at the start, at the discount rate
    premium_interest: Floats  # earned by the year's end
    death_claims: Floats
    incapacity_claims: Floats
    claim_interest: Floats

    @classmethod
    def of(
        cls,
        loans: pd.DataFrame,
        loan_tables: LoanTables,
        tariff: Tariff,
        profit: Profit,
        reserving: IncreasingRiskReserves | None,
        lapse_factor: float = 1,
    ) -> Self:
        """If the study has no `reserving` settings, the reserve takes the tariff's rate, and no lapses."""
        reserving = reserving or IncreasingRiskReserves(rate=tariff.rate)
        parts = [
            cls._of_batch(Schedule.of(batch), loan_tables, tariff, profit, reserving, lapse_factor)
            for batch in batches(loans)
        ]
        years = max(part.term.shape[1] for part in parts)
        arrays = {}
        for field in fields(cls):
            arrays[field.name] = _stacked([getattr(part, field.name) for part in parts], years)
        return cls(**arrays)

    @classmethod
    def _of_batch(
        cls,
        schedule: Schedule,
        loan_tables: LoanTables,
        tariff: Tariff,
        profit: Profit,
        reserving: IncreasingRiskReserves,
        lapse_factor: float,
    ) -> Self:
        count = column(schedule.loans, "_count")
        pricing = Pricing.of(schedule, loan_tables, tariff)
        charged = pricing.charged()
        reserve = Commitments.of(pricing, charged, loan_tables, profit.reserve_basis, reserving)
        rates = loan_tables.rates(schedule, "best_estimate", reserving.rate)
        expected = Projection.of(schedule, rates, lapse_factor)
        present = count * expected.present
        premiums = present * charged.commercial
        deaths = count * expected.deaths
        incapacity = count * expected.incapacity
        # Interest runs to the year's end: from the start of the month for premiums, and from its middle for claims.
        year_left = 1 - np.arange(present.shape[1]) % 12 / 12
        interest = floats((1 + profit.investment_yield) ** year_left - 1)
        mid_month_interest = floats((1 + profit.investment_yield) ** (year_left - 0.5 / 12) - 1)
        return cls(
            term=np.ceil(column(schedule.loans, "_months") / 12) * np.ones(schedule.years),
            lapse=lapse_factor * rates.lapse,
            contractual=by_year(charged.commercial),
            reserve_costs=by_year(reserve.claims + reserve.charges),
            reserve_premiums=by_year(reserve.premiums),
            reserve_weights=reserve.weights[:, ::12],
            written=count * np.ones(schedule.years),
            contracts=present[:, ::12],
            contract_years=by_year(present) / 12,
            outstanding=(present * schedule.outstanding)[:, ::12],
            premiums=by_year(premiums),
            premium_values=by_year(premiums * schedule.discount(profit.discount_rate)),
            premium_interest=by_year(premiums * interest),
            death_claims=by_year(deaths),
            incapacity_claims=by_year(incapacity),
            claim_interest=by_year((deaths + incapacity) * mid_month_interest),
        )


def _stacked(arrays: list[Floats], years: int) -> Floats:
    """The rows of all the batches, each filled with zeros up to the same number of years."""
    return np.vstack([np.pad(array, ((0, 0), (0, years - array.shape[1]))) for array in arrays])
