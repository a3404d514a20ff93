import re
from string import Formatter

import pytest

from bareme.core.dates import Quarter, Window
from bareme.core.errors import counted, listing
from bareme.core.language import french, speaking, tr
from bareme.data.cleaning.rules import RULES
from bareme.pipeline.reserves import RESERVES
from bareme.provisions.kinds import ExpenseProvision, LateClaimProvision, LateDeathProvision, PayableProvision
from tests.project import HEADER, contracts_study, sound_rows
from tests.texts import texts


def places(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name and name.isidentifier()}


def test_every_text_of_the_report_has_its_french():
    assert {text: str(file) for text, file in texts().items() if text not in french()} == {}
    assert all(rule.replace("_", " ").capitalize() in french() for rule, each in RULES.items() if each.action != "kept")


def test_every_reserve_has_its_french_title():
    kinds = [*RESERVES, LateClaimProvision, LateDeathProvision, PayableProvision, ExpenseProvision]
    assert [kind.title for kind in kinds if kind.title not in french()] == []


def test_a_translation_has_no_place_that_its_text_cannot_fill():
    assert [text for text, translation in french().items() if not places(translation) <= places(text)] == []


def test_numbers_dates_and_counts_are_written_the_french_way():
    quarter = Quarter(2024, 1)
    values = {"a": 1234567.891, "b": 0.0125, "c": counted(0, "row"), "d": counted(1200, "row")}
    values |= {"e": Window(quarter.start, quarter.end), "f": listing("abc", most=2)}
    template = "{a:,.3f}|{b:.2%}|{c}|{d}|{e}|{f}"
    assert tr(template, **values) == "1,234,567.891|1.25%|0 rows|1,200 rows|2024-01-01 to 2024-03-31|a, b and 1 more"
    with speaking("fr"):
        said = tr(template, **values).replace("\u00a0", " ")
    assert said == "1 234 567,891|1,25 %|0 ligne|1 200 lignes|01/01/2024 au 31/03/2024|a, b et 1 de plus"


@pytest.mark.slow
def test_a_french_report_has_no_english_left_and_keeps_the_user_s_words(project):
    project.write(
        "contracts.csv",
        [f"{HEADER},job", *sound_rows(400, ",reference"), "x,1960-01-01,M,2015-01-01,2014-01-01,other,a"],
    )
    rest = '[mortality]\nwindow_years = 9\nsegments = ["job"]\n[reserves.death]\nrate = 0.015\nend_age = 65'
    project.study('language = "fr"' + contracts_study(rest, "defaults = { sum_insured = 1e5 }", 'job = "job"'))
    project.build("report", checks=True)
    page = project.inventory.folders.draft("report.html").read_text("utf-8")
    shown = re.findall(r">([^<>]+)<", re.sub(r"(?s)<style.*?</style>", "", page))
    english = r"(?i)(?<!\.)\b(the|of|and|is|with|by|from|years|rates)\b"  # a dotted key of the study stays as it is
    assert [text for text in shown if re.search(english, text)] == []
    assert "à 1,50\u00a0%" in page
    assert "<td>reference</td>" in page
    assert '<html lang="fr">' in page
