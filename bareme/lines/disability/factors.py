"""What one unit of each benefit is worth, for claims that share their tables and their terms."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats, ratio
from bareme.continuance.clock import MONTHS
from bareme.dates import DAYS_PER_MONTH
from bareme.tables.bcac import DisabilityTables
from bareme.valuation.discount import Discount
from bareme.valuation.scales import Invalidity, Scale, incapacity_scale, pending_scale

PARTS = ("incapacity", "pending_invalidity", "invalidity", "death_cover")


@dataclass(frozen=True)
class Scales:
    """The scales of one set of tables, for benefits and, if there are death tables, for the death cover."""

    benefits: dict[str, Scale]
    deaths: dict[str, Scale]
    discount: Discount

    @classmethod
    def of(cls, tables: DisabilityTables, discount: Discount, end_age: int, *, limited: bool) -> Self:
        """`limited` says that some cover ends early. The death benefit is not revalued."""
        benefits = _scales(tables, discount, end_age, limited=limited, of_death=False)
        if not tables.death_in_incapacity:
            return cls(benefits, {}, discount)
        deaths = _scales(tables, Discount(discount.spots), end_age, limited=limited, of_death=True)
        return cls(benefits, deaths, discount)

    def rows(self, end_age: int) -> pd.DataFrame:
        """`kind`, `entry_age`, `seniority` and `factor`."""
        scales = self.benefits | {f"death_cover_{kind}": scale for kind, scale in self.deaths.items()}
        rows = pd.concat(
            scale.table.to_frame("seniority", "factor").assign(kind=kind) for kind, scale in scales.items()
        )
        in_years = rows["kind"].isin(["invalidity", "death_cover_invalidity"])
        return rows[~in_years | (rows["entry_age"] + rows["seniority"] <= end_age)].reset_index(drop=True)


def factors(scales: Scales, claims: pd.DataFrame, end_age: float, maternity_days: int) -> dict[str, Floats]:
    """Each part of the reserve, for 1 of its benefit. `claims` has the columns of `in_payment`.

    `end_age` is that of the scales, within a year of each claim's own.
    """
    invalid = claims["_invalid"].to_numpy()
    on_leave = claims["maternity"].to_numpy() & ~invalid
    overdue = (floats(claims["_years_overdue"]) > 0) & ~invalid & ~on_leave
    incapable = ~invalid & ~on_leave & ~overdue
    age, seniority, left = (floats(claims[column]) for column in ("_age", "seniority", "_left"))

    # A claim that is still in incapacity after 36 months is valued as a pension that began then.
    pension_age = np.where(overdue, age + MONTHS.periods / 12, age)
    pension_seniority = np.where(overdue, claims["_years_overdue"], seniority)
    pension = scales.benefits["invalidity"].read(pension_age, pension_seniority, left / 12)
    # Read between whole years, a pension's last months would be worth more than they pay.
    # Where its end age falls between two birthdays, only a share of this value counts, and that share is capped.
    present_age = pension_age + pension_seniority
    share = 1 - np.abs(floats(claims["_end_age"]) - end_age)
    years_left = np.maximum(np.minimum(end_age - present_age, (floats(claims["_end_age"]) - present_age) / share), 0)
    payable = np.minimum(ratio(years_left, pension, otherwise=0), 1)

    monthly = scales.benefits["incapacity"]
    unpaid = np.minimum(floats(claims["_waiting"]), left)
    incapacity = monthly.read(age, seniority, left) - monthly.read(age, seniority, unpaid)
    pending = scales.benefits["pending_invalidity"].read(age, seniority, left)
    death_cover = np.zeros(len(claims))
    if scales.deaths:
        for state in ("incapacity", "pending_invalidity"):
            death_cover += incapable * scales.deaths[state].read(age, seniority, left)
        as_pensioner = scales.deaths["invalidity"].read(pension_age, pension_seniority, left / 12)
        death_cover += (invalid | overdue) * payable * as_pensioner
    return {
        "incapacity": incapable * incapacity + on_leave * _maternity(claims, maternity_days, scales.discount),
        "pending_invalidity": incapable * pending + overdue * payable * pension,
        "invalidity": invalid * payable * pension,
        "death_cover": death_cover,
    }


def _scales(
    tables: DisabilityTables, discount: Discount, end_age: int, *, limited: bool, of_death: bool
) -> dict[str, Scale]:
    assert tables.invalidity is not None
    invalidity = Invalidity(tables.invalidity, discount, end_age, tables.death_in_invalidity if of_death else None)
    return {
        "incapacity": incapacity_scale(tables.incapacity, discount, tables.death_in_incapacity if of_death else None),
        "pending_invalidity": pending_scale(tables, invalidity, limited=limited),
        "invalidity": invalidity.scale(),
    }


def _maternity(claims: pd.DataFrame, days: int, discount: Discount) -> Floats:
    """The months of leave that are still to be paid, discounted from their middle."""
    stop = np.clip((days - floats(claims["_days_of_leave"])) / DAYS_PER_MONTH, 0, floats(claims["_left"]))
    start = np.minimum(floats(claims["_waiting"]), stop)
    return floats((stop - start) * discount((start + stop) / 24))
