import pytest

from tests.project import HEADER, contracts_study

GOOD = "g,1960-03-04,M,2015-01-01,,"
MORTALITY = "[mortality]\nwindow = [2020-01-01, 2020-12-31]"


def test_each_faulty_row_is_set_aside_under_one_rule_with_its_line(project):
    rows = {
        GOOD: None,
        " g ,1960-03-04,M,2015-01-01,,": "duplicate",
        "a,1960-03-04,M,2015-01-01,2014-12-30,other": "end_before_start",
        "v,1960-03-04,M,2015-01-01,2014-12-31,other": "void",
        "w,1960-03-04,M,2015-01-01,2014-12-31,death": "end_before_start",
        "b,2016-03-04,M,2015-01-01,,": "start_before_birth",
        "c,2016-03-04,M,2015-01-01,2014-01-01,other": "end_before_start",
        "d,1960-02-30,M,2015-01-01,,": "unreadable_date",
        "e,1960-03-04,M,2015-01-01,soon,": "unreadable_date",
        "f,,M,2015-01-01,,": "missing_value",
        "h,1960-03-04,M,2015-01-01,,death": "missing_value",
        "i,1654-03-04,M,2015-01-01,,": "implausible_age",
        "j,1900-03-04,M,1980-01-01,,": "implausible_duration",
    }
    db = project.contracts(list(rows))
    assert [found[:2] for found in project.findings()] == [(n, rule) for n, rule in enumerate(rows.values(), 2) if rule]
    assert db.rows("select line from cleaned_contracts") == [(2,)]


def test_a_row_that_differs_in_an_unmapped_column_is_no_duplicate(project):
    db = project.contracts(
        [",1960-03-04,M,2015-01-01,,,north", ",1960-03-04,M,2015-01-01,,,south"], header=HEADER + ",x"
    )
    assert project.findings() == []
    assert db.rows("select exposed_from = start_date from cleaned_contracts") == [(True,), (True,)]


def test_rows_that_share_a_weak_hash_are_no_duplicates(project):
    rows = ["A0000000,1970-03-10,M,2015-01-01,2019-01-15,other", "A0000001,1970-03-10,M,2015-01-01,2019-02-15,other"]
    assert project.contracts(rows).count("cleaned_contracts") == 2


@pytest.mark.parametrize(
    ("spells", "days", "deaths"),
    [
        (["2020-01-01,2020-01-10,other", "2020-01-06,2020-01-20,death"], 20, 1),
        (["2020-01-01,2020-01-10,other", "2020-01-11,2020-01-20,death"], 20, 1),
        (["2020-01-01,2020-01-10,other", "2020-01-12,2020-01-20,death"], 19, 1),
        (["2020-01-05,2020-01-06,other", "2020-01-01,2020-01-20,death", "2020-01-10,2020-01-11,other"], 20, 1),
        (["2020-01-01,,", "2020-01-05,2020-01-10,death"], 10, 1),
        (["2020-01-01,2020-01-20,death", "2020-01-05,2020-01-10,death"], 10, 1),
        (["2020-01-01,2020-01-10,other", "2020-01-10,2020-01-10,death"], 10, 1),
        (["2020-01-01,2020-01-10,death", "2020-03-01,,"], 10, 1),
    ],
)
def test_a_person_is_exposed_on_the_union_of_their_spells_until_their_first_death(project, spells, days, deaths):
    db = project.contracts([f"p,1960-06-01,M,{spell}" for spell in spells], "mortality_exposure", rest=MORTALITY)
    assert db.rows("select sum(days), sum(events) from mortality_exposure") == [(days, deaths)]


def test_every_row_that_a_death_changes_has_a_finding(project):
    spells = ["2020-01-01,,", "2020-01-05,2020-01-10,death", "2019-01-01,2020-02-01,death", "2020-03-01,,"]
    project.contracts([f"p,1960-06-01,M,{spell}" for spell in spells])
    assert project.findings() == [
        (2, "ended_by_death", "kept"),
        (2, "overlapping_spell", "kept"),
        (3, "overlapping_spell", "kept"),
        (4, "repeated_death", "kept"),
        (5, "starts_after_death", "excluded"),
    ]
    assert project.texts("select distinct end_date, end_reason from cleaned_contracts") == [("2020-01-10", "death")]


def test_a_shared_day_goes_to_the_segment_of_the_earlier_contract(project):
    rows = ["p,1960-06-01,M,2020-01-06,2020-01-20,death,B", "p,1960-06-01,M,2020-01-01,2020-01-10,other,A"]
    db = project.contracts(
        rows,
        "mortality_exposure",
        header=HEADER + ",plan",
        columns='plan = "plan"',
        rest=MORTALITY + '\nsegments = ["plan"]',
    )
    assert db.rows("select plan, days, events from mortality_exposure") == [("A", 10, 0), ("B", 10, 1)]


def test_a_spouse_under_the_same_number_outlives_the_other(project):
    db = project.contracts(["p,1960-06-01,M,2015-01-01,2020-01-10,death", "p,1962-02-01,F,2015-01-01,,"])
    assert db.rows("select end_reason from cleaned_contracts") == [("death",), ("open",)]
    assert not project.verdict("contract_conflicting_identity").passed


