import ast
import errno
import os
import re
import tomllib
from collections import Counter
from pathlib import Path
from string import Formatter

import pytest

from bareme.core.dates import Quarter, Window
from bareme.core.errors import counted, listing
from bareme.core.language import french, speaking, tr
from bareme.data.cleaning.rules import RULES
from bareme.pipeline.reserves import RESERVES
from bareme.provisions.kinds import ExpenseProvision, LateClaimProvision, LateDeathProvision, PayableProvision
from tests.project import HEADER, contracts_study, sound_rows
from tests.texts import ROOT, bare_sentences, error_texts, sources, texts, unused

# The places of errors that hold Bareme's own words, such as "age" or "the experience table".
OUR_WORDS = {"EVENT", "axis", "basis", "events", "extract", "kind", "name", "noun", "other_extract", "precision"}
OUR_WORDS |= {"quarter", "reason", "strerror", "table", "unit", "why"}
# Texts that the source puts together from parts.
COMPOSED = {"Reserve for late claims", "Reserve for late deaths", "Years since entry"}
COMPOSED |= {f"{kind}, {basis}" for kind in ("Period", "Cohort") for basis in ("experience", "reference")}


def places(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name and name.isidentifier()}


def test_every_text_has_its_french():
    assert {text: str(file) for text, file in texts().items() if text not in french()} == {}
    assert all(rule.replace("_", " ").capitalize() in french() for rule, each in RULES.items() if each.action != "kept")


@pytest.mark.slow
def test_no_error_and_no_command_is_given_a_sentence_that_cannot_be_translated():
    assert [(str(path), *found) for path, tree in sources().items() for found in bare_sentences(tree, path)] == []


@pytest.mark.parametrize(
    ("statement", "is_found"),
    [
        ('raise InputError("It is wrong.")', True),
        ('raise KeyProblem("key", f"{key} is wrong.")', True),
        ('cure = "Mend it."; raise InputError(tr("Wrong. {cure}", cure=cure))', True),
        ('raise BaremeError(tr("Wrong.") + (" Mend it." if key else ""))', True),
        ('listener.tell(f"{key} is done")', True),
        ('refuse_rows(db, "rows", wrong, f"{key} is wrong", cure)', True),
        ('raise InputError(tr("{key} is wrong.", key=key))', False),
    ],
)
def test_such_a_sentence_is_found(statement, is_found):
    tree = ast.parse(f"def refuse(key): {statement}")
    assert bool(list(bare_sentences(tree, Path("bareme/any.py")))) == is_found


@pytest.mark.slow
def test_a_french_error_translates_no_place_that_may_hold_the_user_s_words():
    unguarded = {
        (text, name)
        for text in error_texts()
        for _, name, form, _ in Formatter().parse(french().get(text, ""))
        if name and name.isidentifier() and not form and name not in OUR_WORDS
    }
    assert unguarded == set(), "write these places as {name:s} in the French"


@pytest.mark.slow
def test_no_french_is_left_without_its_text():
    of_the_system = set(map(os.strerror, errno.errorcode))
    assert set(unused(french())) - of_the_system - COMPOSED == set()


def test_no_text_has_its_french_twice():
    files = (ROOT / "bareme/core/language/fr").glob("*.toml")
    counts = Counter(text for file in files for text in tomllib.loads(file.read_text("utf-8")))
    assert [text for text, count in counts.items() if count > 1] == []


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
