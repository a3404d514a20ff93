"""Whatever happens to a run, the last published inventory is whole and the next run needs no cleaning up."""

import os
import shutil
import signal
import subprocess
import sys
from functools import partial

import pytest

from bareme import open_published
from bareme.core.dates import Quarter
from bareme.inventory.folders import Folders
from bareme.inventory.verification import figures
from tests.project import HEADER, sound_rows
from tests.system.injection import (
    as_on_windows,
    before_move,
    die,
    die_in_next_step,
    during,
    fill,
    limit_files,
    pause,
    while_loading,
)
from tests.system.portfolio import BAD_ROWS, QUARTERS, STUDY, contracts_in, extract, intact
from tests.system.processes import until


@pytest.fixture
def study(project):
    project.write("contracts.csv", extract())
    project.study(STUDY)
    return project


@pytest.fixture
def folders(study, processes):
    """The places of a quarter that is published with 300 contracts."""
    succeeds(processes.run(study))
    return Folders(study.out, "study", Quarter(2024, 4))


def succeeds(command):
    assert command.status == 0, command.output
    return command


def fails(command, *words):
    assert command.status == 1, command.output
    assert all(word in command.output for word in words), command.output
    return command


def launch_alone(processes, study, selection):
    """What the UI does for a selection of assets."""
    environment = {"BAREME_WORKSPACE": study.folder, "BAREME_OUT": study.out, "DAGSTER_HOME": study.out / ".dagster"}
    arguments = ["asset", "materialize", "-m", "orchestration.definitions", "--partition", "2024Q4", "--select"]
    return processes.command("dagster", *arguments, selection, environment={k: str(v) for k, v in environment.items()})


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (None, "contracts.csv: there is no such file"),
        ([HEADER.replace("birth", "birht"), *sound_rows(3)], 'no column "birth". Did you mean "birht"?'),
        ([HEADER, *sound_rows(5)[1:]], "no events"),
    ],
    ids=["file", "column", "events"],
)
def test_a_bad_extract_gives_status_2_and_one_message(project, processes, lines, message):
    project.study(STUDY)
    if lines:
        project.write("contracts.csv", lines)
    run = processes.run(project)
    assert run.status == 2
    _, reason, conclusion = (line for line in run.output.splitlines() if not line.startswith("  "))
    assert message in reason
    assert conclusion == "Nothing was published."


def test_a_kill_in_any_step_leaves_the_inventory_whole(study, folders, processes):
    first = intact(folders.usual)
    assert {"raw_contracts", "checks on cleaned_contracts", "death_reserves", "report"} <= first["seconds"].keys()
    shutil.rmtree(folders.work)
    struck = study.folder / "struck"
    struck.mkdir()
    for _ in first["seconds"]:  # each run reuses what the last one left, and gets one step further
        assert processes.run(study, fault=partial(die_in_next_step, first["seconds"], struck)).status == -signal.SIGKILL
        assert intact(folders.usual) == first
    succeeds(processes.run(study))
    assert intact(folders.usual)["build"] != first["build"]
    assert intact(folders.usual)["tables"] == first["tables"]
    assert intact(folders.history / "v1") == first


def test_what_a_killed_run_wrote_is_not_reused_for_the_former_extract(study, folders, processes):
    first = intact(folders.usual)
    for step in ("raw_contracts", "cleaned_contracts", "death_reserves"):
        study.write("contracts.csv", extract(301))
        assert processes.run(study, fault=partial(during, step, die)).status == -signal.SIGKILL
        study.write("contracts.csv", extract())
        succeeds(processes.run(study))
        assert intact(folders.usual)["tables"] == first["tables"]


@pytest.mark.parametrize(("move", "in_force", "history"), [(1, 300, [300]), (2, 301, [300, 301]), (3, 301, [300, 301])])
def test_a_kill_within_the_publication_loses_no_version(study, folders, processes, move, in_force, history):
    study.write("contracts.csv", extract(301))
    assert processes.run(study, fault=partial(before_move, move, die)).status == -signal.SIGKILL
    assert contracts_in(folders.published) == in_force
    study.write("contracts.csv", extract(302))
    succeeds(processes.run(study))
    assert contracts_in(folders.usual) == 302
    assert [contracts_in(version) for version in sorted(folders.history.iterdir())] == history
    assert sorted(path.name for path in folders.usual.parent.iterdir()) == ["2024Q4", "history"]


