"""Portability keeps contracts longer and, once every insurer offers it, leaves fewer to write. Is it worth it?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio
from bareme.lines.borrower.profit import Accounts
from bareme.study.portability import Portability

# The map goes up to this time for the market to converge, and up to this peak of new business over today's.
_MAP_YEARS = 50
_MAP_PEAK = 5


def market_factors(market: Portability) -> tuple[float, float]:
    """What is left of lapses, and of the market's new business, once contracts follow their holders."""
    renegotiated = market.renegotiations * market.renegotiation_lapses
    not_ported = 1 - market.effectiveness

    def share_left(unaffected: float, moving_home: float) -> float:
        return (unaffected + not_ported * (moving_home + renegotiated)) / (unaffected + moving_home + renegotiated)

    lapses = share_left(market.early_repayments, market.home_sales)
    business = share_left(market.first_purchases, market.later_purchases)
    return lapses, business


@dataclass(frozen=True)
class Decision:
    """A cohort of today's size, `current` and `portable`. One is written each year, the first of them now."""

    market: Portability
    current: Accounts
    portable: Accounts
    discount_rate: float

    def volumes(self, convergence: float, peak: float) -> Floats:
        """Each year's new business over today's: linear from 1 to the peak half-way, then to its stable level."""
        _, stable_level = market_factors(self.market)
        levels = [1, peak, stable_level]
        return floats(np.interp(np.arange(self.market.horizon_years), [0, convergence / 2, convergence], levels))

    def value(self, convergence: float, peak: float) -> float:
        """The present value of all the future cohorts, if they are portable."""
        return float(self.portable.nbv * self.volumes(convergence, peak) @ self._discount)

    @property
    def value_today(self) -> float:
        """The present value of all the future cohorts, if nothing changes."""
        return float(self.current.nbv * self._discount.sum())

    def stable_phase(self, rhos: tuple[float, float]) -> pd.DataFrame:
        """One cohort: as today, portable at today's size, and portable in the market that is left."""
        lapses, business = market_factors(self.market)
        current_rho, portable_rho = rhos

        def row(case: str, cohort: Accounts, rho: float, lapse_factor: float, volume: float) -> dict[str, str | float]:
            return {
                "case": case,
                "rho": rho,
                "lapse_factor": lapse_factor,
                "volume": volume,
                "nbv": volume * cohort.nbv,
                "pvnbp": volume * cohort.pvnbp,
                "nbv_over_pvnbp": cohort.margin,
                "gain": volume * cohort.nbv - self.current.nbv,
            }

        return pd.DataFrame(
            [
                row("current", self.current, current_rho, lapse_factor=1.0, volume=1.0),
                row("portable", self.portable, portable_rho, lapse_factor=lapses, volume=1.0),
                row("stable", self.portable, portable_rho, lapse_factor=lapses, volume=business),
            ]
        )

    def transition(self) -> pd.DataFrame:
        """The central scenario. Each year's distributable result is that of all the cohorts written from now on."""
        volumes = self.volumes(self.market.convergence_years, self.market.peak_capture)
        current = np.convolve(np.ones(len(volumes)), self.current.lines["distributable"])
        portable = np.convolve(volumes, self.portable.lines["distributable"])
        years = np.arange(len(current))
        return pd.DataFrame(
            {
                "year": years,
                "volume": np.pad(volumes, (0, len(years) - len(volumes))),
                "current": current,
                "portable": portable,
                "gain_to_date": np.cumsum((portable - current) * (1 + self.discount_rate) ** -floats(years)),
            }
        )

    def map(self) -> pd.DataFrame:
        """The value and the gain of portability, for each time of convergence and each peak."""
        peaks = sorted({*np.arange(0.5, _MAP_PEAK + 0.1, 0.25), self.market.peak_capture})
        rows = [(years, peak, self.value(years, peak)) for years in self._convergences for peak in peaks]
        table = pd.DataFrame(rows, columns=["convergence_years", "peak_capture", "value"])
        today = self.value_today
        return table.assign(gain=table["value"] - today, ratio=table["value"] / today if today > 0 else np.nan)

    def break_even(self) -> pd.DataFrame:
        """The peak from which portability pays. The value is linear in it. There is none if a portable cohort loses."""
        at_zero = floats([self.value(years, peak=0) for years in self._convergences])
        at_one = floats([self.value(years, peak=1) for years in self._convergences])
        peaks = np.maximum(ratio(self.value_today - at_zero, at_one - at_zero), 0) if self.portable.nbv > 0 else np.nan
        return pd.DataFrame({"convergence_years": self._convergences, "peak_capture": peaks})

    @property
    def _convergences(self) -> list[int]:
        return sorted({*range(2, min(_MAP_YEARS, self.market.horizon_years) + 1, 2), self.market.convergence_years})

    @property
    def _discount(self) -> Floats:
        return floats((1 + self.discount_rate) ** -np.arange(float(self.market.horizon_years)))
