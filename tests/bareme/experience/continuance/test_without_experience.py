"""Reserves on the reference tables alone, from claims that hold no experience."""

import pytest

from bareme import InputError
from bareme.pipeline.stages import stages
from tests.project import claims_study

HEADER = "claim_id,birth_date,sex,occurrence_date,invalidity_date,end_date,end_reason,monthly_benefit"
SICK = ["a,1974-07-01,M,2024-07-01,,,open,1000", "b,2005-03-01,F,2023-02-01,,,open,1500"]
INVALID = ["c,1970-01-01,M,2019-06-01,2021-03-01,,open,800", "d,1980-01-01,F,2020-06-01,2023-01-01,,open,900"]
OLD_INVALID = ["e,1970-01-01,M,2010-06-01,2012-03-01,,open,800"]
ENDED = ["f,1974-07-01,M,2024-02-01,,2024-03-01,recovery,1000"]
EVERY_OPTION = 'segments = ["sex"]\nage_bands = [20, 40]\nrebase_waiting_days = 90\nsmoothing = "auto"'


def write(project, rows, settings, reference=True):
    project.write("claims.csv", [HEADER, *rows])
    tables = project.reference() + "[reserves.disability]\nrate = 0.01" if reference else ""
    project.study(claims_study(HEADER, f"[continuance]\n{settings}\n{tables}"))


def assert_on_the_reference(db):
    reserves = db.read("disability_reserves").pivot(index="claim_id", columns="basis", values="reserve")
    assert (reserves["reference"] > 0).all()
    assert list(reserves["experience"]) == pytest.approx(list(reserves["reference"]), rel=1e-12)


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        (SICK, ""),
        (INVALID, "min_events = 1\nmin_at_risk = 1"),  # their passages are no experience: only they are listed
        (SICK + ENDED, "ages = [25, 35]"),
        (SICK + ENDED, "window = [2000-01-01, 2001-12-31]"),
    ],
)
def test_the_experience_basis_is_the_reference_s(project, rows, settings):
    write(project, rows, settings)
    assert_on_the_reference(project.build("disability_reserves"))
    assert not project.verdict("continuance_experience").passed


@pytest.mark.slow
def test_the_whole_inventory_runs_and_warns_that_nothing_is_observed(project):
    write(project, OLD_INVALID, EVERY_OPTION)
    db = project.build(checks=True)
    assert_on_the_reference(db)
    warnings = db.rows("select name from check_results where not passed and asset not like '%claims'")
    assert sorted(warnings) == [("continuance_experience",), ("reserve_unobserved",)]
    page = project.inventory.folders.published.joinpath("report.html").read_text("utf-8")
    assert "The experience basis is the reference" in page
    for stage in stages(project.inventory.study):
        if stage.chart and stage.name.startswith(("continuance", "transition")):
            chart = stage.chart(project.inventory)
            assert not chart.panels or chart.svg().startswith("<svg")


@pytest.mark.parametrize("rows", [SICK, OLD_INVALID])
def test_without_a_reference_it_is_refused_with_the_cure(project, rows):
    write(project, rows, "", reference=False)
    with pytest.raises(InputError, match=r"add \[continuance.reference\]"):
        project.build("continuance_table")
