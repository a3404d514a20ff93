"""The range of ages over which the data can carry a table."""

import numpy as np
import pandas as pd

from bareme.core.arrays import ratio
from bareme.stats.poisson import poisson_interval
from bareme.stats.smoothing.validation import COCHRAN

USUAL_WIDTH = 1.0
_SHARE = 0.8  # Cochran lets a fifth of the cells fall short
_SHORTEST = 10


def reliable_range(cells: pd.DataFrame, axis: str = "age", width: float | None = None) -> tuple[int, int] | None:
    """The longest range whose two ends pass, as do four points in five.

    A point passes with five events, five years of exposure if that is known, and, given a `width`, a 95% interval no
    wider than that many times its rate.

    >>> reliable_range(pd.DataFrame({"age": range(30, 40), "events": [6, 0, 1, 2, 5, 9, 4, 7, 8, 3]}))
    (34, 38)
    """
    totals = cells.groupby(axis)[[key for key in ("events", "exposure") if key in cells]].sum()
    lower, upper = poisson_interval(totals["events"])
    relative_width = ratio(upper - lower, totals["events"], otherwise=np.inf)
    passing = (totals >= COCHRAN).all(axis=1) & (relative_width <= (width or np.inf))
    points = totals.index[passing].to_numpy()
    if not len(points):
        return None
    # For the range from each passing point (the row) to each other (the column): its length, and how many pass in it.
    lengths = points - points[:, None] + 1
    counts = np.arange(len(points)) - np.arange(len(points))[:, None] + 1
    accepted_lengths = np.where(counts >= _SHARE * lengths - 1e-9, lengths, 0)
    first, last = np.unravel_index(np.argmax(accepted_lengths), lengths.shape)
    return int(points[first]), int(points[last])


def default_range(cells: pd.DataFrame, axis: str = "age", width: float | None = None) -> tuple[int, int]:
    """The reliable range if it has ten points, or half of those exposed. Otherwise every point that is exposed."""
    first = int(cells[axis].min())
    last = int(cells[axis].max())
    shortest = min(_SHORTEST, (last - first + 1) / 2)
    reliable = reliable_range(cells, axis, width)
    if reliable and reliable[1] - reliable[0] + 1 >= shortest:
        return reliable
    return first, last


def proposed_ranges(cells: pd.DataFrame, axis: str, width: float | None) -> pd.DataFrame:
    """The range that each rule accepts, with the share of the events that lie in it."""
    rows = []
    for rule, limit in (("cochran", None), ("interval_width", width or USUAL_WIDTH)):
        first, last = reliable_range(cells, axis, limit) or (np.nan, np.nan)
        share = ratio(cells.loc[cells[axis].between(first, last), "events"].sum(), cells["events"].sum())
        rows.append({"rule": rule, "first": first, "last": last, "share_of_events": float(share)})
    return pd.DataFrame(rows).astype({"first": "Int64", "last": "Int64"})
