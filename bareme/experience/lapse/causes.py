"""Lapses by cause: the law of lapse, shared out among causes that compete."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment, map_segments
from bareme.stats.departures import NoConvergence
from bareme.stats.ratio import smooth_ratio
from bareme.stats.smoothing.penalties import one_thread

_MOST_CAUSES = 30
_LOOSENESS = 4  # as for the law itself


def events_by_cause(cells: pd.DataFrame, segments: Sequence[str], column: str) -> pd.DataFrame:
    """From cells that are split by `_cause`: each cause's `events` in every cell, on all its `exposure`."""
    keys = [*segments, "duration", "year"]
    lapses = cells[cells["events"] > 0].rename(columns={"_cause": "cause"})
    causes = lapses[["cause"]].drop_duplicates()
    if len(causes) > _MOST_CAUSES:
        raise InputError(
            tr(
                "lapse.cause: {column} has {count:,} values among the lapses, over the limit of {most_causes}. Group "
                "them under contracts.values.{column}.",
                column=column,
                count=len(causes),
                most_causes=_MOST_CAUSES,
            )
        )
    exposure = cells.groupby(keys, as_index=False)[["exposure"]].sum()
    table = exposure.merge(causes, how="cross").merge(lapses[[*keys, "cause", "events"]], "left", [*keys, "cause"])
    table["events"] = table["events"].fillna(0).astype(cells["events"].dtype)
    order = [*segments, "cause", "duration", "year"]
    return table[[*order, "exposure", "events"]].sort_values(order, ignore_index=True)


def cause_table(events: pd.DataFrame, law: pd.DataFrame, segments: Sequence[str]) -> pd.DataFrame:
    """By cause and policy year, its `share` of the lapses, and that share of the law's `rate` and `q`.

    The causes add up to the law. `cumulative` is the chance of having lapsed by that cause at the end of the year, on
    the law before its margin. A segment without a lapse takes the shares of all the segments.
    """
    observed = dict(by_segment(events, segments))

    def shared_out(segment: Segment, rows: pd.DataFrame) -> pd.DataFrame:
        own = observed[segment] if observed[segment]["events"].any() else events
        counts = own.groupby(["cause", "duration"])["events"].sum().unstack(fill_value=0)
        last = max(own["duration"].max(), rows["duration"].max())
        counts = counts.reindex(columns=range(last + 1), fill_value=0)
        best_estimate = floats(rows["best_estimate_q"])
        in_force = np.append(1, np.cumprod(1 - best_estimate)[:-1])
        tables = []
        for cause, shares in zip(counts.index, smooth_shares(floats(counts)), strict=True):
            share = shares[rows["duration"]]
            columns = {
                "cause": cause,
                "duration": rows["duration"],
                "share": share,
                "rate": share * rows["rate"],
                "q": share * rows["q"],
                "best_estimate_q": share * best_estimate,
                "cumulative": np.cumsum(in_force * share * best_estimate),
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables)

    return map_segments(law, segments, shared_out)


def smooth_shares(events: Floats) -> Floats:
    """From lapses by cause and policy year, shares that add up to 1 in each year.

    A cause leaves its overall share as far as its lapses show. Beyond the last lapse, the shares stay as they are.

    >>> smooth_shares(np.array([[30.0, 60, 0], [10, 20, 0]])).round(2).tolist()
    [[0.75, 0.75, 0.75], [0.25, 0.25, 0.25]]
    """
    totals = events.sum(axis=0)
    seen = np.flatnonzero(totals)
    nearest = np.clip(np.arange(len(totals)), seen[0], seen[-1])
    shares = np.zeros(events.shape)
    for cause in np.flatnonzero(events.any(axis=1)):
        overall = events[cause].sum() / totals.sum()
        try:
            with one_thread():
                log_ratio = smooth_ratio(events[cause], overall * totals, looseness=_LOOSENESS).log_ratio
        except NoConvergence:
            raise InputError(tr("lapse.cause: the shares of the causes have no fit. Group the rare causes.")) from None
        shares[cause] = overall * np.exp(log_ratio[nearest])
    return ratio(shares, shares.sum(axis=0))
