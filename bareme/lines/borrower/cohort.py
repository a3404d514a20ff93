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
from bareme.study.borrower import Borrower, IncreasingRiskReserves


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
        borrower: Borrower,
        reserving: IncreasingRiskReserves | None,
        lapse_factor: float = 1,
    ) -> Self:
        """Without settings of its own, the reserve takes the tariff's rate, and no lapses."""
        reserving = reserving or IncreasingRiskReserves(rate=borrower.tariff.rate)
        parts = [cls._of_batch(Schedule.of(b), loan_tables, borrower, reserving, lapse_factor) for b in batches(loans)]
        years = max(part.term.shape[1] for part in parts)
        arrays = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(np.vstack([np.pad(a, ((0, 0), (0, years - a.shape[1]))) for a in each]) for each in arrays))

    @classmethod
    def _of_batch(
        cls,
        schedule: Schedule,
        loan_tables: LoanTables,
        borrower: Borrower,
        reserving: IncreasingRiskReserves,
        lapse_factor: float,
    ) -> Self:
        profit, count = borrower.profit, column(schedule.loans, "_count")
        assert profit is not None
        pricing = Pricing.of(schedule, loan_tables, borrower.tariff)
        charged = pricing.charged()
        reserve = Commitments.of(pricing, charged, loan_tables, profit.reserve_basis, reserving)
        rates = loan_tables.rates(schedule, "best_estimate", reserving.rate)
        expected = Projection.of(schedule, rates, lapse_factor)
        present = count * expected.present
        premiums, deaths, incapacity = (
            present * charged.commercial,
            count * expected.deaths,
            count * expected.incapacity,
        )
        left = 1 - np.arange(present.shape[1]) % 12 / 12
        interest, late_interest = (
            floats((1 + profit.investment_yield) ** (left - delay / 12) - 1) for delay in (0, 0.5)
        )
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
            claim_interest=by_year((deaths + incapacity) * late_interest),
        )
