"""Actual events against those that a table expects, by count and by amount."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.frames import typed_frame
from bareme.stats.poisson import poisson_interval

BAND_YEARS = 10

# The cells of `events` and `exposure`, each weighted by its amount to the given power.
Weighted = Callable[[int], pd.DataFrame]

# The column that each power of the amount fills. The squares serve only for the variance.
_ACTUAL = {0: "actual", 1: "actual_amount"}
_EXPECTED = {0: "expected", 1: "expected_amount", 2: "_square"}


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
    columns = list(dict.fromkeys([*segments, *breakdowns]))
    powers = [0, 1, 2] if amounts else [0]
    parts = []
    for power in powers:
        rows = cells(power)
        for basis, hazard in hazards(rows).items():
            covered = rows.loc[hazard.index]
            measures = {_EXPECTED[power]: covered["exposure"] * hazard}
            if power in _ACTUAL:
                measures[_ACTUAL[power]] = covered["events"]
            parts.append(covered[columns].assign(basis=basis, **measures))
    whole = pd.concat(parts, ignore_index=True)
    if whole.empty:
        return no_comparison(segments)
    table = _totals(whole, segments, breakdowns)
    # The amount of one event, if equal amounts were to give the same variance.
    size = ratio(table["_square"], table["expected_amount"])
    return table.drop(columns=["_view", "_order", "_square"]).assign(
        **_ratios("ratio", table["actual"], table["expected"]),
        **_ratios("amount_ratio", ratio(table["actual_amount"], size), ratio(table["expected_amount"], size)),
    )


def no_comparison(segments: Sequence[str]) -> pd.DataFrame:
    """The columns of `actual_over_expected`, without a row."""
    ratios = [name + side for name in ("ratio", "amount_ratio") for side in ("", "_lower", "_upper")]
    types = dict.fromkeys([*segments, "basis", "breakdown", "level"], "str")
    types |= dict.fromkeys(["actual", "expected", "actual_amount", "expected_amount", *ratios], "float64")
    return typed_frame([], types)


def _totals(cells: pd.DataFrame, segments: Sequence[str], breakdowns: Sequence[str]) -> pd.DataFrame:
    """The sums of each segment and basis: overall, then by the levels of each breakdown, in order."""
    views: dict[str, tuple[pd.Series | str, pd.Series | int]] = {"all": ("all", 0)}
    for column in breakdowns:
        if column not in segments:
            views[column] = _levels(cells[column])
    keys = [*segments, "basis", "_view", "_order", "breakdown", "level"]
    measures = ["actual", "expected", "actual_amount", "expected_amount", "_square"]
    present = [measure for measure in measures if measure in cells]
    sums = []
    for rank, (view, (level, order)) in enumerate(views.items()):
        labelled = cells.assign(breakdown=view, level=level, _view=rank, _order=order)
        sums.append(labelled.groupby(keys)[present].sum())
    return pd.concat(sums).sort_index().reindex(columns=measures).reset_index()


def _ratios(name: str, actual: pd.Series | np.ndarray, expected: pd.Series | np.ndarray) -> dict[str, np.ndarray]:
    lower, upper = poisson_interval(actual)
    return {
        name: ratio(actual, expected),
        f"{name}_lower": ratio(lower, expected),
        f"{name}_upper": ratio(upper, expected),
    }


def _levels(values: pd.Series) -> tuple[pd.Series | str, pd.Series | int]:
    """Each cell's level, and its place in the order."""
    if values.name not in ("age", "entry_age"):
        return values.astype(str), values.rank(method="dense").astype(int)
    # The last age joins the band before it, so that 20 to 70 does not end on a band of one age.
    lowest = (values.clip(upper=values.max() - 1) // BAND_YEARS * BAND_YEARS).clip(lower=values.min())
    highest = values.groupby(lowest).transform("max")
    return lowest.astype(str) + "–" + highest.astype(str), lowest
