import numpy as np
import pytest

from bareme import InputError
from bareme.synthetic import workspace
from bareme.synthetic.contracts import LAPSE_RATE, synthetic_contracts

STUDY = """
[contracts]
file = "contracts.csv"
columns = { contract_id = "id", start_date = "start", term_date = "term", end_date = "end", end_reason = "reason" }
[lapse]
window = [2021-01-01, 2023-12-31]
"""


def build(project, rows, target="lapse_exposure", rest=""):
    project.write("contracts.csv", ["id,start,term,end,reason", *rows])
    project.study(STUDY + rest)
    return project.build(target)


def test_days_and_lapses_by_policy_year_on_paper(project):
    rows = [
        "lapses,2021-07-01,,2022-07-01,lapse",
        "dies,2022-01-01,,2022-01-10,death",
        "matures,2022-01-01,2022-12-31,2022-12-31,lapse",
        "void,2022-01-01,,2022-03-01,void",
        "later,2023-12-01,,2024-01-01,lapse",
    ]
    db = build(project, rows)
    assert db.rows("select duration, year, days, events from lapse_exposure") == [
        (0, 2021, 184, 0),
        (0, 2022, 181 + 10 + 365, 0),
        (0, 2023, 31, 0),
        (1, 2022, 1, 1),
    ]
    assert project.findings() == [(5, "void", "excluded")]


def test_the_rows_of_one_contract_keep_its_first_start_and_lapse_once(project):
    rows = ["a,2020-01-01,,2021-12-31,other", "a,2022-01-01,,2022-01-31,other", "a,2022-01-10,,2022-01-31,lapse"]
    assert build(project, rows).rows("select duration, days, events from lapse_exposure") == [(1, 365, 0), (2, 31, 1)]


@pytest.mark.parametrize(("his_end", "lapses"), [("2022-12-31,lapse", 1), (",", 0), ("2021-12-31,death", 1)])
def test_a_contract_with_two_heads_lapses_when_the_last_leaves_in_any_order_of_rows(project, his_end, lapses):
    heads = ["a,2021-01-01,,2022-12-31,lapse,1970-01-01,F", f"a,2021-01-01,,{his_end},1965-01-01,M"]
    study = STUDY.replace("{ ", '{ birth_date = "birth", sex = "sex", ') + 'segments = ["sex"]'
    other, cells = "b,2021-01-01,,2021-01-01,lapse,1970-01-01,F", []
    for rows in (heads, heads[::-1]):
        project.write("contracts.csv", ["id,start,term,end,reason,birth,sex", other, *rows])
        project.study(study)
        cells.append(project.build("lapse_exposure").read("lapse_exposure"))
    assert cells[0].equals(cells[1])
    assert cells[0][["events", "days"]].sum().tolist() == [1 + lapses, 1 + (730 if lapses else 1095)]


def test_kaplan_meier_takes_a_death_as_a_censoring(project):
    ends = ["2021-03-01,death", "2021-06-01,lapse", "2022-06-01,lapse", ",", ","]
    db = build(project, [f"c{n},2021-01-01,,{end}" for n, end in enumerate(ends)], "lapse_crude_rates")
    assert db.read("lapse_crude_rates")["survival"].tolist() == pytest.approx([3 / 4, 1 / 2, 1 / 2])


def test_a_law_is_positioned_on_a_reference_file_and_follows_it(project):
    project.write("market.csv", ["Durée;Taux", "0;10%", "1;19%", "2;19%", "3;27,1%"])
    rows = [f"c{n},2021-01-01,,{f'{2021 + n % 3}-12-31,lapse' if n < 30 else ','}" for n in range(100)]
    rest = 'reference = "market.csv"\nsmoothing = "smr"\nextrapolation = "reference"\ntable_years = 5'
    rates = build(project, rows, "lapse_table", rest).read("lapse_table")["rate"]
    level = 30 / (365 / 365.25 * (100 + 2 * 90 + 2 * 80))
    np.testing.assert_allclose(rates, level * np.array([1, 2, 2, 3, 3]))


def test_a_reference_that_counts_policy_years_from_one_is_refused(project):
    project.write("market.csv", ["duration,q", "1,0.1", "2,0.2"])
    with pytest.raises(InputError, match="Count completed years, from 0"):
        build(project, [], "lapse_reference", 'reference = "market.csv"')


def test_a_known_rate_of_lapse_is_recovered(project):
    project.write("synthetic_contracts.csv", synthetic_contracts(30_000, seed=2).rows.to_csv(index=False))
    project.study(workspace.study_text("synthetic_mortality"))
    db = project.build("lapse_table", "lapse_actual_expected", quarter="2025Q4")
    np.testing.assert_allclose(db.read("lapse_table")["rate"], LAPSE_RATE, rtol=0.08)
    lower, upper = db.rows("select amount_ratio_lower, amount_ratio_upper from lapse_actual_expected")[0]
    assert 0.9 < lower < 1 < upper < 1.1
