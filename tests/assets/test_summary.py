"""The summary of the reserves, and the report's opening."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest

from assets.summary import Kind
from bareme.errors import InputError
from bareme.report.data import table_warnings, verdict
from bareme.report.summary import summary_blocks
from bareme.reserving.precision import Precision
from tests.project import sound_rows

DEATH = "[mortality]\nwindow_years = 9\n[reserves.death]\nrate = 0.015\nend_age = 65"


def summarise(project, *kinds):
    """The death reserves are 1,000 on the experience basis and 3,000 on the reference."""
    db = project.contracts(sound_rows(10), source="defaults = { sum_insured = 1 }", rest=DEATH)
    bases = ["experience", "experience", "reference"]
    db.write("death_reserve_totals", pd.DataFrame({"basis": bases, "reserve": [400, 600, 3000], "fee": [4, 6, 30]}))
    db.write("death_reserves", pd.DataFrame({"reserve": [50.0, 20]}))
    with mock.patch("assets.summary._kinds", return_value=kinds):
        project.run_alone("reserve_summary")
    return db.rows("select * exclude (note) from reserve_summary")


def death(draws, unobserved_share=0.1):
    return Kind("death", "death_reserve_totals", lambda _: Precision(draws, unobserved_share))


def test_a_reserve_has_its_own_interval_or_another_s_or_is_certain(project):
    follower = Kind("late_claims", "death_reserve_totals", follows="death", column="fee")
    kinds = [death(np.arange(500.0, 1501), 0.6), follower, Kind("late_deaths", "death_reserves"), Kind("no", "such")]
    assert summarise(project, *kinds) == [
        ("death", "experience", 1000, 525, 1475, 0.6),
        ("death", "reference", 3000, None, None, None),
        ("late_claims", "experience", 10, 5.25, 14.75, 0.6),
        ("late_claims", "reference", 30, None, None, None),
        ("late_deaths", "experience", 70, 70, 70, 0),
        ("late_deaths", "reference", 70, None, None, None),
    ]
    assert project.verdict("reserve_intervals").passed
    opening, _, warning, _ = summary_blocks(project.db)
    assert opening.rows[0] == ["Death reserves", "1,000", "525", "1,475", "47.5%", "60.0%", "3,000"]
    assert opening.rows[-1] == ["Total", "1,080", "–", "–", "–", "–", "3,100"]
    assert warning.text.startswith("Death reserves: 60% of the amount rests on ages or durations")


def test_a_precision_that_fails_leaves_the_reserve_and_a_warning(project):
    kind = Kind("death", "death_reserve_totals", mock.Mock(side_effect=InputError("no fit")))
    assert summarise(project, kind)[0] == ("death", "experience", 1000, None, None, None)
    assert "could not be measured (no fit)" in project.verdict("reserve_intervals").message


def test_a_reserve_outside_its_interval_draws_a_warning(project):
    summarise(project, death(np.arange(2000.0, 3001)))
    assert "point to 2,025 to 2,975, and the tables in use give 1,000" in project.verdict("reserve_intervals").message


def test_a_study_without_reserves_has_an_empty_summary(project):
    assert project.contracts(sound_rows(10), "reserve_summary", rest="[mortality]").count("reserve_summary") == 0


def test_a_large_error_is_skewed_as_the_gamma_law_is():
    exponential = -np.log([0.975, 0.025])
    assert Precision.from_error(100, 100).interval() == pytest.approx(100 * exponential, rel=0.02)
    assert np.isnan(Precision.from_error(100, np.nan).interval()).all()


def test_the_warnings_on_tables_come_first_and_once(project):
    db = project.contracts(sound_rows(10), rest="[mortality]")
    for stage in ("cleaned_contracts", "mortality_exposure", "mortality_table"):
        db.run("insert into check_results values ('x', 'warning', false, $stage, $stage, null)", stage=stage)
    assert [block.text for block in table_warnings(db)[1:]] == ["mortality_table (x)", "mortality_exposure (x)"]
    assert [block.text for block in verdict(db)] == [
        "0 gates passed. 3 warnings to read before signing, with 2 on the tables, above.",
        "cleaned_contracts (x)",
    ]
