"""Smoothed rates carried beyond their range."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from bareme.core.arrays import Floats, Integers, floats, ratio, to_hazard, to_probability
from bareme.core.errors import InputError
from bareme.core.language import tr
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
    rates = floats(hazard)
    first, last = hazard.index[0], hazard.index[-1]
    years = min(_TREND_YEARS, last - first)
    # The factor by which the hazard moves in a year, going down from the first point and up from the last.
    down = ratio(rates[0], rates[years], otherwise=1) ** (1 / max(years, 1))
    up = ratio(rates[-1], rates[-1 - years], otherwise=1) ** (1 / max(years, 1))
    return pd.Series(down ** np.maximum(first - points, 0) * up ** np.maximum(points - last, 0), points)


def steady(hazard: pd.Series, exposure: Floats, guide: pd.Series) -> pd.Series:
    """On all the guide's points: beyond each end of its own, the hazard is a steady multiple of the guide.

    The multiple is that of the points nearest to that end which together expect 25 events, since the very last may
    rest on a handful of contracts. Here the last two points expect 40 and 2 events in 500 years:

    >>> steady(pd.Series([0.3, 0.1, 0.02]), np.array([900.0, 400, 100]), pd.Series(np.ones(4))).round(3).tolist()
    [0.3, 0.1, 0.02, 0.084]
    """
    rates = floats(hazard)
    guide_rates = floats(guide[hazard.index])
    below = _opening_multiple(rates, guide_rates, exposure)
    above = _opening_multiple(rates[::-1], guide_rates[::-1], exposure[::-1])
    return hazard.reindex(guide.index).fillna(guide * np.where(guide.index < hazard.index[0], below, above))


def _opening_multiple(hazard: Floats, guide: Floats, exposure: Floats) -> float:
    """The hazard over the guide, on as many of the first points as it takes to expect 25 events."""
    fitted = exposure * hazard
    expected = exposure * guide
    count = np.searchsorted(fitted.cumsum(), _STEADY_EVENTS) + 1
    return float(ratio(fitted[:count].sum(), expected[:count].sum(), otherwise=hazard[0] / guide[0]))


def denuit_goderniaux(q: Floats, ages: Integers, beyond: Integers, last_age: int) -> Floats:
    """ln q = c (last_age − x)², with c fitted to the rates `q` at `ages`, which run along the last axis up to the join.

    A single age gives the curve through it.

    >>> denuit_goderniaux(np.array([0.0625]), np.array([80]), np.array([100, 120]), 120).round(6).tolist()
    [0.5, 1.0]
    """
    squares = floats(last_age - ages) ** 2
    logs = np.log(q)
    c = (logs @ squares / (squares @ squares))[..., None]
    # Held as a share of c, the gap at the join cannot push a rate above one.
    gap = (logs[..., -1:] / squares[-1] - c) * _fading(ages[-1], beyond)
    return floats(np.exp((c + gap) * (last_age - beyond) ** 2))


def kannisto(q: Floats, ages: Integers, beyond: Integers) -> Floats:
    """logit μ is a line in age, fitted to the rates `q` at `ages`, which run along the last axis up to the join."""
    logits = logit(np.minimum(to_hazard(q), 1 - 1e-9))
    centred = ages - ages.mean()
    level = logits.mean(axis=-1, keepdims=True)
    slope = (logits @ centred / (centred @ centred))[..., None]
    gap = (logits[..., -1:] - level - slope * centred[-1]) * _fading(ages[-1], beyond)
    return to_probability(expit(level + slope * (beyond - ages.mean()) + gap))


def closing_ages(closure: Closure, smoothed: tuple[int, int], key: str) -> Integers:
    """The ages to which a closing curve is fitted. The last is the join."""
    youngest, oldest = smoothed
    join = oldest if closure.join_age is None else closure.join_age
    if closure.high == "kannisto":
        default_first = max(join - _KANNISTO_AGES + 1, youngest)
        latest_first = join - 1  # a line needs two ages
    else:
        default_first = join
        latest_first = join
    first = default_first if closure.fit_from is None else closure.fit_from
    if not youngest <= first <= latest_first or join > oldest:
        raise InputError(
            tr(
                "{key}: the smoothed ages are {youngest} to {oldest}, and the closure would stand on {first} to "
                "{join}. Put join_age among the smoothed ages, and fit_from before it.",
                key=key,
                youngest=youngest,
                oldest=oldest,
                first=first,
                join=join,
            )
        )
    if closure.high != "reference" and join >= closure.last_age:
        raise InputError(
            tr(
                "{key}: the join at {join} is not before last_age. Lower join_age, or raise last_age.",
                key=key,
                join=join,
            )
        )
    return np.arange(first, join + 1)


def law_start(closure: Closure, join: int) -> int:
    """The age from which the closing law runs. From the join to it, the hazard keeps its ratio to the reference.

    By default, Denuit and Goderniaux's parabola does not start before 85. Drawn through the rate at 75, it would be
    50% above TGH05 at 85.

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
    join = int(base[-1])
    end = reference.index[-1] if closure.high == "reference" else closure.last_age
    ages = np.arange(reference.index[0], end + 1)
    hazard = _hazards(smoothed.loc[:join])
    reference_hazard = _hazards(reference)

    low_guide = course((int(ages[0]), last)) if course and closure.low == "fit" else reference_hazard
    low = along(hazard, low_guide).loc[:join]

    if closure.high in ("reference", "fit"):
        high_guide = course((first, max(end, last))) if course and closure.high == "fit" else reference_hazard
        high = to_probability(_short_of_certain(along(hazard, high_guide))[ages[ages > join]])
    elif min(law_start(closure, join), reference.index[-2]) > join:
        # The law starts after the join. The reference, without its closing age, bridges the ages between.
        bridge = _short_of_certain(along(hazard, reference_hazard.iloc[:-1])).loc[join + 1 : law_start(closure, join)]
        start = bridge.index[-1:].to_numpy()
        law = closing_rates(closure, to_probability(bridge.iloc[-1:]), start, ages[ages > start[0]])
        high = np.append(to_probability(bridge), law)
    else:
        high = closing_rates(closure, floats(smoothed[base]), base, ages[ages > join])

    q = np.append(to_probability(_short_of_certain(low)), high)
    source = np.where((ages >= first) & (ages <= join), "smoothed", "extended")
    q[-1] = 1
    source[-1] = "closed"
    return pd.DataFrame(
        {"age": ages, "q": q, "reference_q": floats(reference.reindex(ages, fill_value=1)), "source": source}
    )


def _hazards(q: pd.Series) -> pd.Series:
    return pd.Series(to_hazard(q), q.index)


def _short_of_certain(hazard: pd.Series) -> pd.Series:
    return hazard.clip(upper=Mortality.HIGHEST_HAZARD)


def _fading(join: int, ages: Integers) -> Floats:
    """A fitted curve misses the rate at the join. The gap is made up there, and fades over ten years."""
    return floats(np.maximum(1 - (ages - join) / _FADING_YEARS, 0))
