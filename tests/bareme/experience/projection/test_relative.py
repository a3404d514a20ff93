"""The default projection, on deaths whose level and pace are known."""

import numpy as np
import pytest

from bareme.experience.projection.relative import RatioToReference
from bareme.study.projection import Projection
from bareme.synthetic.annuitants import synthetic_annuitants

AGES, YEARS = np.arange(60, 91), np.arange(2005, 2025)


def fitted(expected, log_ratio, years=YEARS):
    return RatioToReference(AGES, years, (expected * np.exp(log_ratio))[None], expected[None])


def test_many_deaths_give_their_own_pace_which_fades_over_the_years_observed():
    fit = fitted(np.full((31, 20), 5000.0), -0.3 - 0.012 * (YEARS - 2024))
    assert fit.pace == pytest.approx(-0.012, rel=0.01)
    found = fit.log_ratio(np.full(3, 75), np.array([2024, 2044, 2400]))[0]
    assert found == pytest.approx(-0.3 - 0.012 * 20 * np.array([0, 1 - np.exp(-1), 1]), abs=0.003)


def test_a_steep_trend_in_a_few_deaths_is_not_carried_on():
    years = YEARS[-5:]
    fit = fitted(np.full((31, 5), 2.0), 0.1 * (years - 2022), years)
    assert abs(fit.log_ratio(np.array([75]), np.array([2050]))[0, 0]) < 0.05


def test_members_who_grow_old_together_show_no_trend():
    same_generations = np.abs(AGES[:, None] - 65 - (YEARS - 2005)) <= 5
    fit = fitted(3000.0 * same_generations, 0.03 * (AGES[:, None] - 75))
    assert fit.pace == pytest.approx(0, abs=1e-9)
    assert fit.log_ratio(np.array([70, 80]), np.array([2030, 2030]))[0] == pytest.approx([-0.15, 0.15], abs=0.005)


@pytest.mark.parametrize(
    ("section", "model", "closure"),
    [
        ({}, "relative", "reference"),
        ({"model": "brass"}, "brass", "denuit_goderniaux"),
        ({"trend": "linear"}, "lee_carter", "denuit_goderniaux"),
        ({"model": {"smooth_beta": True}}, "lee_carter", "denuit_goderniaux"),
    ],
)
def test_a_study_that_names_a_model_or_its_settings_keeps_it(section, model, closure):
    settings = Projection.model_validate(section)
    assert (settings.model.method, settings.closing.high) == (model, closure)


STUDY = """
[contracts]
file = "members.csv"
columns = {{ birth_date = "birth", sex = "sex", start_date = "joined", death_date = "death", annuity = "points" }}
[mortality]
window_years = 5
segments = ["sex"]
[projection]
{}
[reserves.annuity]
"""


def test_five_years_of_a_small_scheme_give_a_credible_life_expectancy(project):
    project.write("members.csv", synthetic_annuitants(1500, 1).to_csv(index=False))
    project.study(STUDY.format(""))
    db = project.build("projection_life_expectancy", quarter="2025Q4")
    query = "select basis, cohort from projection_life_expectancy where sex = 'M' and age = 65 and year = 2050"
    found = dict(db.rows(query))
    assert found["experience"] == pytest.approx(found["reference"], rel=0.2)
    assert db.value("select max(q) from projection_table where age < (select max(age) from projection_table)") < 1


def test_the_closing_parabola_waits_for_the_great_ages(project):
    project.write("members.csv", synthetic_annuitants(1500, 1).to_csv(index=False))
    project.study(STUDY.format('model = "reference"\nages = [60, 75]\nclosure = "denuit_goderniaux"'))
    db = project.build("projection_table", quarter="2025Q4")
    rows = db.frame("from projection_table where sex = 'M' and year - age = 1960").set_index("age")
    np.testing.assert_allclose(rows["q"].loc[76:85], rows["reference_q"].loc[76:85], rtol=1e-9)
    assert np.log(rows["q"][100]) / np.log(rows["q"][85]) == pytest.approx((20 / 35) ** 2)
