"""A ranking of candidate factors by a random forest on events and exposure, in which censored spells count too."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.experience.factors.splits import Binned

_TREES = 40
_BINS = 16
_SHUFFLES = 3
_LEAF_EVENTS = 30
_MOST_LEAVES = 200
_MOST_CELLS = 30_000


def rank_factors(cells: pd.DataFrame, factors: Sequence[str], key: str) -> pd.DataFrame:
    """Each factor's `importance`: the rise in Poisson deviance when it is shuffled among those at risk in a period.

    A forest learns actual over expected events on one `_half` of the rows and is judged on the other, then the reverse.
    So a factor that only fits noise scores about zero, however many values it has.
    """
    from sklearn.ensemble import RandomForestRegressor

    events = cells["_events"].sum()
    if events < 4 * _LEAF_EVENTS:
        raise InputError(
            tr(
                "{key}: a forest needs {leaf_events} events, and the window has {events:.0f}. Widen it, or remove "
                "this section.",
                key=key,
                leaf_events=4 * _LEAF_EVENTS,
                events=events,
            )
        )
    random = np.random.default_rng(0)
    binned = [Binned.of(cells[factor], cells["_years"], _BINS) for factor in factors]
    grouped = _grouped(cells, binned, random)
    halves = [grouped[grouped["_half"] == half] for half in (0, 1)]
    rises = np.zeros(len(factors))
    variances = np.zeros(len(factors))
    for learnt, judged in (halves, halves[::-1]):
        if not (learnt["_events"].any() and len(judged)):
            raise InputError(
                tr("{key}: the events fall on too few rows to be shared in two halves. Remove this section.", key=key)
            )
        # Cells of very different weights cannot be drawn like rows, so the trees differ by the factors offered to them.
        forest = RandomForestRegressor(
            _TREES,
            criterion="poisson",
            bootstrap=False,
            max_features=0.5,
            max_leaf_nodes=_MOST_LEAVES,
            min_weight_fraction_leaf=min(_LEAF_EVENTS / learnt["_expected"].sum(), 0.5),
            random_state=0,
        )
        forest.fit(_features(learnt, learnt, binned), learnt["_events"] / learnt["_expected"], learnt["_expected"])
        features = _features(judged, learnt, binned)
        actual = floats(judged["_events"])
        expected = floats(judged["_expected"])
        predicted = forest.predict(features)
        for place in range(len(factors)):
            shuffled = features.copy()
            blind = []  # the predictions once the factor is shuffled
            for _ in range(_SHUFFLES):
                shuffled[:, place] = features[_others(judged, random), place]
                blind.append(forest.predict(shuffled))
            lost = np.log(predicted) - np.log(blind).mean(axis=0)
            rises[place] += 2 * (actual @ lost - expected @ (predicted - np.mean(blind, axis=0)))
            variances[place] += 4 * actual @ lost**2
    table = pd.DataFrame({"factor": factors, "importance": rises, "se": np.sqrt(variances)})
    table = table.sort_values("importance", ascending=False, kind="stable", ignore_index=True)
    positive = table["importance"].clip(lower=0)
    return table.assign(share=ratio(positive, positive.sum(), 0), rank=table.index + 1)


def _grouped(cells: pd.DataFrame, binned: Sequence[Binned], random: np.random.Generator) -> pd.DataFrame:
    """Cells by period and bins. If they are too many, a sample of them, weighted to keep the sums on average."""
    pooled = cells.groupby("_period")[["_events", "_years"]].transform("sum")
    rows = cells[["_period", "_half", "_events"]].assign(
        _expected=cells["_years"] * pooled["_events"] / pooled["_years"]
    )
    rows = rows.assign(**{f"_{place}": factor.bins for place, factor in enumerate(binned)})[rows["_expected"] > 0]
    rows = rows.groupby([key for key in rows.columns if key not in ("_events", "_expected")], as_index=False).sum()
    if len(rows) <= _MOST_CELLS:
        return rows
    size = floats(rows["_events"] + rows["_expected"])
    chance = np.minimum(size * _MOST_CELLS / size.sum(), 1)
    rows[["_events", "_expected"]] /= chance[:, None]
    return rows.iloc[np.flatnonzero(random.random(len(rows)) < chance)]


def _features(rows: pd.DataFrame, learnt: pd.DataFrame, binned: Sequence[Binned]) -> Floats:
    """A category stands as its actual over expected events in the half that is learnt. The period comes last."""
    columns = []
    for place, factor in enumerate(binned):
        values = floats(range(len(factor.values)))
        if isinstance(factor.values, list):
            actual = np.bincount(learnt[f"_{place}"], learnt["_events"], len(values))
            expected = np.bincount(learnt[f"_{place}"], learnt["_expected"], len(values))
            values = ratio(actual, expected, 1)
        columns.append(values[rows[f"_{place}"].to_numpy()])
    return np.column_stack([*columns, floats(rows["_period"])])


def _others(rows: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    """For each cell, one of the same period, drawn by exposure. The cells are in the order of their periods."""
    running = np.append(0, np.cumsum(rows["_expected"]))
    first = np.searchsorted(rows["_period"], rows["_period"], side="left")
    past = np.searchsorted(rows["_period"], rows["_period"], side="right")
    drawn = np.searchsorted(running, random.uniform(running[first], running[past])) - 1
    return np.clip(drawn, first, past - 1)
