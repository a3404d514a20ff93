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
from bareme.core.language import speaking, tr, word
from bareme.core.language.choice import LANGUAGES, study_language, system_language
from bareme.inventory.folders import DEFAULT_OUT
from orchestration import commands


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    _escape_unwritable_characters()
    _collect_garbage_rarely()
    vars(argparse)["_"] = word  # argparse passes its own few words through this, and Python has no French for them
    with speaking(system_language()):
        options = _parser().parse_args(arguments)
    with speaking(_language(options)):
        return _status(options)


def _language(options: argparse.Namespace) -> str:
    """That of the study if the command has one, or else the one that is asked for, or else the system's."""
    if "study" in options:
        return study_language(options.study)
    return options.language or system_language()


def _status(options: argparse.Namespace) -> int:
    try:
        if options.memory_limit:
            os.environ[memory.VARIABLE] = options.memory_limit  # so that the runs launched from the UI inherit it
        memory.duckdb_limits()  # refuses a limit that cannot be read, before any work starts
        options.command(options)
    except BaremeError as error:
        print(error, file=sys.stderr)
        return error.status
    except KeyboardInterrupt:
        print(tr("Interrupted."), file=sys.stderr)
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
    statuses = tr("Exit status: 0 published, 1 blocked by a gate or failed, 2 bad study file, input file or arguments.")
    parser = argparse.ArgumentParser(
        prog="bareme",
        description=tr("Experience tables and reserves, from raw extracts to the report."),
        epilog=statuses,
    )
    parser.add_argument(
        "--version",
        action="version",
        version=f"bareme {__version__}",
        help=tr("show program's version number and exit"),
    )
    parser.set_defaults(memory_limit=None, language=None)  # for the commands that have no such option
    subparsers = parser.add_subparsers(required=True, metavar=tr("COMMAND"))
    out_help = tr("where inventories are published (default: {folder}, beside the study files)", folder=DEFAULT_OUT)
    memory_help = tr("what DuckDB may hold in a run before it spills to disk (default: {size})", size=memory.DEFAULT)

    demo = subparsers.add_parser("demo", help=tr("write a synthetic workspace and run it"))
    demo.add_argument("folder", nargs="?", type=Path, default=Path("demo"), metavar=tr("DIR"), help=tr("default: demo"))
    demo.add_argument("--second-share", action="store_true", help=argparse.SUPPRESS)  # for its own second process
    demo.set_defaults(command=commands.demo)

    init = subparsers.add_parser("init", help=tr("look at extracts and write a commented study file"))
    init.add_argument("files", nargs="+", type=Path, metavar=tr("FILE"))
    init.add_argument(
        "--out", type=Path, metavar=tr("STUDY.toml"), help=tr("default: the first file's name, in this folder")
    )
    init.add_argument(
        "--reading", action="append", default=[], metavar=tr("KEY=VALUE"), help=tr("such as sheet=Contrats")
    )
    init.add_argument(
        "--language", choices=LANGUAGES, help=tr("that of the study and of its comments (default: the system's)")
    )
    init.set_defaults(command=commands.init)

    run = subparsers.add_parser("run", help=tr("build and publish one quarter of a study"), epilog=statuses)
    run.add_argument("study", type=Path, metavar=tr("STUDY.toml"))
    run.add_argument("--quarter", required=True, help=tr("such as 2008Q4"))
    run.add_argument("--out", type=Path, metavar=tr("DIR"), help=out_help)
    run.add_argument("--memory-limit", metavar=tr("SIZE"), help=memory_help)
    run.add_argument("--fresh", action="store_true", help=tr("build every stage, and reuse none from the last run"))
    run.set_defaults(command=commands.run)

    explain = subparsers.add_parser(
        "explain", help=tr("follow one person or claim from its source lines to its reserve")
    )
    explain.add_argument("study", type=Path, metavar=tr("STUDY.toml"))
    explain.add_argument("--quarter", required=True, help=tr("a published quarter, such as 2008Q4"))
    explain.add_argument(
        "identifier", metavar="ID", help=tr("a person, a contract or a claim; or a place, as in a.csv:12")
    )
    explain.add_argument("--out", type=Path, metavar=tr("DIR"), help=out_help)
    explain.set_defaults(command=commands.explain)

    verify = subparsers.add_parser(
        "verify",
        help=tr("check a published quarter against its manifest, or compare two"),
        epilog=tr("Exit status: 0 intact (and the same figures), 1 altered or different, 2 not a published quarter."),
    )
    verify.add_argument("folder", type=Path, metavar=tr("DIR"), help=tr("such as inventories/portfolio/2008Q4"))
    verify.add_argument("other", nargs="?", type=Path, metavar=tr("OTHER"), help=tr("another, to compare it with"))
    verify.set_defaults(command=commands.verify)

    ui = subparsers.add_parser("ui", help=tr("open Dagster's UI on a folder of study files"))
    ui.add_argument(
        "folder", nargs="?", type=Path, metavar=tr("DIR"), help=tr("default: this folder, or else its demo")
    )
    ui.add_argument("--out", type=Path, metavar=tr("DIR"), help=out_help)
    ui.add_argument("--port", type=int, default=3000, help=tr("default: 3000"))
    ui.add_argument("--memory-limit", metavar=tr("SIZE"), help=memory_help)
    ui.set_defaults(command=commands.ui)

    worker = subparsers.add_parser("worker", help=tr("take runs from the queue of a cluster"))
    worker.add_argument("folder", type=Path, metavar=tr("DIR"), help=tr("the folder of study files that the UI shows"))
    worker.add_argument("--out", type=Path, metavar=tr("DIR"), help=out_help)
    worker.add_argument("--memory-limit", metavar=tr("SIZE"), help=memory_help)
    worker.set_defaults(command=commands.worker)
    return parser
