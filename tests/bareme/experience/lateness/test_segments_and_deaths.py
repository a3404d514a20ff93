"""Late claims by segment, with late deaths in the same study."""

import pytest

from bareme import InputError
from bareme.core.language import speaking
from bareme.provisions.late_report import late_report
from bareme.provisions.late_reserves import late_totals
from bareme.render.document import render
from tests.project import claims_study, contracts_study

HEADER = "person_id,birth_date,occurrence_date,end_date,end_reason,report_date,monthly_benefit,job"
# Of each year's 40 claims of ten days, those that are reported within the year, and their daily benefit.
JOBS = {"fast": (30, 100), "slow": (20, 300)}
YEARS = (2022, 2023, 2024)


def write(project, rest, jobs=JOBS):
    """Each year also has 40 deaths of 1,000, of which 32 are reported within the year."""
    claims = [HEADER]
    contracts = ["id,birth,sex,start,end,reason,told,job"]
    for year in YEARS:
        for n in range(40):
            for job, (on_time, benefit) in jobs.items():
                person = f"{job}{year}-{n}"
                dates = f"{year}-06-01,{year}-06-10,recovery,{year + (n >= on_time)}-07-01"
                claims.append(f"{person},1980-01-01,{dates},{30.4375 * benefit},{job}")
                contracts.append(f"{person},1980-01-01,M,2015-01-01,,,,{job}")
            contracts.append(f"d{year}-{n},1980-01-01,F,2015-01-01,{year}-06-01,death,{year + (n >= 32)}-07-01,fast")
    project.write("claims.csv", claims)
    project.write("contracts.csv", contracts)
    extracts = contracts_study(source="defaults = { sum_insured = 1000 }", columns='report_date = "told"\njob = "job"')
    reserves = f"[continuance]\nwindow_lag_months = 12\n{project.reference()}[reserves.disability]\n"
    return project.study(extracts + claims_study(HEADER, reserves + rest))


BY_JOB = '[late_claims]\nperiod = "year"\nsegments = ["job"]\n'
DEATHS = '[late_deaths]\nperiod = "year"\n'


@pytest.mark.slow
def test_each_segment_has_its_count_and_its_cost_and_deaths_have_theirs(project):
    study = write(project, BY_JOB + DEATHS)
    db = project.build("late_claims_sensitivities", "late_deaths_reserves")
    assert db.rows("select job, to_come, average_cost from late_claims_reserves where basis = 'reference'") == [
        ("fast", pytest.approx(10), pytest.approx(1000)),
        ("slow", pytest.approx(20), pytest.approx(3000)),
    ]
    totals = late_totals(db, db.catalogue).query("basis == 'experience'").set_index("kind")["reserve"]
    assert dict(totals) == pytest.approx({"late_claims": 70_000, "late_deaths": 8_000})
    # No claim is open, so no shock moves their cost.
    assert db.read("late_claims_sensitivities")["reserve"].to_numpy() == pytest.approx(70_000)
    assert project.verdict("late_claims_patterns").passed
    with speaking("fr"):
        sections = late_report(db, study)
        page = render("", [], sections)
    figures = [value for section in sections for _, value, _ in section.blocks[0].figures]
    assert "Décès tardifs" in page
    assert "<td>slow</td>" in page
    assert [value.split() for value in figures] == [["70", "000"]] * 2 + [["8", "000"]] * 2


def test_each_section_gates_the_windows_that_count_its_events(project):
    write(project, BY_JOB + DEATHS + "[mortality]\nwindow_years = 3")
    project.build("late_claims_completeness", "late_deaths_completeness")
    assert project.verdict("late_claims_completeness").passed
    verdict = project.verdict("late_deaths_completeness")
    assert not verdict.passed
    assert "80.0% of its deaths" in verdict.message
    assert "late_deaths.treatment" in verdict.message


@pytest.mark.parametrize("rates", ["[]", '["job"]'])
def test_an_event_is_grossed_up_by_its_own_segment_whatever_those_of_the_rates(project, rates):
    gross_up = 'treatment = "gross_up"\n'
    observed = f"window_years = 3\nsegments = {rates}\n"
    sections = f'{BY_JOB}{gross_up}{DEATHS}{gross_up}segments = ["sex"]\n[incidence]\n{observed}[mortality]\n{observed}'
    write(project, sections)
    db = project.build("incidence_exposure", "mortality_exposure")
    assert db.value("select sum(events) from incidence_exposure where year = 2024") == pytest.approx(80)
    assert db.value("select sum(events) from mortality_exposure where year = 2024") == pytest.approx(40)
    if rates != "[]":
        query = "select sum(events) from incidence_exposure where year = 2024 and job = 'slow'"
        assert db.value(query) == pytest.approx(40)
        assert project.verdict("late_claims_completeness").passed


def test_a_period_of_which_nothing_is_reported_is_reserved_but_not_grossed_up(project):
    jobs = {"fast": (30, 100), "waiting": (0, 300)}
    write(project, BY_JOB + 'treatment = "gross_up"\n[incidence]\nwindow_years = 3', jobs)
    db = project.build("late_claims_reserves")
    assert db.value("select reserve from late_claims_reserves where job = 'waiting'") == pytest.approx(40 * 3000)
    assert db.value("select factor from late_claims_factors where job = 'waiting' and delay = 0") is None
    assert "less than 10% complete: job waiting." in project.verdict("late_claims_patterns").message
    verdict = project.verdict("late_claims_completeness")
    assert not verdict.passed
    assert "too little is reported to be grossed up. End the window on 2023-12-31" in verdict.message


def test_a_thin_segment_is_named(project):
    write(project, BY_JOB)
    rare = "fast2022-1,1980-01-01,2024-02-01,2024-02-10,recovery,2024-03-01,3043.75,rare\n"
    project.write("claims.csv", (project.folder / "claims.csv").read_text() + rare)
    db = project.build("late_claims_reserves")
    assert 0 < db.value("select to_come from late_claims_total where job = 'rare'") < 1
    assert "to measure their delays on: job rare." in project.verdict("late_claims_patterns").message


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ('[late_claims]\nsegments = ["jobs"]', '"jobs" is not mapped'),
        ('[late_deaths]\nsegments = ["start_date"]', "cannot be a segment"),
        ('[late_claims]\nsegments = ["job", "job"]', "listed twice"),
        ('[late_claims]\nsegments = ["job"]\ntriangle = "claims.csv"', "holds no segments"),
        ('[late_claims]\nevents = "deaths"\n[late_deaths]', "Keep one of the two"),
    ],
)
def test_sections_that_cannot_work_are_refused(project, sections, message):
    with pytest.raises(InputError, match=message):
        write(project, sections)
