"""What is done with the table of a tree: its rules in words, the leaf of each row, and tests between leaves."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bareme.core.arrays import Floats, floats, ratio
from bareme.core.frames import typed_frame
from bareme.core.sql import Sql, compose, joined, literal, name
from bareme.experience.continuance.pooling import chi_squared
from bareme.experience.factors.factors import Factors
from bareme.stats.survival.risk_sets import RiskSets, Spells


def conditions(tree: pd.DataFrame) -> pd.Series:
    """In words, what leads to each node from its parent."""

    def words(node: pd.Series) -> str:
        if node["node"] == 1:
            return "all"
        if node["operator"] == "in":
            return f"{node['factor']}: {', '.join(json.loads(node['value']))}"
        return f"{node['factor']} {node['operator']} {float(node['value']):,.10g}"

    return tree.apply(words, axis=1)


def with_rules(tree: pd.DataFrame) -> pd.DataFrame:
    """The tree with each node's whole `rule`."""
    condition_of = dict(zip(tree["node"], conditions(tree), strict=True))

    def rule(node: int) -> str:
        path: list[str] = []
        while node > 1:
            path.insert(0, condition_of[node])
            node //= 2  # its parent
        return "; ".join(path) or "all"

    return tree.assign(rule=[rule(node) for node in condition_of])


def write_leaves(factors: Factors, tree: pd.DataFrame, column: str) -> None:
    """Give a table a column of leaves. A value that a split never met goes to its more exposed side."""
    nodes = tree.set_index("node").to_dict("index")

    def leaf(number: int) -> Sql:
        if 2 * number not in nodes:
            return literal(nodes[number]["leaf"])
        small, large = sorted((2 * number, 2 * number + 1), key=lambda child: nodes[child]["exposure"])
        operator = nodes[small]["operator"]
        value = nodes[small]["value"]
        if operator == "in":
            test = compose("in ({values})", values=joined(map(literal, json.loads(value))))
        else:
            test = compose("{sign} {value}::double", sign=Sql(">" if operator == ">" else "<="), value=literal(value))
        return compose(
            "if({factor} {test}, {small}, {large})",
            factor=name(nodes[small]["factor"]),
            test=test,
            small=leaf(small),
            large=leaf(large),
        )

    factors.db.run(
        """create or replace table {table} as
        select {others}, _leaf as {column}
        from {table} join (select row_id, {leaf} as _leaf from ({rows})) using (row_id) order by row_id""",
        table=name(factors.table),
        others=joined(name(other) for other in factors.db.columns(factors.table) if other != column),
        column=name(column),
        leaf=leaf(1),
        rows=factors.rows(),
    )


def log_rank_tests(intervals: pd.DataFrame, column: str) -> pd.DataFrame:
    """The log-rank test of all groups, in a row that names none, then of each pair."""
    spells = Spells.of(intervals["_start"], intervals["_stop"], intervals["_event"], intervals["_count"])
    sets = RiskSets(spells)
    group, leaves = pd.factorize(intervals[column], sort=True)
    by_leaf = []
    for place in range(len(leaves)):
        members = spells.count * (group == place)
        by_leaf.append((sets.at_risk(members), sets.on_events(members)))
    counts = floats(by_leaf)
    rows: list[tuple[object, object, float, int]] = []
    if len(leaves) > 1:
        rows.append((None, None, *_log_rank(counts)))
    for first, second in combinations(range(len(leaves)), 2):
        rows.append((leaves[first], leaves[second], *_log_rank(counts[[first, second]])))
    types = {"leaf": "str", "other_leaf": "str", "statistic": "float64", "degrees_of_freedom": "int64"}
    table = typed_frame(rows, types)
    freedom = table["degrees_of_freedom"]
    return table.assign(p_value=chdtrc(freedom.where(freedom > 0), table["statistic"]))


def _log_rank(counts: Floats) -> tuple[float, int]:
    """The statistic and its degrees of freedom. For each group, `counts` has those at risk and the events, by time."""
    at_risk = counts[:, 0]
    events = counts[:, 1]
    total = at_risk.sum(axis=0)
    leaving = events.sum(axis=0)
    share = ratio(at_risk, total, 0)
    weight = leaving * ratio(total - leaving, total - 1, 0)
    covariance = np.diag(share @ weight) - (share * weight) @ share.T
    return chi_squared(events.sum(axis=1) - share @ leaving, covariance, least=1e-9)
