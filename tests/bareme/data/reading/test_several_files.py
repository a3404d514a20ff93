from datetime import date

import pytest

from bareme import InputError
from bareme.core.dates import add_months, missing_snapshots
from tests.bareme.data.reading.test_formats import xlsx
from tests.project import HEADER, contracts_study

OPEN, ENDED = "12345,1960-01-01,M,2015-01-01,,", "12345,1960-01-01,M,2015-01-01,2023-05-05,lapse"


def build(project, pattern, source="", rest="", quarter="2024Q4"):
    project.study(contracts_study(rest, source).replace('"contracts.csv"', pattern))
    project.build("cleaned_contracts", quarter=quarter)
    return project.texts("select file, person_id, end_date from cleaned_contracts")


def test_paths_take_the_quarter_wildcards_and_windows_habits(project):
    project.write("in [2]/2024Q4/part10.csv", [HEADER, ENDED])
    project.write("in [2]/2024Q4/part9.csv", [HEADER, OPEN])
    assert build(project, r"'in [2]\{quarter}\*.csv'") == [("in [2]/2024Q4/part10.csv", "12345", "2023-05-05")]
    assert not project.verdict("contract_precedence").passed
    with pytest.raises(InputError, match="no such file for 2024Q3"):
        build(project, "'in [2]/{quarter}/*.csv'", quarter="2024Q3")


@pytest.mark.parametrize(
    ("precedence", "winner"),
    [("last", ("old.xlsx", "12345", None)), ("first", ("contracts.csv", "12345", "2023-05-05"))],
)
def test_a_workbook_with_its_own_columns_joins_a_csv_file_on_the_identifier(project, precedence, winner):
    project.write("contracts.csv", [HEADER, ENDED])
    project.write(
        "old.xlsx", xlsx({"a": [["Matricule", *HEADER.split(",")[1:]], [12345, "1960-01-01", "M", "2015-01-01"]]})
    )
    rest = '[[contracts.files]]\nfile = "old.xlsx"\ncolumns = { person_id = "Matricule" }'
    assert build(project, '"contracts.csv"', f'precedence = "{precedence}"', rest) == [winner]
    assert project.findings() == [(2, "superseded", "merged")]


def test_snapshots_collapse_to_the_latest_view_that_the_inventory_knows(project):
    other = "7,1970-01-01,F,2015-01-01,,"
    for year, rows in {2022: [OPEN, other], 2023: [ENDED], 2025: [ENDED.replace("05-05", "06-06")]}.items():
        project.write(f"c{year}.csv", [HEADER, *rows])
    assert build(project, '"c{year}.csv"', quarter="2023Q4") == [
        ("c2022.csv", "7", "2022-12-31"),
        ("c2023.csv", "12345", "2023-05-05"),
    ]
    assert [rule for _, rule, _ in project.findings()] == ["superseded", "absent_from_snapshot"]
    assert project.verdict("contract_duplicates").passed


def snapshots(project, views, pattern='"c{year}.csv"', header=HEADER, columns="", rest=""):
    for year, rows in views.items():
        project.write(f"c{year}.csv", [header, *rows])
    project.study(contracts_study(rest, columns=columns).replace('"contracts.csv"', pattern))
    project.build("cleaned_contracts")
    return project.texts("select person_id, end_date, end_reason from cleaned_contracts")


def test_identifiers_get_their_zeros_back(project):
    views = {2023: ["00" + OPEN, "007,1980-01-01,F,2016-01-01,,"], 2024: [OPEN, "7,1970-01-01,F,2024-01-01,,"]}
    assert snapshots(project, views) == [("007", "2023-12-31", "other"), ("0012345", None, "open"), ("7", None, "open")]
    assert project.verdict("contract_renumbered").passed


def test_identifiers_that_change_otherwise_draw_a_warning(project):
    snapshots(project, {2023: [OPEN], 2024: ["C" + OPEN]})
    assert "c2024.csv, line 2" in project.verdict("contract_renumbered").message


def test_a_gap_in_the_series_is_named(project):
    snapshots(project, {2021: [OPEN], 2023: [OPEN], 2024: [OPEN]})
    assert "no snapshot of 2022-12-31" in project.verdict("contract_snapshot_gaps").message
    snapshots(project, {2022: [OPEN]})
    assert project.verdict("contract_snapshot_gaps").passed


@pytest.mark.parametrize(
    ("months", "missing"),
    [
        ([3, 6, 12, 15], [9]),
        ([3, 9, 12, 15], [6]),
        ([12, 24, 27, 30, 33], []),
        ([12, 24, 27, 30, 36], [33]),
    ],
)
def test_the_step_of_a_series_is_its_usual_one(months, missing):
    def days(numbers):
        return [add_months(date(2019, 12, 31), number) for number in numbers]

    assert missing_snapshots(days(months)) == days(missing)


@pytest.mark.parametrize(("last_seen", "reason"), [(2022, "death"), (2023, "other")])
def test_an_older_view_does_not_undo_a_later_death_and_a_later_one_says_so(project, last_seen, reason):
    project.write("deaths.csv", [HEADER, ENDED.replace("lapse", "death")])
    views = {year: [OPEN if year <= last_seen else "7,1970-01-01,F,2015-01-01,,"] for year in (2022, 2023, 2024)}
    assert snapshots(project, views, '["deaths.csv", "c{year}.csv"]')[0][2] == reason
    assert project.verdict("contract_death_undone").passed == (reason == "death")


def test_a_segment_that_changes_draws_a_warning_whose_cure_cures(project):
    study = {"header": HEADER + ",job", "columns": 'job = "job"', "rest": '[lapse]\nsegments = ["job"]'}
    snapshots(project, {2023: [OPEN + ",active"], 2024: [OPEN + ",retired"]}, **study)
    assert "job on 1 contract" in project.verdict("contract_changing_segments").message
    cured = snapshots(project, {2024: [OPEN.replace("2015", "2024") + ",retired"]}, **study)
    assert cured == [("12345", "2023-12-31", "other"), ("12345", None, "open")]
    assert project.verdict("contract_changing_segments").passed
