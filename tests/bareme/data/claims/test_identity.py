"""Claims under group contracts: whose they are."""

from bareme.data.claims.cleaned import clean_claims_to_count
from bareme.experience.lateness.events import counted_claims
from bareme.inventory.published import Published
from bareme.pipeline.explanation import explain
from tests.project import claims_study

MEMBERS = "person_id,contract_id,birth_date,sex,start_date,end_date,end_reason"
GROUP = [
    "P1,G,1980-01-01,F,2020-01-01,,",
    "P2,G,1980-01-01,F,2020-01-01,,",
    "P3,G,1990-01-01,M,2020-01-01,2021-12-31,lapse",
    "P4,G,1970-01-01,M,2020-01-01,2023-08-31,death",
]
CLAIM = "person_id,contract_id,occurrence_date,first_paid_date,end_date"
INCIDENCE = "[incidence]\nwindow = [2023-01-01, 2023-12-31]"


def linked(project, members, header, claims, rest="", members_header=MEMBERS):
    columns = "\n".join(f'{key} = "{key}"' for key in members_header.split(","))
    project.write("contracts.csv", [members_header, *members])
    project.write("claims.csv", [header, *claims])
    project.study(f'[contracts]\nfile = "contracts.csv"\n[contracts.columns]\n{columns}' + claims_study(header, rest))


def test_a_claim_is_linked_on_both_identifiers(project):
    claims = [
        "P2,G,2023-03-01,,2023-03-20",
        "P3,G,2023-03-01,,2023-03-20",  # has left, and must not take a colleague's cover
        "P9,G,2023-03-01,,2023-03-20",
        "P4,G,2023-03-01,,",
        "P1,G,2019-03-01,2020-01-01,",
    ]
    linked(project, GROUP, CLAIM, claims, INCIDENCE)
    db = project.build("incidence_exposure")
    assert [found[:2] for found in project.findings("claim") if found[1] != "longer_than_three_years"] == [
        (3, "outside_cover"),
        (4, "no_contract"),
        (5, "ended_by_death"),
        (6, "taken_over"),
    ]
    assert project.texts("select person_id, birth_date, end_date from cleaned_claims") == [
        ("P2", "1980-01-01", "2023-03-20"),
        ("P4", "1970-01-01", "2023-08-31"),
        ("P1", "1980-01-01", None),
    ]
    assert db.rows("select sum(days), sum(events) from incidence_exposure") == [(365 + 365 + 243, 2)]


def test_without_a_person_a_claim_finds_its_life_by_birth_date_or_is_refused(project):
    claims = ["G,1970-01-01,2023-03-01,", "G,,2023-03-01,", "G,1955-05-05,2023-03-01,", "G,1980-01-01,2023-03-01,"]
    linked(project, GROUP, "contract_id,birth_date,occurrence_date,end_date", claims)
    db = project.build("cleaned_claims")
    assert [line for line, rule, _ in project.findings("claim") if rule == "unknown_life"] == [3, 4]
    assert db.rows("select person_id from cleaned_claims") == [("P4",), (None,)]  # P1 or P2: nothing says which


def test_two_spouses_with_one_birth_date_are_two_lives(project):
    spouses = ["K,1980-01-01,F,2020-01-01,,", "K,1980-01-01,M,2020-01-01,2023-06-30,death"]
    claims = ["K,F,2023-03-01,", "K,M,2023-04-01,"]
    linked(
        project,
        spouses,
        "contract_id,sex,occurrence_date,end_date",
        claims,
        INCIDENCE,
        MEMBERS.removeprefix("person_id,"),
    )
    db = project.build("incidence_exposure")
    assert db.rows("select sex, end_reason from cleaned_claims") == [("F", "open"), ("M", "death")]
    assert db.rows("select sum(days), sum(events) from incidence_exposure") == [(365 + 181, 2)]


def test_claimants_of_a_group_without_numbers_draw_a_warning(project):
    project.claims("contract_id,birth_date,occurrence_date,end_date", [f"G,198{n}-01-01,2024-01-01," for n in range(3)])
    assert "Map person_id" in project.verdict("claim_lives").message


def test_explain_shows_a_member_s_periods_and_no_colleague(project):
    colleagues = [f"X{n},G,1980-01-01,F,2020-01-01,," for n in range(300)]
    claims = ["P2,G,2023-03-01,,2023-03-20", "X1,G,2023-03-01,,2023-03-20"]
    linked(project, GROUP + colleagues, CLAIM, claims)
    project.publish("2024Q4")
    text = explain(Published(project.inventory.folders.published, 1), "P2")
    assert "X1" not in text
    assert "P1" not in text
    assert "2023-03-20" in text.partition("Periods paid or due")[2]


def test_a_pension_that_follows_a_covered_stoppage_outlives_the_cover(project):
    claims = ["P3,G,2020-06-01,2020-06-01,2023-05-31,invalidity,incapacity", "P3,G,2023-06-01,2023-06-01,,,invalidity"]
    linked(project, GROUP, f"{CLAIM},end_reason,state", claims)
    assert project.build("cleaned_claims").rows("select status from cleaned_claims") == [("invalidity",)]


def test_a_death_that_only_the_claims_record_draws_a_warning(project):
    members, claims = [f"{GROUP[0]},70000"], ["P1,G,2024-06-01,,2024-11-10,death"]
    linked(project, members, f"{CLAIM},end_reason", claims, members_header=f"{MEMBERS},sum_insured")
    project.build("cleaned_claims")
    assert not project.verdict("claim_death_in_force").passed


def test_claims_that_are_only_counted_are_those_of_a_whole_cleaning(project):
    claims = ["P2,G,2023-03-01,,2023-03-20", "P9,G,2023-03-01,,", "P4,G,2023-03-01,,", "P1,G,2019-03-01,2020-01-01,"]
    linked(project, GROUP, CLAIM, claims)
    db = project.build("cleaned_claims")
    cleaned = db.rows("from cleaned_claims")
    db.drop("cleaned_claims", "claim_findings")
    clean_claims_to_count(db, project.inventory.study, project.inventory.day)
    assert db.rows("from cleaned_claims") == cleaned
    # P9 has no contract, and P1 was taken over from another insurer.
    assert sorted(db.frame(counted_claims(db.catalogue))["person_id"]) == ["P2", "P4"]
