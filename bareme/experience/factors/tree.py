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

    `cells` holds the factors, `_period`, `_events`, `_trials` and `_years`.
    """

    def __init__(self, cells: pd.DataFrame, settings: Tree) -> None:
        self.settings = settings
        self.factors = [Binned.of(cells[factor], cells["_years"]) for factor in settings.factors]
        self.period = integers(cells["_period"] - cells["_period"].min())
        self.periods = int(self.period.max()) + 1
        self.counts, self.years = floats(cells[["_events", "_trials"]]).T, floats(cells["_years"])
        pooled = self._histogram(np.arange(len(cells)), np.zeros(len(cells), dtype=np.int64), 1)[:, 0]
        self.root_likelihood = float(log_likelihood(pooled))
        self.expected = self.years * ratio(pooled[0], np.bincount(self.period, self.years), 0)[self.period]
        self.nodes = dict(self._grow(1, np.arange(len(cells))))
        self.splits = {number: node.split for number, node in self.nodes.items() if node.split}
        self.subtrees = list(self._prune())[::-1]
        if settings.complexity is None:
            merits = [sum(self._beyond_chance(number) for number in kept) for _, kept in self.subtrees]
            self.kept = self.subtrees[int(np.argmax(merits))][1]
        else:
            self.kept = next(kept for complexity, kept in self.subtrees if complexity <= settings.complexity)

    def pruning(self) -> pd.DataFrame:
        """Each subtree that is the best for some complexity, with the lowest such complexity."""
        rows = [
            (
                len(kept) + 1,
                complexity,
                self.root_likelihood + sum(self.splits[n].gain for n in kept),
                kept == self.kept,
            )
            for complexity, kept in self.subtrees
        ]
        return pd.DataFrame(rows, columns=["leaves", "complexity", "log_likelihood", "chosen"])

    def table(self) -> pd.DataFrame:
        """The pruned tree from left to right. A row holds the condition that leads to its node from the parent."""
        rows: list[dict[str, object]] = []
        width = len(str(len(self.kept) + 1))
        for number in self._walk(1):
            node, leaves = self.nodes[number], sum(row["leaf"] is not None for row in rows)
            rows.append(
                {
                    "node": number,
                    "leaf": None if number in self.kept else str(leaves + 1).zfill(width),
                    **self._condition(number),
                    "exposure": node.years,
                    "events": round(node.events),
                    "ratio": float(ratio(node.events, node.expected)),
                    "gain": self.splits[number].gain if number in self.kept else np.nan,
                }
            )
        return pd.DataFrame(rows).astype(dict.fromkeys(("leaf", "factor", "operator", "value"), "str"))

    def _histogram(self, rows: Integers, bins: Integers, size: int) -> Floats:
        place = bins[rows] * self.periods + self.period[rows]
        return floats([np.bincount(place, count[rows], size * self.periods) for count in self.counts]).reshape(
            2, size, -1
        )

    def _grow(self, number: int, rows: Integers) -> Iterator[tuple[int, _Node]]:
        split = None
        if number.bit_length() <= self.settings.max_depth:
            options = (
                best_split(factor, self._histogram(rows, factor.bins, len(factor.values)), self.settings.min_events)
                for factor in self.factors
            )
            if useful := [option for option in options if option and option.gain > 1e-6 and option.freedom]:
                split = replace(max(useful, key=lambda option: option.gain), tried=sum(each.tried for each in useful))
        yield number, _Node(self.years[rows].sum(), self.counts[0, rows].sum(), self.expected[rows].sum(), split)
        if split:
            left = split.left[split.factor.bins[rows]]
            yield from self._grow(2 * number, rows[left])
            yield from self._grow(2 * number + 1, rows[~left])

    def _prune(self) -> Iterator[tuple[float, frozenset[int]]]:
        """Breiman's sequence: the branch that gains the least for each of its splits goes first."""
        kept, complexity = frozenset(self.splits), 0.0
        yield complexity, kept
        while kept:
            branches = [
                [n for n in kept if n >> max(n.bit_length() - top.bit_length(), 0) == top] for top in sorted(kept)
            ]
            means = [np.mean([self.splits[n].gain for n in branch]) for branch in branches]
            kept, complexity = kept - set(branches[np.argmin(means)]), float(min(means) / -self.root_likelihood)
            yield complexity, kept

    def _beyond_chance(self, number: int) -> float:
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
        split, on_right = self.splits[number // 2], number % 2
        values = split.factor.values
        if isinstance(values, list):
            held = [values[place] for place in np.flatnonzero(split.right if on_right else split.left)]
            return {"factor": split.factor.name, "operator": "in", "value": json.dumps(held, ensure_ascii=False)}
        threshold = repr(float(values[split.left].max())).removesuffix(".0")
        return {"factor": split.factor.name, "operator": ">" if on_right else "≤", "value": threshold}
