import csv
from functools import cache
from pathlib import Path

import pytest

from bareme import BaremeError
from bareme.core.sql import Database, literal
from checks import validator
from checks.row_gates import validate
from checks.suites import suites
from checks.validation import Expectation, unexpected_rows
from tests.project import HEADER, sound_rows

EXTRA = {
    "death_date": "died",
    "term_date": "term",
    "report_date": "told",
    "sum_insured": "sum",
    "social_security_number": "nir",
}
STUDY = {"header": ",".join([HEADER, *EXTRA.values()]), "columns": "\n".join(f'{k} = "{v}"' for k, v in EXTRA.items())}
BACKWARDS = "=x,1960-01-01,M,2015-01-01,2014-01-0{},other"

# For each gate and expectation, rows that break it and no other. Their numbers differ, so that a mix-up shows.
BAD = {
    ("dates", "unreadable_date"): (1, "1960-01-32,M,2015-01-01,,,,,,,"),
    ("dates", "end_before_start"): (2, "1960-01-01,M,2015-01-01,2014-12-30,other,,,,,"),
    ("dates", "start_before_birth"): (3, "2015-01-02,M,2015-01-01,,,,,,,"),
    ("dates", "death_before_start"): (4, "1960-01-01,M,2015-01-01,,,2014-01-01,,,,"),
    ("dates", "term_before_start"): (5, "1960-01-01,M,2015-01-01,,,,2014-01-01,,,"),
    ("dates", "reported_before_event"): (6, "1960-01-01,M,2015-01-01,2020-01-01,death,,,2019-01-01,,"),
    ("missing_values", "unreadable_number"): (7, "1960-01-01,M,2015-01-01,,,,,,lots,"),
    ("missing_values", "missing"): (8, "1960-01-01,M,,,,,,,,"),
    ("plausibility", "negative"): (9, "1960-01-01,M,2015-01-01,,,,,,-5,"),
    ("social_security", "mismatch"): (10, "1960-01-01,F,2015-01-01,,,,,,,1600175123456"),
}


def counts(project):
    source = project.inventory.study.contracts
    return {
        gate: validate(project.inventory, "contract", source, gate, suite)
        for gate, suite in suites("contract", project.inventory.study).items()
    }


def test_every_expectation_counts_its_bad_rows(project):
    bad = [f"{rule}{n},{row}" for (_, rule), (count, row) in BAD.items() for n in range(count)]
    good = sound_rows(20, ",,,,,")
    project.contracts(good + bad + good[:11] + bad[:1], rest="[mortality]\n[reserves.death]", **STUDY)
    assert counts(project) == {
        "dates": {rule: count for (gate, rule), (count, _) in BAD.items() if gate == "dates"} | {"any": 21},
        "duplicates": {"any": 12},
        "missing_values": {"unreadable_number": 7, "any": 15},
        "plausibility": {"any": 9},
        "social_security": {"any": 10},
    }


def test_no_expectation_objects_to_sound_rows_or_open_ends(project):
    project.contracts([*sound_rows(20, ",,,,,"), "d,1960-01-01,M,2015-01-01,2015-01-01,death,,,2015-01-01,0,"], **STUDY)
    assert {count for suite in counts(project).values() for count in suite.values()} == {0}


@pytest.fixture
def rows(tmp_path):
    path = tmp_path / "l'été [1].parquet"
    Database().run("copy (values (1), (null), (3)) to {path}", path=literal(str(path)))
    return path


def empty(column):
    return {"rule": Expectation("expect_column_values_to_be_null", {"column": column})}


def test_an_error_inside_the_library_is_not_a_verdict(rows):
    with pytest.raises(RuntimeError, match="could not evaluate rule"):
        unexpected_rows(rows, empty("absent"))


@pytest.mark.slow
def test_the_other_process_answers_and_its_failure_is_not_a_verdict(rows, monkeypatch):
    monkeypatch.setattr(validator, "start", cache(validator.start.__wrapped__))
    process = validator.start()
    with monkeypatch.context() as patch:
        patch.delattr(validator, "unexpected_rows")  # so that only the other process can answer
        assert validator.counts_in(rows, empty("col0")) == {"rule": 2}
    with pytest.raises(RuntimeError, match="could not evaluate rule"):
        validator.counts_in(rows, empty("absent"))
    assert process.wait() == 1
    assert validator.counts_in(rows, empty("col0")) == {"rule": 2}


@pytest.mark.parametrize(
    ("gate", "faulty", "setting", "passed"),
    [
        ("dates", 1, "", True),
        ("dates", 2, "", False),
        ("dates", 7, "dates = 0.07", True),
        ("duplicates", 5, "", True),
        ("duplicates", 6, "", False),
        ("duplicates", 1, "duplicates = 0", False),
    ],
)
def test_a_gate_holds_up_to_its_tolerance_exactly(project, gate, faulty, setting, passed):
    good = sound_rows(100 - faulty)
    bad = good[:faulty] if gate == "duplicates" else [BACKWARDS.format(n + 1) for n in range(faulty)]
    project.contracts(good + bad, rest=f"[checks]\n{setting}")
    assert project.verdict(f"contract_{gate}").passed is passed


