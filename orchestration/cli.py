"""The `bareme` command: its arguments, its help and its exit status. What each command does is in commands.py."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from bareme import BaremeError, __version__
from bareme.core import memory
from bareme.inventory.folders import DEFAULT_OUT
from orchestration import commands

_STATUSES = "Exit status: 0 published, 1 blocked by a gate or failed, 2 bad study file, input file or arguments."


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    _escape_unwritable_characters()
    _collect_garbage_rarely()
    options = _parser().parse_args(arguments)
    try:
        if options.memory_limit:
            os.environ[memory.VARIABLE] = options.memory_limit  # so that the runs launched from the UI inherit it
        memory.duckdb_limits()  # refuses a limit that cannot be read, before any work starts
        options.command(options)
    except BaremeError as error:
        print(error, file=sys.stderr)
        return error.status
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    return 0


def _escape_unwritable_characters() -> None:
    """A Windows pipe cannot write a character such as λ. Its code is written instead, and the command goes on."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _collect_garbage_rarely() -> None:
    """The libraries create millions of objects that last until the end. Looking for unused ones would waste seconds."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # skips the last collection, at exit


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bareme", description="Experience tables and reserves, from raw extracts to the report.", epilog=_STATUSES
    )
    parser.add_argument("--version", action="version", version=f"bareme {__version__}")
    parser.set_defaults(memory_limit=None)  # for the commands that have no such option
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    out_help = f"where inventories are published (default: {DEFAULT_OUT}, beside the study files)"
    memory_help = f"what DuckDB may hold in a run before it spills to disk (default: {memory.DEFAULT})"

    demo = subparsers.add_parser("demo", help="write a synthetic workspace and run it")
    demo.add_argument("folder", nargs="?", type=Path, default=Path("demo"), metavar="DIR", help="default: demo")
    demo.add_argument("--only", help=argparse.SUPPRESS)  # for the demo's own second process
    demo.set_defaults(command=commands.demo)

    init = subparsers.add_parser("init", help="look at extracts and write a commented study file")
    init.add_argument("files", nargs="+", type=Path, metavar="FILE")
    init.add_argument("--out", type=Path, metavar="STUDY.toml", help="default: the first file's name, in this folder")
    init.add_argument("--reading", action="append", default=[], metavar="KEY=VALUE", help="such as sheet=Contrats")
    init.set_defaults(command=commands.init)

    run = subparsers.add_parser("run", help="build and publish one quarter of a study", epilog=_STATUSES)
    run.add_argument("study", type=Path, metavar="STUDY.toml")
    run.add_argument("--quarter", required=True, help="such as 2008Q4")
    run.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    run.add_argument("--memory-limit", metavar="SIZE", help=memory_help)
    run.add_argument("--fresh", action="store_true", help="build every stage, and reuse none from the last run")
    run.set_defaults(command=commands.run)

    explain = subparsers.add_parser("explain", help="follow one person or claim from its source lines to its reserve")
    explain.add_argument("study", type=Path, metavar="STUDY.toml")
    explain.add_argument("--quarter", required=True, help="a published quarter, such as 2008Q4")
    explain.add_argument("identifier", metavar="ID", help="a person, a contract or a claim; or a place, as in a.csv:12")
    explain.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    explain.set_defaults(command=commands.explain)

    verify = subparsers.add_parser(
        "verify",
        help="check a published quarter against its manifest, or compare two",
        epilog="Exit status: 0 intact (and the same figures), 1 altered or different, 2 not a published quarter.",
    )
    verify.add_argument("folder", type=Path, metavar="DIR", help="such as inventories/portfolio/2008Q4")
    verify.add_argument("other", nargs="?", type=Path, metavar="OTHER", help="another, to compare it with")
    verify.set_defaults(command=commands.verify)

    ui = subparsers.add_parser("ui", help="open Dagster's UI on a folder of study files")
    ui.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default: this folder, or else its demo")
    ui.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    ui.add_argument("--port", type=int, default=3000, help="default: 3000")
    ui.add_argument("--memory-limit", metavar="SIZE", help=memory_help)
    ui.set_defaults(command=commands.ui)

    worker = subparsers.add_parser("worker", help="take runs from the queue of a cluster")
    worker.add_argument("folder", type=Path, metavar="DIR", help="the folder of study files that the UI shows")
    worker.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    worker.add_argument("--memory-limit", metavar="SIZE", help=memory_help)
    worker.set_defaults(command=commands.worker)
    return parser
