"""The cost of the stoppages that start in a month, from the incidence and the continuance tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from bareme.core.arrays import Floats, Integers, floats, integers, ratio
from bareme.core.dates import DAYS_PER_MONTH


def months_paid(survivors: Floats, waiting_days: float, months: int) -> Floats:
    """For a stoppage that outlasts the waiting period, the expected share of each month that is paid.

    It is the area under the survivors, by trapezia, over their number when payment starts. That number lies
    geometrically between those of the two nearest months.

    >>> months_paid(np.array([[100.0, 40, 20, 10]]), 30.4375, 3).tolist()
    [[0.0, 0.75, 0.375]]
    """
    waited = min(waiting_days / DAYS_PER_MONTH, months)
    month = min(int(waited), months - 1)
    at_first_payment = survivors[:, month] * ratio(survivors[:, month + 1], survivors[:, month], 0) ** (waited - month)
    paid = np.where(np.arange(months + 1) <= month, at_first_payment[:, None], survivors[:, : months + 1])
    lengths = np.clip(np.arange(1, months + 1) - waited, 0, 1)
    return ratio((paid[:, :-1] + paid[:, 1:]) / 2 * lengths, at_first_payment[:, None], 0)


def claim_costs(instalments: Floats, entry_ages: Integers, yearly_months: Floats, rate: float) -> Floats:
    """By loan and month, the value at mid-month of the instalments that its new stoppages will cost.

    `entry_ages` are in months. `yearly_months` is incidence times `months_paid`, for each age from 0 that is covered.
    """
    axis = _AgeAxis(entry_ages, instalments.shape[1], *yearly_months.shape)
    due = axis.laid_out(instalments)
    costs = np.zeros(due.shape)
    for starting, paying, shares in axis.years(yearly_months, rate):
        costs[:, starting] = due[:, paying] @ shares
    return axis.by_loan_month(costs)


def claim_payments(
    instalments: Floats, entry_ages: Integers, yearly_months: Floats, rate: float, present: Floats
) -> Floats:
    """`present` times `claim_costs`, with each amount in the month that it pays. Each loan's sum is the same."""
    axis = _AgeAxis(entry_ages, instalments.shape[1], *yearly_months.shape)
    at_risk = axis.laid_out(present)
    on_claim = np.zeros(at_risk.shape)
    for starting, paying, shares in axis.years(yearly_months, rate):
        on_claim[:, paying] += at_risk[:, starting] @ shares.T
    return axis.by_loan_month(on_claim * axis.laid_out(instalments))


@dataclass(frozen=True)
class _AgeAxis:
    """Loans side by side along the months of age, where all have the same chances of a stoppage."""

    entry_ages: Integers  # in months
    loan_months: int
    end_age: int
    claim_months: int

    def laid_out(self, by_loan_month: Floats) -> Floats:
        """A column for each month of age. Nothing is left past the end of the cover."""
        by_age = np.zeros((len(by_loan_month), 12 * self.end_age + self.claim_months + 1))
        np.put_along_axis(by_age, self._places, by_loan_month, axis=1)
        by_age[:, 12 * self.end_age] = 0
        return by_age

    def by_loan_month(self, by_age: Floats) -> Floats:
        return floats(np.take_along_axis(by_age, self._places, axis=1))

    def years(self, yearly_months: Floats, rate: float) -> Iterator[tuple[slice, slice, Floats]]:
        """For each year of age: its twelve months, the months that its stoppages pay, and a matrix between the two.

        The matrix is the discounted share of an instalment, by month paid (rows) and month of the stoppage (columns).
        """
        weights = yearly_months / 12 * (1 + rate) ** -((np.arange(self.claim_months) + 0.5) / 12)
        # A stoppage starts in mid-month, so each of its months straddles two of the loan's.
        weights = (np.pad(weights, ((0, 0), (0, 1))) + np.pad(weights, ((0, 0), (1, 0)))) / 2
        for age in range(int(self.entry_ages.min()) // 12, self.end_age):
            shares = toeplitz(np.pad(weights[age], (0, 11)), np.zeros(12))
            starting = slice(12 * age, 12 * age + 12)
            paying = slice(12 * age, 12 * age + 12 + self.claim_months)
            yield starting, paying, shares

    @cached_property
    def _places(self) -> Integers:
        """By loan and month, the column of its age. One column takes all the months that are past the cover."""
        return integers(np.minimum(self.entry_ages[:, None] + np.arange(self.loan_months), 12 * self.end_age))
