"""The demo's borrower study against the law that made its data."""

import numpy as np
import pandas as pd
import pytest

from bareme import InputError
from bareme.synthetic.loans import HAZARD_RATIOS, LAPSE_RATIOS, baseline_hazard, lapse_hazard, synthetic_loans
from bareme.synthetic.workspace import study_text

pytestmark = pytest.mark.slow

POINTS = "count,age,sex,smoker,channel,amount,rate,years"
LAPSE_COX = """[lapse.cox]
covariates = ["channel", "young"]
baseline = { channel = "bank" }
derived.young = { of = "entry_age", ramp = [39, 40], where = { channel = "broker" } }
"""


@pytest.fixture(scope="module")
def built(shared_project):
    shared_project.write("synthetic_loans.csv", synthetic_loans(30_000, 3).to_csv(index=False))
    shared_project.write("synthetic_model_points.csv", [POINTS, "1,55,M,yes,broker,1000,0.03,5"])
    shared_project.study(study_text("synthetic_borrower") + LAPSE_COX)
    shared_project.build("borrower_premiums", "lapse_cox", quarter="2025Q4")
    shared_project.run_alone("borrower_profit")
    return shared_project


def covers(terms, truth):
    terms = terms.set_index("term").loc[list(truth)]
    return pd.Series(truth).between(terms["hazard_ratio_lower"], terms["hazard_ratio_upper"]).all()


def test_cox_recovers_the_hazard_ratios_and_the_baseline(built):
    terms = built.db.read("mortality_cox")
    assert covers(terms, HAZARD_RATIOS)
    assert (terms["hazard_ratio_lower"] > 1).all()
    baseline = built.db.frame("from mortality_cox_baseline where age between 40 and 75")
    assert baseline["hazard"].to_numpy() == pytest.approx(baseline_hazard(baseline["age"]), rel=0.3)


def test_the_tree_recovers_the_lapse_segments_and_each_gets_its_law(built):
    leaves = dict(built.db.rows("select rule, leaf from lapse_tree where leaf is not null"))
    truth = {
        "channel: broker; entry_age ≤ 39": "young broker",
        "channel: broker; entry_age > 39": "broker",
        "channel: bank, online": "direct",
    }
    assert set(leaves) == set(truth)
    for rule, segment in truth.items():
        rates = built.db.frame(
            "select rate from lapse_table where lapse_leaf = $leaf and duration < 8", leaf=leaves[rule]
        )
        assert rates["rate"].sum() == pytest.approx(LAPSE_RATIOS[segment] * lapse_hazard(range(8)).sum(), rel=0.06)


def test_cox_on_lapses_counts_the_table_s_events_and_finds_their_ratios(built):
    young, older = LAPSE_RATIOS["young broker"], LAPSE_RATIOS["broker"]
    assert covers(built.db.read("lapse_cox"), {"channel=broker": young, "channel=online": 1, "young": older / young})
    counted = built.db.rows("select sum(events), sum(exposure) from lapse_exposure")[0]
    assert built.db.rows("select events, exposure from lapse_cox_fit")[0] == pytest.approx(counted)


def test_a_model_point_reads_its_own_profile_and_its_leaf(built):
    deaths = built.db.frame(
        """select q from mortality_cox_profiles where sex = 'M' and smoker = 'yes' and age between 55 and 58
        and duration = age - 55 order by age"""
    )
    lapses = built.db.frame(
        "select q from lapse_table join lapse_tree on leaf = lapse_leaf where rule like '%> 39' and duration < 4"
    )
    left = np.cumprod((1 - deaths["q"]) * (1 - lapses["q"]))
    assert built.db.read("borrower_profit")["contracts"].tolist() == pytest.approx([1, *left, 0])


def test_the_warnings_on_value(built):
    assert built.db.value("select nbv from borrower_value") < 0  # so small a loan cannot pay for its acquisition
    assert "destroys" in built.verdict("borrower_creates_value").message
    built.run_alone("borrower_optimisation")
    assert "No ρ meets the constraints" in built.verdict("borrower_optimum").message
    built.run_alone("portability_stable_phase")
    assert built.db.rows("select distinct rho from portability_stable_phase") == [(1,)]


def test_a_misspelt_category_does_not_pass_for_a_non_smoker(built):
    built.write("synthetic_model_points.csv", [POINTS, "1,55,M,oui,broker,1000,0.03,5"])
    built.run_alone("raw_model_points")
    with pytest.raises(InputError, match=r'line 2: no contract has this smoker.*"no", "yes"'):
        built.run_alone("borrower_premiums")
