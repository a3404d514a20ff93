"""A survival tree in discrete time: grown on the likelihood, and pruned at its weakest links."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtri

from bareme.core.arrays import Floats, Integers, floats, integers, ratio
from bareme.experience.factors.splits import Binned, Split, best_split, log_likelihood
from bareme.study.risk_factors import Tree

_FALSE_SPLITS = 0.001  # the level of each node's test, shared among the splits that it tries


@dataclass(frozen=True)
class _Node:
    years: float
    events: float
    expected: float  # at the root's hazards
    split: Split | None


class SurvivalTree:
    """The root is node 1, and node n has the children 2n and 2n + 1.

    `cells` holds the factors, `_period`, `_events`, `_trials` and `_years`. A subtree is the set of the nodes that it
    splits, and `kept` is the one that is chosen.
    """

    def __init__(self, cells: pd.DataFrame, settings: Tree) -> None:
        self.settings = settings
        self.factors = [Binned.of(cells[factor], cells["_years"]) for factor in settings.factors]
        self.period = integers(cells["_period"] - cells["_period"].min())
        self.periods = int(self.period.max()) + 1
        self.counts = floats(cells[["_events", "_trials"]]).T
        self.years = floats(cells["_years"])
        pooled = self._histogram(np.arange(len(cells)), np.zeros(len(cells), dtype=np.int64), 1)[:, 0]
        self.root_likelihood = float(log_likelihood(pooled))
        self.expected = self.years * ratio(pooled[0], np.bincount(self.period, self.years), 0)[self.period]
        self.nodes = dict(self._grow(1, np.arange(len(cells))))
        self.splits = {number: node.split for number, node in self.nodes.items() if node.split}
        self.subtrees = list(self._prune())[::-1]
        self.kept = self._chosen_subtree()

    def pruning(self) -> pd.DataFrame:
        """Each subtree that is the best for some complexity, with the lowest such complexity."""
        rows = []
        for complexity, kept in self.subtrees:
            likelihood = self.root_likelihood + sum(self.splits[number].gain for number in kept)
            rows.append((len(kept) + 1, complexity, likelihood, kept == self.kept))
        return pd.DataFrame(rows, columns=["leaves", "complexity", "log_likelihood", "chosen"])

    def table(self) -> pd.DataFrame:
        """The pruned tree from left to right. A row holds the condition that leads to its node from the parent."""
        rows: list[dict[str, object]] = []
        width = len(str(len(self.kept) + 1))
        leaves = 0
        for number in self._walk(1):
            node = self.nodes[number]
            leaf = None
            if number not in self.kept:
                leaves += 1
                leaf = str(leaves).zfill(width)
            rows.append(
                {
                    "node": number,
                    "leaf": leaf,
                    **self._condition(number),
                    "exposure": node.years,
                    "events": round(node.events),
                    "ratio": float(ratio(node.events, node.expected)),
                    "gain": self.splits[number].gain if number in self.kept else np.nan,
                }
            )
        return pd.DataFrame(rows).astype(dict.fromkeys(("leaf", "factor", "operator", "value"), "str"))

    def _chosen_subtree(self) -> frozenset[int]:
        """The subtree of the study's complexity or, without one, that which gains the most beyond chance."""
        if self.settings.complexity is not None:
            return next(kept for complexity, kept in self.subtrees if complexity <= self.settings.complexity)
        subtrees = [kept for _, kept in self.subtrees]
        merits = [sum(map(self._beyond_chance, kept)) for kept in subtrees]
        return subtrees[int(np.argmax(merits))]

    def _histogram(self, rows: Integers, bins: Integers, size: int) -> Floats:
        """The events and the trials of some cells, by bin and period. `size` is the number of bins."""
        place = bins[rows] * self.periods + self.period[rows]
        sums = [np.bincount(place, count[rows], size * self.periods) for count in self.counts]
        return floats(sums).reshape(2, size, -1)

    def _best_split(self, rows: Integers) -> Split | None:
        """The best split of some cells, among all the factors."""
        useful = []
        for factor in self.factors:
            counts = self._histogram(rows, factor.bins, len(factor.values))
            split = best_split(factor, counts, self.settings.min_events)
            if split and split.gain > 1e-6 and split.freedom:
                useful.append(split)
        if not useful:
            return None
        best = max(useful, key=lambda split: split.gain)
        return replace(best, tried=sum(split.tried for split in useful))

    def _grow(self, number: int, rows: Integers) -> Iterator[tuple[int, _Node]]:
        level = number.bit_length()  # 1 for the root, 2 for nodes 2 and 3, 3 for nodes 4 to 7
        split = self._best_split(rows) if level <= self.settings.max_depth else None
        yield number, _Node(self.years[rows].sum(), self.counts[0, rows].sum(), self.expected[rows].sum(), split)
        if split:
            left = split.left[split.factor.bins[rows]]
            yield from self._grow(2 * number, rows[left])
            yield from self._grow(2 * number + 1, rows[~left])

    def _prune(self) -> Iterator[tuple[float, frozenset[int]]]:
        """Breiman's sequence: the branch that gains the least for each of its splits goes first."""
        kept = frozenset(self.splits)
        yield 0.0, kept
        while kept:
            branches = [_branch(top, kept) for top in sorted(kept)]
            mean_gains = [np.mean([self.splits[number].gain for number in branch]) for branch in branches]
            weakest = branches[np.argmin(mean_gains)]
            kept = kept - set(weakest)
            complexity = float(min(mean_gains) / -self.root_likelihood)
            yield complexity, kept

    def _beyond_chance(self, number: int) -> float:
        """What a split gains above the threshold of its χ² test."""
        split = self.splits[number]
        return split.gain - float(chdtri(split.freedom, _FALSE_SPLITS / split.tried)) / 2

    def _walk(self, number: int) -> Iterator[int]:
        yield number
        if number in self.kept:
            yield from self._walk(2 * number)
            yield from self._walk(2 * number + 1)

    def _condition(self, number: int) -> dict[str, str | None]:
        if number == 1:
            return dict.fromkeys(("factor", "operator", "value"))
        split = self.splits[number // 2]
        on_right = number % 2 == 1
        values = split.factor.values
        if isinstance(values, list):
            held = [values[place] for place in np.flatnonzero(split.right if on_right else split.left)]
            return {"factor": split.factor.name, "operator": "in", "value": json.dumps(held, ensure_ascii=False)}
        threshold = repr(float(values[split.left].max())).removesuffix(".0")
        return {"factor": split.factor.name, "operator": ">" if on_right else "≤", "value": threshold}


def _branch(top: int, nodes: frozenset[int]) -> list[int]:
    """Those of the nodes that are `top` or descend from it. `number >> 2` is the ancestor two levels up.

    >>> sorted(_branch(2, frozenset({1, 2, 3, 5, 6, 11})))
    [2, 5, 11]
    """
    level = top.bit_length()
    return [number for number in nodes if number >= top and number >> (number.bit_length() - level) == top]
