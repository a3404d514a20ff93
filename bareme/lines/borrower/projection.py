"""A batch of loans, month by month on one basis."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bareme.core.arrays import Floats, floats
from bareme.lines.borrower.schedule import Schedule, by_month


@dataclass(frozen=True)
class Rates:
    """For a loan in force: yearly probabilities of `death` by month and of `lapse` by policy year, and the cost of the
    `incapacity` that starts in each month."""

    death: Floats
    lapse: Floats
    incapacity: Floats

    def mixed(self, other: "Rates", share: float) -> "Rates":
        """The mean of these rates, which weigh `share`, and of the others."""
        return Rates(
            death=share * self.death + (1 - share) * other.death,
            lapse=share * self.lapse + (1 - share) * other.lapse,
            incapacity=share * self.incapacity + (1 - share) * other.incapacity,
        )


@dataclass(frozen=True)
class Projection:
    """For one loan at its start: the chance of being `present` as each month opens, and that month's expected claims.

    Premiums fall as a month opens, claims in its middle, and lapses as it closes. Within a year, forces are constant.
    """

    schedule: Schedule
    present: Floats
    deaths: Floats
    incapacity: Floats

    @classmethod
    def of(cls, schedule: Schedule, rates: Rates, lapse_factor: float) -> Self:
        """`lapse_factor` multiplies the yearly rates of lapse."""
        alive = (1 - rates.death) ** (1 / 12)
        staying = alive * by_month((1 - lapse_factor * rates.lapse) ** (1 / 12))
        present = in_force(staying) * schedule.running
        return cls(schedule, present, present * (1 - alive) * schedule.outstanding, present * rates.incapacity)

    def claim_values(self, rate: float) -> Floats:
        """Each month's expected claims, discounted to the start of the loan."""
        return floats((self.deaths + self.incapacity) * self.schedule.discount(rate, 0.5))

    def premium_weights(self, rate: float) -> Floats:
        """The value at the start of 1 that is due as each month opens."""
        return floats(self.present * self.schedule.discount(rate))


def in_force(staying: Floats) -> Floats:
    """The share left as each period opens, from the share that stays through each."""
    return floats(np.cumprod(np.pad(staying[:, :-1], ((0, 0), (1, 0)), constant_values=1), axis=1))
