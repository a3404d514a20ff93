"""Faults, set off inside a process at a chosen moment. Each is made with `partial`, so that it can be sent there."""

import itertools
import os
import resource
import signal
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil

from bareme.inventory.ledger import Ledger


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def pause():
    os.kill(os.getpid(), signal.SIGSTOP)


def fill(disk):
    with suppress(OSError), (disk / "ballast").open("wb", buffering=0) as ballast:
        while True:
            ballast.write(bytes(1 << 16))


def limit_files():
    """No file may be written beyond its first 32 kB."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 15, 1 << 15))


def during(step, action):
    """Act when a step has written its tables, but is not recorded as done."""
    record = Ledger.record

    def interrupted(ledger, name, *arguments):
        if name == step:
            action()
        record(ledger, name, *arguments)

    Ledger.record = interrupted


def die_in_next_step(steps, struck):
    """Die in the first of some steps that has no file yet in the folder `struck`, and leave it one."""

    def strike(step):
        (struck / step).touch()
        die()

    for step in steps:
        if not (struck / step).exists():
            during(step, partial(strike, step))


def while_loading(action):
    """Act before the run has met Dagster."""
    from orchestration import running

    run = running.run_inventory

    def interrupted(*arguments, **options):
        action()
        run(*arguments, **options)

    running.run_inventory = interrupted


def before_move(number, action):
    """Act before the publication moves a folder for the nth time."""
    rename, moves = Path.rename, itertools.count(1)

    def interrupted(path, target):
        if next(moves) == number:
            action()
        return rename(path, target)

    Path.rename = interrupted


def as_on_windows(analyst):
    """Refuse to move, replace or delete a file that the analyst's process has open, or a folder above it."""

    def guarded(operation):
        def guard(*paths, **options):
            held = [Path(file.path) for file in psutil.Process(analyst).open_files()]
            if any(file.is_relative_to(path) for file in held for path in paths):
                raise PermissionError(13, "Access is denied", str(paths[0]))
            return operation(*paths, **options)

        return guard

    os.rename, os.replace, os.unlink = map(guarded, (os.rename, os.replace, os.unlink))
