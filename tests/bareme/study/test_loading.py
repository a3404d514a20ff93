from datetime import date

import pytest

from bareme import InputError
from bareme.core.dates import Quarter, Window
from bareme.study.loading import load_study
from tests.project import contracts_study


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"rest": "[mortality]\nsmothing = 'whittaker'"}, 'line 14: mortality.smothing: .*Did you mean "smoothing"'),
        ({"rest": "[mortalty]"}, 'line 13: mortalty: .*Did you mean "mortality"'),
        ({"rest": "[mortality]\nsmoothing = 'whitaker'"}, 'line 14.*Did you mean "whittaker"'),
        ({"rest": "[mortality]\nsmoothing = { lamda = 3 }"}, 'Did you mean "lambda"'),
        ({"rest": "[mortality]\nsegments = ['sexe']"}, 'not mapped. Did you mean "sex"'),
        ({"rest": "[mortality]\nsegments = ['person_id']"}, "cannot be a segment"),
        ({"rest": "[mortality]\nages = [70, 20]"}, "70 comes after 20"),
        ({"rest": "[mortality]\nages = [20]"}, "two values"),
        ({"rest": "[mortality]\nwindow = [2002, 2008]"}, "2002 is not a date"),
        ({"rest": "[mortality]\nreference = { H = 'TH00-02' }"}, "no such sex"),
        ({"rest": "[mortality]\n[reserves.death]\nrate = 2"}, "0.02 for 2%"),
        ({"rest": "[mortality]\n[reserves.death]\nrate = 0,02"}, "decimal point"),
        ({"rest": "[mortality]\n[reserves.death]\nrate = nan"}, "finite"),
        ({"rest": "[mortality]\n[reserves.death]\nend_age = 65"}, "needs sum_insured"),
        ({"rest": "[mortality]\n[reserves.death]", "source": "defaults = { sum_insured = 1 }"}, "set end_age"),
        ({"rest": "[reserves.death]"}, r"Add a \[mortality\]"),
        ({"rest": "[checks]\ndates = 5"}, "checks.dates"),
        ({"rest": "[checks.waivers]\ncontract_date = 'x'"}, 'Did you mean "contract_dates"'),
        ({"rest": "[checks.waivers]\ncontract_dates = ' '"}, "at least 1 character"),
        ({"rest": "[control_totals]\ndeaths = 3"}, "belong to a quarter"),
        ({"rest": "[contracts.values.end_reason]\ndeat = ['D']"}, 'Did you mean "death"'),
        ({"rest": "[contracts.values.end_reason]\ndeath = ['D']\nlapse = ['d']"}, "already means death"),
        ({"columns": "anual_premium = 'p'"}, 'Did you mean "annual_premium"'),
        ({"columns": "premium = 'p'"}, 'Did you mean "annual_premium"'),
        ({"columns": "Line = 'p'"}, "name is taken"),
        ({"columns": "year = 'p'", "rest": "[mortality]\nsegments = 'year'"}, "already have a column"),
        ({"source": "defaults = { sum_insured = '1000' }"}, "takes a number"),
        ({"source": "encoding = 'ansii'"}, "not an encoding"),
    ],
)
def test_a_mistake_gets_its_line_and_its_cure(project, parts, message):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        project.study(contracts_study(**parts))


@pytest.mark.parametrize("path", [r"C:\Users\x.csv", r"data\new.csv"])
def test_a_windows_path_in_double_quotes_is_explained(project, path):
    with pytest.raises(InputError, match="single quotes"):
        project.study(contracts_study().replace("contracts.csv", path))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_as_notepad_saves_it(project, encoding):
    text = 'description\u00a0= "Décès"\n' + contracts_study()
    assert load_study(project.write("study.toml", text.replace("\n", "\r\n").encode(encoding))).description == "Décès"


@pytest.mark.parametrize(
    ("setting", "window"),
    [
        ("window = [2002-01-01, 2008-12-31]", (date(2002, 1, 1), date(2008, 6, 30))),
        ("", (date(2003, 7, 1), date(2008, 6, 30))),
        ("window_years = 2\nwindow_lag_months = 6", (date(2006, 1, 1), date(2007, 12, 31))),
    ],
)
def test_a_window_is_cut_at_the_inventory_date_or_rolls_with_it(project, setting, window):
    study = project.study(contracts_study(f"[mortality]\n{setting}"))
    assert study.mortality.window_at(Quarter(2008, 2)) == Window(*window)
