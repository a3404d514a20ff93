"""A table for each profile: a model's relative risks, on a baseline that is positioned on a known table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio, to_hazard, to_probability
from bareme.core.clock import RADIX
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment, map_segments
from bareme.experience.factors.design import Design, category, exposed_days, plain_text, quantiles
from bareme.stats.departures import NoConvergence
from bareme.stats.ratio import smooth_ratio
from bareme.stats.smoothing.penalties import one_thread
from bareme.study.risk_factors import Derived

MOST_PROFILES = 200
_FEW_VALUES = 6
_WITHOUT_GUIDE = 4  # how much more freely a baseline bends when no table gives its shape


def pooled_hazard(table: pd.DataFrame, exposure: pd.DataFrame, segments: list[str], axis: str) -> pd.Series:
    """A table's hazard by period, its segments weighted by their whole exposure. It is never quite 0 or infinite."""
    weights = exposure.assign(_all=0).groupby(["_all", *segments], as_index=False)["days"].sum()
    rows = table[[*segments, axis, "q"]].assign(_all=0).merge(weights)
    rows["hazard"] = to_hazard(rows["q"].clip(1e-6, 1 - 1e-9)) * rows["days"]
    sums = rows.groupby(axis)[["hazard", "days"]].sum()
    return sums["hazard"] / sums["days"]


def positioned_baseline(
    cells: pd.DataFrame, design: Design, axis: str, guide: pd.Series | None, dispersion: float
) -> pd.DataFrame:
    """The hazard of the baseline profile: the `guide`, a hazard by period, times a smooth ratio.

    Each year lived weighs its relative risk, so that every event informs the baseline, and the tables of the profiles
    give back the events observed. Strata start from the ratio of them all, and leave it as far as their events say.
    """
    cells = cells.assign(_weighted=cells["_years"] * np.exp(design.score(cells)))
    looseness = 1
    if guide is None:
        guide = pd.Series(1.0, range(cells["_period"].min(), cells["_period"].max() + 1))
        looseness = _WITHOUT_GUIDE
    guide = guide[np.isfinite(guide)]  # none where the table closes

    def sums(rows: pd.DataFrame) -> tuple[Floats, Floats]:
        periods = rows.groupby("_period")[["_events", "_weighted"]].sum().reindex(guide.index, fill_value=0)
        return floats(periods["_events"]), floats(periods["_weighted"])

    # The baseline profile may be far from the average life, so the guide is first brought to its level.
    all_events, all_exposure = sums(cells)
    level = ratio(all_events.sum(), all_exposure @ guide, otherwise=1)
    shared = level * _smooth_ratio(all_events, level * all_exposure * floats(guide), dispersion, looseness)

    def position(_: Segment, rows: pd.DataFrame) -> pd.DataFrame:
        events, exposure = sums(rows)
        factor = shared
        if design.cox.strata:
            factor = shared * _smooth_ratio(events, exposure * floats(guide) * shared, dispersion, looseness)
        counts = events if dispersion > 1 else events.astype(int)
        columns = {"events": counts, "weighted_exposure": exposure, "ratio": factor, "hazard": floats(guide) * factor}
        return pd.DataFrame({axis: guide.index, **columns})

    baseline = map_segments(cells, design.cox.strata, position)
    fitted = sum(
        rows["weighted_exposure"] @ rows["hazard"]
        for _, rows in by_segment(baseline, design.cox.strata)
        if rows["events"].any()
    )
    balance = ratio(all_events.sum(), fitted, otherwise=1)
    return baseline.assign(ratio=balance * baseline["ratio"], hazard=balance * baseline["hazard"])


def baseline_errors(baseline: pd.DataFrame, dispersion: float, count: int, random: np.random.Generator) -> Floats:
    """For one stratum's baseline, factors that the events allow on its hazard: a row for each draw."""
    events = floats(baseline["events"])
    exposure = floats(baseline["weighted_exposure"])
    guide = floats(baseline["hazard"] / baseline["ratio"])
    level = ratio(exposure @ baseline["hazard"], exposure @ guide, otherwise=1)
    with one_thread():
        posterior = smooth_ratio(events / dispersion, level * guide * exposure / dispersion)
        return floats(np.exp(posterior.draws(count, random) - posterior.log_ratio))


