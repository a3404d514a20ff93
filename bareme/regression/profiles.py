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
_FEWEST_EVENTS = 100  # to measure a slope or a bend; with fewer, one ratio serves for all periods
_TAIL_EVENTS = 5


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


def positioned_baseline(cells: pd.DataFrame, design: Design, axis: str, guide: pd.Series | None) -> pd.DataFrame:
    """The hazard of the baseline profile: the `guide`, a hazard by period, times a smooth ratio.

    Each year lived weighs its relative risk, so that every event informs the baseline, and the tables of the profiles
    give back the events observed. Before the first few events and after the last few, the ratio is held level.
    """
    cells = cells.assign(_weighted=cells["_years"] * np.exp(design.score(cells)))

    def position(_: Segment, rows: pd.DataFrame) -> pd.DataFrame:
        sums = rows.groupby("_period")[["_events", "_weighted"]].sum()
        shape = pd.Series(1.0, range(sums.index.min(), sums.index.max() + 1)) if guide is None else guide
        sums = sums.reindex(shape.index, fill_value=0)
        events, expected = floats(sums["_events"]), floats(sums["_weighted"] * shape.where(np.isfinite(shape), 0))
        factor = _smooth_ratio(events * (expected > 0), expected)
        return pd.DataFrame(
            {
                axis: shape.index,
                "events": events.astype(int),
                "weighted_exposure": floats(sums["_weighted"]),
                "ratio": factor,
                "hazard": floats(shape.where(np.isfinite(shape))) * factor,  # none where the table closes
            }
        ).dropna()

    return map_segments(cells, design.cox.strata, position)


def _smooth_ratio(events: Floats, expected: Floats) -> Floats:
    shape = np.ones(len(events))
    if events.sum() >= _FEWEST_EVENTS:
        first, last = np.searchsorted(np.cumsum(events), [_TAIL_EVENTS, events.sum() - _TAIL_EVENTS + 1])
        try:
            smooth = whittaker(events[first : last + 1], expected[first : last + 1]).log_hazard
            shape = np.exp(np.pad(smooth, (first, len(events) - last - 1), "edge"))
        except NoFit:  # too few periods for a curve: the published ratio shows that it is level
            pass
    return shape * ratio(events.sum(), shape @ expected, 0)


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
