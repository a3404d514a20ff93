import pytest

from tests.project import HEADER, claims_study, contracts_study

CLAIMS = "{link},occurrence_date,end_date,end_reason,cause"


def build(project, link, settings=""):
    """One person has two contracts in 2023, and one stoppage under both; another has two stoppages."""
    contracts = [
        "p,1983-07-01,F,2020-03-01,,,K1",
        "p,1983-07-01,F,2023-01-01,,,K2",
        "q,1983-01-01,F,2023-01-01,2023-06-30,other,K3",
    ]
    claims = [
        ("p", "K1", "2023-02-20,2023-03-02,recovery,illness"),
        ("p", "K2", "2023-02-20,2023-03-02,recovery,illness"),
        ("q", "K3", "2023-01-10,2023-01-10,recovery,illness"),
        ("q", "K3", "2023-06-26,2023-08-01,recovery,accident"),
    ]
    header = CLAIMS.format(link=link) + ",note"
    project.write("contracts.csv", [HEADER + ",number", *contracts])
    project.write(
        "claims.csv",
        [header, *(f"{person if link == 'person_id' else number},{rest},{number}" for person, number, rest in claims)],
    )
    study = contracts_study(columns='contract_id = "number"') + claims_study(header)
    project.study(f"{study}\n[incidence]\nwindow = [2023-01-01, 2023-12-31]\n{settings}")
    return project.build("incidence_breakdown", "incidence_table")


@pytest.mark.parametrize(
    ("link", "settings", "days", "events"),
    [
        ("person_id", "", 365 + 181, 3),
        ("contract_id", "", 2 * 365 + 181, 4),
        ("person_id", "exclude_time_on_claim = true", 365 - 10 + 181 - 4, 3),
        ("contract_id", "exclude_time_on_claim = true", 2 * 355 + 181 - 4, 4),
    ],
)
def test_days_and_claims_count_on_one_footing(project, link, settings, days, events):
    db = build(project, link, settings)
    assert db.rows("select sum(days), sum(events) from incidence_exposure") == [(days, events)]
    totals = db.rows("select round(365.25 * sum(exposure)), sum(events) from incidence_breakdown group by breakdown")
    assert totals == [(days, events)] * 3


def test_each_cause_is_set_against_the_whole_exposure(project):
    db = build(project, "person_id", 'segments = ["sex", "cause"]')
    assert db.rows("select cause, age, days, events from incidence_exposure") == [
        ("accident", 39, 181, 0),
        ("accident", 40, 365, 1),
        ("illness", 39, 181, 1),
        ("illness", 40, 365, 1),
    ]
    assert db.rows("select rate from incidence_table where cause = 'illness' and age in (39, 40)") == 2 * [
        (pytest.approx(2 / 546 * 365.25, rel=0.001),)  # two claims cannot tell the ages apart
    ]
    assert not project.verdict("incidence_fits").passed


def test_rates_by_policy_year_and_month(project):
    db = build(project, "person_id")
    cells = "select level, round(365.25 * exposure), events from incidence_breakdown where breakdown = $view order by 1"
    assert db.rows(cells, view="policy_year") == [(1, 181, 2), (3, 59, 1), (4, 306, 0)]
    assert db.rows(cells, view="month")[:2] == [(1, 62, 1), (2, 56, 1)]


def test_extracts_with_no_shared_identifier_are_used_with_a_warning(project):
    header = "occurrence_date,end_date,birth_date"
    project.write("contracts.csv", [HEADER, "p,1983-01-01,F,2020-03-01,,"])
    project.write("claims.csv", [header, "2023-02-20,2023-03-02,1983-01-01"])
    project.study(
        contracts_study()
        + claims_study(header, "[incidence]\nwindow = [2023-01-01, 2023-12-31]\nexclude_time_on_claim = true")
    )
    assert project.build("incidence_breakdown").rows("select age, days, events from incidence_exposure") == [
        (40, 355, 1)
    ]
    assert not project.verdict("incidence_linked").passed