def _smooth_ratio(events: Floats, expected: Floats, dispersion: float, looseness: float) -> Floats:
    """Actual over expected, smoothed as every table is. With no event it is 1, and a check says so."""
    if not events.any():
        return np.ones(len(events))
    try:
        with one_thread():
            return floats(
                np.exp(smooth_ratio(events / dispersion, expected / dispersion, looseness=looseness).log_ratio)
            )
    except NoConvergence:
        raise InputError(
            tr("The baseline of Cox's model has no fit: the relative risks are too far apart. Use fewer covariates.")
        ) from None


def profiles(intervals: pd.DataFrame, design: Design, axis: str, key: str) -> pd.DataFrame:
    """Each combination of categories that is observed, at some values of each number. The most exposed come first."""
    cox = design.cox
    days = exposed_days(intervals)
    factors = [factor for factor in cox.factors if factor != axis]
    numbers = [factor for factor in factors if pd.api.types.is_numeric_dtype(intervals[factor])]
    categories = [factor for factor in factors if factor not in numbers]
    chosen = pd.DataFrame(index=[0])
    if categories:
        exposure = days.groupby([intervals[factor] for factor in categories]).sum()
        chosen = exposure.sort_values(ascending=False, kind="stable").index.to_frame(index=False)
    for factor in categories:
        if factor not in cox.profiles:
            continue
        known = intervals[factor].unique()
        wanted = [category(plain_text(value), known, f"{key}.profiles.{factor}") for value in cox.profiles[factor]]
        chosen = chosen[chosen[factor].isin(wanted)]
    if not len(chosen):
        raise InputError(
            tr("{key}.profiles: nobody in the window has these values together. List more values.", key=key)
        )
    for factor in numbers:
        if any(isinstance(value, str) for value in cox.profiles.get(factor, ())):
            raise InputError(
                tr(
                    "{key}.profiles.{factor}: {factor} is a number. Write its values without quotes.",
                    key=key,
                    factor=factor,
                )
            )
        values = np.unique(floats(cox.profiles.get(factor, intervals[factor])))
        if factor not in cox.profiles and len(values) > _FEW_VALUES:
            uses = [made for made in cox.derived.values() if made.of == factor]
            values = _usual_values(floats(intervals[factor]), floats(days), uses)
        # A few hundred are kept in the end, so the product need not grow beyond them.
        chosen = chosen.head(MOST_PROFILES + 1).merge(pd.DataFrame({factor: values}), how="cross")
    if len(chosen) > MOST_PROFILES and set(factors) <= set(cox.profiles):
        raise InputError(
            tr(
                "{key}.profiles: this makes more than {most_profiles} profiles. List fewer values.",
                key=key,
                most_profiles=MOST_PROFILES,
            )
        )
    return chosen[factors].head(MOST_PROFILES).reset_index(drop=True)


def _usual_values(values: Floats, days: Floats, uses: Sequence[Derived]) -> Floats:
    """The median of each band, or without bands a low, a middle and a high value."""
    edges = sorted({edge for made in uses for edge in made.bands})
    if not edges:
        return quantiles(values, days, [0.1, 0.5, 0.9])
    band = np.searchsorted(edges, values, side="right")
    return np.concatenate([quantiles(values[band == each], days[band == each], [0.5]) for each in np.unique(band)])


def profile_tables(chosen: pd.DataFrame, design: Design, baseline: pd.DataFrame, axis: str) -> pd.DataFrame:
    """By profile and period: `relative_risk`, `hazard` and `q`; along months, also the `survivors` at its start."""
    strata: Sequence[str] = design.cox.strata
    numbered = chosen.assign(_profile=chosen.index + 1)
    hazards = baseline[[*strata, axis, "hazard"]]
    rows = numbered.merge(hazards, on=list(strata)) if strata else numbered.merge(hazards, how="cross")
    rows["relative_risk"] = np.exp(design.score(rows))
    rows["hazard"] = rows.pop("hazard") * rows["relative_risk"]
    rows["q"] = to_probability(rows["hazard"])
    if axis == "month":
        rows["survivors"] = RADIX * np.exp(rows["hazard"] - rows.groupby("_profile")["hazard"].cumsum())
    rows.insert(len(chosen.columns), "profile", rows.pop("_profile"))
    return rows
