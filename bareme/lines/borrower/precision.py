"""How well the reserve for increasing risks is known.

A sample of the loans is reduced to yearly flows, which are moved to each plausible table. Premiums stay as they were
priced.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, integers, ratio, to_hazard
from bareme.lines.borrower.increasing_risks import Commitments
from bareme.lines.borrower.loan_rates import LoanTables
from bareme.lines.borrower.schedule import Schedule, by_month, by_year
from bareme.lines.borrower.tariff import Pricing
from bareme.study.borrower import IncreasingRiskReserves, Tariff

_SAMPLED = 500


def sample_of(loans: pd.DataFrame, reserves: pd.DataFrame) -> pd.DataFrame:
    """Some loans that stand for all, each with its `_weight`. `reserves` has the `cover_value` and `reserve` of each.

    A loan is the likelier to be taken as it weighs more in the cover or in the reserve.
    """
    rows = loans.merge(reserves[["row_id", "cover_value", "reserve"]], on="row_id").query("cover_value > 0")
    if len(rows) <= _SAMPLED:
        return rows.assign(_weight=1.0)
    # In this order, a regular sample spreads over the loans that are far from the floor at zero, and those near it.
    rows = rows.assign(_held=rows["reserve"] / rows["cover_value"]).sort_values(["_held", "_age", "cover_value"])
    sizes = floats(rows["cover_value"] / rows["cover_value"].sum()) + ratio(rows["reserve"], rows["reserve"].sum(), 0)
    step = sizes.sum() / _SAMPLED
    taken = np.searchsorted(sizes.cumsum(), step * (np.arange(_SAMPLED) + 0.5))
    places, counts = np.unique(taken, return_counts=True)  # a large loan may be taken several times
    return rows.iloc[places].assign(_weight=counts * step / sizes[places]).reset_index(drop=True)


@dataclass(frozen=True)
class YearlyFlows:
    """By loan and year of its schedule: the present values of what is still to come, and the hazards of leaving."""

    loans: pd.DataFrame
    deaths: Floats
    incapacity: Floats
    premiums: Floats
    death_hazard: Floats
    lapse_hazard: Floats

    @classmethod
    def of(cls, loans: pd.DataFrame, loan_tables: LoanTables, tariff: Tariff, settings: IncreasingRiskReserves) -> Self:
        schedule = Schedule.of(loans)
        pricing = Pricing.of(schedule, loan_tables, tariff)
        flows = Commitments.of(pricing, pricing.charged(), loan_tables, "experience", settings)
        rates = loan_tables.rates(schedule, "experience", settings.rate)
        projection = flows.projection
        to_come = schedule.to_come
        to_now = flows.to_now
        mid_month = schedule.discount(settings.rate, 0.5)
        return cls(
            loans,
            deaths=by_year(projection.deaths * mid_month * to_now),
            incapacity=by_year(projection.incapacity * mid_month * to_now),
            premiums=by_year((flows.premiums - flows.charges) * to_now),
            death_hazard=by_year(to_hazard(rates.death) * to_come) / 12,
            lapse_hazard=by_year(by_month(to_hazard(settings.lapses * rates.lapse)) * to_come) / 12,
        )

    @property
    def ages(self) -> Integers:
        """The completed age in the middle of each year."""
        return integers((self.loans["_age"] + 6) // 12)[:, None] + np.arange(self.deaths.shape[1])

    @property
    def durations(self) -> Integers:
        return integers(self.loans["_contract_years"].round())[:, None] + np.arange(self.deaths.shape[1])

    def reserves(self, deaths: Floats, lapses: Floats, incapacity: Floats) -> Floats:
        """The total under some factors on the two hazards and on the cost of incapacity: by draw, loan and year."""
        more_exits = (deaths - 1) * self.death_hazard + (lapses - 1) * self.lapse_hazard
        present = np.exp(more_exits / 2 - more_exits.cumsum(axis=-1))
        values = (present * (deaths * self.deaths + incapacity * self.incapacity - self.premiums)).sum(axis=-1)
        return floats(np.maximum(values, 0) @ floats(self.loans["_weight"]))

    def share_outside(self, observed: Floats) -> float:
        """The share of the cover that falls in the years where `observed` is 0, loans weighing as their reserves."""
        cover = self.deaths + self.incapacity
        shares = ratio((cover * (1 - observed)).sum(axis=1), cover.sum(axis=1), otherwise=0)
        amounts = self.loans["reserve"] if self.loans["reserve"].any() else self.loans["cover_value"]
        weights = floats(self.loans["_weight"] * amounts)
        return float(np.average(shares, weights=weights))
