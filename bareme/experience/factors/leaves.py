"""What is done with the table of a tree: its rules in words, the leaf of each row, and tests between leaves."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bareme.core.arrays import Floats, floats, ratio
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
    own = dict(zip(tree["node"], conditions(tree), strict=True))
    paths = ([own[node >> up] for up in reversed(range(int(node).bit_length() - 1))] for node in own)
    return tree.assign(rule=["; ".join(path) or "all" for path in paths])


def write_leaves(factors: Factors, tree: pd.DataFrame, column: str) -> None:
    """Give a table a column of leaves. A value that a split never met goes to its more exposed side."""
    nodes = tree.set_index("node").to_dict("index")

    def leaf(number: int) -> Sql:
        if 2 * number not in nodes:
            return literal(nodes[number]["leaf"])
        small, large = sorted((2 * number, 2 * number + 1), key=lambda child: nodes[child]["exposure"])
        factor, operator, value = (nodes[small][key] for key in ("factor", "operator", "value"))
        if operator == "in":
            test = compose("in ({values})", values=joined(map(literal, json.loads(value))))
        else:
            test = compose("{sign} {value}::double", sign=Sql(">" if operator == ">" else "<="), value=literal(value))
        return compose(
            "if({factor} {test}, {small}, {large})",
            factor=name(factor),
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
    sets, (group, leaves) = RiskSets(spells), pd.factorize(intervals[column], sort=True)
    members = (spells.count * (group == place) for place in range(len(leaves)))
    counts = floats([(sets.at_risk(each), sets.on_events(each)) for each in members])
    rows = [(None, None, *_log_rank(counts))] if len(leaves) > 1 else []
    rows += [(leaves[a], leaves[b], *_log_rank(counts[[a, b]])) for a, b in combinations(range(len(leaves)), 2)]
    types = {"leaf": "str", "other_leaf": "str", "statistic": "float64", "degrees_of_freedom": "int64"}
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    freedom = table["degrees_of_freedom"]
    return table.assign(p_value=chdtrc(freedom.where(freedom > 0), table["statistic"]))


def _log_rank(counts: Floats) -> tuple[float, int]:
    at_risk, events = counts[:, 0], counts[:, 1]
    total, leaving = at_risk.sum(axis=0), events.sum(axis=0)
    share, weight = ratio(at_risk, total, 0), leaving * ratio(total - leaving, total - 1, 0)
    covariance = np.diag(share @ weight) - (share * weight) @ share.T
    return chi_squared(events.sum(axis=1) - share @ leaving, covariance, least=1e-9)
