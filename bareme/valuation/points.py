"""A points scheme: its special reserve set against the value of its rights."""

import numpy as np
import pandas as pd

from bareme.arrays import ratio
from bareme.study.annuities import PointsScheme


def service_value(scheme: PointsScheme | None, quarter: str) -> float | None:
    accounts = scheme.accounts.get(quarter) if scheme else None
    return (accounts and accounts.service_value) or (scheme.service_value if scheme else None)


def scheme_coverage(scheme: PointsScheme, quarter: str, totals: pd.DataFrame) -> pd.DataFrame:
    """For each basis of `totals`. Without accounts for the quarter, all but the theoretical reserve is missing.

    special reserve = opening + contributions less loading − benefits + the scheme's share of financial income
    """
    table = totals.groupby("basis", as_index=False).agg(
        points=("points", "sum"), theoretical_reserve=("reserve", "sum")
    )
    flows = dict.fromkeys(("opening_reserve", "net_contributions", "benefits", "profit_share"), np.nan)
    if accounts := scheme.accounts.get(quarter):
        income = min(accounts.financial_income, scheme.profit_share * accounts.financial_income)
        amounts = (accounts.opening_reserve, (1 - scheme.loading) * accounts.contributions, -accounts.benefits, income)
        flows = dict(zip(flows, map(float, amounts), strict=True))
    special = sum(flows.values())
    top_up = np.maximum(table["theoretical_reserve"] - special, 0)
    return table.assign(
        service_value=service_value(scheme, quarter),
        **flows,
        special_reserve=special,
        coverage=ratio(special, table["theoretical_reserve"]),
        top_up=top_up,
        top_up_change=top_up - (accounts.opening_top_up if accounts else 0),
    )
