"""The sentences that open the report's sections say what the figures show."""

import numpy as np
import pandas as pd
import pytest

from bareme.data.report import data_section
from bareme.experience.graduation.validation_report import verdict_blocks
from bareme.render.charts import Chart
from bareme.render.digest import explained_once, filled
from bareme.render.document import Section, Text
from bareme.stats.smoothing.validation import MEASURES
from tests.project import sound_rows


def verdict(**p_values):
    """Of one fit, whose eight tests have a p-value of 0.5 unless another is given."""
    measures = {key: 0.5 if key.endswith("_p") else 1 for key in MEASURES}
    fit = pd.DataFrame([{"chosen": True, "degrees_of_freedom": 2, **measures, **p_values}])
    return verdict_blocks(fit, [])


@pytest.mark.parametrize(
    ("p_values", "tone", "said"),
    [
        ({}, "good", "No test rejects the fit at the 5% level, of 8 made."),
        ({"ks_p": np.nan}, "good", "of 7 made"),
        ({"runs_p": 0.03}, "plain", "1 of 8. Among so many tests, chance alone could explain that."),
        ({"runs_p": 0.006}, "warning", "too small to be put down to chance"),  # under 5% / 8
        ({"runs_p": 0.03, "signs_p": 0.04, "chi2_p": 0.02}, "warning", "3 of 8. None does so strongly"),
    ],
)
def test_the_verdict_on_a_fit(p_values, tone, said):
    finding = verdict(**p_values)[0]
    assert finding.tone == tone
    assert said in finding.text


def test_only_the_tests_that_reject_are_listed_the_strongest_first():
    _, rejections, file = verdict(runs_p=0.03, smr_p=0.0001)
    assert [(row[0], row[-1]) for row in rejections.rows] == [("Liddell", "< 0.001"), ("Runs", "0.030")]
    assert file.folded


def test_a_fit_that_no_test_could_judge_is_not_said_to_pass():
    assert verdict(**{key: np.nan for key in MEASURES if key.endswith("_p")})[0].tone == "warning"


def test_a_fit_on_too_few_events_for_chi_square_is_not_said_to_pass():
    assert verdict(chi2_p=np.nan)[0] == Text("There are too few events to test the fit.", "warning")
    sound = {"chosen": True, "degrees_of_freedom": 2, **dict.fromkeys(MEASURES, 0.5)}
    fits = pd.DataFrame([{**sound, "job": "a"}, {**sound, "job": "b", "chi2_p": np.nan}, {"chosen": False, "job": "c"}])
    assert verdict_blocks(fits, ["job"])[1] == Text("Segments with too few events for the χ² test: 2.", "warning")


def test_the_waterfall_is_drawn_only_if_a_row_was_dropped(project):
    blocks = data_section(project.contracts(sound_rows(20)), "contract").blocks
    assert [block.text for block in blocks] == [
        "Every row is kept, of 20 rows read.",
        "The rows come from contracts.csv.",
    ]
    rows = [*sound_rows(18), sound_rows(1)[0], "x,1960-01-01,M,2015-01-01,2014-01-01,other"]
    finding, chart, *_ = data_section(project.contracts(rows), "contract").blocks
    assert finding.text.startswith("Of 20 rows read, 18 are kept. Cleaning rejected or excluded 1 (5.00%)")
    assert finding.text.endswith("It merged 1 with other rows.")
    assert isinstance(chart, Chart)
    assert chart.panels


def test_a_remark_is_made_once_and_a_finding_each_time():
    blocks = [Text("No margin."), Text("How to read it.", "remark")]
    first, second = explained_once([Section("a", blocks), Section("b", blocks)])
    assert first.blocks == blocks
    assert second.blocks == blocks[:1]


def test_only_an_optional_column_goes_for_being_empty():
    frame = pd.DataFrame({"reserve": [0, 0], "ceded": [0, np.nan], "note": ["", ""], "premiums": [0, 1]})
    columns = dict.fromkeys(frame, "")
    assert list(filled(frame, columns, "ceded", "note", "premiums")) == ["reserve", "premiums"]
