"""Actual events against those that a table expects."""

from collections.abc import Sequence

import pandas as pd

from bareme.arrays import ratio
from bareme.rates.crude import poisson_interval

BAND_YEARS = 10


def actual_over_expected(cells: pd.DataFrame, segments: Sequence[str]) -> pd.DataFrame:
    """Ratios for each segment and `basis`: overall, by age band and by calendar year, with exact 95% intervals.

    `cells` holds `basis`, `age`, `year`, `events` and `expected`.
    """
    # The last age joins the band before it, so that 20 to 70 does not end on a band of one age.
    youngest, oldest = cells["age"].min(), cells["age"].max()
    lowest = (cells["age"].clip(upper=oldest - 1) // BAND_YEARS * BAND_YEARS).clip(lower=youngest)
    highest = cells["age"].groupby(lowest).transform("max")
    views: dict[str, tuple[pd.Series | str, pd.Series | int]] = {
        "all": ("all", 0),
        "age": (lowest.astype(str) + "–" + highest.astype(str), lowest),
        "year": (cells["year"].astype(str), cells["year"]),
    }
    keys = [*segments, "basis", "_view", "_order", "breakdown", "level"]
    stacked = pd.concat(
        cells.assign(breakdown=view, level=level, _view=rank, _order=order)
        for rank, (view, (level, order)) in enumerate(views.items())
    )
    table = stacked.groupby(keys, as_index=False).agg(actual=("events", "sum"), expected=("expected", "sum"))
    lower, upper = poisson_interval(table["actual"])
    return table.drop(columns=["_view", "_order"]).assign(
        ratio=ratio(table["actual"], table["expected"]),
        ratio_lower=ratio(lower, table["expected"]),
        ratio_upper=ratio(upper, table["expected"]),
    )
