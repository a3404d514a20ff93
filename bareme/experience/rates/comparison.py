"""Actual events against those that a table expects, by count and by amount."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import ratio
from bareme.stats.poisson import poisson_interval

BAND_YEARS = 10

# The cells of `events` and `exposure`, each weighted by its amount to the given power.
Weighted = Callable[[int], pd.DataFrame]


def actual_over_expected(
    cells: Weighted,
    hazards: Callable[[pd.DataFrame], Mapping[str, pd.Series]],
    segments: Sequence[str],
    breakdowns: Sequence[str],
    *,
    amounts: bool,
) -> pd.DataFrame:
    """Ratios for each segment and basis, overall and by each column of `breakdowns`, with 95% intervals.

    `hazards` gives, for each basis, the hazard of the cells that it covers. By count the interval is exact. By amount
    it is that of the count which would have the same relative variance.
    """
    parts = []
    for power, (actual, expected) in enumerate(
        (("actual", "expected"), ("actual_amount", "expected_amount"), ("", "_square"))
    ):
        if power and not amounts:
            break
        rows = cells(power)
        for basis, hazard in hazards(rows).items():
            kept = rows.loc[hazard.index]
            sums = {expected: kept["exposure"] * hazard, **({actual: kept["events"]} if actual else {})}
            parts.append(kept[list(dict.fromkeys([*segments, *breakdowns]))].assign(basis=basis, **sums))
    if (whole := pd.concat(parts, ignore_index=True)).empty:
        return no_comparison(segments)
    views = {"all": ("all", 0)} | {column: _levels(whole[column]) for column in breakdowns if column not in segments}
    keys = [*segments, "basis", "_view", "_order", "breakdown", "level"]
    measures = ["actual", "expected", "actual_amount", "expected_amount", "_square"]
    table = pd.concat(
        whole.assign(breakdown=view, level=level, _view=rank, _order=order)
        .groupby(keys)[[m for m in measures if m in whole]]
        .sum()
        for rank, (view, (level, order)) in enumerate(views.items())
    ).sort_index()
    table = table.reindex(columns=measures).reset_index()
    size = ratio(table["_square"], table["expected_amount"])
    return table.drop(columns=["_view", "_order", "_square"]).assign(
        **_ratios("ratio", table["actual"], table["expected"]),
        **_ratios("amount_ratio", ratio(table["actual_amount"], size), ratio(table["expected_amount"], size)),
    )


def no_comparison(segments: Sequence[str]) -> pd.DataFrame:
    ratios = [name + side for name in ("ratio", "amount_ratio") for side in ("", "_lower", "_upper")]
    types = dict.fromkeys([*segments, "basis", "breakdown", "level"], "str")
    types |= dict.fromkeys(["actual", "expected", "actual_amount", "expected_amount", *ratios], "float64")
    return pd.DataFrame(columns=list(types)).astype(types)


def _ratios(name: str, actual: pd.Series | np.ndarray, expected: pd.Series | np.ndarray) -> dict[str, np.ndarray]:
    counts = dict(zip(("", "_lower", "_upper"), (actual, *poisson_interval(actual)), strict=True))
    return {name + side: ratio(count, expected) for side, count in counts.items()}


def _levels(values: pd.Series) -> tuple[pd.Series | str, pd.Series | int]:
    """Each cell's level, and its place in the order."""
    if values.name not in ("age", "entry_age"):
        return values.astype(str), values.rank(method="dense").astype(int)
    # The last age joins the band before it, so that 20 to 70 does not end on a band of one age.
    lowest = (values.clip(upper=values.max() - 1) // BAND_YEARS * BAND_YEARS).clip(lower=values.min())
    return lowest.astype(str) + "–" + values.groupby(lowest).transform("max").astype(str), lowest
