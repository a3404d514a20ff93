import subprocess
import sys

import pytest

from orchestration.cli import main
from tests.project import contracts_study

STUDY = contracts_study("[mortality]\nwindow = [2016-01-01, 2024-12-31]")


@pytest.mark.parametrize(
    ("study", "quarter", "message"),
    [
        (STUDY + "\nage = [1, 2]", "2024Q4", 'Did you mean "ages"?'),
        (STUDY, "2010Q1", "no data for 2010Q1"),
        (STUDY, "2990Q1", "no data for 2990Q1"),
        (STUDY, "2024Q5", "not a quarter"),
    ],
    ids=["key", "early", "future", "quarter"],
)
def test_a_bad_study_or_quarter_gives_status_2_and_one_line(project, capsys, study, quarter, message):
    assert main(["run", str(project.write("study.toml", study)), "--quarter", quarter]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_bad_study_file_is_answered_without_the_heavy_libraries(project):
    project.write("study.toml", "[contract]")
    script = (
        "import sys; from orchestration.cli import main; print(main(sys.argv[1:]), "
        "{'dagster', 'great_expectations'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "run", project.path, "--quarter", "2024Q4"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == "2 set()\n"


@pytest.mark.parametrize(
    ("command", "variable", "message"),
    [
        ("worker", "BAREME_UNUSED", "Set BAREME_POSTGRES_URL and BAREME_REDIS_URL"),
        ("worker", "BAREME_REDIS_URL", "Set BAREME_POSTGRES_URL too"),
        ("ui", "BAREME_QUIET_SECONDS", "Give a whole number of seconds"),
        ("ui", "BAREME_NOTIFY", "is not a file"),
    ],
)
def test_a_bad_setting_stops_a_server_before_it_starts(project, capsys, monkeypatch, command, variable, message):
    project.study(STUDY)
    monkeypatch.setenv(variable, "wrong")
    assert main([command, str(project.folder)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("limit", ["plenty", "4", "100MB"])
def test_a_bad_memory_limit_is_refused(project, capsys, monkeypatch, limit):
    monkeypatch.setenv("BAREME_MEMORY_LIMIT", "")
    assert main(["run", str(project.write("study.toml", STUDY)), "--quarter=2024Q4", f"--memory-limit={limit}"]) == 2
    assert "a size such as 4GB" in capsys.readouterr().err
