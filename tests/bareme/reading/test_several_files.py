import pytest

from bareme import InputError
from tests.bareme.reading.test_formats import xlsx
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
