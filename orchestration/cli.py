"""The `bareme` command. Dagster is imported late, so that help and mistakes are answered at once."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from bareme import BaremeError, InputError, __version__
from bareme.core import memory
from bareme.core.dates import Quarter
from bareme.inventory.folders import DEFAULT_OUT, Folders

_STATUSES = "Exit status: 0 published, 1 blocked by a gate or failed, 2 bad study file, input file or arguments."


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe cannot write λ
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(100_000)  # the libraries create millions of lasting objects, which it is useless to sweep
    atexit.register(gc.freeze)  # and the last sweep would take seconds
    options = _parser().parse_args(arguments)
    try:
        if limit := getattr(options, "memory_limit", None):
            os.environ[memory.VARIABLE] = limit  # which the UI's runs inherit
        memory.duckdb_limits()
        options.command(options)
    except BaremeError as error:
        print(error, file=sys.stderr)
        return error.status
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bareme", description="Experience tables and reserves, from raw extracts to the report.", epilog=_STATUSES
    )
    parser.add_argument("--version", action="version", version=f"bareme {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    out_help = f"where inventories are published (default: {DEFAULT_OUT}, beside the study files)"
    memory_help = f"what DuckDB may hold in a run before it spills to disk (default: {memory.DEFAULT})"

    demo = commands.add_parser("demo", help="write a synthetic workspace and run it")
    demo.add_argument("folder", nargs="?", type=Path, default=Path("demo"), metavar="DIR", help="default: demo")
    demo.set_defaults(command=_demo)

    init = commands.add_parser("init", help="look at extracts and write a commented study file")
    init.add_argument("files", nargs="+", type=Path, metavar="FILE")
    init.add_argument("--out", type=Path, metavar="STUDY.toml", help="default: the first file's name, in this folder")
    init.add_argument("--reading", action="append", default=[], metavar="KEY=VALUE", help="such as sheet=Contrats")
    init.set_defaults(command=_init)

    run = commands.add_parser("run", help="build and publish one quarter of a study", epilog=_STATUSES)
    run.add_argument("study", type=Path, metavar="STUDY.toml")
    run.add_argument("--quarter", required=True, help="such as 2008Q4")
    run.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    run.add_argument("--memory-limit", metavar="SIZE", help=memory_help)
    run.set_defaults(command=_run)

    explain = commands.add_parser("explain", help="follow one person or claim from its source lines to its reserve")
    explain.add_argument("study", type=Path, metavar="STUDY.toml")
    explain.add_argument("--quarter", required=True, help="a published quarter, such as 2008Q4")
    explain.add_argument("identifier", metavar="ID", help="a person, a contract or a claim; or a place, as in a.csv:12")
    explain.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    explain.set_defaults(command=_explain)

    verify = commands.add_parser(
        "verify",
        help="check a published quarter against its manifest, or compare two",
        epilog="Exit status: 0 intact (and the same figures), 1 altered or different, 2 not a published quarter.",
    )
    verify.add_argument("folder", type=Path, metavar="DIR", help="such as inventories/portfolio/2008Q4")
    verify.add_argument("other", nargs="?", type=Path, metavar="OTHER", help="another, to compare it with")
    verify.set_defaults(command=_verify)

    ui = commands.add_parser("ui", help="open Dagster's UI on a folder of study files")
    ui.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default: this folder, or else its demo")
    ui.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    ui.add_argument("--port", type=int, default=3000, help="default: 3000")
    ui.add_argument("--memory-limit", metavar="SIZE", help=memory_help)
    ui.set_defaults(command=_ui)

    worker = commands.add_parser("worker", help="take runs from the queue of a cluster")
    worker.add_argument("folder", type=Path, metavar="DIR", help="the folder of study files that the UI shows")
    worker.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    worker.add_argument("--memory-limit", metavar="SIZE", help=memory_help)
    worker.set_defaults(command=_worker)
    return parser


def _tell(message: str) -> None:
    print(message, flush=True)


def _publish(study_file: Path, quarter: Quarter, out: Path | None) -> None:
    from bareme.inventory.locks import announced
    from bareme.study.loading import load_study

    study = load_study(study_file)
    study.check_quarter(quarter)
    _tell(f"{study.name}, {quarter}")
    out = (out or study.folder / DEFAULT_OUT).absolute()
    with announced(Folders(out, study.name, quarter)):
        from orchestration.running import run_inventory

        run_inventory(study, quarter, out, _tell)


def _run(options: argparse.Namespace) -> None:
    _publish(options.study, Quarter.parse(options.quarter), options.out)


def _explain(options: argparse.Namespace) -> None:
    from bareme.inventory.published import versions
    from bareme.pipeline.explanation import explain
    from bareme.study.loading import load_study

    study = load_study(options.study)
    folders = Folders(options.out or study.folder / DEFAULT_OUT, study.name, Quarter.parse(options.quarter))
    if not (published := versions(folders)):
        raise InputError(
            f"{folders.published} is not published. Run that quarter first, or give its folder with --out."
        )
    _tell(explain(published[-1], options.identifier))


def _verify(options: argparse.Namespace) -> None:
    from bareme.inventory.verification import verify

    verify(options.folder, options.other, _tell)


def _init(options: argparse.Namespace) -> None:
    from bareme.drafting.study_file import write_study

    write_study(options.files, options.out, _tell, options.reading)


def _demo(options: argparse.Namespace) -> None:
    from bareme.synthetic.workspace import FOLLOWED, QUARTER, write_workspace

    _tell(f"Writing a synthetic workspace in {options.folder}")
    for study_file in write_workspace(options.folder):
        for quarter in [*[QUARTER + -1] * (study_file.stem == FOLLOWED), QUARTER]:
            _publish(study_file, quarter, None)
    _tell(f'To see the lineage and launch other quarters: bareme ui "{options.folder}"')


def _ui(options: argparse.Namespace) -> None:
    from bareme.study.loading import study_files
    from orchestration.ui import serve

    here = Path.cwd()
    folder = (
        options.folder or (here / "demo" if (here / "demo").is_dir() and not study_files(here) else here)
    ).absolute()
    serve(folder, (options.out or folder / DEFAULT_OUT).absolute(), options.port, _tell)


def _worker(options: argparse.Namespace) -> None:
    from orchestration.worker import work

    work(options.folder.absolute(), (options.out or options.folder / DEFAULT_OUT).absolute(), _tell)
