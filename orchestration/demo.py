"""`bareme demo`: a synthetic workspace, published by two processes that share the work."""

import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryFile

from bareme.core.dates import Quarter
from bareme.core.language import tr
from bareme.core.process import command
from bareme.synthetic.workspace import QUARTER, write_workspace
from orchestration.commands import publish

# Disability also gets the quarter before, to show an analysis of change. Its last quarter waits for that one.
_FIRST_SHARE = [("synthetic_mortality", QUARTER), ("synthetic_pensions", QUARTER), ("synthetic_disability", QUARTER)]
_SECOND_SHARE = [("synthetic_disability", QUARTER + -1), ("synthetic_borrower", QUARTER)]


def run_demo(folder: Path, tell: Callable[[str], None]) -> None:
    tell(tr("Writing a synthetic workspace in {folder}", folder=folder))
    write_workspace(folder, studies=[])  # a folder that cannot be made is refused at once
    with TemporaryFile() as printed:
        with command("demo", "--second-share", "--", str(folder), output=printed):
            _publish_all(_FIRST_SHARE, folder, tell)
            tell(tr("Meanwhile, in a second process:"))
        printed.seek(0)
        for line in printed.read().decode().splitlines():
            tell(line)
    tell(tr('To see the lineage and launch other quarters: bareme ui "{folder}"', folder=folder))


def run_second_share(folder: Path, tell: Callable[[str], None]) -> None:
    if sys.platform != "win32":
        os.nice(10)  # so that the first report does not wait for a core
    _publish_all(_SECOND_SHARE, folder, tell)


def _publish_all(share: Sequence[tuple[str, Quarter]], folder: Path, tell: Callable[[str], None]) -> None:
    for study, quarter in share:
        (study_file,) = write_workspace(folder, [study])
        publish(study_file, quarter, None, tell)
