"""The whole chain on a synthetic portfolio, whose law and defects are known."""

import numpy as np
import pytest

from bareme.synthetic import workspace
from bareme.synthetic.contracts import TRUE_LAW, synthetic_contracts

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def extract():
    return synthetic_contracts(200_000, seed=7, defect_share=0.0005)


@pytest.fixture(scope="module")
def db(shared_project, extract):
    shared_project.write("synthetic_contracts.csv", extract.rows.to_csv(index=False))
    shared_project.study(workspace.study_text("synthetic_mortality"))
    return shared_project.build("death_reserves", quarter="2025Q4")


def test_the_defects_are_found_on_their_lines_and_nothing_else_is(db, extract):
    found = dict(db.rows("select rule, list(line order by line) from contract_findings group by 1"))
    expected = extract.defects | {
        "overlapping_spell": sorted(extract.defects["overlapping_spell"] + extract.defects["repeated_death"])
    }
    assert found == expected
    assert db.count("cleaned_contracts") + db.value(
        "select count(*) from contract_findings where action != 'kept'"
    ) == len(extract.rows)


@pytest.mark.parametrize("sex", "MF")
def test_the_smoothed_table_recovers_the_law(db, sex):
    rates = db.frame(
        "from mortality_smoothed_rates join mortality_crude_rates using (sex, age) where sex = $sex", sex=sex
    )
    truth = TRUE_LAW[sex].q(rates["age"])
    # On this scale, pure sampling noise puts crude rates at a distance of one for each age.
    distance = rates["exposure"] @ ((rates["q"] - truth) ** 2 / truth)
    assert distance < len(rates) / 2
    expected = rates["exposure"] @ truth
    assert abs(rates["exposure"] @ rates["q"] - expected) < 3 * np.sqrt(expected)


@pytest.mark.parametrize("estimator", ["hoem", "constant_hazard", "kaplan_meier"])
def test_the_crude_intervals_cover_the_law(db, estimator):
    rates = db.frame("from mortality_crude_rates where age between 30 and 80")
    truth = np.where(rates["sex"] == "M", TRUE_LAW["M"].q(rates["age"]), TRUE_LAW["F"].q(rates["age"]))
    assert ((rates[f"{estimator}_lower"] <= truth) & (truth <= rates[f"{estimator}_upper"])).mean() >= 0.9


def test_the_table_runs_from_birth_to_its_closing_age(db):
    assert db.rows(
        "select sex, min(age), max(age), arg_max(q, age), count(*) from mortality_table group by 1 order by 1"
    ) == [("F", 0, 112, 1, 113), ("M", 0, 110, 1, 111)]  # those of TF00-02 and TH00-02


def test_a_seed_gives_the_same_portfolio():
    first, again, other = (synthetic_contracts(50, seed).rows for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
