import json
import os
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

from orchestration.cli import main
from tests.project import HEADER, contracts_study, sound_rows

STUDY = contracts_study("[mortality]\nwindow = [2016-01-01, 2024-12-31]")


def run(project, capsys, quarter="2024Q4"):
    status = main(["run", str(project.path), "--quarter", quarter, "--out", str(project.out)])
    printed = capsys.readouterr()
    assert "Traceback" not in printed.out + printed.err
    return status, printed.err


def test_a_blocked_gate_gives_status_1_and_publishes_nothing(project, capfd):
    project.write("contracts.csv", [HEADER, *sound_rows(50), "x,1960-01-01,M,2015-01-01,2014-01-01,other"])
    project.study(STUDY)
    status, message = run(project, capfd)
    assert status == 1
    assert "contract_dates" in message
    assert "end_before_start 1. First: contracts.csv, line 52" in message
    assert [path.name for path in (project.out / "study").rglob("*.*")] == ["contract_dates.csv"]


@pytest.mark.parametrize(
    ("lines", "study", "quarter", "message"),
    [
        (None, STUDY, "2024Q4", "contracts.csv: there is no such file"),
        (
            [HEADER.replace("birth", "birht"), *sound_rows(3)],
            STUDY,
            "2024Q4",
            'no column "birth". Did you mean "birht"?',
        ),
        (None, STUDY + "\nage = [1, 2]", "2024Q4", 'Did you mean "ages"?'),
        (None, STUDY, "2010Q1", "no data for 2010Q1"),
        (None, STUDY, "2990Q1", "no data for 2990Q1"),
        (None, STUDY, "2024Q5", "not a quarter"),
        ([HEADER, *sound_rows(5)[1:]], STUDY, "2024Q4", "no events"),
    ],
    ids=["file", "column", "key", "early", "future", "quarter", "events"],
)
def test_bad_input_gives_status_2_and_one_message(project, capfd, lines, study, quarter, message):
    project.write("study.toml", study)
    if lines:
        project.write("contracts.csv", lines)
    status, printed = run(project, capfd, quarter)
    assert status == 2
    assert message in printed
    assert len(printed.splitlines()) <= 2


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


def ask(port, query):
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/graphql", json.dumps({"query": query}).encode(), {"Content-Type": "application/json"}
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as answer:
        return json.load(answer)["data"]


def test_the_demo_publishes_and_the_ui_shows_its_run(tmp_path, capsys):
    assert main(["demo", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "Death reserves, experience basis" in printed
    assert "Warning" not in printed
    reports = [Path(line.removeprefix("Report: ")) for line in printed.splitlines() if line.startswith("Report: ")]
    assert reports
    assert all("Synthetic data" in report.read_text("utf-8") for report in reports)

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [Path(sys.executable).with_name("bareme"), "ui", tmp_path, "--port", str(port)]
    with subprocess.Popen(command, env=os.environ) as server:
        try:
            for _ in range(240):
                try:
                    found = ask(
                        port, "{ assetNodes { assetKey { path } } runsOrError { ... on Runs { results { status } } } }"
                    )
                    if found["assetNodes"]:
                        break
                except OSError:
                    assert server.poll() is None
                time.sleep(0.5)
        finally:
            server.terminate()
    with pytest.raises(OSError, match="refused"):  # it took its child processes with it
        ask(port, "{ version }")
    assert {"assetKey": {"path": ["synthetic_mortality", "death_reserves"]}} in found["assetNodes"]
    assert found["runsOrError"]["results"] == [{"status": "SUCCESS"}] * len(reports)
