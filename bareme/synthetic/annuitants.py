"""A synthetic points scheme, whose mortality improves at a known pace."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, floats
from bareme.core.dates import DAYS_PER_YEAR
from bareme.synthetic.contracts import EXTRACTION, after
from bareme.synthetic.defects import numbered, written

OPENING = date(1995, 1, 1)
IMPROVEMENT = 0.02


@dataclass(frozen=True)
class ImprovingGompertz:
    """ln μ(x, t) = ln level + slope (x − 75) − IMPROVEMENT (t − 2015), at an exact age and time."""

    level: float
    slope: float = 0.115

    def hazard(self, ages: ArrayLike, years: ArrayLike) -> Floats:
        return floats(self.level * np.exp(self.slope * (floats(ages) - 75) - IMPROVEMENT * (floats(years) - 2015)))

    def lifetimes(self, ages: Floats, years: Floats, random: np.random.Generator) -> Floats:
        """Draw the years left to live, for lives of these ages at these times."""
        ageing = self.slope - IMPROVEMENT
        return np.log1p(random.exponential(size=len(ages)) * ageing / self.hazard(ages, years)) / ageing


TRUE_LAW = {"M": ImprovingGompertz(0.0135), "F": ImprovingGompertz(0.0075)}


def synthetic_annuitants(size: int, seed: int) -> pd.DataFrame:
    """A row for each member. Four in ten are founders, who joined in the first ten years at ages up to 85."""
    random = np.random.default_rng(seed)
    founder = random.random(size) < 0.4
    founder_days = random.integers(0, 3650, size)
    other_days = random.integers(0, (EXTRACTION - OPENING).days + 1, size)
    days = np.where(founder, founder_days, other_days)
    start = np.datetime64(OPENING) + days
    age = random.uniform(45, np.where(founder, 85, 67))
    sex = random.choice(["M", "F"], size)
    birth = after(start, -age)
    year = OPENING.year + days / DAYS_PER_YEAR
    male_lifetime = TRUE_LAW["M"].lifetimes(age, year, random)
    female_lifetime = TRUE_LAW["F"].lifetimes(age, year, random)
    death = after(start, np.where(sex == "M", male_lifetime, female_lifetime))
    retirement = np.maximum(after(birth, random.uniform(60, 68, size)), start).astype("datetime64[M]") + 1
    married = random.random(size) < 0.35
    dead = death <= np.datetime64(EXTRACTION)
    spouse = after(birth, random.normal(np.where(sex == "M", 2.5, -2.5), 4))
    return pd.DataFrame(
        {
            "member": "R" + numbered(size, 7),
            "birth": written(birth),
            "sex": sex,
            "joined": written(start),
            "death": np.where(dead, written(death), ""),
            "retirement": written(retirement.astype("datetime64[D]")),
            "points": np.round(random.lognormal(8.3, 0.7, size)).astype(int),
            "reversion": np.where(married, 0.6, 0),
            "spouse_birth": np.where(married, written(spouse), ""),
            "guarantee": random.choice([0, 10], size, p=[0.85, 0.15]),
        }
    )
