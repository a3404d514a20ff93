"""Smoothed rates carried beyond their range."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from bareme.core.arrays import Floats, Integers, floats, ratio, to_hazard, to_probability
from bareme.core.errors import InputError
from bareme.study.mortality import Closure, Mortality

Course = Callable[[tuple[int, int]], pd.Series]  # a fit's own hazard over a longer range

_TREND_YEARS = 5
_STEADY_EVENTS = 25
_KANNISTO_AGES = 15
_FADING_YEARS = 10
_PARABOLA_AGE = 85  # from which Denuit and Goderniaux themselves take their curve


def along(hazard: pd.Series, guide: pd.Series) -> pd.Series:
    """On all the guide's points: beyond each end of its own, the hazard keeps the ratio to the guide that it has there.

    >>> along(pd.Series({1: 0.5}), pd.Series({0: 1.0, 1: 2.0, 2: 6.0})).tolist()
    [0.25, 0.5, 1.5]
    """
    nearest = np.clip(guide.index, hazard.index[0], hazard.index[-1])
    return pd.Series(floats(hazard[nearest]) * ratio(guide, guide[nearest], otherwise=1), guide.index)


def trend(hazard: pd.Series, points: Integers) -> pd.Series:
    """Beyond each end, the log hazard goes on at its mean slope over the last five points."""
    rates, first, last = floats(hazard), hazard.index[0], hazard.index[-1]
    years = min(_TREND_YEARS, last - first)
    down, up = (
        ratio(rates[end], rates[inner], 1) ** (1 / max(years, 1)) for end, inner in ((0, years), (-1, -1 - years))
    )
    return pd.Series(down ** np.maximum(first - points, 0) * up ** np.maximum(points - last, 0), points)


def steady(hazard: pd.Series, exposure: Floats, guide: pd.Series) -> pd.Series:
    """On all the guide's points: beyond each end of its own, the hazard is a steady multiple of the guide.

    The multiple is that of the points nearest to that end which together expect 25 events, since the very last may
    rest on a handful of contracts. Here the last two points expect 40 and 2 events in 500 years:

    >>> steady(pd.Series([0.3, 0.1, 0.02]), np.array([900.0, 400, 100]), pd.Series(np.ones(4))).round(3).tolist()
    [0.3, 0.1, 0.02, 0.084]
    """
    fitted = exposure * floats(hazard)
    expected = exposure * floats(guide[hazard.index])

    def multiple(inwards: slice) -> float:
        count = np.searchsorted(fitted[inwards].cumsum(), _STEADY_EVENTS) + 1
        plain = hazard.iloc[inwards].iloc[0] / guide[hazard.index].iloc[inwards].iloc[0]
        return float(ratio(fitted[inwards][:count].sum(), expected[inwards][:count].sum(), otherwise=plain))

    below, above = multiple(slice(None)), multiple(slice(None, None, -1))
    return hazard.reindex(guide.index).fillna(guide * np.where(guide.index < hazard.index[0], below, above))


def denuit_goderniaux(q: Floats, ages: Integers, beyond: Integers, last_age: int) -> Floats:
    """ln q = c (last_age − x)², with c fitted to the rates `q` at `ages`, which run along the last axis up to the join.

    A single age gives the curve through it.

    >>> denuit_goderniaux(np.array([0.0625]), np.array([80]), np.array([100, 120]), 120).round(6).tolist()
    [0.5, 1.0]
    """
    squares, logs = floats(last_age - ages) ** 2, np.log(q)
    c = (logs @ squares / (squares @ squares))[..., None]
    # Held as a share of c, the gap at the join cannot push a rate above one.
    gap = (logs[..., -1:] / squares[-1] - c) * _fading(ages[-1], beyond)
    return floats(np.exp((c + gap) * (last_age - beyond) ** 2))


def kannisto(q: Floats, ages: Integers, beyond: Integers) -> Floats:
    """logit μ is a line in age, fitted to the rates `q` at `ages`, which run along the last axis up to the join."""
    logits, centred = logit(np.minimum(to_hazard(q), 1 - 1e-9)), ages - ages.mean()
    level, slope = logits.mean(axis=-1, keepdims=True), (logits @ centred / (centred @ centred))[..., None]
    gap = (logits[..., -1:] - level - slope * centred[-1]) * _fading(ages[-1], beyond)
    return to_probability(expit(level + slope * (beyond - ages.mean()) + gap))


def closing_ages(closure: Closure, smoothed: tuple[int, int], key: str) -> Integers:
    """The ages to which a closing curve is fitted. The last is the join."""
    join = smoothed[1] if closure.join_age is None else closure.join_age
    default = max(join - _KANNISTO_AGES + 1, smoothed[0]) if closure.high == "kannisto" else join
    first = default if closure.fit_from is None else closure.fit_from
    if not smoothed[0] <= first <= join - (closure.high == "kannisto") or join > smoothed[1]:
        raise InputError(
            f"{key}: the smoothed ages are {smoothed[0]} to {smoothed[1]}, and the closure would stand on {first} to "
            f"{join}. Put join_age among the smoothed ages, and fit_from before it."
        )
    if closure.high != "reference" and join >= closure.last_age:
        raise InputError(f"{key}: the join at {join} is not before last_age. Lower join_age, or raise last_age.")
    return np.arange(first, join + 1)


def law_start(closure: Closure, join: int) -> int:
    """The age from which the closing law runs. From the join to it, the hazard keeps its ratio to the reference.

    Through the rate at 75, Denuit and Goderniaux's parabola is half as high again as TGH05 at 85. So it waits.

    >>> law_start(Closure(high="denuit_goderniaux"), 75), law_start(Closure(high="denuit_goderniaux", join_age=75), 75)
    (85, 75)
    """
    if closure.high == "denuit_goderniaux" and closure.join_age is None and closure.fit_from is None:
        return max(join, _PARABOLA_AGE)
    return join


def closing_rates(closure: Closure, q: Floats, ages: Integers, beyond: Integers) -> Floats:
    """By whichever of the two laws the closure names."""
    if closure.high == "kannisto":
        return kannisto(q, ages, beyond)
    return denuit_goderniaux(q, ages, beyond, closure.last_age)


def extend(
    smoothed: pd.Series, reference: pd.Series, closure: Closure | None = None, course: Course | None = None
) -> pd.DataFrame:
    """A mortality table at all ages, which closes with q = 1. Both series are rates by age.

    >>> table = extend(pd.Series({61: 0.1}), pd.Series({60: 0.1, 61: 0.19, 62: 0.36, 63: 1.0}))
    >>> table["q"].round(4).tolist()
    [0.0513, 0.1, 0.2, 1.0]
    """
    closure = closure or Closure()
    first, last = int(smoothed.index[0]), int(smoothed.index[-1])
    base = closing_ages(closure, (first, last), "mortality.closure")
    join, end = int(base[-1]), reference.index[-1] if closure.high == "reference" else closure.last_age
    own, guide = (pd.Series(to_hazard(rates), rates.index) for rates in (smoothed.loc[:join], reference))
    ages = np.arange(reference.index[0], end + 1)
    low = along(own, course((int(ages[0]), last)) if course and closure.low == "fit" else guide).loc[:join]
    if closure.high in ("reference", "fit"):
        guide = course((first, max(end, last))) if course and closure.high == "fit" else guide
        high = to_probability(_short_of_certain(along(own, guide))[ages[ages > join]])
    elif min(law_start(closure, join), reference.index[-2]) > join:
        bridge = _short_of_certain(along(own, guide.iloc[:-1])).loc[join + 1 : law_start(closure, join)]
        start = bridge.index[-1:].to_numpy()
        law = closing_rates(closure, to_probability(bridge.iloc[-1:]), start, ages[ages > start[0]])
        high = np.append(to_probability(bridge), law)
    else:
        high = closing_rates(closure, floats(smoothed[base]), base, ages[ages > join])
    q = np.append(to_probability(_short_of_certain(low)), high)
    source = np.where((ages >= first) & (ages <= join), "smoothed", "extended")
    q[-1], source[-1] = 1, "closed"
    return pd.DataFrame(
        {"age": ages, "q": q, "reference_q": floats(reference.reindex(ages, fill_value=1)), "source": source}
    )


def _short_of_certain(hazard: pd.Series) -> pd.Series:
    return hazard.clip(upper=Mortality.HIGHEST_HAZARD)


def _fading(join: int, ages: Integers) -> Floats:
    """A fitted curve misses the rate at the join. The gap is made up there, and fades over ten years."""
    return floats(np.maximum(1 - (ages - join) / _FADING_YEARS, 0))
