"""A synthetic term-cover portfolio whose deaths follow Makeham's law."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, floats, to_probability
from bareme.core.dates import DAYS_PER_YEAR
from bareme.synthetic.defects import Days, Extract, numbered, shifted, with_defects, written

OPENING = date(2008, 1, 1)
EXTRACTION = date(2025, 12, 31)
LAPSE_RATE = 0.05


@dataclass(frozen=True)
class Makeham:
    """μ(x) = a + b·exp(c·x)."""

    a: float
    b: float
    c: float

    def q(self, ages: ArrayLike) -> Floats:
        """The true probability of dying between two birthdays."""
        return to_probability(self.a + self.b * np.exp(self.c * floats(ages)) * np.expm1(self.c) / self.c)

    def lifetimes(self, ages: Floats, random: np.random.Generator) -> Floats:
        """The earlier of a death by accident and a death by ageing."""
        ageing = np.log1p(random.exponential(size=len(ages)) * self.c / (self.b * np.exp(self.c * ages))) / self.c
        return np.minimum(ageing, random.exponential(1 / self.a, len(ages)))


TRUE_LAW = {"M": Makeham(4e-4, 3.0e-5, 0.093), "F": Makeham(2e-4, 1.2e-5, 0.095)}


def after(days: Days, years: Floats) -> Days:
    """The day that is reached so many years after the start of each day. Negative years go back."""
    return np.asarray(days + np.floor(np.minimum(years, 200) * DAYS_PER_YEAR).astype("timedelta64[D]"))


def synthetic_contracts(size: int, seed: int, defect_share: float = 0.0) -> Extract:
    """`size` clean rows, one for each life, plus `size` × `defect_share` rows with each kind of fault."""
    random = np.random.default_rng(seed)
    start = np.datetime64(OPENING) + random.integers(0, (EXTRACTION - OPENING).days + 1, size)
    age = random.triangular(20, 45, 72, size)
    sex = random.choice(["M", "F"], size, p=[0.55, 0.45])
    male_lifetime = TRUE_LAW["M"].lifetimes(age, random)
    female_lifetime = TRUE_LAW["F"].lifetimes(age, random)
    death = after(start, np.where(sex == "M", male_lifetime, female_lifetime))
    lapse = after(start, random.exponential(1 / LAPSE_RATE, size))
    term = (pd.DatetimeIndex(start) + pd.DateOffset(years=20) - pd.Timedelta(days=1)).to_numpy(dtype="datetime64[D]")
    end = np.minimum(np.minimum(death, lapse), term)
    ended = end <= np.datetime64(EXTRACTION)
    amount = np.round(random.lognormal(11, 0.6, size), -3)
    falling = random.random(size) < 0.3
    paying = ~falling & (random.random(size) < 0.6)
    numbers = numbered(size, 8)
    rows = pd.DataFrame(
        {
            "contract": "C" + numbers,
            "person": numbers,
            "birth": written(after(start, -age)),
            "sex": sex,
            "start": written(start),
            "term": written(term),
            "end": np.where(ended, written(end), ""),
            "reason": np.select([~ended, end == death, end == lapse], ["", "DC", "RES"], "TERME"),
            "sum": amount.astype(int),
            "profile": np.where(falling, "falling", "level"),
            "premium": np.round(paying * amount * TRUE_LAW["M"].q(age + 6), 2),
        }
    )
    return with_defects(rows, _faulty_rows(rows, round(size * defect_share), random), random)


def _faulty_rows(rows: pd.DataFrame, count: int, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    def second_contracts(of: pd.DataFrame, letter: str) -> pd.DataFrame:
        """A second contract for some of these lives, numbered like the first with a letter in front."""
        chosen = of.sample(min(count, len(of)), random_state=random)
        return chosen.assign(contract=letter + chosen["contract"])

    early = second_contracts(rows, "E")
    unborn = second_contracts(rows, "B")
    return {
        "duplicate": rows.sample(count, random_state=random),
        "end_before_start": early.assign(end=shifted(early["start"], -30), reason="RES"),
        "start_before_birth": unborn.assign(birth=shifted(unborn["start"], 400)),
        "unreadable_date": second_contracts(rows, "U").assign(start="2019-02-31"),
        "overlapping_spell": second_contracts(rows[rows["reason"] != "DC"], "O"),
        "repeated_death": second_contracts(rows[rows["reason"] == "DC"], "D"),
    }
