import numpy as np
import pandas as pd
import pytest

from bareme import InputError
from bareme.core.sql import Database
from bareme.experience.factors.factors import Factors
from bareme.experience.factors.forest import rank_factors
from bareme.experience.factors.leaves import log_rank_tests, with_rules, write_leaves
from bareme.experience.factors.tree import SurvivalTree
from bareme.study.files import Reading
from bareme.study.risk_factors import Tree


def cells(hazard, size=6000, periods=4, seed=0):
    """A row for each person and period at risk. Those of group c leave after one period, whatever their risk."""
    random = np.random.default_rng(seed)
    people = pd.DataFrame({"group": random.choice(list("abc"), size), "size": random.integers(0, 500, size) * 1.0})
    people = people.assign(job=random.choice(list("klmnopqrstuv"), size), _half=np.arange(size) % 2)
    rows = []
    for period in range(periods):
        events = random.random(len(people)) < hazard(people, period)
        rows.append(people.assign(_period=period, _events=events * 1.0, _trials=1.0, _years=1.0))
        people = people[~events & (people["group"] != "c")]
    return pd.concat(rows, ignore_index=True)


def rules(rows, **settings):
    tree = with_rules(SurvivalTree(rows, Tree(factors=["group", "size", "job"], **settings)).table())
    return tree.dropna(subset="leaf")["rule"].tolist()


def test_the_gain_of_a_split_and_its_complexity_on_paper():
    rows = pd.DataFrame({"x": ["a", "b"], "_period": 0, "_events": [10.0, 30], "_trials": 100.0, "_years": 100.0})
    root = 40 * np.log(0.2) + 160 * np.log(0.8)
    gain = 10 * np.log(0.1) + 90 * np.log(0.9) + 30 * np.log(0.3) + 70 * np.log(0.7) - root
    tree = SurvivalTree(rows, Tree(factors=["x"], min_events=5))
    assert tree.table()["ratio"].tolist() == pytest.approx([1, 0.5, 1.5])
    expected = [[1, gain / -root, root], [2, 0, root + gain]]
    assert tree.pruning().iloc[:, :3].to_numpy() == pytest.approx(np.array(expected))
    for complexity, kept in ((0.999 * gain / -root, 1), (1.001 * gain / -root, 0)):
        assert len(SurvivalTree(rows, Tree(factors=["x"], min_events=5, complexity=complexity)).kept) == kept
    assert not SurvivalTree(rows, Tree(factors=["x"], min_events=21)).kept


def test_curves_that_cross_are_told_apart_and_many_categories_are_grouped():
    crossing = cells(lambda people, period: np.where((people["group"] == "a") == (period % 2 == 0), 0.2, 0.05))
    assert rules(crossing) == ["group: a", "group: b, c"]
    by_job = cells(lambda people, _: np.where(people["job"].isin(list("kpv")), 0.25, 0.05))
    assert rules(by_job) == ["job: l, m, n, o, q, r, s, t, u", "job: k, p, v"]


def test_neither_noise_nor_censoring_makes_a_split():
    for seed, periods, rate in ((0, 4, 0.1), (1, 4, 0.1), (2, 40, 0.004), (3, 40, 0.002)):
        rows = cells(lambda _, period, rate=rate: rate * (1 + period % 2), 2000, periods, seed)
        assert rules(rows, min_events=10) == ["all"]
    assert len(rules(rows, min_events=10, complexity=0, max_depth=2)) == 4


def test_a_value_that_the_tree_never_met_goes_to_the_larger_side():
    rows = pd.DataFrame({"x": ["l'un", "b"], "_period": 0, "_events": [90.0, 10], "_trials": [100.0, 900]})
    tree = SurvivalTree(rows.assign(_years=rows["_trials"]), Tree(factors=["x"], min_events=5)).table()
    db = Database()
    db.write(
        "t",
        pd.DataFrame({"row_id": range(4), "x": ["l'un", "b", "new", None], "file": "f", "line": 1}).assign(
            birth_date=None, start_date=None
        ),
    )
    write_leaves(Factors.of(db, "t", Reading(), ["x"]), tree, "leaf")
    assert db.read("t")["leaf"].tolist() == ["2", "1", "1", "1"]


def test_the_log_rank_test_on_paper():
    # A dies at 1 and 2, B at 3 and 4: A's excess is 1/2 + 2/3, and its variance 1/4 + 2/9.
    spells = pd.DataFrame({"leaf": list("AABB"), "_start": 0, "_stop": [1, 2, 3, 4], "_event": True, "_count": 1})
    assert log_rank_tests(spells, "leaf")["statistic"].tolist() == pytest.approx([49 / 17] * 2)
    # From survdiff, in survival 3.5, with a third group that dies at 2 and is censored at 5.
    third = pd.DataFrame({"leaf": "C", "_start": 0, "_stop": [2, 5], "_event": [True, False], "_count": 1})
    tests = log_rank_tests(pd.concat([spells, third]), "leaf")
    assert tests[["statistic", "degrees_of_freedom"]].iloc[0].tolist() == pytest.approx([3.589497041, 2])
    assert len(tests) == 4


def test_the_forest_ranks_the_true_factor_first_and_is_not_misled_by_censoring():
    rows = cells(lambda people, _: np.where(people["size"] > 250, 0.16, 0.08))
    ranking = rank_factors(rows, ["group", "size", "job"], "ranking").set_index("factor")
    assert ranking.index[0] == "size"
    assert (ranking["importance"] > 3 * ranking["se"]).to_dict() == {"size": True, "group": False, "job": False}
    with pytest.raises(InputError, match="a forest needs 120 events"):
        rank_factors(rows.head(200), ["group"], "ranking")
