"""Real processes for tests, which are all ended with the test."""

import multiprocessing
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

# A fork of a process that has made the imports starts in no time, and can be killed like any other.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    ["orchestration.running", "great_expectations", "matplotlib.figure", "dagster._cli", "alembic", "rich", "structlog"]
)
BIN = Path(sys.executable).parent
PATIENCE = 240  # seconds after which a wait is taken for a hang


def until(condition, what):
    """The first true value of a condition."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.2)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def family(pid):
    with suppress(psutil.NoSuchProcess):
        return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return []


def kill(members):
    for member in members:
        with suppress(psutil.NoSuchProcess):
            member.kill()


def alive(member):
    with suppress(psutil.NoSuchProcess):
        return member.is_running() and member.status() != psutil.STATUS_ZOMBIE
    return False


class Command:
    """One of the two command lines, in a process of its own. `fault` is called there first."""

    def __init__(self, log, program, arguments, fault, environment):
        self.log = log
        log.touch()
        self.process = _FORKS.Process(target=_child, args=(log, program, list(map(str, arguments)), fault, environment))
        self.process.start()

    @property
    def output(self):
        return self.log.read_text("utf-8")

    @property
    def status(self):
        until(lambda: not self.process.is_alive(), "the end of a command")
        return self.process.exitcode

    def paused(self):
        until(lambda: psutil.Process(self.process.pid).status() == psutil.STATUS_STOPPED, "a pause")
        return self

    def resume(self):
        psutil.Process(self.process.pid).resume()
        return self


def _child(log, program, arguments, fault, environment):
    os.environ.update(environment)
    with log.open("ab") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    if fault:
        fault()
    if program == "bareme":
        from orchestration.cli import main

        sys.exit(main(arguments))
    from dagster._cli import cli

    cli(arguments, obj={})


class Processes(ExitStack):
    def __init__(self, logs):
        super().__init__()
        self.logs = logs

    def _log(self, name):
        return self.logs / f"{len(list(self.logs.iterdir()))}-{name}.log"

    def command(self, program, *arguments, fault=None, environment=None):
        started = Command(self._log(program), program, arguments, fault, environment or {})
        self.callback(kill, family(started.process.pid))
        return started

    def run(self, project, quarter="2024Q4", *, out=None, fault=None, fresh=False):
        options = ["--quarter", quarter, "--out", out or project.out, *(["--fresh"] if fresh else [])]
        return self.command("bareme", "run", project.path, *options, fault=fault)

    def server(self, *command, environment=None, **options):
        """Start a program that runs until it is stopped. Its log is shown if the test fails."""
        log = self._log(Path(command[0]).name)
        with log.open("wb") as file:
            server = subprocess.Popen(
                list(map(str, command)), stdout=file, stderr=file, env=os.environ | (environment or {}), **options
            )
        self.callback(lambda: print(f"--- {log}\n{log.read_text('utf-8')[-3000:]}"))
        self.callback(stop, server)
        return server


def stop(server):
    """Ask a server to end. Gives the processes that it left behind, which are then killed."""
    members = family(server.pid) if server.poll() is None else []
    server.terminate()
    deadline = time.monotonic() + 60
    while any(map(alive, members)) and time.monotonic() < deadline:
        time.sleep(0.2)
    left = list(filter(alive, members))
    kill(left)
    server.wait()
    return left