@pytest.mark.parametrize(("hindsight", "reason"), [(0, "open"), (2, "death")])
def test_a_death_counts_only_once_it_is_reported(project, hindsight, reason):
    project.write("contracts.csv", [HEADER + ",told", "p,1960-06-01,M,2015-01-01,2024-12-01,death,2025-02-28"])
    project.study(f"hindsight_months = {hindsight}\n" + contracts_study(columns='report_date = "told"'))
    assert project.build("cleaned_contracts").value("select end_reason from cleaned_contracts") == reason


def test_ends_from_a_death_column_a_term_and_an_open_code(project):
    rows = [
        "a,1960-06-01,M,2015-01-01,2020-12-31,other,2020-05-05,",
        "b,1960-06-01,M,2015-01-01,2019-12-31,lapse,2020-05-05,",
        "c,1960-06-01,M,2015-01-01,,,,2022-12-31",
        "d,1960-06-01,M,2015-01-01,2024-12-31,open,,",
        "e,1960-06-01,M,2015-01-01,31/12/9999,other,,",
    ]
    project.contracts(rows, header=HEADER + ",died,term", columns='death_date = "died"\nterm_date = "term"')
    assert project.texts("select end_date, end_reason from cleaned_contracts") == [
        ("2020-05-05", "death"),
        ("2019-12-31", "lapse"),
        ("2022-12-31", "other"),
        (None, "open"),
        (None, "open"),
    ]


def test_exclusions_take_the_file_s_spelling_or_the_code(project):
    rows = [GOOD + ",Test", "a,1960-03-04,Femme,2015-01-01,,,x", "b,1960-03-04,M,2015-01-01,,,x"]
    project.contracts(
        rows, header=HEADER + ",plan", columns='plan = "plan"', source='exclude = { plan = "TEST", sex = "F" }'
    )
    assert project.findings() == [(2, "excluded", "excluded"), (3, "excluded", "excluded")]


# 1600375123456 = 97 × 16498712612 + 92, so its key is 5. With Corsica's 2A as 19, 2620219123456 leaves 5: key 92.
NUMBERS = [
    "a,1960-03-04,M,2015-01-01,,,1 60 03 75 123 456 05",
    "b,1961-03-31,M,2015-01-01,,,262022A12345692",
    "c,1970-01-01,F,2015-01-01,,,160037512345699",
]


def test_a_row_that_contradicts_its_social_security_number_is_rejected(project):
    project.contracts(NUMBERS, header=HEADER + ",nir", columns='social_security_number = "nir"')
    assert project.findings() == [(3, "identity_mismatch", "rejected"), (4, "invalid_social_security", "kept")]


def test_on_request_it_is_repaired_from_the_number(project):
    project.contracts(
        NUMBERS,
        header=HEADER + ",nir",
        columns='social_security_number = "nir"',
        source="repair_from_social_security = true",
    )
    assert project.texts("select birth_date, sex from cleaned_contracts") == [
        ("1960-03-04", "M"),
        ("1962-02-28", "F"),
        ("1970-01-01", "F"),
    ]
    assert (3, "identity_repaired", "kept") in project.findings()


def by_contract(project, rows, target="mortality_exposure", columns=""):
    """Rows whose identifier is a contract's number."""
    project.write("contracts.csv", [HEADER + ",member" * bool(columns), *rows])
    project.study(contracts_study(MORTALITY, columns=columns).replace('person_id = "id"', 'contract_id = "id"'))
    return project.build(target)


def test_two_spouses_with_one_birth_date_are_two_lives(project):
    db = by_contract(project, ["c,1960-06-01,M,2015-01-01,2020-01-10,death", "c,1960-06-01,F,2015-01-01,,"])
    assert db.rows("select end_reason from cleaned_contracts") == [("death",), ("open",)]
    assert db.rows("select sum(days), sum(events) from mortality_exposure") == [(10 + 366, 1)]


def test_the_versions_of_one_holder_s_contract_are_one_life(project):
    db = by_contract(project, ["c,1960-06-01,M,2015-01-01,2020-01-10,death", "c,1960-06-01,U,2018-01-01,,"])
    assert db.rows("select sum(days), sum(events) from mortality_exposure") == [(10, 1)]


@pytest.mark.parametrize("columns", ["", 'person_id = "member"'])
def test_a_member_of_a_group_does_not_die_with_a_stranger_of_the_same_birth_date(project, columns):
    rows = [f"firm,19{60 + n % 3}-06-01,M,2015-01-{1 + n:02},{'2020-01-10,death' if n == 0 else ','}" for n in range(9)]
    db = by_contract(project, [f"{row},{n}" for n, row in enumerate(rows)] if columns else rows, columns=columns)
    assert db.rows("select sum(days), sum(events) from mortality_exposure") == [(10 + 8 * 366, 1)]
    assert project.findings() == []


def test_a_later_snapshot_replaces_a_member_s_own_row_and_not_the_spouse_s(project):
    project.write("c_2023.csv", [HEADER, "c,1960-06-01,M,2015-01-01,2020-01-10,death", "c,1962-06-01,F,2015-01-01,,"])
    project.write("c_2024.csv", [HEADER, "c,1962-06-01,F,2015-01-01,,"])
    study = contracts_study().replace('person_id = "id"', 'contract_id = "id"')
    project.study(study.replace("contracts.csv", "c_{year}.csv"))
    assert project.build("cleaned_contracts").rows("select sex, file from cleaned_contracts") == [
        ("M", "c_2023.csv"),
        ("F", "c_2024.csv"),
    ]
