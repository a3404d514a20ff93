"""What a reserve expects to pay and to receive, year by year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import added, floats, ratio


@dataclass(frozen=True, kw_only=True)
class CashFlows:
    """Each array has an amount for each year to come, from the first. A shorter one is nil from there on.

    `benefits`, `expenses` and `premiums` are not discounted. `present_values` is each year's benefits and expenses
    less its premiums, each discounted from its own day. Their sum is the reserve.

    >>> flows = CashFlows(present_values=[99, 48], benefits=[100, 50]) + CashFlows.at_once(10)
    >>> flows.table()[["year", "benefits", "premiums", "present_value"]].to_numpy().tolist()
    [[1.0, 110.0, 0.0, 109.0], [2.0, 50.0, 0.0, 48.0]]
    """

    present_values: ArrayLike = ()
    benefits: ArrayLike = ()
    expenses: ArrayLike = ()
    premiums: ArrayLike = ()

    @classmethod
    def at_once(cls, amount: float) -> "CashFlows":
        """Benefits that are already owed. They fall in the first year, and are not discounted."""
        return cls(present_values=[amount], benefits=[amount])

    def __add__(self, other: "CashFlows") -> "CashFlows":
        return CashFlows(
            present_values=added(self.present_values, other.present_values),
            benefits=added(self.benefits, other.benefits),
            expenses=added(self.expenses, other.expenses),
            premiums=added(self.premiums, other.premiums),
        )

    def as_expenses(self, total: float) -> "CashFlows":
        """Expenses that are worth `total`, and are spent in step with these benefits."""
        share = float(ratio(total, floats(self.present_values).sum(), otherwise=0))
        return CashFlows(present_values=share * floats(self.present_values), expenses=share * floats(self.benefits))

    def table(self) -> pd.DataFrame:
        """A row for each `year` from 1, up to the last in which something is paid or received."""
        columns = {
            "benefits": self.benefits,
            "expenses": self.expenses,
            "premiums": self.premiums,
            "present_value": self.present_values,
        }
        years = max(len(np.trim_zeros(floats(amounts).round(6), "b")) for amounts in columns.values())
        padded = {key: added(amounts, np.zeros(years))[:years] for key, amounts in columns.items()}
        return pd.DataFrame({"year": np.arange(1, years + 1), **padded})


def duration(flows: pd.DataFrame) -> float:
    """Macaulay's, in years, from one reserve's rows of `cash_flows`. A year's flows are taken at its middle.

    >>> duration(pd.DataFrame({"year": [1, 2], "present_value": [75.0, 25.0]}))
    0.75
    """
    reserve = flows["present_value"].sum()
    if reserve <= 0:
        return np.nan
    return float(flows["present_value"] @ (flows["year"] - 0.5) / reserve)
