"""What each command of `bareme` does.

Each imports what it needs only when it runs, so that help and mistakes are answered without waiting for Dagster.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from bareme import InputError
from bareme.core.dates import Quarter
from bareme.core.language import speaking, tr
from bareme.inventory.folders import DEFAULT_OUT, Folders


def demo(options: argparse.Namespace) -> None:
    """Write a synthetic workspace, and publish each of its studies."""
    from orchestration.demo import run_demo, run_second_share

    if options.second_share:
        run_second_share(options.folder, _tell)
    else:
        run_demo(options.folder, _tell)


def init(options: argparse.Namespace) -> None:
    """Look at extracts, and write a commented study file."""
    from bareme.drafting.study_file import write_study

    write_study(options.files, options.out, _tell, options.reading)


def run(options: argparse.Namespace) -> None:
    """Build and publish one quarter of a study."""
    publish(options.study, Quarter.parse(options.quarter), options.out, _tell, fresh=options.fresh)


def explain(options: argparse.Namespace) -> None:
    """Follow one person or claim through the last published version of a quarter."""
    from bareme.inventory.published import versions
    from bareme.pipeline import explanation
    from bareme.study.loading import load_study

    study = load_study(options.study)
    out = options.out or study.folder / DEFAULT_OUT
    folders = Folders(out, study.name, Quarter.parse(options.quarter))
    published = versions(folders)
    if not published:
        raise InputError(
            tr(
                "{published} is not published. Run that quarter first, or give its folder with --out.",
                published=folders.published,
            )
        )
    _tell(explanation.explain(published[-1], options.identifier))


def verify(options: argparse.Namespace) -> None:
    """Check a published quarter against its manifest, or compare two."""
    from bareme.inventory import verification

    verification.verify(options.folder, options.other, _tell)


def ui(options: argparse.Namespace) -> None:
    """Serve Dagster's UI on a folder of study files."""
    from orchestration.ui import serve

    folder = options.folder or _default_workspace()
    out = options.out or folder / DEFAULT_OUT
    serve(folder.absolute(), out.absolute(), options.port, _tell)


def worker(options: argparse.Namespace) -> None:
    """Take runs from the queue of a cluster."""
    from orchestration.worker import work

    out = options.out or options.folder / DEFAULT_OUT
    work(options.folder.absolute(), out.absolute(), _tell)


def publish(
    study_file: Path, quarter: Quarter, out: Path | None, tell: Callable[[str], None], *, fresh: bool = False
) -> None:
    """Run a quarter of a study, in the study's language."""
    from bareme.inventory.locks import announced
    from bareme.study.loading import load_study
    from checks import validator

    study = load_study(study_file)
    with speaking(study.language):
        study.check_quarter(quarter)
        tell(f"{study.name}, {quarter}")
        out = (out or study.folder / DEFAULT_OUT).absolute()
        folders = Folders(out, study.name, quarter)
        if (study.contracts or study.claims) and (fresh or not folders.work.exists()):  # the gates are sure to run
            validator.start()
        with announced(folders):
            from orchestration.running import run_inventory

            run_inventory(study, quarter, out, tell, fresh=fresh)


def _default_workspace() -> Path:
    """The current folder, or its demo if it has one and no study file of its own."""
    from bareme.study.loading import study_files

    here = Path.cwd()
    if (here / "demo").is_dir() and not study_files(here):
        return here / "demo"
    return here


def _tell(message: str) -> None:
    print(message, flush=True)
