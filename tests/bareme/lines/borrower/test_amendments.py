"""Loans in force: their amendments, and the tariff that they were sold on."""

import numpy as np
import pandas as pd
import pytest

from tests.bareme.lines.borrower.test_loans import AGES, TABLE, write_tables

HEADER = "id,birth,sex,start,end,reason,contract,amount"
COLUMNS = 'contract_id = "contract"\nloan_amount = "amount"'
DEFAULTS = "defaults = { loan_rate = 0, term_date = 2039-12-31, premium_rate = 0.0001 }"
STUDY = """
[mortality.cox]
covariates = ["duration"]
[lapse]
[borrower]
mortality = "cox"
cohort_months = 24
{tariff}
[reserves.increasing_risks]
lapses = true
"""
WHOLE = ["a,1980-01-01,F,2020-01-01,,,A,240000"]
FIRST = "a,1980-01-01,F,2020-01-01,2023-12-31,other,A,240000"
NEW = "b,1980-01-01,F,2024-01-01,,,B,1000"


def value(project, rows, tariff="", observed_to=30):
    """Mortality rises by a tenth with each year since selection, and lapses by a point."""
    db = project.contracts(rows, header=HEADER, columns=COLUMNS, source=DEFAULTS, rest=STUDY.format(tariff=tariff))
    write_tables(db)
    term = {"term": "duration", "covariate": "duration", "level": None, "baseline": "0", "coefficient": np.log(1.1)}
    db.write("mortality_cox", pd.DataFrame([term | {"observed_from": 0.0, "observed_to": observed_to}]))
    db.write("mortality_cox_baseline", pd.DataFrame({"age": AGES, "hazard": TABLE}))
    db.write("lapse_table", pd.DataFrame({"duration": range(30), "q": np.arange(30) / 100}))
    project.run_alone("increasing_risk_reserves")
    return db.frame("from increasing_risk_reserves where basis = 'experience'")


@pytest.mark.parametrize("amount", [240000, 192000], ids=["the original capital", "the capital left"])
def test_an_amendment_that_changes_nothing_leaves_the_cover_as_it_was(project, amount):
    figures = ["year", "outstanding", "cover_value"]
    whole = value(project, WHOLE)[figures]
    amended = value(project, [f"a,1980-01-01,F,2024-01-01,,,A,{amount}", FIRST])[figures]
    assert whole["outstanding"].tolist() == pytest.approx([180000])
    assert amended.to_numpy() == pytest.approx(whole.to_numpy())
    assert project.verdict("increasing_risk_amendments").passed


def test_the_cohort_has_new_heads_and_no_amendment(project):
    value(project, [FIRST, "a,1980-01-01,F,2024-01-01,,,A,192000", "spouse,1982-01-01,F,2024-01-01,,,A,192000", NEW])
    project.run_alone("borrower_premiums")
    assert project.db.rows("select distinct line from borrower_premiums order by 1") == [(4,), (5,)]


def test_an_amendment_whose_earlier_row_is_left_open_is_named(project):
    value(project, [*WHOLE, "a,1980-01-01,F,2024-01-01,,,A,192000"])
    assert "contracts.csv, line 3: an earlier row" in project.verdict("increasing_risk_amendments").message


def test_the_deformation_reshapes_only_the_loans_that_were_sold_with_it(project):
    rows, curve = [*WHOLE, "b,1980-01-01,F,2023-01-01,,,B,1000"], "tariff.deformation = { 2 = [2.0, 0.5] }"
    plain = value(project, rows)["premium_value"]
    assert value(project, rows, curve)["premium_value"].tolist() == plain.tolist()
    older, newer = value(project, rows, f"{curve}\ntariff.deformed_since = 2023-01-01")["premium_value"] / plain
    assert older == 1
    assert 0.25 < newer < 1  # it opens at its own rate, and ends at a quarter of that


def test_a_duration_that_was_not_observed_has_the_risk_of_the_last_that_was(project):
    held = value(project, WHOLE, observed_to=4)["cover_value"]
    assert "Cox's model observed: duration above 4." in project.verdict("increasing_risk_cox_range").message
    selected = value(project, WHOLE, observed_to=0)
    project.db.run("update mortality_cox_baseline set hazard = hazard * 1.1 ** 4")
    project.run_alone("increasing_risk_reserves")
    level = project.db.value("select cover_value from increasing_risk_reserves where basis = 'experience'")
    assert selected["cover_value"][0] < level == pytest.approx(held[0])
    value(project, WHOLE, observed_to=19)
    assert project.verdict("increasing_risk_cox_range").passed
