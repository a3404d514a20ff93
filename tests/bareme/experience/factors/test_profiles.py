"""Cox's tables where the data are thin, late or absent."""

import numpy as np
import pandas as pd
import pytest

from bareme.experience.factors.design import Design, observed_range
from bareme.experience.factors.profiles import positioned_baseline
from bareme.study.risk_factors import Cox, Derived
from tests.project import HEADER, sound_rows


def spells(values, counts, deaths, **others):
    lives = pd.DataFrame({"x": values, "_start": 0, "_stop": 365, **others})
    return pd.concat([lives.assign(_count=counts, _event=False), lives.assign(_count=deaths, _event=True)])


def test_a_few_lives_far_out_do_not_stretch_the_range():
    assert observed_range(Derived(of="x"), spells([0, 4, 20], [900, 900, 10], [20, 20, 4])) == (0, 4)
    assert observed_range(Derived(of="x"), spells([0, 4, 20], [900, 900, 10], [20, 20, 5])) == (0, 20)
    assert observed_range(Derived(of="x"), spells([0, 4, 20], [900, 900, 20], [20, 20, 0])) == (0, 20)


def test_the_range_of_a_covariate_is_that_of_those_whom_it_concerns():
    rows = spells([30, 50, 70], 1000, 20, smoker=["yes", "yes", "no"]).reset_index()
    cox = Cox(covariates=["smoking"], derived={"smoking": {"of": "x", "ramp": [40, 60], "where": {"smoker": "yes"}}})
    design = Design.of(cox, rows, "cox").bounded(rows)
    lives = pd.DataFrame({"x": [20, 70, 70], "smoker": ["yes", "no", "yes"]})
    assert design.columns(lives)["smoking"].tolist() == [0, 0, 0.5]
    assert design.is_held("smoking", lives).tolist() == [False, False, True]


def baseline(events, strata=()):
    """Twenty ages are observed, at which the guide expects 10 events in each of two groups."""
    cells = pd.DataFrame({"_period": [*range(40, 60)] * 2, "group": np.repeat(["a", "b"], 20), "x": 0.0})
    terms = pd.DataFrame({"term": ["x"], "covariate": "x", "level": None, "baseline": "0", "coefficient": 1.0})
    design = Design(Cox(covariates=["x"], strata=strata), terms)
    guide = pd.Series(0.01, range(20, 100))
    return positioned_baseline(cells.assign(_years=1000, _events=events), design, "age", guide, dispersion=1)


def test_the_baseline_follows_the_data_and_is_a_steady_multiple_beyond_them():
    ratios = baseline(np.tile(np.repeat([100, 300], 10), 2)).set_index("age")["ratio"]
    error = 1 / np.sqrt(200)  # that of one age's events
    assert ratios[[20, 45, 55, 99]].tolist() == pytest.approx([10, 10, 30, 30], rel=error)


def test_a_stratum_without_events_takes_the_baseline_of_them_all():
    ratios = baseline(np.repeat([20, 0], 20), ["group"]).groupby("group")["ratio"].mean()
    assert ratios.tolist() == pytest.approx([2, 1], rel=0.01)


def test_late_deaths_are_grossed_up_as_in_the_table(project):
    rows = [f"{row},{'ab'[line % 3 > 0]}" for line, row in enumerate(sound_rows(900))]
    rows[1] = rows[1][:-1] + "c"
    project.write("triangle.csv", ["year,0,1", "2023,10,40", "2024,10,"])  # a quarter of 2024's deaths is known
    rest = """
        [late_claims]
        triangle = "triangle.csv"
        treatment = "gross_up"
        [mortality]
        window_years = 10
        cox = { covariates = ["year"], strata = ["job"] }
    """
    db = project.contracts(rows, "mortality_cox", header=f"{HEADER},job", columns='job = "job"', rest=rest)
    assert db.value("select sum(events) from mortality_exposure") == pytest.approx(80 + 4 * 10)
    assert db.value("select sum(events) from mortality_cox_baseline") == pytest.approx(120)
    assert db.value(
        "select sum(weighted_exposure * hazard) from mortality_cox_baseline where job != 'c'"
    ) == pytest.approx(120)
    assert db.rows("select events, dispersion from mortality_cox_fit") == [(120, pytest.approx((80 + 16 * 10) / 120))]
    # Reported deaths are 10 a year from 2016, with no trend to speak of. Those of 2024 are truly 40.
    assert db.value("select hazard_ratio_lower from mortality_cox") > 1.05
    assert "no event for job c" in project.verdict("mortality_cox_strata").message


def test_the_entry_age_does_not_stand_for_a_duration_that_was_never_seen():
    entered = np.array([30, 40, 50, 60])
    rows = spells(0, 1000, 20, entry_age=entered, _start=entered * 366, _stop=(entered + 4) * 366).reset_index()
    design = Design.of(Cox(covariates=["entry_age"]), rows, "cox").bounded(rows, "age")
    lives = pd.DataFrame({"entry_age": 40, "age": [42, 44, 59]})
    assert design.values("entry_age", lives).tolist() == [40, 40, 55]
    assert [(held.factor, held.edge) for held in design.held(lives)] == [("duration", 4)]
