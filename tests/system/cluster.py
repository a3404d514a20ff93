"""Runs spread over two workers, with PostgreSQL and Redis on loopback."""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import psutil
import pytest
from filelock import FileLock

from bareme.inventory.verification import figures
from tests.system.portfolio import BAD_ROWS, QUARTERS, STUDY, extract, intact
from tests.system.processes import BIN, Processes, family, free_port, kill, listens, until
from tests.system.server import Server


def program(name):
    """Debian keeps PostgreSQL's server off the path."""
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=None)
    assert found, f"{name} is missing: apt-get install postgresql redis-server"
    return found


def start_postgres(processes):
    data, port = processes.enter_context(tempfile.TemporaryDirectory()), free_port()
    account = {"cwd": data} | ({"user": "postgres"} if os.geteuid() == 0 else {})  # it refuses to run as root
    if "user" in account:
        shutil.chown(data, "postgres")
    subprocess.run(
        [program("initdb"), "-D", data, "-U", "bareme", "-A", "trust", "-E", "UTF8", "-N"], check=True, **account
    )
    processes.server(program("postgres"), "-D", data, "-h", "127.0.0.1", "-p", port, "-k", data, "-F", **account)
    ready = [program("pg_isready"), "-q", "-h", "127.0.0.1", "-p", str(port)]
    until(lambda: subprocess.run(ready, check=False).returncode == 0, "PostgreSQL")
    return f"postgresql://bareme@127.0.0.1:{port}/postgres"


def start_redis(processes):
    port = free_port()
    processes.server(program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", "", cwd=processes.logs)
    until(lambda: listens(port), "Redis")
    return f"redis://127.0.0.1:{port}/0"


@pytest.fixture(scope="module")
def cluster(shared_project, tmp_path_factory):
    shared_project.write("contracts.csv", extract())
    shared_project.study(STUDY)
    shared_project.write("faulty.csv", extract(more=BAD_ROWS))
    shared_project.write("faulty.toml", STUDY.replace("contracts.csv", "faulty.csv"))
    folder, out = shared_project.folder, shared_project.out
    with Processes(tmp_path_factory.mktemp("logs")) as processes:
        servers = {"BAREME_POSTGRES_URL": start_postgres(processes), "BAREME_REDIS_URL": start_redis(processes)}
        workers = [processes.server(BIN / "bareme", "worker", folder, "--out", out, environment=servers) for _ in "ab"]
        yield Server(processes, folder, out, **servers), workers


def working_on(workers, quarter):
    """The workers that have a quarter's working file open."""

    def files(worker):
        try:
            return [file.path for member in family(worker.pid) for file in member.open_files()]
        except psutil.NoSuchProcess:
            return []

    return [worker for worker in workers if any(path.endswith(f"{quarter}/working.duckdb") for path in files(worker))]


def held_back(out, quarter):
    """While a quarter seems to be running, later ones wait between their reserves and their analysis of change."""
    return FileLock(out / ".work" / "study" / quarter / "lock")


def finished(server, first, count):
    """The statuses of some runs, once they have all ended."""

    def ended():
        statuses = server.statuses()[first:]
        return len(statuses) >= count and set(statuses) <= {"SUCCESS", "FAILURE"} and statuses

    return until(ended, f"{count} runs to end")


def test_a_backfill_on_two_workers_equals_the_local_result(cluster, shared_project, processes):
    server, workers = cluster
    first = len(server.runs())
    with held_back(shared_project.out, "2023Q4"):
        server.backfill("study__inventory", QUARTERS)
        busy = [until(partial(working_on, workers, quarter), quarter)[0] for quarter in QUARTERS[:2]]
    assert set(busy) == set(workers)
    assert finished(server, first, 4) == ["SUCCESS"] * 4
    assert not list(shared_project.out.rglob("*.db")), "the records are in PostgreSQL"
    local = shared_project.folder / "local"
    for quarter in QUARTERS:
        assert processes.run(shared_project, quarter, out=local).status == 0
        spread, alone = (figures(intact(out / "study" / quarter)) for out in (shared_project.out, local))
        assert spread == alone
    assert spread["death_change"]["rows"] > 0


def test_a_blocked_run_is_not_retried(cluster):
    server, _ = cluster
    first = len(server.runs())
    server.backfill("faulty__inventory", ["2024Q4"])
    assert finished(server, first, 1) == ["FAILURE"]
    assert until(lambda: server.runs()[first].get("dagster/will_retry"), "the decision") == "false"


def test_a_killed_worker_s_quarter_is_retried_and_published_once(cluster, shared_project):
    server, workers = cluster
    first, out = len(server.runs()), shared_project.out
    with held_back(out, "2022Q3"):
        server.backfill("study__inventory", ["2022Q4"])
        (victim,) = until(lambda: working_on(workers, "2022Q4"), "a worker")
        query = "query($id: ID!) {runOrError(runId: $id) {... on Run {stepStats {stepKey}}}}"
        run = server.runs()[first]["id"]
        until(lambda: "study__previous_inventory" in str(server.ask(query, id=run)), "the middle of the run")
        kill(family(victim.pid))
    assert finished(server, first, 2) == ["FAILURE", "SUCCESS"]
    assert server.runs()[-1]["dagster/parent_run_id"] == run
    assert intact(out / "study" / "2022Q4")["tables"]["death_reserves"]["rows"] > 0
    assert not (out / "study" / "history" / "2022Q4").exists()
    until(lambda: "study 2022Q4 failed" in (out / "alerts.log").read_text("utf-8"), "the alert")