def test_the_tolerance_bounds_all_the_rules_of_a_gate_together(project):
    project.contracts([*sound_rows(98), BACKWARDS.format(1), "y,2016-01-01,M,2015-01-01,,"])
    assert not project.verdict("contract_dates").passed


def test_excluded_rows_neither_trip_a_gate_nor_dilute_it(project):
    men = [row for row in sound_rows(400) if ",M," in row]
    project.contracts(
        [*men, BACKWARDS.format(1), "f,1960-01-01,F,2015-01-01,2014-01-01,other"], source="exclude = { sex = 'M' }"
    )
    assert project.verdict("contract_dates").message.startswith("1 of 1 row ")


def test_a_failed_gate_names_its_rows_writes_them_and_stops_later_stages(project):
    project.contracts([*sound_rows(20), BACKWARDS.format(1), BACKWARDS.format(2)], rest="[mortality]", checks=True)
    with pytest.raises(BaremeError, match=r"contract_dates.*end_before_start 2.*contracts.csv, lines 22, 23"):
        project.run("mortality_exposure", checks=True)
    with (project.inventory.folders.blocked / "contract_dates.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["line"], row["rule"], row["person_id"]) for row in csv.DictReader(file, delimiter=";")]
    assert rows == [("22", "end_before_start", "'=x"), ("23", "end_before_start", "'=x")]


def test_the_rows_at_fault_open_in_a_french_excel_even_if_the_last_file_is_still_open(project, monkeypatch):
    row = '"x;=1+1",1960-01-01,M,2015-01-01,2014-01-01,other,12.5'
    study = {"header": HEADER + ",sum", "columns": 'sum_insured = "sum"', "checks": True}
    project.contracts([row], **study)
    blocked, unlink = project.inventory.folders.blocked, Path.unlink
    expected = '"contracts.csv";2;"end_before_start";"x;=1+1";1960-01-01;"M";2015-01-01;2014-01-01;"other";12,5;;'
    assert (blocked / "contract_dates.csv").read_text("utf-8-sig").splitlines()[1] == expected

    def as_on_windows(path, missing_ok=False):
        if path.name == "contract_dates.csv":
            raise PermissionError
        unlink(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", as_on_windows)
    db = project.contracts([row], **study)
    assert "contract_dates (2).csv" in db.value("select message from check_results where name = 'contract_dates'")
    db = project.contracts(sound_rows(5, ",1"), **study)
    assert db.value("select passed from check_results where name = 'contract_dates'")
    assert [path.name for path in blocked.iterdir()] == ["contract_dates.csv"]


def test_a_waiver_lets_the_run_go_on_and_the_report_prints_it(project):
    rest = "[mortality]\nwindow_years = 9\n[checks.waivers]\ncontract_dates = 'Void <b>contracts</b>'"
    db = project.contracts([*sound_rows(20), BACKWARDS.format(1)], "report", rest=rest, checks=True)
    assert db.rows("select severity, passed from check_results where name = 'contract_dates'") == [("warning", False)]
    assert "waived: “Void &lt;b&gt;contracts&lt;/b&gt;”" in project.inventory.folders.draft("report.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("totals", "passed"),
    [
        ("2024Q4]\ncontract_rows = 20\ncontracts_in_force = 18\nsum_insured = 90\ndeaths = 0", True),
        ("2024Q4]\ncontract_rows = 21", False),
        ("2024Q4]\ncontracts_in_force = 20", False),
        ("2024Q4]\nsum_insured = 100", False),
        ("2024Q4]\ndeaths = 1", False),
        ("2024Q3]\ncontract_rows = 20", False),
    ],
)
def test_control_totals(project, totals, passed):
    project.contracts(sound_rows(20), source="defaults = { sum_insured = 5 }", rest=f"[control_totals.{totals}")
    assert project.verdict("contract_control_totals").passed is passed


@pytest.mark.slow
def test_the_field_that_is_most_often_empty_is_named(project):
    lacking = ["a,,M,2015-01-01,,", "b,1960-01-01,M,2015-01-01,,death", "c,1960-01-01,M,2015-01-01,,lapse"]
    project.contracts([*sound_rows(20), *lacking])
    verdict = project.verdict("contract_missing_values")
    assert "missing_value 3 (most often end_date)" in verdict.message
    named = project.db.rows("select empty_field from ({rows})", rows=verdict.offending)
    assert named == [("birth_date",), ("end_date",), ("end_date",)]
    project.claims("claim_id,occurrence_date,end_date,end_reason", ["a,2024-01-02,,recovery", "b,2024-01-02,,open"])
    assert "missing_value 1 (most often end_date)" in project.verdict("claim_missing_values").message
