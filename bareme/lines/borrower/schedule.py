"""The months of a batch of loans. Arrays have a row for each loan, and whole years of monthly columns."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bareme.core.arrays import Floats, Integers, floats, integers, ratio


def column(loans: pd.DataFrame, key: str) -> Floats:
    """A field of the loans as one column, ready to multiply an array by loan and month."""
    return floats(loans[key])[:, None]


def by_year(monthly: Floats) -> Floats:
    return floats(monthly.reshape(len(monthly), -1, 12).sum(axis=2))


def by_month(yearly: Floats) -> Floats:
    return np.repeat(yearly, 12, axis=1)


def still_to_come(flows: Floats) -> Floats:
    """The sum from each column on."""
    return floats(np.cumsum(flows[:, ::-1], axis=1)[:, ::-1])


def _is_of_type(loans: pd.DataFrame, loan_type: str) -> NDArray[np.bool_]:
    return (loans["_type"] == loan_type).to_numpy()[:, None]


@dataclass(frozen=True)
class Schedule:
    """The insured share of what is `outstanding` as each month opens, and of the `instalment` that closes it.

    The monthly rate is a twelfth of the yearly one. A bullet's last instalment leaves out the capital.

    >>> loan = {"_capital": [1200], "_rate": 0.12, "_months": 12, "_type": "constant_principal", "_deferral": 0}
    >>> schedule = Schedule.of(pd.DataFrame(loan))
    >>> schedule.outstanding[0, :3].round().tolist(), schedule.instalment[0, :3].round().tolist()
    ([1200.0, 1100.0, 1000.0], [112.0, 111.0, 110.0])
    """

    loans: pd.DataFrame
    running: NDArray[np.bool_]
    outstanding: Floats
    instalment: Floats

    @classmethod
    def of(cls, loans: pd.DataFrame) -> Self:
        capital = column(loans, "_capital")
        term = column(loans, "_months")
        rate = column(loans, "_rate") / 12
        force = np.log1p(rate)
        is_bullet = _is_of_type(loans, "bullet")
        deferral = np.where(is_bullet, 0, column(loans, "_deferral"))
        years = int(np.ceil(term.max() / 12))
        months = np.arange(12 * years + 1)

        # The share of the capital that is still owed. Under level instalments, it is the value of those that are left.
        instalments = term - deferral
        instalments_left = term - np.clip(months, deferral, term)
        annuity_share = ratio(np.expm1(-force * instalments_left), np.expm1(-force * instalments))
        is_linear = _is_of_type(loans, "constant_principal") | (rate == 0)
        share = np.where(is_linear, instalments_left / instalments, annuity_share)
        share = np.where(is_bullet, 1, share)

        # A fully deferred loan adds the interest of its deferral to the capital.
        months_capitalised = np.where(_is_of_type(loans, "fully_deferred"), np.minimum(months, deferral), 0)
        owed = capital * share * np.exp(force * months_capitalised)
        running = months[:-1] < term
        instalment = np.maximum(owed[:, :-1] * (1 + rate) - owed[:, 1:], 0)
        return cls(loans, running, owed[:, :-1] * running, instalment * running)

    @property
    def years(self) -> int:
        return int(self.running.shape[1] // 12)

    @property
    def ages(self) -> Integers:
        """By loan and policy year, the completed age before the birthday and after it."""
        return integers(self.loans["_age"] // 12)[:, None, None] + np.arange(self.years)[:, None] + np.arange(2)

    @property
    def to_come(self) -> NDArray[np.bool_]:
        """By loan and month, whether that month comes after the inventory date."""
        return np.arange(self.running.shape[1]) >= integers(self.loans["_elapsed"])[:, None]

    def now(self, monthly: Floats, later: int = 0) -> Floats:
        """Each loan's value in the month that follows the inventory date, or a `later` one. It is 0 past the term."""
        months = integers(self.loans["_elapsed"]) + later
        is_running = months < integers(self.loans["_months"])
        return floats(is_running * monthly[np.arange(len(monthly)), months * is_running])

    def by_year_to_come(self, monthly: Floats) -> Floats:
        """The sum over all the loans, in each year from the inventory date."""
        years = (np.arange(monthly.shape[1]) - integers(self.loans["_elapsed"])[:, None]) // 12
        return floats(np.bincount(years[years >= 0], monthly[years >= 0]))

    def at_ages(self, values: Floats) -> Floats:
        """By month, from values that are laid out like `ages`."""
        is_past_birthday = integers(self.loans["_age"] % 12)[:, None, None] + np.arange(12) >= 12
        return np.where(is_past_birthday, values[..., 1:], values[..., :1]).reshape(self.running.shape)

    def discount(self, rate: float, delay: float = 0) -> Floats:
        """To the start of the loan, from `delay` of the way through each month."""
        return floats((1 + rate) ** -((np.arange(self.running.shape[1]) + delay) / 12))
