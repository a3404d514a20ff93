"""Portability keeps contracts longer and, once every insurer offers it, leaves fewer to write. Is it worth it?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio
from bareme.lines.borrower.profit import Accounts
from bareme.study.portability import Portability

_MAP_YEARS, _MAP_PEAK = 50, 5


def market_factors(market: Portability) -> tuple[float, float]:
    """What is left of lapses, and of the market's new business, once contracts follow their holders."""
    renegotiated, lost = market.renegotiations * market.renegotiation_lapses, 1 - market.effectiveness
    flows = ((market.early_repayments, market.home_sales), (market.first_purchases, market.later_purchases))
    lapses, business = (
        (firm + lost * (moving + renegotiated)) / (firm + moving + renegotiated) for firm, moving in flows
    )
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
        levels = [1, peak, market_factors(self.market)[1]]
        return floats(np.interp(np.arange(self.market.horizon_years), [0, convergence / 2, convergence], levels))

    def value(self, convergence: float, peak: float) -> float:
        return float(self.portable.nbv * self.volumes(convergence, peak) @ self._discount)

    @property
    def value_today(self) -> float:
        return float(self.current.nbv * self._discount.sum())

    def stable_phase(self, rhos: tuple[float, float]) -> pd.DataFrame:
        """One cohort: as today, portable at today's size, and portable in the market that is left."""
        lapses, business = market_factors(self.market)
        cases = {
            "current": (self.current, rhos[0], 1.0, 1.0),
            "portable": (self.portable, rhos[1], lapses, 1.0),
            "stable": (self.portable, rhos[1], lapses, business),
        }
        rows = [
            (
                case,
                rho,
                lapse,
                size,
                size * each.nbv,
                size * each.pvnbp,
                each.margin,
                size * each.nbv - self.current.nbv,
            )
            for case, (each, rho, lapse, size) in cases.items()
        ]
        return pd.DataFrame(
            rows, columns=["case", "rho", "lapse_factor", "volume", "nbv", "pvnbp", "nbv_over_pvnbp", "gain"]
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
        peaks = sorted({*np.arange(0.5, _MAP_PEAK + 0.1, 0.25), self.market.peak_capture})
        rows = [(years, peak, self.value(years, peak)) for years in self._convergences for peak in peaks]
        table = pd.DataFrame(rows, columns=["convergence_years", "peak_capture", "value"])
        today = self.value_today
        return table.assign(gain=table["value"] - today, ratio=table["value"] / today if today > 0 else np.nan)

    def break_even(self) -> pd.DataFrame:
        """The peak from which portability pays. The value is linear in it. There is none if a portable cohort loses."""
        base, unit = (floats([self.value(years, peak) for years in self._convergences]) for peak in (0, 1))
        peaks = np.maximum(ratio(self.value_today - base, unit - base), 0) if self.portable.nbv > 0 else np.nan
        return pd.DataFrame({"convergence_years": self._convergences, "peak_capture": peaks})

    @property
    def _convergences(self) -> list[int]:
        return sorted({*range(2, min(_MAP_YEARS, self.market.horizon_years) + 1, 2), self.market.convergence_years})

    @property
    def _discount(self) -> Floats:
        return floats((1 + self.discount_rate) ** -np.arange(float(self.market.horizon_years)))
