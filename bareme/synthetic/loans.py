"""A synthetic portfolio of insured loans, whose hazard ratios and lapse segments are known."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, floats, integers
from bareme.synthetic.contracts import EXTRACTION, after
from bareme.synthetic.defects import numbered, written

OPENING = np.datetime64("2010-01-01")
# Men against women; each of the first three years since selection; smokers from age 60, and not at all up to 40.
HAZARD_RATIOS = {"sex=M": 1.8, "selection": 1.25, "smoking": 2.5}
# Those who came through a broker lapse more, above all if they were under 40.
LAPSE_RATIOS = {"direct": 1.0, "broker": 1.6, "young broker": 2.6}
_LAPSE_HAZARDS = (0.015, 0.03, 0.04, 0.05, 0.055, 0.06, 0.06, 0.055, 0.05)  # by policy year; the last one goes on
_MOST_YEARS = 25


def baseline_hazard(ages: ArrayLike) -> Floats:
    """The force of mortality over a year of age, of a woman who does not smoke and has just been selected."""
    return floats(1e-4 + 0.8e-5 * np.exp(0.09 * (floats(ages) + 0.5)))


def lapse_hazard(durations: ArrayLike) -> Floats:
    """The force of lapse in each policy year, for contracts sold directly."""
    return floats(np.interp(floats(durations), range(len(_LAPSE_HAZARDS)), _LAPSE_HAZARDS))


def synthetic_loans(size: int, seed: int) -> pd.DataFrame:
    """A row for each contract. The region and the amount have no effect on anything."""
    random = np.random.default_rng(seed)
    today = np.datetime64(EXTRACTION)
    start = OPENING + random.integers(0, (today - OPENING).astype(int) + 1, size)
    age = random.triangular(22, 40, 72, size)
    wanted_term = random.choice([10, 15, 20, 25], size, p=[0.15, 0.3, 0.35, 0.2])
    term = np.minimum(wanted_term, (85 - age) // 5 * 5).astype(int)  # a multiple of five years that ends by age 85
    male = random.random(size) < 0.55
    smoker = random.random(size) < 0.25
    channel = random.choice(["bank", "broker", "online"], size, p=[0.4, 0.45, 0.15])
    # Each policy year has two parts, before the birthday and after it, over which the force of mortality is constant.
    years, older = np.divmod(np.arange(2 * _MOST_YEARS), 2)
    ages = np.floor(age)[:, None] + years + older
    to_birthday = 1 - age[:, None] % 1
    risk = HAZARD_RATIOS["sex=M"] ** male[:, None] * HAZARD_RATIOS["selection"] ** np.minimum(years, 3)
    risk *= HAZARD_RATIOS["smoking"] ** (smoker[:, None] * np.clip((ages - 40) / 20, 0, 1))
    lengths = np.where(older, 1 - to_birthday, to_birthday)
    death = after(start, _time_to_event(baseline_hazard(ages) * risk, lengths, random))
    segment = np.select([channel != "broker", age >= 40], ["direct", "broker"], "young broker")
    lapsing = floats(pd.Series(segment).map(LAPSE_RATIOS))[:, None] * lapse_hazard(range(_MOST_YEARS))
    lapse = after(start, _time_to_event(lapsing, np.ones(lapsing.shape), random))
    last = after(start, floats(term)) - 1
    end = np.minimum(np.minimum(death, lapse), last)
    birth = after(start, -age)
    kind = random.choice(["amortissable", "constant", "in fine", "différé"], size, p=[0.85, 0.03, 0.04, 0.08])
    return pd.DataFrame(
        {
            "contract": "E" + numbered(size, 7),
            "birth": written(birth),
            "sex": np.where(male, "M", "F"),
            "smoker": np.where(smoker, "yes", "no"),
            "channel": channel,
            "region": random.choice(["north", "east", "south", "west"], size),
            "start": written(start),
            "term": written(last),
            "end": np.where(end <= today, written(end), ""),
            "reason": np.select([end > today, end == death, end == lapse], ["", "DC", "RES"], "TERME"),
            "amount": integers(np.round(random.lognormal(11.9, 0.45, size), -3)),
            "rate": random.uniform(0.01, 0.045, size).round(4),
            "kind": kind,
            "deferral": np.where(kind == "différé", 12, 0),
            "share": random.choice([0.5, 1], size),
            "premium": (0.0008 + 7 * baseline_hazard(age + term / 4)).round(5),
        }
    )


def model_points() -> pd.DataFrame:
    """A year's new business."""
    profiles = [("F", "no", 0.34), ("F", "yes", 0.11), ("M", "no", 0.41), ("M", "yes", 0.14)]
    loans = [(30, 25, 200_000, 0.3), (38, 20, 170_000, 0.3), (47, 20, 140_000, 0.25), (58, 15, 100_000, 0.15)]
    rows = [
        (round(2000 * share * weight), age, sex, smoker, channel, amount, 0.035, term)
        for age, term, amount, weight in loans
        for sex, smoker, share in profiles
        for channel in ("bank", "broker")
    ]
    return pd.DataFrame(rows, columns=["count", "age", "sex", "smoker", "channel", "amount", "rate", "years"])


def _time_to_event(hazards: Floats, lengths: Floats, random: np.random.Generator) -> Floats:
    """Years until the cumulative hazard of consecutive periods reaches an exponential draw; very many if never."""
    steps = hazards * lengths
    left = random.exponential(size=(len(steps), 1)) - (np.cumsum(steps, axis=1) - steps)
    return floats(np.clip(left / hazards, 0, lengths).sum(axis=1) + (left[:, -1] > steps[:, -1]) * 100)