def test_a_publication_that_is_retried_after_its_kill_is_not_made_twice(study, processes):
    assert processes.run(study, fault=partial(during, "publication", die)).status == -signal.SIGKILL
    succeeds(launch_alone(processes, study, "study/publication"))
    assert [path.name for path in (study.out / "study").iterdir()] == ["2024Q4"]


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=96m", "tmpfs", disk], check=False).returncode:
        pytest.skip("only root can mount a disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_stops_the_run_with_one_message(study, small_disk, processes):
    study.out = small_disk / "out"
    succeeds(processes.run(study))
    first = intact(study.out / "study" / "2024Q4")
    filling = partial(fill, small_disk)
    for fault in (filling, *(partial(during, step, filling) for step in ("raw_contracts", "death_reserves", "report"))):
        run = processes.run(study, fault=fault, fresh=True)
        assert run.status in (1, 2), run.output
        assert "free space" in run.output
        assert "Traceback" not in run.output
        assert intact(study.out / "study" / "2024Q4") == first
        (small_disk / "ballast").unlink()
    succeeds(processes.run(study))
    assert intact(study.out / "study" / "2024Q4")["tables"] == first["tables"]


def test_a_quota_that_stops_the_publication_changes_nothing(study, folders, processes):
    study.write("contracts.csv", extract(301))
    fails(processes.run(study, fault=partial(during, "report", limit_files)), "free space")
    assert contracts_in(folders.usual) == 300
    succeeds(processes.run(study))
    assert contracts_in(folders.usual) == 301


def test_a_blocked_gate_holds_for_assets_launched_alone_until_the_extract_is_mended(study, folders, processes):
    study.write("contracts.csv", extract(more=BAD_ROWS))
    fails(processes.run(study), "contract_dates", "end_before_start 30. First: contracts.csv, lines 302")
    assert [path.name for path in folders.blocked.iterdir()] == ["contract_dates.csv"]
    fails(launch_alone(processes, study, "study/mortality_exposure"), "the gate contract_dates has failed")
    fails(launch_alone(processes, study, "study/publication"), "is out of date")
    assert contracts_in(folders.usual) == 300
    study.write("contracts.csv", extract(301))
    succeeds(processes.run(study))
    assert contracts_in(folders.usual) == 301
    assert not list(folders.blocked.iterdir())


def test_running_again_from_the_smoothing_does_not_read_the_files(study, folders, processes):
    first, path = intact(folders.usual), study.folder / "contracts.csv"
    status = path.stat()
    path.write_bytes(b"?" * status.st_size)  # a run that read it would fail
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    study.study(STUDY.replace("ages =", "smoothing = 'smr'\nages ="))
    fails(
        launch_alone(processes, study, "study/death_reserves"),
        "`mortality.smoothing` changed",
    )
    succeeds(launch_alone(processes, study, "study/mortality_smoothed_rates*"))
    second = intact(folders.usual)
    assert second["inputs"] == first["inputs"]
    assert second["tables"]["death_reserves"] != first["tables"]["death_reserves"]


@pytest.mark.parametrize(
    ("step", "file", "message"),
    [
        ("raw_contracts", "contracts.csv", "contracts.csv changed after it was read"),
        ("report", "contracts.csv", "contracts.csv changed after it was read"),
        ("death_reserves", "contracts_2.csv", "contracts_2.csv arrived after the files were read"),
    ],
)
def test_an_extract_that_changes_or_arrives_during_a_run_is_noticed(study, processes, step, file, message):
    study.study(STUDY.replace("contracts.csv", "contracts*.csv"))
    run = processes.run(study, fault=partial(during, step, pause)).paused()
    study.write(file, extract(301))
    fails(run.resume(), message)
    assert not (study.out / "study" / "2024Q4").exists()


def test_two_runs_of_one_quarter_wait_for_each_other(study, processes):
    first = processes.run(study, fault=partial(during, "cleaned_contracts", pause)).paused()
    second = processes.run(study)
    until(lambda: "Waiting for another run of study 2024Q4" in second.output, "the second run to wait")
    assert "raw_contracts" not in second.output
    succeeds(first.resume())
    succeeds(second)
    versions = [study.out / "study" / path for path in ("history/2024Q4/v1", "2024Q4")]
    assert "The figures are the same" in succeeds(processes.command("bareme", "verify", *versions)).output


def test_four_quarters_at_once_equal_four_serial_runs(study, processes):
    for run in [processes.run(study, quarter) for quarter in QUARTERS]:
        succeeds(run)
    for quarter in QUARTERS:
        succeeds(processes.run(study, quarter, out=study.folder / "serial"))
    at_once, serial = (
        [figures(intact(out / "study" / quarter)) for quarter in QUARTERS]
        for out in (study.out, study.folder / "serial")
    )
    assert at_once == serial
    assert len({tables["death_reserves"]["digest"] for tables in serial}) == 4


def test_a_quarter_waits_for_an_earlier_one_that_has_only_just_been_launched(study, processes):
    earlier = processes.run(study, "2024Q3", fault=partial(while_loading, pause)).paused()
    later = processes.run(study)
    until(lambda: "death_sensitivities" in later.output, "the later quarter's reserves")
    succeeds(earlier.resume())
    assert "Warning, publication" not in earlier.output
    succeeds(later)
    assert intact(study.out / "study" / "2024Q4")["tables"]["previous_inventory"]["rows"] == 1
    assert "2024Q4 is already published" in succeeds(processes.run(study, "2024Q3")).output


@pytest.mark.parametrize("system", ["posix", "windows"])
def test_an_analyst_with_the_database_open_blocks_nothing(study, folders, processes, system):
    script = """import duckdb, sys
db = duckdb.connect(sys.argv[1], read_only=True)
while sys.stdin.readline():
    print(db.sql("select count(*) from raw_contracts").fetchall()[0][0], flush=True)"""
    command = [sys.executable, "-c", script, folders.usual / "inventory.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:

        def analyst_counts():
            print(file=analyst.stdin, flush=True)
            return int(analyst.stdout.readline())

        assert analyst_counts() == 300
        study.write("contracts.csv", extract(301))
        run = succeeds(processes.run(study, fault=partial(as_on_windows, analyst.pid) if system == "windows" else None))
        assert f"Report: {folders.published / 'report.html'}" in run.output
        assert ("the new version is in 2024Q4.v2" in run.output) == (system == "windows")
        assert analyst_counts() == 300
        with open_published(study.out / "study") as db:
            assert db.sql("select count(*) from raw_contracts").fetchall() == [(301,)]
    succeeds(launch_alone(processes, study, "study/publication"))
    assert [contracts_in(folder) for folder in (folders.history / "v1", *folders.versions)] == [300, 301]
    assert folders.published == folders.usual
