"""The baseline of Cox's model, by a method that the study names."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from bareme import InputError
from bareme.experience.factors.positioning import positioned_by_method
from bareme.experience.factors.report import risk_factor_sections
from bareme.render.document import render
from bareme.study.risk_factors import Cox
from tests.pages import lines_of
from tests.project import HEADER, contracts_study, sound_rows

AGES = np.arange(30, 91)
GUIDE = 5e-4 + np.exp(-10 + 0.09 * AGES)
YEARS = np.where((AGES >= 40) & (AGES <= 70), 2e4, 0)


def positioned(method, events):
    default = pd.DataFrame(
        {"age": AGES, "events": events, "weighted_exposure": YEARS, "ratio": 0.5, "hazard": GUIDE / 2}
    )
    return positioned_by_method(default, Cox(covariates=["x"], positioning=method), "age", 1, of_deaths=True)


@pytest.mark.slow
def test_the_glm_agrees_with_statsmodels_and_keeps_its_ratio_beyond_the_events():
    events = np.random.default_rng(1).poisson(YEARS * GUIDE * np.exp(-0.02 * AGES))
    seen = YEARS > 0
    design = np.column_stack([np.ones(len(AGES)), np.log(GUIDE), AGES])[seen]
    oracle = sm.GLM(events[seen], design, sm.families.Poisson(), exposure=YEARS[seen]).fit()
    tables = positioned("glm", events)
    baseline = tables["baseline"].set_index("age")
    assert baseline["hazard"][seen].to_numpy() == pytest.approx(oracle.mu / YEARS[seen])
    assert baseline["ratio"][[30, 90]].tolist() == pytest.approx(baseline["ratio"][[40, 70]].tolist())
    assert tables["parameters"].query("candidate == 'glm'")["se"].to_numpy() == pytest.approx(oracle.bse, rel=1e-4)


@pytest.mark.slow
def test_auto_keeps_the_simplest_method_that_fits():
    flat = positioned("auto", 0.3 * YEARS * GUIDE)
    assert flat["positioning"].query("chosen")["candidate"].tolist() == ["smr"]
    assert flat["baseline"]["ratio"].to_numpy() == pytest.approx(0.3)
    tilted = positioned("auto", YEARS * np.log1p(np.expm1(GUIDE) ** 1.3))
    assert tilted["positioning"].query("chosen")["candidate"].tolist() == ["brass"]


@pytest.mark.slow
def test_a_thin_stratum_keeps_the_default_with_a_warning(project):
    rows = [f"{row},{'ab'[line < 50]}" for line, row in enumerate(sound_rows(900))]
    rest = '[mortality]\nwindow_years = 10\ncox = { covariates = ["sex"], strata = ["job"], positioning = "smr" }'
    db = project.contracts(rows, "mortality_cox", header=f"{HEADER},job", columns='job = "job"', rest=rest)
    assert db.rows("select job, candidate from mortality_cox_positioning where chosen") == [
        ("a", "smr"),
        ("b", "relative"),
    ]
    query = "select stddev(ratio), sum(weighted_exposure * hazard) from mortality_cox_baseline where job = 'a'"
    assert db.rows(query)[0] == pytest.approx((0, 85))
    assert "job b takes the default baseline (5 events" in project.verdict("mortality_cox_positioning").message
    lines = lines_of(render("", [], risk_factor_sections(db, project.inventory.study)))
    assert any("Constant ratio (kept) | 1.0" in line for line in lines)


def test_a_baseline_without_a_table_along_its_axis_cannot_be_positioned(project):
    with pytest.raises(InputError, match="no table runs along duration"):
        project.study(contracts_study('[mortality.cox]\ncovariates = ["sex"]\naxis = "duration"\npositioning = "smr"'))
