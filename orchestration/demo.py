"""`bareme demo`: a synthetic workspace, published. Its longest study runs beside the others, in a second process."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from bareme.core.language import tr
from bareme.core.process import command
from bareme.synthetic.workspace import FOLLOWED, QUARTER, STUDIES, write_workspace
from orchestration.commands import publish


def run_demo(folder: Path, tell: Callable[[str], None]) -> None:
    tell(tr("Writing a synthetic workspace in {folder}", folder=folder))
    write_workspace(folder, studies=[])  # a folder that cannot be made is refused at once
    with _meanwhile(folder, FOLLOWED, tell):
        for study in STUDIES:
            if study != FOLLOWED:
                publish_study(folder, study, tell)
    tell(tr('To see the lineage and launch other quarters: bareme ui "{folder}"', folder=folder))


def publish_study(folder: Path, study: str, tell: Callable[[str], None]) -> None:
    (study_file,) = write_workspace(folder, [study])
    if study == FOLLOWED:  # this one also gets the quarter before, to show an analysis of change
        publish(study_file, QUARTER + -1, None, tell)
    publish(study_file, QUARTER, None, tell)


@contextmanager
def _meanwhile(folder: Path, study: str, tell: Callable[[str], None]) -> Iterator[None]:
    """Publish a study in another process. At the end, wait for it and tell what it printed."""
    with TemporaryFile() as printed:
        with command("demo", f"--only={study}", "--", str(folder), output=printed) as process:
            yield
            if process.poll() is None:
                tell(tr("Waiting for {study:s}, which has been running meanwhile.", study=study))
        printed.seek(0)
        for line in printed.read().decode().splitlines():
            tell(line)
