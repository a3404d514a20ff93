"""A points scheme: its special reserve set against the value of its rights."""

from collections.abc import Collection
from datetime import date

import numpy as np
import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.dates import Quarter
from bareme.study.annuities import PointsScheme, SchemeAccounts

REFORM = date(2017, 9, 1)  # when decree 2017-1172 came into force


def service_value(scheme: PointsScheme | None, quarter: str) -> float | None:
    """The yearly pension for one point: that of the quarter's accounts if they give one, or else the scheme's."""
    if scheme is None:
        return None
    accounts = scheme.accounts.get(quarter)
    if accounts and accounts.service_value:
        return accounts.service_value
    return scheme.service_value


def is_reformed(quarter: Quarter) -> bool:
    return quarter.end >= REFORM


def regulatory_basis(quarter: Quarter, bases: Collection[str]) -> str:
    """Since the reform, rights are valued on the tables of the best estimate (Code des assurances, A441-4)."""
    return "experience" if is_reformed(quarter) and "experience" in bases else "reference"


def scheme_coverage(scheme: PointsScheme, quarter: Quarter, totals: pd.DataFrame) -> pd.DataFrame:
    """For each basis of `totals`. Without accounts for the quarter, all but the theoretical reserve is missing.

    special reserve = opening + contributions less loading − benefits − charges + financial income    (R441-7)
    coverage = (special reserve + unrealised gains + reversal reserve) / theoretical reserve          (R441-7-1)

    Before the reform, the scheme had only its share of the income, and the special reserve alone was counted.
    """
    table = totals.groupby("basis", as_index=False).agg(
        points=("points", "sum"), theoretical_reserve=("reserve", "sum")
    )
    accounts = scheme.accounts.get(str(quarter))
    given = accounts or SchemeAccounts(opening_reserve=0)
    income = given.financial_income
    beside = {"unrealised_gains": given.unrealised_gains, "reversal_reserve": given.reversal_reserve}
    if not is_reformed(quarter):
        income = min(income, scheme.profit_share * income)
        beside = dict.fromkeys(beside, 0.0)
    flows = {
        "opening_reserve": given.opening_reserve,
        "net_contributions": (1 - scheme.loading) * given.contributions,
        "benefits": -given.benefits,
        "management_charges": -given.management_charges,
        "profit_share": income,
    }
    amounts = {key: float(amount) if accounts else np.nan for key, amount in (flows | beside).items()}
    special = sum(amounts[key] for key in flows)
    cover = special + sum(beside.values())
    top_up = np.maximum(table["theoretical_reserve"] - cover, 0)
    return table.assign(
        service_value=service_value(scheme, str(quarter)),
        **amounts,
        special_reserve=special,
        coverage=ratio(cover, table["theoretical_reserve"]),
        top_up=top_up,
        top_up_change=top_up - given.opening_top_up,
        regulatory=table["basis"] == regulatory_basis(quarter, set(table["basis"])),
    )
