"""Yearly crude rates by three estimators."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import floats, integers, ratio, to_probability
from bareme.core.segments import Segment, by_segment, map_segments
from bareme.core.sql import EXACT, Database, Sql, leading
from bareme.experience.exposure.split import EVENT_COUNT, summed
from bareme.stats.poisson import poisson_interval
from bareme.stats.survival.kaplan_meier import Curve, from_flows, survival_band

KAPLAN_MEIER = ("kaplan_meier", "kaplan_meier_se", "kaplan_meier_lower", "kaplan_meier_upper")


def occurrence_rates(cells: pd.DataFrame) -> pd.DataFrame:
    """Add Hoem's `events / exposure` and the constant-hazard `1 − exp(−events / exposure)`, with their intervals."""
    lower, upper = poisson_interval(cells["events"])
    hoem = ratio(cells["events"], cells["exposure"])
    hoem_lower = ratio(lower, cells["exposure"])
    hoem_upper = ratio(upper, cells["exposure"])
    return cells.assign(
        hoem=hoem,
        hoem_lower=hoem_lower,
        hoem_upper=hoem_upper,
        constant_hazard=to_probability(hoem),
        constant_hazard_lower=to_probability(hoem_lower),
        constant_hazard_upper=to_probability(hoem_upper),
    )


def rates_of_cells(exposure: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """For aggregates and for amounts. Kaplan-Meier needs each life's entry and exit, so it is left empty."""
    return occurrence_rates(summed(exposure, by)).assign(**dict.fromkeys(KAPLAN_MEIER, np.nan), empty_risk_set=False)


def crude_rates(
    db: Database, spells: Sql, exposure: pd.DataFrame, segments: Sequence[str], axis: str = "age"
) -> pd.DataFrame:
    """The rates of each segment and completed year. `exposure` is the split of the same spells."""
    flows = dict(by_segment(_daily_flows(db, spells, segments), segments))

    def estimate(segment: Segment, cells: pd.DataFrame) -> pd.DataFrame:
        rates = occurrence_rates(summed(cells, [axis]))
        curve = _yearly_curves(flows[segment], rates[axis], rates["days"])
        survival = curve.survival[:, -1]
        se = curve.se[:, -1]
        lower, upper = survival_band(survival, se)
        # Greenwood says nothing with no event, or no survivor: the exact interval of the count stands in.
        usable = (survival > 0) & (survival < 1)
        return rates.assign(
            kaplan_meier=1 - survival,
            kaplan_meier_se=se,
            kaplan_meier_lower=np.where(usable, 1 - upper, rates["constant_hazard_lower"]),
            kaplan_meier_upper=np.where(usable, 1 - lower, np.maximum(rates["constant_hazard_upper"], 1 - survival)),
            empty_risk_set=(curve.at_risk[:, 1:366] == 0).any(axis=1),
        )

    return map_segments(exposure, segments, estimate)


def with_persistency(rates: pd.DataFrame, segments: Sequence[str]) -> pd.DataFrame:
    """Add the Kaplan-Meier `survival` to the end of each year, from the first observed, with its 95% interval."""

    def chained(_: Segment, rows: pd.DataFrame) -> pd.DataFrame:
        yearly = 1 - floats(rows["kaplan_meier"])
        survival = floats(np.cumprod(yearly))
        se = survival * np.sqrt(np.cumsum(ratio(rows["kaplan_meier_se"], yearly) ** 2))
        lower, upper = survival_band(survival, se)
        columns = {"survival": survival, "survival_se": se, "survival_lower": lower, "survival_upper": upper}
        return rows.drop(columns=list(segments)).assign(**columns)

    return map_segments(rates, segments, chained)


def _daily_flows(db: Database, spells: Sql, segments: Sequence[str]) -> pd.DataFrame:
    """How many spells start, stop and end in an event on each day of each year since the origin."""
    return db.frame(
        """
        with spells as materialized (select {segments} origin, first_day, last_day, {event} as event from ({spells})),
        points as (
            select {segments} origin, first_day as _moment, true as _start, 0 as event from spells
            union all select {segments} origin, last_day, false, event from spells)
        select {segments} completed_years(origin, _moment) as _years, _moment - after_years(origin, _years) + 1 as _day,
            count_if(_start)::bigint as _first, count_if(not _start)::bigint as _last, sum(event)::double as _events
        from points group by all {exact}
        """,
        event=EVENT_COUNT,
        exact=EXACT,
        spells=spells,
        segments=leading(segments),
    )


def _yearly_curves(flows: pd.DataFrame, years: ArrayLike, days: ArrayLike) -> Curve:
    """One curve for each of the years, its clock restarted at the anniversary."""
    # Three grids, of starts, of stops and of events: a row for each year, and a column for each day from 0 to 366.
    grids = np.zeros((3, flows["_years"].max() + 1, 367))
    grids[:, flows["_years"], flows["_day"]] = flows[["_first", "_last", "_events"]].to_numpy().T
    whole = from_flows(*grids.reshape(3, -1))
    at_risk = whole.at_risk.reshape(-1, 367)[integers(years)]
    at_risk[:, 0] = 0
    # Only those whose year holds a 29 February see a 366th day: they make up the rest of the exposure.
    at_risk[:, 366] = floats(days) - at_risk[:, :366].sum(axis=1)
    return Curve(at_risk, grids[2, integers(years)])
