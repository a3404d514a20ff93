"""A table for each profile: a model's relative risks, on a baseline that is positioned on a known table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats, ratio, to_hazard, to_probability
from bareme.continuance.clock import RADIX
from bareme.errors import InputError
from bareme.regression.design import Design, category, plain_text, quantiles
from bareme.segments import Segment, map_segments
from bareme.smoothing.fit import NoFit
from bareme.smoothing.whittaker import whittaker
from bareme.study.risk_factors import Derived

MOST_PROFILES = 200
_FEW_VALUES = 6
_PRIOR_EVENTS = 1  # what the level of all the strata weighs in that of each


def pooled_hazard(table: pd.DataFrame, exposure: pd.DataFrame, segments: list[str], axis: str) -> pd.Series:
    """A table's hazard by period, its segments weighted by their whole exposure. It is never quite 0 or infinite."""
    weights = exposure.assign(_all=0).groupby(["_all", *segments], as_index=False)["days"].sum()
    rows = table[[*segments, axis, "q"]].assign(_all=0).merge(weights)
    sums = (
        rows.assign(hazard=to_hazard(rows["q"].clip(1e-6, 1 - 1e-9)) * rows["days"])
        .groupby(axis)[["hazard", "days"]]
        .sum()
    )
    return sums["hazard"] / sums["days"]


def positioned_baseline(
    cells: pd.DataFrame, design: Design, axis: str, guide: pd.Series | None, dispersion: float
) -> pd.DataFrame:
    """The hazard of the baseline profile: the `guide`, a hazard by period, times a smooth ratio.

    Each year lived weighs its relative risk, so that every event informs the baseline, and the tables of the profiles
    give back the events observed. Strata start from the ratio of them all, and leave it as far as their events say.
    """
    cells = cells.assign(_weighted=cells["_years"] * np.exp(design.score(cells)))
    if guide is None:
        guide = pd.Series(1.0, range(cells["_period"].min(), cells["_period"].max() + 1))
    hazard = guide[np.isfinite(guide)]  # none where the table closes

    def sums(rows: pd.DataFrame) -> tuple[Floats, Floats]:
        periods = rows.groupby("_period")[["_events", "_weighted"]].sum().reindex(hazard.index, fill_value=0)
        return floats(periods["_events"]), floats(periods["_weighted"])

    all_events, all_exposure = sums(cells)
    shared = _smooth_ratio(all_events / dispersion, all_exposure * floats(hazard) / dispersion, prior_events=0)

    def position(_: Segment, rows: pd.DataFrame) -> pd.DataFrame:
        events, exposure = sums(rows)
        factor = shared
        if design.cox.strata:
            expected = exposure * floats(hazard) * shared
            factor = shared * _smooth_ratio(events / dispersion, expected / dispersion, _PRIOR_EVENTS)
        counts = events if dispersion > 1 else events.astype(int)
        columns = {"events": counts, "weighted_exposure": exposure, "ratio": factor, "hazard": floats(hazard) * factor}
        return pd.DataFrame({axis: hazard.index, **columns})

    return map_segments(cells, design.cox.strata, position)


def _smooth_ratio(events: Floats, expected: Floats, prior_events: float) -> Floats:
    """Actual over expected. A penalty on first differences leaves it level where the data say nothing else."""
    events = np.where(expected > 0, events, 0)
    try:
        shape = np.exp(whittaker(events, expected, order=1).log_hazard)
    except NoFit:  # no event, or a single period
        shape = np.ones(len(events))
    if not events.any():
        return shape
    level = ratio(events.sum() + prior_events, expected.sum() + prior_events)
    return floats(level * shape * expected.sum() / (shape @ expected))


def profiles(intervals: pd.DataFrame, design: Design, axis: str, key: str) -> pd.DataFrame:
    """Each combination of categories that is observed, at some values of each number. The most exposed come first."""
    cox, days = design.cox, intervals["_count"] * (intervals["_stop"] - intervals["_start"])
    factors = [factor for factor in cox.factors if factor != axis]
    numbers = [factor for factor in factors if pd.api.types.is_numeric_dtype(intervals[factor])]
    found = pd.DataFrame(index=[0])
    if categories := [factor for factor in factors if factor not in numbers]:
        exposure = days.groupby([intervals[factor] for factor in categories]).sum()
        found = exposure.sort_values(ascending=False, kind="stable").index.to_frame(index=False)
    for factor in (factor for factor in categories if factor in cox.profiles):
        known = intervals[factor].unique()
        wanted = [category(plain_text(value), known, f"{key}.profiles.{factor}") for value in cox.profiles[factor]]
        found = found[found[factor].isin(wanted)]
    if not len(found):
        raise InputError(f"{key}.profiles: nobody in the window has these values together. List more values.")
    for factor in numbers:
        if any(isinstance(value, str) for value in cox.profiles.get(factor, ())):
            raise InputError(f"{key}.profiles.{factor}: {factor} is a number. Write its values without quotes.")
        values = np.unique(floats(cox.profiles.get(factor, intervals[factor])))
        if factor not in cox.profiles and len(values) > _FEW_VALUES:
            values = _usual_values(
                floats(intervals[factor]), floats(days), [m for m in cox.derived.values() if m.of == factor]
            )
        # A few hundred are kept in the end, so the product need not grow beyond them.
        found = found.head(MOST_PROFILES + 1).merge(pd.DataFrame({factor: values}), how="cross")
    if len(found) > MOST_PROFILES and set(factors) <= set(cox.profiles):
        raise InputError(f"{key}.profiles: this makes more than {MOST_PROFILES} profiles. List fewer values.")
    return found[factors].head(MOST_PROFILES).reset_index(drop=True)


def _usual_values(values: Floats, days: Floats, uses: Sequence[Derived]) -> Floats:
    """The median of each band, or without bands a low, a middle and a high value."""
    if not (edges := sorted({edge for made in uses for edge in made.bands})):
        return quantiles(values, days, [0.1, 0.5, 0.9])
    band = np.searchsorted(edges, values, side="right")
    return np.concatenate([quantiles(values[band == each], days[band == each], [0.5]) for each in np.unique(band)])


def profile_tables(chosen: pd.DataFrame, design: Design, baseline: pd.DataFrame, axis: str) -> pd.DataFrame:
    """By profile and period: `relative_risk`, `hazard` and `q`; along months, also the `survivors` at its start."""
    strata: Sequence[str] = design.cox.strata
    numbered, hazards = chosen.assign(_profile=chosen.index + 1), baseline[[*strata, axis, "hazard"]]
    rows = numbered.merge(hazards, on=list(strata)) if strata else numbered.merge(hazards, how="cross")
    rows["relative_risk"] = np.exp(design.score(rows))
    rows["hazard"] = rows.pop("hazard") * rows["relative_risk"]
    rows["q"] = to_probability(rows["hazard"])
    if axis == "month":
        rows["survivors"] = RADIX * np.exp(rows["hazard"] - rows.groupby("_profile")["hazard"].cumsum())
    rows.insert(len(chosen.columns), "profile", rows.pop("_profile"))
    return rows
