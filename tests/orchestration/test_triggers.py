"""When the sensor and the schedule launch a quarter, and when they must not."""

import json
import os
import time
from datetime import date, datetime
from zoneinfo import ZoneInfo

import dagster as dg
import pytest
from filelock import FileLock

from bareme import InputError
from bareme.core.dates import Quarter
from bareme.inventory.arrival import arrival, due_quarter
from bareme.inventory.folders import Folders
from orchestration import triggers
from orchestration.alerts import alert
from orchestration.workspace import workspace_definitions
from tests.project import contracts_study

DUE = Quarter.of(date.today()) + -1
STUDY = contracts_study("[mortality]\nwindow = [2016-01-01, 2024-12-31]\nreference = 'table_{quarter}.csv'")


def written(project, name, day):
    moment = datetime.fromisoformat(f"{day}T12:00").timestamp()
    os.utime(project.write(name, "rows"), (moment, moment))


def published(project, quarter, day="2024-10-20", folder=None):
    manifest = {"format_version": 1, "created": f"{day}T12:00:00+00:00"}
    project.write(f"out/study/{folder or quarter}/manifest.json", json.dumps(manifest))


@pytest.fixture
def tick(project, monkeypatch):
    """Evaluate the sensor some seconds after the last time. Gives its run keys, or why there is none."""
    project.study(STUDY.replace("contracts.csv", "contracts_{quarter}_*.csv"))
    definitions, state = workspace_definitions(project.folder, project.out), {"cursor": None, "now": time.time()}
    monkeypatch.setattr(triggers, "time", type("Clock", (), {"time": staticmethod(lambda: state["now"])}))

    def evaluate(later=0):
        state["now"] += later
        context = dg.build_sensor_context(evaluate.instance, state["cursor"], definitions=definitions)
        result = definitions.resolve_sensor_def("study__arrivals").evaluate_tick(context)
        state["cursor"] = result.cursor
        return result.skip_message or [(request.partition_key, request.run_key) for request in result.run_requests]

    with dg.DagsterInstance.ephemeral() as evaluate.instance:
        yield evaluate


def test_the_sensor_waits_until_every_file_is_there_and_still(project, tick):
    project.write(f"contracts_{DUE}_1.csv", "rows")
    assert f"table_{DUE}.csv: there is no such file" in tick()
    project.write(f"table_{DUE}.csv", "")
    assert "is empty" in tick(1000)
    project.write(f"table_{DUE}.csv", "rates")
    assert "must not change" in tick(1000)
    project.write(f"contracts_{DUE}_2.csv", "rows")
    assert "must not change" in tick(299)
    project.write(f"contracts_{DUE}_2.csv", "more rows")
    assert "must not change" in tick(299)
    assert "must not change" in tick(299)
    ((quarter, key),) = tick(2)
    assert quarter == str(DUE)
    assert tick(30) == [(quarter, key)], "Dagster launches a key once"
    project.write(f"contracts_{DUE}_2.csv", "mended rows")
    tick()
    assert tick(301)[0][1] != key


def test_the_sensor_leaves_a_quarter_that_is_running_queued_or_published(project, tick):
    with FileLock(Folders(project.out, "study", DUE).lock):
        assert "under way" in tick()
    published(project, DUE)
    assert "is published" in tick()
    tags = {"dagster/partition": str(DUE)}
    tick.instance.add_run(dg.DagsterRun("study__inventory", tags=tags, status=dg.DagsterRunStatus.STARTING))
    assert "under way" in tick()


def test_the_sensor_moves_a_version_that_an_open_file_held_aside(project, tick):
    published(project, "2020Q1")
    published(project, "2020Q1", folder="2020Q1.v2")
    tick()
    found = sorted(path.parent.relative_to(project.out / "study").as_posix() for path in project.out.rglob("*.json"))
    assert found == ["2020Q1", "history/2020Q1/v1"]


