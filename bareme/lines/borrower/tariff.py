"""Premiums on the initial capital, on the outstanding capital, and on the outstanding capital at attained age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, floats, integers, ratio
from bareme.lines.borrower.loan_rates import LoanTables
from bareme.lines.borrower.loans import batches
from bareme.lines.borrower.projection import Projection
from bareme.lines.borrower.schedule import Schedule, by_month, by_year, column
from bareme.study.borrower import Tariff

PREMIUM_BASES = ("initial", "outstanding", "attained_age")
COMPARED_YEARS = 8  # over which French lenders must also show the cost


@dataclass(frozen=True)
class Premiums:
    """By loan and month, for a contract in force. `charge` is the capital loading, and `capital` the rates' base."""

    capital: Floats
    pure: Floats
    commercial: Floats
    charge: Floats


@dataclass(frozen=True)
class Pricing:
    """A batch of loans on the tariff's own basis."""

    tariff: Tariff
    projection: Projection

    @classmethod
    def of(cls, schedule: Schedule, loan_tables: LoanTables, tariff: Tariff) -> Self:
        rates = loan_tables.rates(schedule, tariff.basis, tariff.rate, tariff.male_share)
        return cls(tariff, Projection.of(schedule, rates, tariff.lapses))

    def premiums(self, premium_basis: ArrayLike) -> Premiums:
        """The pure rate is the value of the claims over that of the capital, for the whole term or for each year.

        The commercial premium is (pure + capital loading) × deformation / (1 − loading). Only new business, and the
        loans that were sold with it, are deformed.
        """
        tariff = self.tariff
        schedule = self.projection.schedule
        kind = np.reshape(premium_basis, (-1, 1))
        initial_capital = column(schedule.loans, "_capital") * schedule.running
        capital = np.where(kind == "initial", initial_capital, schedule.outstanding)
        weights = self.projection.premium_weights(tariff.rate)
        claim_values = by_year(self.projection.claim_values(tariff.rate))
        capital_values = by_year(weights * capital)
        level_rate = ratio(claim_values.sum(axis=1), capital_values.sum(axis=1), 0)[:, None]
        yearly_rates = ratio(claim_values, capital_values, 0)
        pure = capital * by_month(np.where(kind == "attained_age", yearly_rates, level_rate))
        charge = capital * tariff.capital_loading / 12
        loaded = (pure + charge) / (1 - tariff.loading)
        multipliers = np.where(column(schedule.loans, "_deformed"), deformation(tariff.deformation, schedule), 1)
        commercial = loaded * by_month(multipliers)
        if tariff.rebalance:
            commercial *= ratio((weights * loaded).sum(axis=1), (weights * commercial).sum(axis=1), 1)[:, None]
        return Premiums(capital, pure, commercial, charge)

    def charged(self) -> Premiums:
        """What each loan pays: on its `premium_basis`, and scaled to open at its `premium_rate` if it has one."""
        loans = self.projection.schedule.loans
        premiums = self.premiums(loans["_premium_basis"].to_numpy(dtype=str))
        opening = column(loans, "_premium_rate") / 12 * premiums.capital[:, :1]
        scale = np.where(np.isnan(opening), 1, ratio(opening, premiums.commercial[:, :1], 0))
        return Premiums(premiums.capital, premiums.pure, scale * premiums.commercial, premiums.charge)


def deformation(curves: Mapping[str, Sequence[float]], schedule: Schedule) -> Floats:
    """The multiplier of the premium, by loan and policy year.

    A loan takes the curve of the nearest term (the shorter of two as near), stretched from its first year to its last.
    """
    terms = integers(np.ceil(schedule.loans["_months"] / 12))
    multipliers = np.ones((len(terms), schedule.years))
    if not curves:
        return multipliers
    for term in np.unique(terms):
        curve = min(sorted(curves.values(), key=len), key=lambda each: abs(len(each) - term))
        multipliers[terms == term, :term] = np.interp(np.linspace(0, 1, term), np.linspace(0, 1, len(curve)), curve)
    return multipliers


def price(loans: pd.DataFrame, loan_tables: LoanTables, tariff: Tariff) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each loan under each tariff, and the loans' totals by policy year if all run to their term."""
    quotes = []
    years = []
    for batch in batches(loans):
        schedule = Schedule.of(batch)
        pricing = Pricing.of(schedule, loan_tables, tariff)
        claims = pricing.projection.claim_values(tariff.rate)
        weights = pricing.projection.premium_weights(tariff.rate)
        terms = {"entry_age": batch["_age"] // 12, "term_years": batch["_months"] / 12, "count": batch["_count"]}
        yearly = {"outstanding": schedule.outstanding[:, ::12], "instalments": by_year(schedule.instalment)}
        for kind in PREMIUM_BASES:
            premiums = pricing.premiums(kind)
            yearly[f"premiums_{kind}"] = by_year(premiums.commercial)
            quote = {
                "premium_basis": kind,
                "capital": batch["_capital"],
                "pure_rate": 12 * ratio(premiums.pure[:, 0], premiums.capital[:, 0], 0),
                "rate": 12 * ratio(premiums.commercial[:, 0], premiums.capital[:, 0], 0),
                "total_cost": premiums.commercial.sum(axis=1),
                "eight_year_cost": premiums.commercial[:, : 12 * COMPARED_YEARS].sum(axis=1),
                "cover_value": claims.sum(axis=1),
                "pure_premium_value": (weights * premiums.pure).sum(axis=1),
            }
            quotes.append(batch[["row_id", "file", "line"]].assign(**terms, **quote))
        years.append(pd.DataFrame({key: floats(batch["_count"]) @ values for key, values in yearly.items()}))
    totals = pd.concat(years).groupby(level=0).sum()
    totals.insert(0, "policy_year", totals.index + 1)
    return pd.concat(quotes).sort_values("row_id", kind="stable", ignore_index=True), totals


def tariff_grid(quotes: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Quotes summed by some of their columns. Rates are means, weighted by capital."""
    amounts = ["capital", "total_cost", "eight_year_cost", "cover_value", "pure_premium_value"]
    rates = quotes[["pure_rate", "rate"]].mul(quotes["capital"], axis=0)
    weighted = pd.concat([rates, quotes[amounts]], axis=1).mul(quotes["count"], axis=0)
    sums = pd.concat([quotes[[*keys, "count"]], weighted], axis=1).groupby(list(keys), as_index=False).sum()
    return sums.assign(**{rate: ratio(sums[rate], sums["capital"], 0) for rate in rates.columns})
