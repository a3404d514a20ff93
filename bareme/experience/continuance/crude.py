"""The daily Kaplan-Meier and Aalen-Johansen curves, read at the end of each period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio
from bareme.experience.continuance.flows import Flows
from bareme.stats.survival.kaplan_meier import Curve, survival_band


def crude_curves(flows: Flows) -> pd.DataFrame:
    """By entry age and period: `survival` with Greenwood's error and band, and the cumulative `invalidity`.

    The passage to invalidity is Σ S(t − 1) · passages(t) / at risk(t), with recovery and death competing. `exits`,
    `passages`, `days` and `at_risk` (its first day's) describe the period that starts at that point.
    """
    curve = flows.curve
    clock = flows.clock
    daily = curve.survival
    day_before = np.roll(daily, 1, axis=-1)
    incidence = np.cumsum(day_before * ratio(flows.passages, curve.at_risk, otherwise=0), axis=-1)
    survival = daily[:, clock.ends]
    se = curve.se[:, clock.ends]
    lower, upper = survival_band(survival, se)
    periods = {
        "at_risk": curve.at_risk[:, clock.ends[:-1] + 1],
        "days": clock.total(curve.at_risk),
        "exits": clock.total(curve.events),
        "passages": clock.total(flows.passages),
        "empty_days": clock.total(floats(curve.at_risk == 0)),
    }
    columns = {"survival": survival, "survival_se": se, "invalidity": incidence[:, clock.ends]}
    columns |= {"survival_lower": lower, "survival_upper": upper}
    counts = {key: np.pad(values, ((0, 0), (0, 1))).astype(np.int64) for key, values in periods.items()}
    return long_form(flows.ages, clock.unit, columns | counts)


def long_form(ages: np.ndarray, unit: str, grids: dict[str, np.ndarray]) -> pd.DataFrame:
    """Arrays by entry age and period, as a table."""
    rows, periods = np.indices(next(iter(grids.values())).shape).reshape(2, -1)
    return pd.DataFrame({"entry_age": ages[rows], unit: periods, **{key: grid.ravel() for key, grid in grids.items()}})


@dataclass(frozen=True)
class PeriodRates:
    """Each period's rate of exit, as the count and the exposure that would give the same estimate and variance.

    With p the period's survival on the daily curve and G its Greenwood sum, h = −ln p has variance G; so has
    events / exposure for events = h² / G and exposure = h / G. Exits over days at risk would not do: they give 1 − p
    only where the hazard is flat, and within the first month it falls steeply.
    """

    events: Floats
    exposure: Floats
    passages: Floats  # the part of `exits` that passes to invalidity
    exits: Floats
    observed: np.ndarray  # by period: whether claims of any age are at risk on at least half of its days
    at_risk: Floats  # by period: their mean number


def daily_steps(curve: Curve) -> tuple[Floats, Floats]:
    """Each day's step in −ln S, and its variance."""
    at_risk = curve.at_risk
    exits = curve.events
    # On a day when all at risk leave, Kaplan-Meier's step is infinite. That day takes Nelson-Aalen's, which is 1.
    emptied = exits == at_risk
    steps = np.where(emptied, curve.hazard, -np.log1p(-np.where(emptied, 0, curve.hazard)))
    variances = np.where(emptied, ratio(exits, at_risk**2, 0), ratio(exits, at_risk * (at_risk - exits), 0))
    return steps, variances


def period_rates(flows: Flows) -> PeriodRates:
    """The daily curve of each entry age, summed up by month or by year."""
    curve = flows.curve
    clock = flows.clock
    at_risk = curve.at_risk
    lengths = np.diff(clock.ends)
    steps, variances = daily_steps(curve)
    hazard = clock.total(steps)
    variance = clock.total(variances)
    # A period that is seen on some of its days only is scaled to them all. The first is not: its early days are the
    # waiting period, and the table starts from those who reach their first paid day.
    share_seen = clock.total(floats(at_risk > 0)) / lengths
    share_seen[:, 0] = 1
    exposure = np.where(variance > 0, ratio(hazard, variance, 0) * share_seen, clock.total(at_risk) / lengths)
    # Within a period, a passage weighs as much as the step that the curve takes on its day.
    survival_before = np.exp(-(np.cumsum(steps, axis=-1) - steps))
    passing = clock.total(survival_before * ratio(flows.passages, at_risk, 0))
    leaving = clock.total(survival_before * curve.hazard)
    exits = clock.total(curve.events)
    at_risk_of_all_ages = at_risk.sum(axis=0)
    return PeriodRates(
        events=ratio(hazard**2, variance, 0),
        exposure=exposure,
        passages=ratio(passing, leaving, 0) * exits,
        exits=exits,
        observed=clock.total(floats(at_risk_of_all_ages > 0)) >= lengths / 2,
        at_risk=clock.total(at_risk_of_all_ages) / lengths,
    )