@pytest.mark.parametrize(
    ("pattern", "files", "previous", "outcome"),
    [
        ("c.csv", {"c.csv": "2025-01-05"}, "2024-10-20", None),
        ("c.csv", {"c.csv": "2024-12-30"}, "2024-10-20", "refused: c.csv was last written before 2024-12-31"),
        ("c.csv", {"c.csv": "2025-01-05"}, None, "2024Q3 is not published"),
        ("c.csv", {"c.csv": "2025-01-05"}, "2025-01-06", "c.csv has not been renewed"),
        ("a.csv', 'b.csv", {"a.csv": "2025-01-05", "b.csv": "2024-10-05"}, "2024-10-20", "b.csv has not been renewed"),
        ("old.csv', '{quarter}.csv", {"old.csv": "2020-01-01", "2024Q4.csv": "2025-01-05"}, None, None),
        ("c{date}.csv", {"c20240930.csv": "2025-01-05"}, None, "refused: The last snapshot is dated 2024-09-30"),
        ("c{date}.csv", {"c20240930.csv": "2024-10-05", "c20241231.csv": "2025-01-05"}, None, None),
        ("c{year}.csv", {"c2024.csv": "2024-10-05"}, None, "refused: c2024.csv was last written before"),
    ],
)
def test_last_quarter_s_extract_is_not_taken_for_this_one_s(project, pattern, files, previous, outcome):
    study = project.study(contracts_study("[mortality]").replace('"contracts.csv"', f"['{pattern}']"))
    for name, day in files.items():
        written(project, name, day)
    if previous:
        published(project, "2024Q3", previous)
    try:
        found = arrival(study, Folders(project.out, "study", Quarter(2024, 4))).doubt
    except InputError as error:
        found = f"refused: {error}"
    assert found is None if outcome is None else outcome in found


@pytest.mark.parametrize(
    ("months", "today", "quarter"),
    [
        (0, "2024-12-31", "2024Q3"),
        (0, "2025-01-01", "2024Q4"),
        (2, "2025-02-28", "2024Q3"),
        (2, "2025-03-01", "2024Q4"),
    ],
)
def test_a_quarter_is_due_once_its_hindsight_is_over(project, months, today, quarter):
    study = project.study(f"hindsight_months = {months}\n{STUDY}")
    assert str(due_quarter(study, date.fromisoformat(today))) == quarter


def test_the_schedule_launches_what_is_not_published_and_tells_what_is_late(project):
    project.study(STUDY)
    definitions = workspace_definitions(project.folder, project.out)
    schedule = definitions.resolve_schedule_def("study__quarterly")
    assert schedule.cron_schedule == "0 6 20 1,4,7,10 *"

    def launched(month):
        moment = datetime(2024, month, 20, 6, tzinfo=ZoneInfo("Europe/Paris"))
        context = dg.build_schedule_context(instance, moment, repository_def=definitions.get_repository_def())
        return [request.partition_key for request in schedule.evaluate_tick(context).run_requests]

    with dg.instance_for_test() as instance:
        for quarter in ("2023Q4", "2024Q1", "2024Q2", "2024Q3"):
            written(project, f"table_{quarter}.csv", "2024-01-01")
        written(project, "contracts.csv", "2024-07-05")
        published(project, "2024Q1")
        assert [launched(month) for month in (1, 4, 7, 10)] == [["2023Q4"], [], ["2024Q2"], []]
        project.write("contracts.csv", "half of the ro")
        assert launched(10) == []
    alerts = (project.out / "alerts.log").read_text("utf-8")
    assert alerts.count("is late") == alerts.count("study 2024Q3 is late") == 2
    assert "contracts.csv was last written before 2024-09-30" in alerts
    assert "still being written" in alerts


def test_a_schedule_that_has_run_out_of_quarters_says_so(project):
    project.study(STUDY)
    definitions = workspace_definitions(project.folder, project.out)
    year = date.today().year + 2
    moment = datetime(year, 4, 20, 6, tzinfo=ZoneInfo("Europe/Paris"))
    repository = definitions.get_repository_def()
    with (
        dg.instance_for_test() as instance,
        dg.build_schedule_context(instance, moment, repository_def=repository) as at,
    ):
        assert not definitions.resolve_schedule_def("study__quarterly").evaluate_tick(at).run_requests
    assert f"study {year}Q1 was not launched" in (project.out / "alerts.log").read_text("utf-8")


def test_an_alert_is_logged_even_if_the_user_s_code_is_wrong(project, monkeypatch):
    monkeypatch.setenv("BAREME_NOTIFY", str(project.write("notify.py", "def notifier(): ...")))
    with pytest.raises(InputError, match=r"must define notify\(subject, message\)"):
        alert(project.out, "subject", "message")
    assert "subject\nmessage" in (project.out / "alerts.log").read_text("utf-8")
