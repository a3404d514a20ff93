"""The cost of the stoppages that start in a month, from the incidence and the continuance tables."""

import numpy as np
from scipy.linalg import toeplitz

from bareme.arrays import Floats, Integers, floats, ratio
from bareme.dates import DAYS_PER_MONTH


def months_paid(survivors: Floats, waiting_days: float, months: int) -> Floats:
    """For a stoppage that outlasts the waiting period, the expected share of each month that is paid.

    It is the area under the survivors, by trapezia, over their number when payment starts. That number lies
    geometrically between those of the two nearest months.

    >>> months_paid(np.array([[100.0, 40, 20, 10]]), 30.4375, 3).tolist()
    [[0.0, 0.75, 0.375]]
    """
    waited = min(waiting_days / DAYS_PER_MONTH, months)
    month = min(int(waited), months - 1)
    base = survivors[:, month] * ratio(survivors[:, month + 1], survivors[:, month], 0) ** (waited - month)
    paid = np.where(np.arange(months + 1) <= month, base[:, None], survivors[:, : months + 1])
    lengths = np.clip(np.arange(1, months + 1) - waited, 0, 1)
    return ratio((paid[:, :-1] + paid[:, 1:]) / 2 * lengths, base[:, None], 0)


def claim_costs(instalments: Floats, entry_ages: Integers, yearly_months: Floats, rate: float) -> Floats:
    """By loan and month, the value at mid-month of the instalments that its new stoppages will cost.

    `entry_ages` are in months. `yearly_months` is incidence times `months_paid`, for each age from 0 that is covered.
    """
    ages, months = yearly_months.shape
    weights = yearly_months / 12 * (1 + rate) ** -((np.arange(months) + 0.5) / 12)
    # A stoppage starts in mid-month, so each of its months straddles two of the loan's.
    weights = (np.pad(weights, ((0, 0), (0, 1))) + np.pad(weights, ((0, 0), (1, 0)))) / 2
    # Along the months of age, all loans share their weights. The last column takes what is past the cover.
    places = np.minimum(entry_ages[:, None] + np.arange(instalments.shape[1]), 12 * ages)
    due, costs = np.zeros((2, len(instalments), 12 * ages + months + 1))
    np.put_along_axis(due, places, instalments, axis=1)
    due[:, 12 * ages] = 0
    for age in range(int(entry_ages.min()) // 12, ages):
        spread = toeplitz(np.pad(weights[age], (0, 11)), np.zeros(12))
        costs[:, 12 * age : 12 * age + 12] = due[:, 12 * age : 12 * age + 12 + months] @ spread
    return floats(np.take_along_axis(costs, places, axis=1))
